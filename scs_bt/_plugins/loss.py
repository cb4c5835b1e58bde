"""A plugin's loss as tests and the engine see it: checked, and always with a gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats

from .component import Component, resolve

# Near the cube root of machine precision, where a central difference is most accurate.
_RELATIVE_STEP = 1e-5


@dataclass(frozen=True)
class Loss:
    """The loss handed to a test. Both methods take scalars or arrays of one shape.

    Where the loss is undefined they return NaN or infinity, and do not warn.
    """

    _component: Component

    @property
    def name(self) -> str:
        """The registered name, without options."""
        return self._component.name

    def value(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """The loss of portfolios with these means and variances; lower is better."""
        shape, means, variances = _flatten(mean, variance)
        plugin = self._component
        with np.errstate(all="ignore"):
            result = plugin.call(plugin.implementation.value, means, variances)
        return plugin.numbers("value", result, means.shape).reshape(shape)

    def gradient(self, mean: ArrayLike, variance: ArrayLike) -> tuple[Floats, Floats]:
        """The derivatives by mean and by variance: the plugin's own, or central differences."""
        shape, means, variances = _flatten(mean, variance)
        plugin = self._component
        method = getattr(plugin.implementation, "gradient", None)
        with np.errstate(all="ignore"):
            if method is None:
                pair = numerical_gradient(self.value, means, variances)
            else:
                pair = plugin.call(method, means, variances)
        # One derivative for two portfolios must not pass for a pair of constants.
        stacked = isinstance(pair, np.ndarray) and pair.ndim == 2
        if not (stacked or isinstance(pair, tuple | list)) or len(pair) != 2:
            raise plugin.fault("must return a pair from gradient: by mean, then by variance")
        by_mean, by_variance = (
            plugin.numbers("gradient", _spread(part, means), means.shape).reshape(shape)
            for part in pair
        )
        return by_mean, by_variance


def raw_terms(loss: Loss, mean: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The value and both derivatives straight from the plugin, for operands of any type."""
    plugin = loss._component.implementation
    gradient = getattr(plugin, "gradient", None) or partial(numerical_gradient, plugin.value)
    by_mean, by_variance = gradient(mean, variance)
    return plugin.value(mean, variance), by_mean, by_variance


def resolve_loss(choice: object) -> Component:
    """Like ``resolve``, but also for the ``Loss`` that a test was handed."""
    return choice._component if isinstance(choice, Loss) else resolve("loss", choice)


def numerical_gradient(
    value: Callable[[Floats, Floats], Floats], mean: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Central differences, with steps in proportion to each portfolio's own scale."""
    step = _RELATIVE_STEP * np.sqrt(variance)
    above, below = mean + step, mean - step
    by_mean = (value(above, variance) - value(below, variance)) / (above - below)
    above, below = variance * (1 + _RELATIVE_STEP), variance * (1 - _RELATIVE_STEP)
    by_variance = (value(mean, above) - value(mean, below)) / (above - below)
    return by_mean, by_variance


def _flatten(mean: ArrayLike, variance: ArrayLike) -> tuple[tuple[int, ...], Floats, Floats]:
    """Plugins always see one-dimensional arrays, which they cannot write to."""
    means, variances = np.asarray(mean, dtype=np.float64), np.asarray(variance, dtype=np.float64)
    if means.shape != variances.shape:
        means, variances = np.broadcast_arrays(means, variances)
    shape, means, variances = means.shape, means.reshape(-1), variances.reshape(-1)
    means.flags.writeable = variances.flags.writeable = False
    return shape, means, variances


def _spread(derivative: object, like: Floats) -> object:
    """A constant derivative may be given as one number."""
    return np.full(like.shape, derivative) if isinstance(derivative, Real) else derivative
