"""The true optimum of a population, and the set size that the paper's Proposition 2 expects."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.progress import task
from scs_bt._plugins.loss import Loss
from scs_bt._sets.feasible.counting import feasible_rules
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, block_count, feasible_space
from scs_bt._sets.search.minimising import search_anywhere
from scs_bt._sets.settings import SetSettings

from .worlds import Population, Slopes, variances

_MOST_CELLS = 1 << 18
# Both are shares of the optimum's own scale. A variance keeps half the digits of its root.
_TIED = 1e-10
_IDENTICAL = 1e-6


@dataclass(frozen=True)
class Truth:
    """``optima`` are all the selections of least true loss.

    ``theory[i, j]`` holds the expected size, then its lower and upper bound, for the i-th number
    of rows and the j-th alpha; NaN where there is none.
    """

    optima: tuple[tuple[str, ...], ...]
    least_loss: float
    theory: Floats


def find_truth(
    population: Population, settings: SetSettings, rows: Sequence[int], alphas: Sequence[float]
) -> Truth:
    """Visit every contender twice: for the least loss, then for the rest.

    A selection s outside the optima is a member with probability Phi(q - sqrt(T) gamma), where
    gamma is its excess loss over the standard deviation of its influence series less the
    optimum's. The paper counts 1 - alpha for each optimum. A sole optimum counts 1 here: at large
    T it is the sample optimum, which is always a member.
    """
    loss = Loss(settings.loss)
    roots = np.sqrt(rows)[:, None, None]
    levels = np.array(alphas)

    def chance(signal: Floats) -> Floats:
        return np.asarray(ndtr(-ndtri(levels)[:, None] - roots * signal).sum(axis=-1))

    count, batches = _contenders(population, settings)
    optima: list[tuple[str, ...]] = []
    has_theory = not (loss.needs_series or settings.samples(population.assets))
    others = np.full((len(rows), len(alphas)), 0.0 if has_theory else np.nan)
    weakest = math.inf
    rivals = False
    with task("True optimum", 2 * count) as advance:
        least = math.inf
        best = np.empty(0)
        for weights in _weights(population, batches()):
            if (values := true_losses(population, settings, weights)).min() < least:
                least = float(values.min())
                best = weights[[values.argmin()]]
            advance(len(weights))
        scale = float(loss.influence_of(population.series(best)).std())
        for weights in _weights(population, batches()):
            gaps = true_losses(population, settings, weights) - least
            noise = np.full(len(weights), np.nan)
            if has_theory:
                slopes = (_slopes(population, part, loss) for part in (weights, best))
                noise = np.sqrt(population.difference_variance(*slopes))
            tied = gaps <= _TIED * scale
            optima += [_names(population, row) for row in weights[tied]]
            rivals |= bool((noise[tied] > _IDENTICAL * scale).any())
            with np.errstate(divide="ignore"):
                signal = gaps[~tied] / noise[~tied]
            others += chance(signal)
            weakest = np.min(signal, initial=weakest)
            advance(len(weights))
    lower = np.broadcast_to(len(optima) * (1 - rivals * levels), others.shape)
    upper = lower + (count - len(optima)) * chance(np.array([weakest]))
    theory = np.stack([lower + others, lower, upper], axis=-1)
    return Truth(tuple(optima), least, np.where(np.isnan(others)[..., None], np.nan, theory))


def _contenders(
    population: Population, settings: SetSettings
) -> tuple[int, Callable[[], Iterable[Batch]]]:
    """Every feasible selection; where the sets are sampled, the best few that a search finds."""
    if not settings.samples(population.assets):
        space = feasible_space(settings.constraints, population.assets, settings.max_portfolios)
        return space.count, lambda: map(space.batch, range(block_count(space)))

    def losses(listed: Listed) -> Floats:
        parts = _weights(population, [listed])
        return np.concatenate([true_losses(population, settings, weights) for weights in parts])

    rules = feasible_rules(settings.constraints, population.assets)[0]
    held = search_anywhere(rules, losses, settings.effort).held
    return len(held), lambda: [Listed.from_holdings(held)]


def _weights(population: Population, batches: Iterable[Batch]) -> Iterator[Floats]:
    """The portfolios, as matrices of bounded size."""
    step = max(1, _MOST_CELLS // population.cells_per_portfolio)
    for batch in batches:
        for first in range(0, len(batch), step):
            listed = batch.take(slice(first, first + step))
            yield listed.holdings(len(population.assets)) / listed.sizes[:, None]


def true_losses(population: Population, settings: SetSettings, weights: Floats) -> Floats:
    """For each row of ``weights``."""
    if (loss := Loss(settings.loss)).needs_series:
        parts = np.array_split(weights, -(-len(weights) // 64))
        terms = [np.concatenate([loss.value_of(population.series(part)) for part in parts])]
    else:
        moments = weights @ population.mean, variances(population, weights)
        terms = [loss.value(*moments), *loss.gradient(*moments)]
    if not (finite := np.isfinite(terms).all(axis=0)).all():
        held = quote_names(_names(population, weights[finite.argmin()]))
        raise DataError(
            f"The {settings.loss} or its gradient is not a number at the true moments of {held}. "
            "Leave out any asset that never moves, or use another loss."
        )
    return terms[0]


def _slopes(population: Population, weights: Floats, loss: Loss) -> Slopes:
    return Slopes(
        weights, *loss.gradient(weights @ population.mean, variances(population, weights))
    )


def _names(population: Population, weights: Floats) -> tuple[str, ...]:
    return tuple(population.assets[column] for column in np.flatnonzero(weights))
