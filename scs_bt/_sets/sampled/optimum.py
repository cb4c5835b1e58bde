"""Finding the feasible selection of least loss by local search."""

from functools import lru_cache

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.reference import Reference, losses, undefined_loss_error
from scs_bt._sets.feasible.counting import count_feasible, draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.rules import Rules
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.sample import HEDGED_SHARE, Sample, covariance_matrix

from .moves import Key, Moves, columns_of, explore, graph_of

_WIDTH = 40
_STARTS = 256
# Losses that agree in all but these last bits belong to copies of one portfolio.
_ROUNDED_BITS = np.uint64(16)


class Losses:
    """The loss after each move; NaN or infinite where it is undefined."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sample, self.loss = Sample(problem.series), Loss(problem.settings.loss)
        if not self.loss.needs_series:
            sample = self.sample
            tables = sample.mean, covariance_matrix(sample.centred), sample.scale
            self._tables = tuple(np.pad(table, (0, 1)) for table in tables)

    def __call__(self, moves: Moves) -> Floats:
        if self.loss.needs_series:
            return self._listed(moves)
        (means, covariance, scales), held = self._tables, moves.parents.astype(np.float64)
        cross = held @ covariance[:-1]
        sums = held.sum(1), held @ means[:-1], held @ scales[:-1], np.vecdot(cross[:, :-1], held)
        mean, variance = _moments_after(moves, (means, covariance, scales), sums, cross)
        values = self.loss.value(mean, variance)
        if len(hedged := np.flatnonzero(np.isnan(variance))):
            values = values.copy()
            values[hedged] = self._listed(moves.take(hedged))
        return values

    def defined(self, moves: Moves, cutoff: float = np.inf) -> Floats:
        """For feasible selections, which must have a loss."""
        values = self(moves)
        if not (finite := np.isfinite(values)).all():
            faulty = Listed.from_holdings(moves.take(~finite).take(slice(1)).holdings())
            raise undefined_loss_error(self.problem, self.sample, faulty)
        return values

    def least(self, also_from: Flags | None = None) -> Reference:
        """Ties within rounding go to the fewest assets, then to the earliest columns."""
        rules, none = self.problem.rules, len(self.problem.assets)
        held, values = search(rules, self.defined, self.problem.settings.effort, also_from)
        best = self._reference(held[0])
        tied = values[0] + best.resolution / 2
        rivals = held[values <= tied]
        while len(rivals):
            chosen = min(rivals, key=lambda row: (row.sum(), columns_of(row)))
            moves = graph_of(rules).neighbours(chosen[None])
            moves = moves.take((moves.out < none) & (moves.into < moves.out) | (moves.into == none))
            rivals = moves.take(self(moves) <= tied).holdings()
        return best if (chosen == held[0]).all() else self._reference(chosen)

    def _reference(self, held: Flags) -> Reference:
        return Reference(self.sample, self.loss, Listed.of([columns_of(held)]))

    def _listed(self, moves: Moves) -> Floats:
        return moves.map_listed(lambda listed: losses(listed, self.sample, self.loss))


def find_optimum(problem: Problem) -> Reference:
    return Losses(problem).least()


def search(
    rules: Rules, key: Key, effort: float = 1.0, also_from: Flags | None = None
) -> tuple[Flags, Floats]:
    """The best few selections by ``key``, best first.

    One search grows the smallest selections. Another prunes typical ones, since a broad portfolio
    may be best though no narrow one leads to it.
    """
    graph, width = graph_of(rules), round(_WIDTH * max(effort, 1) ** 0.5)
    smallest, typical = _starts(rules)
    held, values = explore(graph.neighbours, smallest, key, lambda _: width, _by_value)
    pruned = explore(graph.flips, typical, key, lambda _: width // 8, _by_value)[0]
    others = pruned if also_from is None else np.vstack([also_from, pruned])
    if Moves.staying(others[:1]).distinct(Moves.staying(held).hashes()).length:
        more, their_values = explore(graph.neighbours, others, key, lambda _: width, _by_value)
        held, values = np.vstack([held, more]), np.append(values, their_values)
    found = Moves.staying(held).take(values.argsort(kind="stable")).distinct()
    return found.holdings(), values[found.parent]


def _by_value(moves: Moves, values: Floats) -> Bits:
    """Duplicated assets would otherwise fill the search with copies of one portfolio."""
    return (values.view(np.uint64) >> _ROUNDED_BITS << _ROUNDED_BITS) + moves.sizes().view(
        np.uint64
    )


@lru_cache(maxsize=8)
def _starts(rules: Rules) -> tuple[Flags, Flags]:
    """Feasible selections of the least size, and of any; the same for every seed."""
    most, rng = max(limit.least for limit in rules.limits), np.random.default_rng(0)
    while not count_feasible(rules.with_max_assets(most)):
        most += 1
    smallest = Moves.staying(draw_uniformly(rules.with_max_assets(most), _STARTS, rng))
    return smallest.distinct().holdings(), draw_uniformly(rules, _STARTS, rng)


@kernel
def _moments_after(
    moves: Moves,
    tables: tuple[Floats, Floats, Floats],
    sums: tuple[Floats, Floats, Floats, Floats],
    cross: Floats,
) -> tuple[Floats, Floats]:
    """From the parents' sums, and their covariances with each column. NaN has cancelled too far."""
    _, parent, out, into = moves
    (means, covariance, scales), (sizes, mean_sums, scale_sums, squares) = tables, sums
    mean, variance, none = np.empty(len(parent)), np.empty(len(parent)), len(means) - 1
    for move in range(len(parent)):
        p, i, j = parent[move], out[move], into[move]
        share = 1 / (sizes[p] - (i < none) + (j < none))
        square = squares[p] + 2 * (cross[p, j] - cross[p, i] - covariance[i, j])
        square += covariance[i, i] + covariance[j, j]
        hedged = square <= HEDGED_SHARE * (scale_sums[p] + scales[j]) ** 2
        mean[move] = (mean_sums[p] - means[i] + means[j]) * share
        variance[move] = np.nan if hedged else square * share * share
    return mean, variance
