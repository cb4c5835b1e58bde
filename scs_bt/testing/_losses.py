"""``check_loss``."""

import numpy as np

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Floats
from scs_bt._plugins.component import Component
from scs_bt._plugins.loss import Loss, resolve_loss

from ._failure import checking, failure

_POINTS = 256
# Not the engine's own step, so that its numerical gradient is checked too.
_STEP = 3e-6
_TOLERANCE = 1e-5
_ROUNDING = 64 * np.finfo(np.float64).eps


def check_loss(loss: str | object, *, seed: int = 0) -> None:
    """Raise ``CheckError`` unless ``loss`` keeps its contract on 256 random portfolios.

    Their volatilities run from 0.2% to 10% a period, and their means to 0.3 volatilities either
    side of zero. The value and the gradient must be finite, the same on every call, and the same
    whatever other portfolios are in the arrays. The gradient must match finite differences.
    """
    rng = np.random.default_rng(whole_number("seed", seed))
    volatility = np.exp(rng.uniform(np.log(0.002), np.log(0.1), _POINTS))
    mean, variance = volatility * rng.uniform(-0.3, 0.3, _POINTS), volatility**2
    with checking():
        plugin = resolve_loss(loss)
        results = _evaluate(plugin, mean, variance)
        _check_finite(plugin, mean, variance, results)
        _check_consistent(plugin, mean, variance, results)
        _check_own_memory(plugin, mean, variance)
        _check_gradient(plugin, mean, variance, results)


def _evaluate(plugin: Component, mean: Floats, variance: Floats) -> Floats:
    """Three rows: the value, and its derivatives by mean and by variance."""
    loss = Loss(plugin)
    return np.array([loss.value(mean, variance).copy(), *loss.gradient(mean, variance)])


def _check_finite(plugin: Component, mean: Floats, variance: Floats, results: Floats) -> None:
    if (faulty := ~np.isfinite(results).all(axis=0)).any():
        at = int(faulty.argmax())
        measured = f"{_point(mean, variance, at)} it gave {_shown(results[:, at])}"
        raise failure(plugin, "finiteness", measured, "finite numbers at any positive variance")


def _check_consistent(plugin: Component, mean: Floats, variance: Floats, results: Floats) -> None:
    again = _evaluate(plugin, mean, variance)
    alone = np.hstack([_evaluate(plugin, *point[:, None]) for point in np.c_[mean, variance]])
    # The gradient may be numerical, which magnifies the last bit of a value.
    slack = np.array([[1e-12], [1e-6], [1e-6]]) * np.abs(results).max(axis=1, keepdims=True)
    for check, other, occasion, expected in (
        ("reproducibility", again, "when called again", "the same numbers on every call"),
        ("elementwise", alone, "for it alone", "no dependence on the arrays' other entries"),
    ):
        if (faulty := ~(np.abs(other - results) <= slack).all(axis=0)).any():
            at = int(faulty.argmax())
            measured = (
                f"{_point(mean, variance, at)} it gave {_shown(results[:, at])}, "
                f"and {occasion} {_shown(other[:, at])}"
            )
            raise failure(plugin, check, measured, expected)


def _check_own_memory(plugin: Component, mean: Floats, variance: Floats) -> None:
    loss = Loss(plugin)
    first, second = (
        (loss.value(*point), *loss.gradient(*point))
        for point in ((mean, variance), (mean / 2, variance / 2))
    )
    if any(map(np.may_share_memory, first, second)):
        measured = "two calls returned the same array"
        raise failure(plugin, "reproducibility", measured, "a new one, since threads share a loss")


def _check_gradient(plugin: Component, mean: Floats, variance: Floats, results: Floats) -> None:
    value = Loss(plugin).value
    scales = np.array([np.sqrt(variance), variance])
    steps = _STEP * scales
    rises = [
        value(mean + steps[0], variance) - value(mean - steps[0], variance),
        value(mean, variance + steps[1]) - value(mean, variance - steps[1]),
    ]
    differences = np.array(rises) / (2 * steps)
    size = np.abs(results[0]) + np.abs(differences * scales).sum(axis=0)
    slack = _TOLERANCE * np.abs(differences) + _ROUNDING * size / steps
    for variable, given, found, allowed in zip(
        ("mean", "variance"), results[1:], differences, slack, strict=True
    ):
        faulty = ~(np.abs(given - found) <= allowed)
        # One point may straddle a kink.
        if faulty.sum() > 1:
            at = int(faulty.argmax())
            measured = (
                f"{_point(mean, variance, at)} the derivative by {variable} is {given[at]:.8g}, "
                f"and it is off at {faulty.sum()} of {_POINTS} points"
            )
            expected = f"{found[at]:.8g}, from finite differences of a smooth float64 value"
            raise failure(plugin, "gradient", measured, expected)


def _point(mean: Floats, variance: Floats, at: int) -> str:
    return f"at mean {mean[at]:.6g} and variance {variance[at]:.6g}"


def _shown(result: Floats) -> str:
    return "the value {:.8g} and the gradient ({:.8g}, {:.8g})".format(*result)
