import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import scs_bt
from scs_bt.testing import CheckError, check_loss
from scs_bt_plugins import MeanVariance, Sharpe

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
