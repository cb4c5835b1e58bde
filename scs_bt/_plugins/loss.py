"""A plugin's loss as tests and the engine see it: checked, and with all that can be derived."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats, read_only
from scs_bt._base.errors import OptionError, quote_names

from .component import Component, resolve

# Returns computed from steadily growing prices differ by about 1e-16; they count as constant.
CONSTANT_RANGE = 1e-14
# Near the cube root of machine precision, where a central difference is most accurate.
_RELATIVE_STEP = 1e-5


@dataclass(frozen=True)
class Loss:
    """The loss handed to a test.

    ``value_of`` and ``influence_of`` serve every loss. ``value`` and ``gradient`` take scalars or
    arrays of one shape, and are refused if the loss ``needs_series``. Where the loss is undefined
    all four return NaN or infinity, and do not warn.

    Examples:
        >>> def remember(candidate, reference, loss, rng):
        ...     handed.append(loss)
        ...     return 0.5
        >>> handed = []
        >>> y = np.array([[0.01, 0.03, -0.01], [0.02, 0.0, 0.01]])
        >>> _ = scs_bt.compare(y[0], y[1], loss="sharpe", test=remember)
        >>> loss = handed[0]
        >>> loss.value_of(y), loss.influence_of(y).shape, loss.undefined_for(y)
        (array([-0.5, -1. ]), (2, 3), array([False, False]))
        >>> loss.value([0.01], [0.0004]), loss.gradient([0.01], [0.0004])
        (array([-0.5]), (array([-50.]), array([625.])))
        >>> loss.figure_name, loss.figure([-0.5], periods_per_year=4)
        ('Sharpe ratio', array([1.]))
    """

    _component: Component

    @property
    def name(self) -> str:
        """The registered name, without options."""
        return self._component.name

    @property
    def needs_series(self) -> bool:
        """Whether the loss depends on more of a series than its mean and variance."""
        return not self._component.offers("value")

    @property
    def has_figure(self) -> bool:
        """Whether the plugin offers both ``figure_name`` and ``figure``."""
        name = getattr(self._component.implementation, "figure_name", None)
        return isinstance(name, str) and bool(name) and self._component.offers("figure")

    @property
    def figure_name(self) -> str:
        """What ``figure`` gives, such as "volatility"; without a figure, "NAME loss"."""
        if not self.has_figure:
            return f"{self.name} loss"
        return str(self._component.implementation.figure_name)

    def figure(self, value: ArrayLike, periods_per_year: float) -> Floats:
        """Turn losses per period into the figure that people think in.

        Args:
            value: One value of the loss, or an array of them.
            periods_per_year: The rows in a year, such as 252.

        Returns:
            An array of the shape of ``value``: yearly volatilities for ``variance``, say. For a
            loss without a figure, the values themselves.

        Raises:
            OptionError: If ``value`` is not numbers, or ``periods_per_year`` is negative.
            PluginError: If the plugin's ``figure`` fails, or returns another shape.
        """
        values = as_numbers("value", value)
        periods = real_number("periods_per_year", periods_per_year, 0)
        if not self.has_figure:
            return values
        plugin = self._component
        flat = read_only(values.flatten())
        with np.errstate(all="ignore"):
            result = plugin.call(plugin.implementation.figure, flat, periods)
        return plugin.numbers("figure", result, flat.shape).reshape(values.shape)

    def value_of(self, y: ArrayLike) -> Floats:
        """Compute the loss of each series. Lower is better.

        Args:
            y: Series of returns, whose last axis is time.

        Returns:
            An array of the shape of ``y`` without its last axis.
        """
        series = _series(y)
        if not self.needs_series:
            return self.value(*_moments(series))
        flat = series.reshape(-1, series.shape[-1])
        return self._ask("value_of", flat, flat.shape[:1]).reshape(series.shape[:-1])

    def influence_of(self, y: ArrayLike) -> Floats:
        """Compute how each row moves the loss of each series.

        Args:
            y: Series of returns, whose last axis is time.

        Returns:
            The centred influence series, in the shape of ``y``; zero for a constant series.
        """
        series = _series(y)
        with np.errstate(all="ignore"):
            if self.needs_series:
                raw = uncentred_influence(self, series.reshape(-1, series.shape[-1]))
            else:
                mean, variance = _moments(series)
                centred = series - mean[..., None]
                by_mean, by_variance = self.gradient(mean, variance)
                raw = centred * (by_mean[..., None] + by_variance[..., None] * centred)
            influence = (raw - raw.mean(axis=-1, keepdims=True)).reshape(series.shape)
        return np.where(_is_constant(series)[..., None], 0.0, influence)

    def undefined_for(self, y: ArrayLike) -> Flags:
        """Find the series that are complete, yet cannot be held because they have no loss.

        For a loss of moments those are constant: any other gap is the plugin's fault.

        Args:
            y: Returns, of shape (series, T).

        Returns:
            A flag for each series.
        """
        series = _series(y)
        with np.errstate(invalid="ignore"):
            suspect: Flags = np.abs(series[:, -1] - series[:, 0]) <= CONSTANT_RANGE
        if self.needs_series:
            suspect = np.asarray(np.isfinite(series).all(axis=1))
        elif suspect.any():
            suspect &= _is_constant(series)
        if suspect.any():
            suspect[suspect.copy()] = ~np.isfinite(self.value_of(series[suspect]))
        return suspect

    def value(self, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """Compute the loss of portfolios from their moments. Lower is better.

        Args:
            mean: Each portfolio's mean return in one period.
            variance: The variance of its returns.

        Returns:
            An array of the shape of ``mean``.

        Raises:
            OptionError: If the loss ``needs_series``.
        """
        shape, means, variances = _flatten(mean, variance)
        plugin = self._of_moments()
        with np.errstate(all="ignore"):
            result = plugin.call(plugin.implementation.value, means, variances)
        return plugin.numbers("value", result, means.shape).reshape(shape)

    def gradient(self, mean: ArrayLike, variance: ArrayLike) -> tuple[Floats, Floats]:
        """Differentiate the loss, by the plugin's own gradient or by central differences.

        Args:
            mean: Each portfolio's mean return in one period.
            variance: The variance of its returns.

        Returns:
            The derivatives by mean and by variance, each of the shape of ``mean``.

        Raises:
            OptionError: If the loss ``needs_series``.
        """
        shape, means, variances = _flatten(mean, variance)
        plugin = self._of_moments()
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

    def _of_moments(self) -> Component:
        if self.needs_series:
            raise OptionError(f"It needs {_moments_only(self._component)}")
        return self._component

    def _ask(self, method: str, series: Floats, shape: tuple[int, ...]) -> Floats:
        plugin = self._component
        with np.errstate(all="ignore"):
            result = plugin.call(getattr(plugin.implementation, method), read_only(series))
        return plugin.numbers(method, result, shape)


def uncentred_influence(loss: Loss, series: Floats) -> Floats:
    """Straight from a loss of the whole series, for callers that centre it as they go."""
    return loss._ask("influence_of", series, series.shape)


def check_support(test: Component, loss: Component) -> None:
    """Refuse, before any work, a test that says that it cannot serve this loss."""
    supported = getattr(test.implementation, "supported_losses", None)
    names = [supported] if isinstance(supported, str) else supported
    if names is not None and not isinstance(names, Collection):
        raise test.fault(f"must list names in supported_losses, not {supported!r}")
    if names is not None and loss.name not in names:
        raise OptionError(
            f"The test {test.label!r} works only with the loss {quote_names(names)}, not "
            f"{loss.label!r}. Change the loss, or use a test for any loss, such as 'wald'."
        )
    if getattr(test.implementation, "needs_moments", False) and Loss(loss).needs_series:
        raise OptionError(f"The test {test.label!r} needs {_moments_only(loss)}")


def raw_terms(loss: Loss, mean: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The value and both derivatives straight from the plugin, for operands of any type."""
    call, plugin = loss._component.call, loss._component.implementation
    gradient = getattr(plugin, "gradient", None) or partial(numerical_gradient, plugin.value)
    by_mean, by_variance = call(gradient, mean, variance)
    return call(plugin.value, mean, variance), by_mean, by_variance


