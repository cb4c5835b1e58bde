"""Searching for the feasible selection of least loss.

Near one selection, a loss is about a x mean + b x variance, which tabu search minimises quickly. An
attempt runs it with the slopes (a, b) of its own best selection, for as long as that improves the
true loss. Attempts start from random selections, and from the largest weights of the best
portfolios with free weights: a basket and its hedge are poor apart, so that no move leads to them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.threads import map_in_threads
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.inputs import Problem

from .losses import Losses
from .minimising import Found, descents, random_starts, search
from .moves import Moves, columns_of, graph_of
from .tabu import Moments, relaxed_weights, tabu_search

# Attempts disagree if their losses differ by this many standard errors of the least loss.
_MATERIAL = 0.1
_MOST_TURNS = 6
_LEAST_PATIENCE = 8
# Later attempts come four at a time. They give up after this many steps an asset without progress.
_LATER_BATCHES = 6
_BATCH = 4
_LONG_PATIENCE = 12
# A step that tries more swaps than this counts as several.
_SWAPS_A_STEP = 1 << 14
# With fewer swaps than this in a run of steps, a thread would cost more than it saves.
_SWAPS_A_THREAD = 1 << 20
# So many assets are tried with their hedges, in baskets of up to so many.
_HEDGED = 24
_LARGEST_BASKET = 12
# A guess multiplies the slope by variance by these, and ends in a beam from so many portfolios on.
_SLOPE_FACTORS = 1.0, 0.4
_FEWEST_WORTH_A_BEAM = 1 << 23


class Optimum(NamedTuple):
    """``leaders`` are the best few selections met."""

    reference: Reference
    leaders: Flags


def search_optimum(problem: Problem) -> Optimum:
    """Ties within rounding go to the fewest assets, then to the earliest columns."""
    losses = Losses(problem)
    effort = problem.settings.effort
    attempts = _TabuAttempts(losses).batches(effort)
    if losses.loss.needs_series:
        # Two moments only lead the way to such a loss's optimum.
        starts = Moves.staying(next(attempts)).distinct().holdings()
        starts = starts[losses.defined(Moves.staying(starts)).argsort(kind="stable")]
        attempts = descents(problem.rules, losses, starts[:4], effort)
    found = search(graph_of(problem.rules), losses.defined, attempts, effort)
    reference = _first_of_ties(losses, found)
    error = reference.influence.std() / problem.rows**0.5
    reference.is_doubtful = bool(found.disagreement > _MATERIAL * error + reference.resolution)
    return Optimum(reference, found.held)


def find_optimum(problem: Problem) -> Reference:
    return search_optimum(problem).reference


def guess_optimum(losses: Losses) -> Reference:
    """For a caller that will prove or disprove the guess: as thorough as a wrong one is costly."""
    problem = losses.problem
    rules = problem.rules
    graph = graph_of(rules)
    moments = Moments.of(losses.sample.mean, losses.covariance)
    held = random_starts(rules)[1][0]
    for turn in range(_MOST_TURNS):
        a, b = losses.slopes(held[None])[0]
        # Several selections may each be best for their own slopes, so others are tried too.
        found = [
            tabu_search(moments, np.array([a, b * factor]), graph, held, len(held), turn)
            for factor in _SLOPE_FACTORS
        ]
        ends = np.array([held, *found])
        moves = Moves.staying(ends).followed_by(graph.single_moves(ends[1:]))
        best = int(losses.defined(moves).argmin())
        (held,) = moves.take(slice(best, best + 1)).holdings()
        if best < len(ends) and turn:
            break
    if losses.loss.needs_series:
        (held,) = next(descents(rules, losses, held[None]))
    elif problem.feasible_count > _FEWEST_WORTH_A_BEAM:
        held = search(graph, losses.defined, [held[None]]).held[0]
    return losses.reference(held)


class _TabuAttempts:
    def __init__(self, losses: Losses) -> None:
        self._losses = losses
        self._graph = graph_of(losses.problem.rules)
        self._moments = Moments.of(losses.sample.mean, losses.covariance)
        self._runs = 0

    def batches(self, effort: float) -> Iterator[Flags]:
        """Short attempts of both kinds; then long ones, with the slopes of the best so far."""
        smallest, typical = random_starts(self._losses.problem.rules)
        count = len(self._graph.free)
        short = round((100 + count) * max(effort, 1) ** 0.5)
        # Slopes change most on the way down, which needs no patience.
        ends, _ = self.improve(np.vstack([smallest[:3], typical[:2]]), _LEAST_PATIENCE)
        ends, values = self.improve(ends, short)
        best = ends[[values.argmin()]]
        more, their_values = self.improve(self._relaxed_starts(best), short)
        yield np.vstack([ends, more[their_values < np.inf]])

        best = np.vstack([ends, more])[[np.append(values, their_values).argmin()]]
        starts = np.stack([smallest, typical], axis=1).reshape(-1, count)[2 * _BATCH :]
        for batch in range(round(_LATER_BATCHES * max(effort, 1))):
            some = starts.take(range(batch * _BATCH, (batch + 1) * _BATCH), axis=0, mode="wrap")
            yield self.improve(some, _LONG_PATIENCE * count, self._losses.slopes(best))[0]

    def improve(
        self, starts: Flags, patience: int, first_slopes: Floats | None = None
    ) -> tuple[Flags, Floats]:
        """Where an attempt from each start ends, and its loss: infinite if it is not feasible."""
        held = starts.copy()
        values = self._values(starts)
        slopes = self._losses.slopes(held) if first_slopes is None else first_slopes
        slopes = np.broadcast_to(slopes, (len(held), 2))
        active = np.arange(len(held))
        for _ in range(_MOST_TURNS):
            ends = self._run(held[active], slopes, patience)
            their_values = self._values(ends)
            better = their_values < values[active]
            active = active[better]
            held[active] = ends[better]
            values[active] = their_values[better]
            if not len(active):
                break
            before = slopes[better]
            slopes = self._losses.slopes(held[active])
            # Slopes in the same proportion pose the same problem again.
            turned = ~np.isclose(before[:, 0] * slopes[:, 1], before[:, 1] * slopes[:, 0], 1e-2, 0)
            active = active[turned]
            slopes = slopes[turned]
            if not len(active):
                break
        return held, values

    def _run(self, starts: Flags, slopes: Floats, patience: int) -> Flags:
        first_seed = self._runs
        self._runs += len(starts)
        swaps = min(starts.sum(axis=1).max(), self._graph.most[0]) * starts.shape[1]

        def run(place: int) -> Flags:
            start = starts[place]
            seed = (first_seed + place) << 32
            steps = round(patience / max(1, min(swaps / _SWAPS_A_STEP, 8)))
            return tabu_search(self._moments, slopes[place], self._graph, start, steps, seed)

        places = range(len(starts))
        shared = swaps * patience > _SWAPS_A_THREAD
        return np.array(list(map_in_threads(run, places) if shared else map(run, places)))

    def _values(self, held: Flags) -> Floats:
        moves = Moves.staying(held)
        values = np.full(len(held), np.inf)
        feasible = self._graph.allows(moves)
        values[feasible] = self._losses.defined(moves.take(feasible))
        return values

    def _relaxed_starts(self, near: Flags) -> Flags:
        """From the best free weights for the slopes at ``near``, and for two that care more about
        variance; and from the weights that best hedge single assets."""
        graph = self._graph
        ((a, b),) = np.nan_to_num(self._losses.slopes(near))
        starts = []
        for slopes in dict.fromkeys([(a, b), (a / 4, b), (0.0, abs(b) or 1.0)]):
            weights = relaxed_weights(self._moments, np.array(slopes), graph.free | graph.required)
            starts.append(self._best_of_largest(weights[None], int(np.count_nonzero(weights)), 2))
        starts.append(self._best_of_largest(_hedges(self._moments.covariance), _LARGEST_BASKET, 4))
        return Moves.staying(np.vstack(starts)).distinct().holdings()

    def _best_of_largest(self, weights: Floats, most: int, count: int) -> Flags:
        """The best few selections made of the k largest of a row of ``weights``, up to ``most``."""
        graph = self._graph
        ranks = np.argsort(np.where(graph.free, -weights, np.inf), kind="stable").argsort()
        sizes = np.arange(graph.least[0], np.clip(most, graph.least[0], graph.most[0]) + 1)
        largest = (ranks[:, None] < sizes[:, None]).reshape(-1, len(graph.free)) | graph.required
        largest = Moves.staying(largest).distinct().holdings()
        # One without a loss, as a perfect hedge may be, comes first so that it is reported.
        values = np.nan_to_num(self._losses(Moves.staying(largest)), nan=-np.inf)
        return largest[values.argsort(kind="stable")[:count]]


def _hedges(covariance: Floats) -> Floats:
    """For the assets that others hedge best: the mix of least variance that holds one unit of it.

    That is its row of the inverse covariance matrix. A ridge allows for more assets than rows.
    """
    variances = covariance.diagonal()
    ridge = 1e-4 * (variances + variances.mean() * 1e-4) + np.finfo(np.float32).tiny
    inverse = np.linalg.inv(covariance + np.diag(ridge))
    own = inverse.diagonal()
    closeness = (inverse.clip(0) ** 2 / own / own[:, None]).sum(axis=1)
    return inverse[np.argsort(-closeness, kind="stable")[:_HEDGED]]


def _first_of_ties(losses: Losses, found: Found) -> Reference:
    graph = graph_of(losses.problem.rules)
    none = found.held.shape[1]
    best = losses.reference(found.held[0])
    tied = found.values[0] + best.resolution / 2
    rivals = found.held[found.values <= tied]
    while len(rivals):
        chosen = min(rivals, key=lambda row: (row.sum(), columns_of(row)))
        moves = graph.single_moves(chosen[None])
        is_earlier = (moves.out < none) & (moves.into < moves.out)
        moves = moves.take(is_earlier | (moves.into == none))
        rivals = moves.take(losses(moves) <= tied).holdings()
    return best if (chosen == found.held[0]).all() else losses.reference(chosen)
