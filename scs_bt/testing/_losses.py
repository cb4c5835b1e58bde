"""``check_loss``."""

import numpy as np
from scipy.special import ndtri

from scs_bt._base.arguments import real_number, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._plugins.component import Component
from scs_bt._plugins.figure import loss_figure
from scs_bt._plugins.loss import Loss, resolve_loss, uncentred_influence
from scs_bt._plugins.protocols import LossLike

from ._failure import checking, failure

_POINTS = 256
_ROWS = 250
# Not the engine's own step, so that its numerical gradient is checked too.
_STEP = 3e-6
_GRADIENT_TOLERANCE = 1e-5
_ROUNDING = 64 * np.finfo(np.float64).eps
# So many rows of a series this long are reweighted at a time, at these quantiles.
_MOVED = 8
_LONG = 20_000
_QUANTILES = (0.001, 0.004, 0.015, 0.04, 0.08, 0.17, 0.3, 0.45, 0.6, 0.83, 0.93, 0.98, 0.998)


def check_loss(loss: LossLike, *, seed: int = 0, tolerance: float = 0.005) -> None:
    """Raise ``CheckError`` unless ``loss`` keeps its contract on 256 random portfolios.

    Their volatilities run from 0.2% to 10% a period, and their means to 0.3 volatilities either
    side of zero. What the loss returns must be finite, the same on every call, and the same
    whatever other portfolios are in the arrays. A gradient must match finite differences. An
    influence series must match the effect of reweighting rows, within ``tolerance`` of its size.
    A figure must have a name, be finite, and only rise or only fall with the loss.

    Args:
        loss: A registered name, an object, or a function of the mean and the variance.
        seed: The seed of the random portfolios.
        tolerance: How far an influence series may be off, as a share of its size.

    Raises:
        CheckError: If a check fails. The message says what was measured, and what was expected.
        OptionError: If an argument cannot be used.

    Examples:
        >>> scs_bt.testing.check_loss(lambda mean, variance: variance - 2 * mean)
    """
    rng = np.random.default_rng(whole_number("seed", seed))
    tolerance = real_number("tolerance", tolerance, 0, 1)
    volatility = np.exp(rng.uniform(np.log(0.002), np.log(0.1), _POINTS))
    mean = volatility * rng.uniform(-0.3, 0.3, _POINTS)
    with checking():
        plugin = resolve_loss(loss)
        moments = np.column_stack([mean, volatility**2])
        if Loss(plugin).needs_series:
            series = mean[:, None] + volatility[:, None] * rng.standard_normal((_POINTS, _ROWS))
            _check_calls(plugin, series, moments)
            _check_influence(plugin, tolerance, rng)
            _check_figure(plugin, Loss(plugin).value_of(series))
        else:
            _check_calls(plugin, moments, moments)
            _check_gradient(plugin, *moments.T)
            _check_figure(plugin, Loss(plugin).value(*moments.T))


def _check_calls(plugin: Component, inputs: Floats, moments: Floats) -> None:
    """``inputs`` has a row for each portfolio: its series, or its ``moments``."""
    loss = Loss(plugin)
    slopes = "influence" if loss.needs_series else "gradient"

    def evaluate(rows: Floats) -> tuple[Floats, ...]:
        if loss.needs_series:
            return loss.value_of(rows), uncentred_influence(loss, rows)
        return loss.value(*rows.T), *loss.gradient(*rows.T)

    def table(rows: Floats) -> Floats:
        return np.column_stack(evaluate(rows))

    def shown(row: Floats) -> str:
        rest = ", ".join(f"{number:.8g}" for number in row[1:3]) + ", ..." * (len(row) > 3)
        return f"the value {row[0]:.8g} and the {slopes} ({rest})"

    results = table(inputs)
    if (faulty := ~np.isfinite(results).all(axis=1)).any():
        at = int(faulty.argmax())
        measured = f"{_point(*moments[at])} it gave {shown(results[at])}"
        raise failure(plugin, "finiteness", measured, "finite numbers at any positive variance")
    again = table(inputs)
    alone = np.vstack([table(row[None]) for row in inputs])
    # The gradient may be numerical, which magnifies the last bit of a value.
    slack = np.abs(results).max(axis=0) * np.where(np.arange(results.shape[1]), 1e-6, 1e-12)
    for check, other, occasion, expected in (
        ("reproducibility", again, "when called again", "the same numbers on every call"),
        ("elementwise", alone, "for it alone", "no dependence on the arrays' other entries"),
    ):
        if (faulty := ~(np.abs(other - results) <= slack).all(axis=1)).any():
            at = int(faulty.argmax())
            measured = (
                f"{_point(*moments[at])} it gave {shown(results[at])}, "
                f"and {occasion} {shown(other[at])}"
            )
            raise failure(plugin, check, measured, expected)
    if any(map(np.may_share_memory, evaluate(inputs), evaluate(inputs / 2))):
        measured = "two calls returned the same array"
        raise failure(plugin, "reproducibility", measured, "a new one, since threads share a loss")


