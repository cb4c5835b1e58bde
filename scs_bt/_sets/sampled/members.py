"""A sampled set: its optimum is searched for first, and its summaries are estimated on demand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._sets.contract.jumps import MaskingJump, can_hide_jumps, find_jump
from scs_bt._sets.contract.route import choose_route
from scs_bt._sets.feasible.counting import draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import Membership, Outcome, Selections, SelectionTester, Uncertainty
from scs_bt._sets.search.moves import Moves, columns_of
from scs_bt._sets.search.optimum import find_optimum, search_optimum

from . import doubts, queries
from .boundary import MOST_REPORTED, find_boundary
from .boundary_listing import list_boundary
from .estimating import estimate
from .scoring import Scorer
from .splitting import SAMPLE_SIZE

Packed: TypeAlias = NDArray[np.uint8]


def solve(problem: Problem, alphas: Sequence[float], summaries: bool) -> Sequence[Membership]:
    """Each alpha is sampled on its own, so that its set does not depend on the others."""
    reference, leaders = search_optimum(problem)
    (optimum,) = reference.selection
    tester = SelectionTester(problem, optimum, find_optimum)
    searched = [
        SearchedOutcome(
            alpha=alpha,
            optimum=optimum,
            least_loss=reference.value,
            leaders=np.packbits(leaders, axis=1),
            search_doubts=(doubts.SEARCHES_DISAGREE,) * reference.is_doubtful,
            jump=None if summaries else _jump(tester, alpha, []),
        )
        for alpha in alphas
    ]
    return [each.summarised(tester) for each in searched] if summaries else searched


@dataclass(frozen=True)
class SearchedOutcome(Membership):
    """``leaders`` are the best few selections that the search met."""

    least_loss: float
    leaders: Packed
    search_doubts: tuple[str, ...]
    exact = False
    find_optimum = staticmethod(find_optimum)

    @property
    def optimum_loss(self) -> float:
        return self.least_loss

    @property
    def known_doubts(self) -> tuple[str, ...]:
        return self.search_doubts

    def holds(self, tester: SelectionTester, selection: tuple[int, ...]) -> bool:
        feasible = tester.problem.is_feasible(selection)
        return feasible and bool(self._passes(tester, Listed.of([selection]))[0])

    def best(self, tester: SelectionTester, limit: int) -> Listed:
        scorer = Scorer(tester, self.alpha)
        held = queries.best_members(scorer, self._starts(scorer), limit)
        if len(held) < limit:
            # The rest may lie apart from these, where only the boundary's growth finds them.
            known = np.vstack([held, self.summarised(tester).known_members()])
            held = queries.best_members(scorer, known, limit)
        others = [columns for columns in map(columns_of, held) if columns != self.optimum]
        return Listed.of([self.optimum, *others[: limit - 1]])

    def nearest(self, tester: SelectionTester, weights: Floats) -> tuple[int, ...]:
        scorer = Scorer(tester, self.alpha)
        effort = tester.problem.settings.effort
        return queries.nearest_member(scorer, self._starts(scorer), weights, effort)

    def summarised(self, tester: SelectionTester) -> "SampledOutcome":
        problem = tester.problem
        scorer = Scorer(tester, self.alpha)
        # The window's own stream is the test's.
        (rng,) = problem.new_rng().spawn(1)
        leaders = self._starts(scorer)
        leaders = leaders[scorer(Moves.staying(leaders)) <= 0]
        listing = list_boundary(scorer, leaders, problem.settings.effort)
        known = np.vstack([leaders, listing.held, listing.crowd])
        found = estimate(problem, scorer, known, problem.settings.effort, rng)
        boundary = find_boundary(problem, scorer, listing, found, rng)

        on_boundary = boundary.held[:MOST_REPORTED]
        met = np.vstack([found.members, on_boundary])
        values = scorer.losses.defined(Moves.staying(met))
        least = self.least_loss
        resolution = tester.reference.resolution
        is_beaten = bool(values.min() < least - 2 * resolution)
        all_doubts = (
            *self.search_doubts,
            *(doubts.SEARCHES_ON_PARTS_DISAGREE,) * tester.has_doubtful_part,
            *(doubts.BETTER_OPTIMUM,) * is_beaten,
            *found.uncertainty.doubts,
            *boundary.doubts,
        )
        greatest = float(values.max(initial=least, where=values > least + resolution))
        worst = columns_of(met[np.argmax(values == greatest)])
        jump = _jump(tester, self.alpha, [worst] if greatest > least else [])
        known_so_far = replace(self, route=choose_route(tester.prepared), jump=jump)
        return SampledOutcome(
            **{field.name: getattr(known_so_far, field.name) for field in fields(self)},
            loss_interval=(least, greatest),
            size=found.size,
            members=np.packbits(found.members, axis=1),
            listed=found.descent is None,
            shares=found.inclusion,
            errors=found.uncertainty._replace(doubts=all_doubts),
            boundary=np.packbits(on_boundary, axis=1),
            boundary_size=boundary.size,
            boundary_weights=boundary.weights,
            boundary_errors=boundary.errors,
            boundary_complete=boundary.is_complete and len(on_boundary) == len(boundary.held),
        )

    def _starts(self, scorer: Scorer) -> Flags:
        return np.vstack([scorer.optimum, _unpacked(self.leaders, len(scorer.optimum))])

    def _passes(self, tester: SelectionTester, listed: Listed) -> Flags:
        (kept,) = tester.prepared.members(tester.block(listed), [self.alpha])
        doubted = np.flatnonzero(~kept)
        kept[doubted] = [columns == self.optimum for columns in listed.take(doubted)]
        return kept


@dataclass(frozen=True)
class SampledOutcome(Outcome, SearchedOutcome):
    """``members`` has all that were found if the set is ``listed``, and else a uniform sample."""

    members: Packed
    listed: bool
    shares: Floats
    errors: Uncertainty
    boundary: Packed
    boundary_size: int
    boundary_weights: Floats
    boundary_errors: Floats
    boundary_complete: bool

    @property
    def uncertainty(self) -> Uncertainty:
        return self.errors

    def inclusion(self) -> Floats:
        return self.shares.copy()

    def together(self) -> Integers:
        held = self.unpacked(self.members).astype(np.float32)
        return (held.T @ held).astype(np.int64)

    def parts(self, tester: SelectionTester) -> list[Listed]:
        return [Listed.from_holdings(self._verified(tester, self.unpacked(self.members)))]

    def draw(self, tester: SelectionTester, count: int, rng: np.random.Generator) -> Listed:
        """Walkers set out again from the sample, so that any number can be drawn."""
        held = self.unpacked(self.members)
        if self.listed:
            return Listed.from_holdings(held[rng.integers(len(held), size=count)])
        scorer = Scorer(tester, self.alpha)
        drawn = [held[:0]]
        shape = 1, math.ceil(4 * held.shape[1] * tester.problem.settings.effort)
        while (wanted := min(count - sum(map(len, drawn)), SAMPLE_SIZE)) > 0:
            starts = held[rng.permutation(len(held))[:wanted]]
            scores = np.zeros(wanted)
            walk = scorer.walk(scorer.graph, starts, scores, 0.0, shape, self.shares, rng)
            drawn.append(self._verified(tester, walk.members))
        return Listed.from_holdings(np.vstack(drawn))

    def lower_boundary(self, problem: Problem) -> Selections:
        return _FoundBoundary(problem, self)

    def profile(self, tester: SelectionTester, alphas: Sequence[float]) -> Floats:
        problem = tester.problem
        known = self.unpacked(self.boundary)

        def at(alpha: float) -> Floats:
            scorer = Scorer(tester, alpha)
            rng = problem.new_rng().spawn(1)[0]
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

    def known_members(self) -> Flags:
        return self.unpacked(np.vstack([self.members, self.boundary]))

    def unpacked(self, packed: Packed) -> Flags:
        return _unpacked(packed, len(self.shares))

    def _verified(self, tester: SelectionTester, held: Flags) -> Flags:
        """A walk in single precision may stray over the edge by a rounding error."""
        return held[self._passes(tester, Listed.from_holdings(held))]


class _FoundBoundary(Selections):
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

    def _mean_weights_error(self) -> Floats:
        return self._outcome.boundary_errors.copy()

    def _parts(self) -> list[Listed]:
        return [self._at(np.arange(len(self)))]

    def _at(self, positions: Integers) -> Listed:
        return Listed.from_holdings(self._outcome.unpacked(self._outcome.boundary[positions]))


def _jump(
    tester: SelectionTester, alpha: float, worst: list[tuple[int, ...]]
) -> MaskingJump | None:
    """Among the members of one asset, and the ``worst`` one if that is known."""
    problem = tester.problem
    singles = [(column,) for column in range(len(problem.assets)) if problem.is_feasible([column])]
    # Neither kind is the plain Wald test, and preparing one can take as long as the search.
    test = problem.settings.test
    is_costly = test.resamples or getattr(test.implementation, "depends_on_feasible_set", False)
    if not (singles or worst) or is_costly:
        return None
    if not can_hide_jumps(tester.prepared):
        return None
    if singles:
        (kept,) = tester.prepared.members(tester.block(Listed.of(singles)), [alpha])
        singles = list(compress(singles, kept))
    return find_jump(tester.prepared, alpha, singles + worst)


def _unpacked(packed: Packed, count: int) -> Flags:
    return np.unpackbits(packed, axis=1, count=count).view(np.bool_)
