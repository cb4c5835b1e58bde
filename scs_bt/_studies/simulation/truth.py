"""The true optimum of a population, and the set size that the paper's Proposition 2 expects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.progress import Advance, task
from scs_bt._plugins.component import Component
from scs_bt._plugins.loss import Loss
from scs_bt._sets.feasible.space import Space, block_count

from .worlds import Population, Slopes

_MOST_CELLS = 1 << 18
# Both are shares of the optimum's own scale. A variance keeps half the digits of its root.
_TIED = 1e-10
_IDENTICAL = 1e-6


@dataclass(frozen=True)
class Truth:
    """``optima`` are all the selections of least true loss.

    ``theory[i, j]`` holds the expected size, then its lower and upper bound, for the i-th number
    of rows and the j-th alpha; NaN where the population has no fourth moments.
    """

    optima: tuple[tuple[str, ...], ...]
    theory: Floats


def find_truth(
    population: Population,
    space: Space,
    loss: Component,
    rows: Sequence[int],
    alphas: Sequence[float],
) -> Truth:
    """Visit every feasible selection twice: for the least loss, then for the rest.

    A selection s outside the optima is a member with probability Phi(q - sqrt(T) gamma), where
    gamma is its excess loss over the standard deviation of its influence series less the
    optimum's. The paper counts 1 - alpha for each optimum. A sole optimum counts 1 here: at large
    T it is the sample optimum, which is always a member.
    """
    roots, levels = np.sqrt(rows)[:, None], np.array(alphas)
    quantiles = -ndtri(levels)

    def chance(signal: Floats) -> Floats:
        return np.asarray(ndtr(quantiles[:, None] - roots[:, None] * signal).sum(axis=-1))

    optima: list[tuple[str, ...]] = []
    others, weakest, rivals = np.zeros((len(rows), len(alphas))), math.inf, False
    with task("True optimum", 2 * space.count) as advance:
        least, optimum, scale = _find_optimum(population, space, loss, advance)
        for weights in _weights(population, space, advance):
            values, slopes = _evaluate(population, weights, loss)
            noise = np.sqrt(population.difference_variance(slopes, optimum))
            tied = values - least <= _TIED * scale
            optima += [_names(population, row) for row in weights[tied]]
            rivals |= bool((noise[tied] > _IDENTICAL * scale).any())
            with np.errstate(divide="ignore"):
                signal = (values - least)[~tied] / noise[~tied]
            others += chance(signal)
            weakest = np.min(signal, initial=weakest)
    lower = np.broadcast_to(len(optima) * (1 - rivals * levels), others.shape)
    upper = lower + (space.count - len(optima)) * chance(np.array([weakest]))
    theory = np.stack([lower + others, lower, upper], axis=-1)
    return Truth(tuple(optima), np.where(np.isnan(others)[..., None], np.nan, theory))


def _find_optimum(
    population: Population, space: Space, loss: Component, advance: Advance
) -> tuple[float, Slopes, float]:
    """The least loss, a portfolio that has it, and the size of that loss's terms."""
    least, best = math.inf, np.empty(0)
    for weights in _weights(population, space, advance):
        values = _evaluate(population, weights, loss)[0]
        if values.min() < least:
            least, best = float(values.min()), weights[[values.argmin()]]
    optimum = _evaluate(population, best, loss)[1]
    variance = _variances(population, best)
    scale = np.abs(optimum.by_mean) * np.sqrt(variance) + np.abs(optimum.by_variance) * variance
    return least, optimum, float(scale[0])


def _weights(population: Population, space: Space, advance: Advance) -> Iterator[Floats]:
    """The feasible portfolios, as matrices of bounded size."""
    step = max(1, _MOST_CELLS // population.cells_per_portfolio)
    for block in range(block_count(space)):
        batch = space.batch(block)
        for first in range(0, len(batch), step):
            listed = batch.take(slice(first, first + step))
            row, place = np.nonzero(np.arange(listed.columns.shape[1]) < listed.sizes[:, None])
            weights = np.zeros((len(listed), len(population.assets)))
            weights[row, listed.columns[row, place]] = 1 / listed.sizes[row]
            yield weights
            advance(len(listed))


def _evaluate(population: Population, weights: Floats, loss: Component) -> tuple[Floats, Slopes]:
    moments = weights @ population.mean, _variances(population, weights)
    values, slopes = Loss(loss).value(*moments), Slopes(weights, *Loss(loss).gradient(*moments))
    if not (finite := np.isfinite([values, slopes.by_mean, slopes.by_variance]).all(axis=0)).all():
        held = quote_names(_names(population, weights[finite.argmin()]))
        raise DataError(
            f"The {loss} or its gradient is not a number at the true moments of {held}. "
            "Leave out any asset that never moves, or use another loss."
        )
    return values, slopes


def _variances(population: Population, weights: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", weights @ population.covariance, weights).clip(0))


def _names(population: Population, weights: Floats) -> tuple[str, ...]:
    return tuple(population.assets[column] for column in np.flatnonzero(weights))