def resolve_loss(choice: object) -> Component:
    """Like ``resolve``, but also for the ``Loss`` that a test was handed."""
    return choice._component if isinstance(choice, Loss) else resolve("loss", choice)


def numerical_gradient(
    value: Callable[[Floats, Floats], Floats], mean: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Central differences, with steps in proportion to each portfolio's own scale."""
    step = _RELATIVE_STEP * np.sqrt(variance)
    above = mean + step
    below = mean - step
    by_mean = (value(above, variance) - value(below, variance)) / (above - below)
    above = variance * (1 + _RELATIVE_STEP)
    below = variance * (1 - _RELATIVE_STEP)
    by_variance = (value(mean, above) - value(mean, below)) / (above - below)
    return by_mean, by_variance


def _moments_only(loss: Component) -> str:
    return (
        f"a loss of the mean and variance, but {loss.label!r} depends on the whole series. "
        "Change the loss, or use a test for any loss, such as 'wald'."
    )


def _series(y: ArrayLike) -> Floats:
    series = as_numbers("y", y)
    if series.ndim == 0 or series.shape[-1] < 2:
        raise OptionError(
            f"y needs two or more returns on its last axis, not shape {series.shape}."
        )
    return series


def as_numbers(name: str, values: object) -> Floats:
    """The argument ``name`` as an array of floats."""
    with suppress(ValueError):
        if (array := np.asarray(values)).dtype.kind in "fiub":
            return array.astype(np.float64, copy=False)
    raise OptionError(f"{name} must be an array of numbers, not this {type(values).__name__}.")


def _is_constant(series: Floats) -> Flags:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.ptp(series, axis=-1) <= CONSTANT_RANGE)


def _moments(series: Floats) -> tuple[Floats, Floats]:
    variance = np.where(_is_constant(series), 0.0, series.var(axis=-1, ddof=1))
    return np.asarray(series.mean(axis=-1)), variance


def _flatten(mean: ArrayLike, variance: ArrayLike) -> tuple[tuple[int, ...], Floats, Floats]:
    """Plugins always see one-dimensional arrays, which they cannot write to."""
    means = as_numbers("mean", mean)
    variances = as_numbers("variance", variance)
    if means.shape != variances.shape:
        means, variances = np.broadcast_arrays(means, variances)
    shape = means.shape
    means = means.reshape(-1)
    variances = variances.reshape(-1)
    means.flags.writeable = variances.flags.writeable = False
    return shape, means, variances


def _spread(derivative: object, like: Floats) -> object:
    """A derivative as an array: a plugin may give a constant one as a single number."""
    return np.full(like.shape, derivative) if isinstance(derivative, Real) else derivative