def _check_gradient(plugin: Component, mean: Floats, variance: Floats) -> None:
    value = Loss(plugin).value
    gradient = Loss(plugin).gradient(mean, variance)
    scales = np.array([np.sqrt(variance), variance])
    steps = _STEP * scales
    rises = [
        value(mean + steps[0], variance) - value(mean - steps[0], variance),
        value(mean, variance + steps[1]) - value(mean, variance - steps[1]),
    ]
    differences = np.array(rises) / (2 * steps)
    size = np.abs(value(mean, variance)) + np.abs(differences * scales).sum(axis=0)
    slack = _GRADIENT_TOLERANCE * np.abs(differences) + _ROUNDING * size / steps
    for variable, given, found, allowed in zip(
        ("mean", "variance"), gradient, differences, slack, strict=True
    ):
        faulty = ~(np.abs(given - found) <= allowed)
        # One point may straddle a kink.
        if faulty.sum() > 1:
            at = int(faulty.argmax())
            measured = (
                f"{_point(mean[at], variance[at])} the derivative by {variable} is "
                f"{given[at]:.8g}, and it is off at {faulty.sum()} of {_POINTS} points"
            )
            expected = f"{found[at]:.8g}, from finite differences of a smooth float64 value"
            raise failure(plugin, "gradient", measured, expected)


def _check_influence(plugin: Component, tolerance: float, rng: np.random.Generator) -> None:
    """Move weight from some rows to others, and back: the loss must follow their influences.

    The series is a skewed distribution's quantiles, shuffled, so that even a loss that reads one
    quantile moves smoothly.
    """
    loss = Loss(plugin)
    normal = ndtri((np.arange(_LONG) + 0.5) / _LONG)
    for mean, volatility in ((0.003, 0.01), (-0.01, 0.05)):
        ranks = rng.permutation(_LONG)
        series = (mean - volatility * np.expm1(-0.2 * normal) / 0.2)[ranks]
        influence = loss.influence_of(series)
        by_rank = np.argsort(ranks)
        middle = by_rank[int(0.7 * _LONG) :][:_MOVED]
        for quantile in _QUANTILES:
            rows = by_rank[int(quantile * _LONG) :][:_MOVED]
            more, less = moved = np.array([series, series])
            more[middle] = series[rows]
            less[rows] = series[middle]
            found = np.subtract(*loss.value_of(moved)) * _LONG / (2 * _MOVED)
            given = influence[rows].mean() - influence[middle].mean()
            if not abs(given - found) <= tolerance * max(abs(found), influence.std()):
                measured = (
                    f"by influence_of, a return of {series[rows].mean():.4g} in place of "
                    f"{series[middle].mean():.4g} adds {given:.6g} / T to the loss"
                )
                expected = (
                    f"{found:.6g} / T, from value_of with those rows reweighted. If the influence "
                    "is itself an estimate, as for a quantile, pass a larger tolerance"
                )
                raise failure(plugin, "influence", measured, expected)


def _check_figure(plugin: Component, values: Floats) -> None:
    loss = Loss(plugin)
    if not loss.has_figure:
        if plugin.offers("figure") or hasattr(plugin.implementation, "figure_name"):
            expected = "both figure_name and figure(value, periods_per_year), or neither"
            raise failure(plugin, "figure", "it lacks the name or the function", expected)
        return
    rising = np.unique(values)
    for periods in (12, 252):
        figure = loss_figure(plugin, periods, relative=True)
        figures = figure(rising)
        if (faulty := ~np.isfinite(figures)).any():
            measured = f"at a loss of {rising[faulty][0]:.6g} it gave {figures[faulty][0]}"
            raise failure(plugin, "figure", measured, "a finite figure for every finite loss")
        worsening = np.diff(-figures if figure.style.higher_is_better else figures)
        if (worsening < 0).any() or not worsening.any():
            at = int(worsening.argmin())
            measured = (
                f"from a loss of {rising[at]:.6g} to one of {rising[at + 1]:.6g} it went from "
                f"{figures[at]:.6g} to {figures[at + 1]:.6g}"
            )
            raise failure(plugin, "figure", measured, "a monotone function of the loss")


def _point(mean: float, variance: float) -> str:
    return f"at mean {mean:.6g} and variance {variance:.6g}"
