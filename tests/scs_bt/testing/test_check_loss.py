import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import scs_bt
from scs_bt.testing import CheckError, check_loss
from scs_bt_plugins import Cvar, MeanVariance, Sharpe, Sortino

BUILT_IN = [
    info.name
    for info in scs_bt.list_plugins()
    if (info.kind, info.distribution) == ("loss", "scs-bt")
]
SHARPE = Sharpe()
BUFFER = np.empty(1000)


def loss(value=SHARPE.value, **methods):
    return SimpleNamespace(name="mine", value=value, **methods)


def scaled_gradient(by_mean, by_variance):
    def gradient(mean, variance):
        exact = SHARPE.gradient(mean, variance)
        return exact[0] * by_mean, exact[1] * by_variance

    return loss(gradient=gradient)


@pytest.mark.parametrize(
    "choice",
    [
        *BUILT_IN,
        "mean-variance:gamma=1000",
        "mean-variance:gamma=0",
        MeanVariance(2),
        loss(),
        pytest.param(loss(lambda mean, variance: 1 + variance - np.minimum(mean, 0)), id="kinked"),
    ],
    ids=str,
)
def test_a_right_loss_passes_on_any_seed(choice):
    for seed in range(3):
        check_loss(choice, seed=seed)


WRONG = {
    "sign": (scaled_gradient(-1, 1), "gradient check.*by mean is.*256 of 256.*Expected -"),
    "slightly": (scaled_gradient(1, 1.001), "gradient check.*by variance"),
    "forgotten": (scaled_gradient(1, 0), "gradient check.*by variance is -?0,"),
    "one-side": (
        loss(lambda mean, variance: np.abs(mean), gradient=lambda mean, variance: (1, 0)),
        "gradient check.*by mean",
    ),
    "single-precision": (
        loss(lambda mean, variance: SHARPE.value(mean, variance).astype(np.float32)),
        "gradient check.*float64",
    ),
    "undefined": (loss(lambda mean, variance: np.log(mean)), "finiteness check: at mean -.*nan"),
    "infinite-gradient": (scaled_gradient(np.inf, 1), "finiteness check.*inf"),
    "random": (
        loss(lambda mean, variance, rng=np.random.default_rng(0): rng.normal(mean)),  # noqa: B008
        "reproducibility check.*when called again",
    ),
    "buffer": (
        loss(lambda mean, variance: np.add(mean, variance, out=BUFFER[: len(mean)])),
        "reproducibility check.*same array",
    ),
    "relative": (loss(lambda mean, variance: variance / variance.max()), "elementwise check"),
    "scalar": (loss(lambda mean, variance: variance.sum()), r"shape \(\)"),
    "writes": (loss(lambda mean, variance: np.sqrt(variance, out=variance)), "read-only"),
    "raises": (loss(lambda mean, variance: float(mean)), "raised TypeError"),
    "no-method": (loss(None), "has no method value"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_loss_fails(fault):
    plugin, message = WRONG[fault]
    with pytest.raises(CheckError, match=f"^The loss 'mine'.*{message}") as caught:
        check_loss(plugin)
    assert isinstance(caught.value, AssertionError)
    assert isinstance(caught.value, scs_bt.ScsError)


def test_an_unknown_name_is_a_mistake_and_not_a_failed_check():
    with pytest.raises(scs_bt.OptionError, match="Did you mean 'sharpe'"):
        check_loss("sharp")


def test_the_checks_are_an_attribute_and_need_no_pytest():
    script = (
        "import sys; sys.modules['pytest'] = None; import scs_bt;"
        "scs_bt.testing.check_loss('sharpe'); assert 'vectorbt' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


SORTINO = Sortino()


def of_series(value_of=SORTINO.value_of, influence_of=SORTINO.influence_of):
    return SimpleNamespace(name="mine", value_of=value_of, influence_of=influence_of)


def value_at_risk_influence(y):
    low, quantile, high = np.quantile(y, [0.04, 0.05, 0.06], axis=1, keepdims=True)
    return (y <= quantile) * (high - low) / 0.02


def test_a_right_loss_of_the_whole_series_passes():
    for choice in ("cvar:tail=0.01", "cvar:tail=0.5", "cvar:tail=0.04"):
        check_loss(choice)
    check_loss(of_series(influence_of=lambda y: SORTINO.influence_of(y) + 7))
    value_at_risk = of_series(lambda y: -np.quantile(y, 0.05, axis=1), value_at_risk_influence)
    check_loss(value_at_risk, tolerance=0.05)


WRONG_SERIES = {
    "sign": (of_series(influence_of=lambda y: -SORTINO.influence_of(y)), "influence check"),
    "slightly": (of_series(influence_of=lambda y: 1.01 * SORTINO.influence_of(y)), "reweighted"),
    "forgotten-term": (
        of_series(influence_of=lambda y: -y / np.sqrt((y.clip(max=0) ** 2).mean(1))[:, None]),
        "influence check",
    ),
    "other-tail": (of_series(Cvar(0.05).value_of, Cvar(0.06).influence_of), "influence check"),
    "zero": (of_series(influence_of=np.zeros_like), "influence check"),
    "all-rows": (of_series(lambda y: -y.mean(axis=1) / y.std()), "elementwise check"),
    "undefined": (of_series(influence_of=np.log), "finiteness check"),
    "shape": (of_series(influence_of=lambda y: y.T), r"shape \(250, 256\) from influence_of"),
    "writes": (of_series(lambda y: y.sort()), "read-only"),
    "half": (of_series(influence_of=None), r"both value_of\(y\) and influence_of\(y\)"),
}


@pytest.mark.parametrize("fault", WRONG_SERIES)
def test_a_wrong_loss_of_the_whole_series_fails(fault):
    plugin, message = WRONG_SERIES[fault]
    with pytest.raises(CheckError, match=f"^The loss 'mine'.*{message}"):
        check_loss(plugin)
