"""A sampled set: how it is put together, and how it answers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._sets.feasible.counting import draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import SAME_DISTANCE, Outcome, Selections, SelectionTester, Uncertainty

from .boundary import BoundarySearch, boundary_among
from .estimating import SAMPLE_SIZE, estimate
from .moves import Moves, columns_of, explore
from .optimum import Losses, find_optimum
from .scoring import Scorer

Packed: TypeAlias = NDArray[np.uint8]

BETTER_OPTIMA = "The search kept finding better optima, so a better one may remain. Raise effort."

_MOST_ON_BOUNDARY = 10_000
_SEARCH_WIDTH = 32


def solve(problem: Problem, alphas: Sequence[float]) -> list["SampledOutcome"]:
    """Each alpha is sampled on its own, so that its set does not depend on the others."""
    losses = Losses(problem)
    (optimum,) = losses.least().selection
    tester = SelectionTester(problem, optimum, find_optimum)
    return [_sample(tester, losses, alpha) for alpha in alphas]


def _sample(
    tester: SelectionTester, losses: Losses, alpha: float, restarts: int = 0
) -> "SampledOutcome":
    problem, scorer, effort = tester.problem, Scorer(tester, alpha), tester.problem.settings.effort
    # The window's own stream is the test's.
    (rng,) = problem.new_rng().spawn(1)
    search = BoundarySearch(scorer, losses, effort, rng)
    boundary = search.narrow()
    found = estimate(problem, scorer, boundary.held, effort, rng)
    if found.listed or not len(boundary.held):
        boundary = boundary_among(found.members, boundary.complete)
    else:
        boundary = search.widened(boundary)

    met = np.vstack([found.members, boundary.held])
    least, resolution = tester.reference.value, tester.reference.resolution
    values = losses.defined(Moves.staying(met))
    if (better := values < least - 2 * resolution).any():
        (optimum,) = losses.least(met[better]).selection
        return _sample(SelectionTester(problem, optimum, find_optimum), losses, alpha, restarts + 1)
    doubts = found.uncertainty.doubts + (BETTER_OPTIMA,) * (restarts > 1)
    return SampledOutcome(
        alpha=alpha,
        optimum=tester.optimum,
        loss_interval=(least, float(values.max(initial=least, where=values > least + resolution))),
        size=found.size,
        members=np.packbits(found.members, axis=1),
        listed=found.listed,
        shares=found.inclusion,
        errors=found.uncertainty._replace(doubts=doubts),
        boundary=np.packbits(boundary.held[:_MOST_ON_BOUNDARY], axis=1),
        boundary_size=max(round(boundary.counts.sum()), len(boundary.held)),
        boundary_weights=boundary.mean_weights(),
        boundary_complete=boundary.complete and len(boundary.held) <= _MOST_ON_BOUNDARY,
    )


@dataclass(frozen=True)
class SampledOutcome(Outcome):
    """``members`` has all that were found if the set is ``listed``, and else a uniform sample."""

    members: Packed
    listed: bool
    shares: Floats
    errors: Uncertainty
    boundary: Packed
    boundary_size: int
    boundary_weights: Floats
    boundary_complete: bool
    exact = False
    find_optimum = staticmethod(find_optimum)

    @property
    def uncertainty(self) -> Uncertainty:
        return self.errors

    def inclusion(self) -> Floats:
        return self.shares.copy()

    def together(self) -> Integers:
        held = self.unpacked(self.members).astype(np.float32)
        return (held.T @ held).astype(np.int64)

    def holds(self, tester: SelectionTester, selection: tuple[int, ...]) -> bool:
        feasible = tester.problem.is_feasible(selection)
        return feasible and bool(self._passes(tester, Listed.of([selection]))[0])

    def parts(self, tester: SelectionTester) -> list[Listed]:
        return [Listed.from_holdings(self._verified(tester, self.unpacked(self.members)))]

    def draw(self, tester: SelectionTester, count: int, rng: np.random.Generator) -> Listed:
        """Walkers set out again from the sample, so that any number can be drawn."""
        held = self.unpacked(self.members)
        if self.listed:
            return Listed.from_holdings(held[rng.integers(len(held), size=count)])
        scorer, drawn = Scorer(tester, self.alpha), [held[:0]]
        shape = 1, math.ceil(4 * held.shape[1] * tester.problem.settings.effort)
        while (wanted := min(count - sum(map(len, drawn)), SAMPLE_SIZE)) > 0:
            starts = rng.permutation(held)[:wanted]
            walk = scorer.walk(starts, np.zeros(wanted), 0.0, shape, self.shares, rng)
            drawn.append(self._verified(tester, walk.members))
        return Listed.from_holdings(np.vstack(drawn))

    def lower_boundary(self, problem: Problem) -> Selections:
        return _Found(problem, self)

    def best(self, tester: SelectionTester, limit: int) -> Listed:
        scorer, losses = Scorer(tester, self.alpha), Losses(tester.problem)

        def key(moves: Moves, cutoff: float) -> Floats:
            values = losses.defined(moves).copy()
            near = np.flatnonzero(values < cutoff)
            values[near[scorer(moves.take(near)) > 0]] = np.inf
            return values

        held = explore(
            scorer.graph.neighbours, self._known(scorer), key, lambda _: limit + _SEARCH_WIDTH
        )[0]
        others = [columns for columns in map(columns_of, held) if columns != self.optimum]
        return Listed.of([self.optimum, *others[: limit - 1]])

    def nearest(self, tester: SelectionTester, weights: Floats) -> tuple[int, ...]:
        """Inward from the weights' own assets, then outward from every member that is known."""
        scorer, losses = Scorer(tester, self.alpha), Losses(tester.problem)
        graph, known = scorer.graph, self._known(scorer)

        def key(moves: Moves, cutoff: float) -> Floats:
            values = _distances(moves, weights)
            near = np.flatnonzero(values <= cutoff + SAME_DISTANCE)
            scores = scorer(moves.take(near))
            # Of members that are equally near, those well inside the set may lead nearer still.
            values[near] += np.where(scores <= 0, SAME_DISTANCE * np.tanh(scores), np.inf)
            return values

        start = ((weights > 0) & graph.free | graph.required)[None]
        if graph.allows(Moves.staying(start))[0]:
            inward = explore(
                graph.neighbours, start, lambda moves, _: scorer(moves).clip(0), lambda _: 8
            )[0]
            around = graph.neighbours(start)
            known = np.vstack([known, start, inward, around.take(scorer(around) <= 0).holdings()])
        held = explore(graph.neighbours, known, key, lambda _: _SEARCH_WIDTH)[0]
        # The search kept the deepest of the equally near, but the one of least loss is wanted.
        least = _distances(Moves.staying(held), weights).min()

        def loss_if_as_near(moves: Moves, cutoff: float) -> Floats:
            near, values = key(moves, least) <= least, np.full(moves.length, np.inf)
            values[near] = losses(moves.take(near))
            return values

        held, values = explore(graph.neighbours, held, loss_if_as_near, lambda _: 4)
        return min(map(columns_of, held[values == values[0]]), key=lambda each: (len(each), each))

    def profile(self, tester: SelectionTester, alphas: Sequence[float]) -> Floats:
        problem, known = tester.problem, self.unpacked(self.boundary)

        def at(alpha: float) -> Floats:
            scorer, rng = Scorer(tester, alpha), problem.new_rng().spawn(1)[0]
            members = known[scorer(Moves.staying(known)) <= 0]
            return estimate(problem, scorer, members, problem.settings.effort / 4, rng).inclusion

        return np.array([self.shares if alpha == self.alpha else at(alpha) for alpha in alphas])

    def thinned(self, tester: SelectionTester, limit: int) -> Iterator[tuple[Listed, str]]:
        rng = np.random.default_rng(0)
        members = Moves.staying(rng.permutation(self.unpacked(self.members))[:limit])
        yield Listed.from_holdings(self._verified(tester, members.distinct().holdings())), "member"
        drawn = Moves.staying(draw_uniformly(tester.problem.rules, limit, rng)).distinct()
        listed = Listed.from_holdings(drawn.holdings())
        yield listed.take(np.flatnonzero(~self._passes(tester, listed))), "rejected"

    def unpacked(self, packed: Packed) -> Flags:
        return np.unpackbits(packed, axis=1, count=len(self.shares)).view(np.bool_)

    def _known(self, scorer: Scorer) -> Flags:
        return np.vstack([scorer.optimum, *map(self.unpacked, (self.members, self.boundary))])

    def _passes(self, tester: SelectionTester, listed: Listed) -> Flags:
        (kept,) = tester.prepared.members(tester.block(listed), [self.alpha])
        doubted = np.flatnonzero(~kept)
        kept[doubted] = [columns == self.optimum for columns in listed.take(doubted)]
        return kept

    def _verified(self, tester: SelectionTester, held: Flags) -> Flags:
        """A walk in single precision may stray over the edge by a rounding error."""
        return held[self._passes(tester, Listed.from_holdings(held))]


class _Found(Selections):
    def __init__(self, problem: Problem, outcome: SampledOutcome) -> None:
        super().__init__(problem, len(outcome.boundary))
        self._outcome = outcome

    def __contains__(self, selection: object) -> bool:
        return self._problem.columns(selection) in self._parts()[0]

    @property
    def complete(self) -> bool:
        return self._outcome.boundary_complete

    @property
    def size(self) -> int:
        return self._outcome.boundary_size

    def _mean_weights(self) -> Floats:
        return self._outcome.boundary_weights.copy()

    def _parts(self) -> list[Listed]:
        return [self._at(np.arange(len(self)))]

    def _at(self, positions: Integers) -> Listed:
        return Listed.from_holdings(self._outcome.unpacked(self._outcome.boundary[positions]))


def _distances(moves: Moves, weights: Floats) -> Floats:
    """One less the weight in common, rounded so that equal distances are equal."""
    sizes, common = moves.sizes(), np.empty(moves.length)
    for size in np.unique(sizes):
        by_column = np.append(np.minimum(weights, 1 / size), 0.0)
        common[sizes == size] = moves.take(sizes == size).sums(by_column)
    return np.round(1 - common, 10)
