from types import SimpleNamespace

import numpy as np
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._plugins.loss import Loss

from .helpers import market


def without_gradient(name):
    return SimpleNamespace(value=resolve("loss", name).implementation.value)


def with_gradient(result):
    plugin = SimpleNamespace(value=np.add, gradient=lambda mean, variance: result)
    return Loss(resolve("loss", plugin))


@pytest.mark.parametrize("name", ["sharpe", "mean-variance", "expected-shortfall", "variance"])
def test_a_loss_without_a_gradient_gives_the_same_set(name):
    exact, derived = (
        scs_bt.confidence_set(market(assets=8), loss).to_frame(None)
        for loss in (name, without_gradient(name))
    )
    assert 1 < len(exact) < 255
    assert derived["selection"].tolist() == exact["selection"].tolist()
    np.testing.assert_allclose(derived["statistic"], exact["statistic"], rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-6, 1e-2, 10])
@pytest.mark.parametrize("ratio", [0.0, -0.05, 2.0])
def test_the_numerical_gradient_holds_at_any_scale(scale, ratio):
    found = Loss(resolve("loss", without_gradient("sharpe"))).gradient(ratio * scale, scale**2)
    assert found == pytest.approx((-1 / scale, ratio / 2 / scale**2), rel=1e-8)


def test_arguments_broadcast_and_stay_writable():
    loss, mean = Loss(resolve("loss", "sharpe")), np.array([[1.0, 2.0], [3.0, 4.0]])
    np.testing.assert_array_equal(loss.value(mean, 4.0), -mean / 2)
    assert [part.shape for part in loss.gradient(mean, mean)] == [(2, 2), (2, 2)]
    assert loss.value(mean[0], row := np.ones(2)).shape == (2,)
    assert mean.flags.writeable
    assert row.flags.writeable


def test_an_undefined_loss_does_not_warn():
    assert np.isnan(Loss(resolve("loss", "sharpe")).value(0.0, 0.0))


@pytest.mark.parametrize(
    "result",
    [(-1, 2.0), [np.int64(-1), np.float32(2)], (-np.ones(2), 2), np.array([[-1, -1], [2, 2]])],
)
def test_a_gradient_may_be_constants_or_arrays(result):
    np.testing.assert_array_equal(with_gradient(result).gradient([0, 0], 1), [[-1, -1], [2, 2]])


@pytest.mark.parametrize("result", [np.ones(2), np.array(1.0), 1.0, None, (1.0,), (1, 2, 3)])
def test_a_gradient_that_is_no_pair_is_refused_also_for_two_portfolios(result):
    with pytest.raises(scs_bt.PluginError, match="must return a pair"):
        with_gradient(result).gradient([0, 0], 1)
