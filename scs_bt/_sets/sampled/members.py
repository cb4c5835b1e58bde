"""A sampled set: how it is put together, and how it answers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.progress import task
from scs_bt._sets.feasible.counting import draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import SAME_DISTANCE, Outcome, Selections, Trial, Uncertainty

from .boundary import Boundary, find_boundary, minimal_among
from .moves import Moves, columns_of, explore
from .optimum import Losses, find_optimum
from .scoring import Scorer, Walk
from .splitting import DRAWS, Walkers

Packed: TypeAlias = NDArray[np.uint8]

# A set of up to this many members is listed, by spreading out from those that were met.
_MOST_LISTED = 1024
_MOST_ON_BOUNDARY = 10_000
_MOST_RESTARTS = 5
_NEAREST_WIDTH = 32
_ADVICE = "Raise effort, or lower max_assets."
DISAGREEMENT = f"The sampler's populations disagree, so its estimates are rough. {_ADVICE}"
BETTER_OPTIMA = (
    f"The search kept finding better optima, so there may be a better one yet. {_ADVICE}"
)


class _Found(Selections):
    def __init__(self, problem: Problem, outcome: "SampledOutcome") -> None:
        super().__init__(problem, len(outcome.boundary))
        self._outcome = outcome

    def __contains__(self, selection: object) -> bool:
        return self._problem.columns(selection) in self._at(np.arange(len(self)))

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


@dataclass(frozen=True)
class SampledOutcome(Outcome):
    """``members`` has every member found if the set is ``listed``, and else a uniform sample."""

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

    def holds(self, trial: Trial, selection: tuple[int, ...]) -> bool:
        feasible = trial.problem.is_feasible(selection)
        return feasible and bool(self._passes(trial, Listed.of([selection]))[0])

    def parts(self, trial: Trial) -> list[Listed]:
        return [self._verified(trial, self.unpacked(self.members))]

    def draw(self, trial: Trial, count: int, rng: np.random.Generator) -> Listed:
        """Walkers set out again from the sample, so that any number can be drawn."""
        held = self.unpacked(self.members)
        if self.listed:
            return Listed.from_holdings(held[rng.integers(len(held), size=count)])
        scorer, drawn = Scorer(trial, self.alpha), held[:0]
        shape = 1, math.ceil(4 * held.shape[1] * max(trial.problem.settings.effort, 1))
        while (wanted := min(count - len(drawn), DRAWS)) > 0:
            starts = held[rng.permutation(len(held))[:wanted]]
            walk = scorer.walk(starts, np.zeros(len(starts)), 0.0, shape, self.shares, rng)
            drawn = np.vstack(
                [drawn, self._verified(trial, walk.visited[:, 0]).holdings(held.shape[1])]
            )
        return Listed.from_holdings(drawn)

    def lower_boundary(self, problem: Problem) -> Selections:
        return _Found(problem, self)

    def best(self, trial: Trial, limit: int) -> Listed:
        scorer, losses = Scorer(trial, self.alpha), Losses(trial.problem)

        def key(moves: Moves, cutoff: float) -> Floats:
            return _members_only(scorer, moves, losses.defined(moves), cutoff)

        held = explore(scorer.graph, self._known(), key, lambda _: limit + _NEAREST_WIDTH)[0]
        others = [columns for columns in map(columns_of, held) if columns != self.optimum]
        return Listed.of([self.optimum, *others[: limit - 1]])

    def nearest(self, trial: Trial, weights: Floats) -> tuple[int, ...]:
        """From the members known, and from the weights' own assets, by way of near misses."""
        scorer, losses, known = Scorer(trial, self.alpha), Losses(trial.problem), self._known()

        def distance(moves: Moves) -> Floats:
            sizes, overlaps = moves.sizes(), np.empty(moves.length)
            for size in np.unique(sizes):
                common = np.append(np.minimum(weights, 1 / size), 0.0)
                overlaps[sizes == size] = moves.take(sizes == size).sums(common)
            return np.asarray(np.round(1 - overlaps, 10))

        def key(moves: Moves, cutoff: float) -> Floats:
            values = distance(moves)
            near = np.flatnonzero(values <= cutoff)
            scores = scorer(moves.take(near))
            # Among equally near members, those well inside the set can come nearer still.
            values[near] += np.where(scores <= 0, SAME_DISTANCE * np.tanh(scores), np.inf)
            return values

        start = (weights > 0) & scorer.graph.free | scorer.graph.required
        if trial.problem.is_feasible(columns_of(start)):
            around = scorer.graph.neighbours(start[None])
            inward = explore(scorer.graph, start[None], lambda m, _: scorer(m).clip(0), lambda _: 4)
            known = np.vstack(
                [known, start, inward[0], around.take(scorer(around) <= 0).holdings()]
            )
        held = explore(scorer.graph, known, key, lambda _: _NEAREST_WIDTH)[0]
        moves = Moves.staying(np.vstack([held, self._known()[:1]]))
        ranked = zip(
            distance(moves),
            losses(moves),
            moves.sizes(),
            map(columns_of, moves.parents),
            strict=True,
        )
        return min(ranked)[-1]

    def profile(self, trial: Trial, alphas: Sequence[float]) -> Floats:
        effort = trial.problem.settings.effort / 4
        others = (self if a == self.alpha else _estimate(trial, a, effort) for a in alphas)
        return np.array([outcome.shares for outcome in others])

    def thinned(self, trial: Trial, limit: int) -> Iterator[tuple[Listed, str]]:
        rng = np.random.default_rng(0)
        yield self._verified(trial, rng.permutation(self.unpacked(self.members))[:limit]), "member"
        drawn = Listed.from_holdings(_distinct(draw_uniformly(trial.problem.rules, limit, rng)))
        yield drawn.take(np.flatnonzero(~self._passes(trial, drawn))), "rejected"

    def unpacked(self, packed: Packed) -> Flags:
        return np.unpackbits(packed, axis=1, count=len(self.shares)).view(np.bool_)

    def _known(self) -> Flags:
        """The optimum first."""
        optimum = np.isin(np.arange(len(self.shares)), self.optimum)
        return np.vstack([optimum, self.unpacked(self.members), self.unpacked(self.boundary)])

    def _passes(self, trial: Trial, listed: Listed) -> Flags:
        (kept,) = trial.judge.members(trial.block(listed), [self.alpha])
        return kept | [columns == self.optimum for columns in listed]

    def _verified(self, trial: Trial, held: Flags) -> Listed:
        """A walk in single precision may stray over the edge by a rounding error."""
        listed = Listed.from_holdings(held)
        return listed.take(np.flatnonzero(self._passes(trial, listed)))


def solve(problem: Problem, alphas: Sequence[float]) -> list[SampledOutcome]:
    """Each alpha is sampled on its own, so that its set does not depend on the others."""
    first = Trial(problem, *find_optimum(problem).selection, find_optimum)
    return [_settled(first, alpha) for alpha in alphas]


def _settled(trial: Trial, alpha: float) -> SampledOutcome:
    """Start again whenever a selection that was met has a lower loss than the optimum."""
    problem = trial.problem
    for restarts in range(_MOST_RESTARTS + 1):  # noqa: B007
        outcome = _estimate(trial, alpha, problem.settings.effort)
        known = outcome._known()
        losses = Losses(problem).defined(Moves.staying(known))
        better = losses < losses[0] - 2 * trial.reference.resolution
        if not better.any():
            break
        trial = Trial(problem, *find_optimum(problem, known[better]).selection, find_optimum)
    value = outcome.loss_interval[0]
    doubts = outcome.errors.doubts + (BETTER_OPTIMA,) * (restarts > 1)
    from dataclasses import replace

    worst = float(losses.max()) if losses.max() > value + trial.reference.resolution else value
    return replace(
        outcome, loss_interval=(value, worst), errors=outcome.errors._replace(doubts=doubts)
    )


def _estimate(trial: Trial, alpha: float, effort: float) -> SampledOutcome:
    problem, scorer = trial.problem, Scorer(trial, alpha)
    rng, total = problem.new_rng().spawn(1)[0], problem.feasible_count
    optimum = np.isin(np.arange(len(problem.assets)), trial.optimum)
    boundary = find_boundary(scorer, Losses(problem), optimum, effort, rng)
    walkers, uniform = Walkers(scorer, effort, rng), draw_uniformly(problem.rules, DRAWS, rng)
    with task("Sampling", total.bit_length()) as advance:
        descent = walkers.descend(uniform, advance) if total > _MOST_LISTED else None
        members = None
        if descent is None or math.log(total) + descent.log_share < math.log(1.2 * _MOST_LISTED):
            met = uniform if descent is None else descent.members
            members = _flood(scorer, optimum, np.vstack([boundary.held, met]))
        if listed := members is not None and len(members) <= _MOST_LISTED:
            size, shares = len(members), members.mean(axis=0)
            errors = Uncertainty((size, size), np.zeros(len(shares)))
            minimal = minimal_among(members)
            boundary = Boundary(minimal, np.ones(len(minimal)), boundary.complete)
        else:
            least = len(boundary.held) if members is None else len(members)
            walk = descent.last
            if not len(descent.members):
                chosen = members[rng.integers(len(members), size=walk.scores.shape)]
                walk = Walk(chosen, np.zeros(walk.scores.shape), walk.flips)
            shares, error, members = walkers.inclusion(walk)
            size, low, high = (
                (
                    min(max(_times(total, descent.log_share + side * descent.error), least), total)
                    for side in (0, -2, 2)
                )
                if len(descent.members)
                else (least, least, total)
            )
            rough = error.max() > 0.025 / min(effort, 1) ** 0.5 or descent.error > 1.5
            errors = Uncertainty((low, high), error, (DISAGREEMENT,) * bool(rough))
    return SampledOutcome(
        alpha=alpha,
        optimum=trial.optimum,
        loss_interval=(trial.reference.value, trial.reference.value),
        size=size,
        members=np.packbits(members, axis=1),
        listed=listed,
        shares=shares,
        errors=errors,
        boundary=np.packbits(boundary.held[:_MOST_ON_BOUNDARY], axis=1),
        boundary_size=round(boundary.counts.sum()),
        boundary_weights=boundary.mean_weights(),
        boundary_complete=boundary.complete and len(boundary.held) <= _MOST_ON_BOUNDARY,
    )


def _flood(scorer: Scorer, optimum: Flags, starts: Flags) -> Flags:
    """All members within reach, also by way of near misses; or over ``_MOST_LISTED`` of them."""
    own = Moves.staying(optimum[None]).hashes()
    count = 0

    def key(moves: Moves, cutoff: float) -> Floats:
        if count > _MOST_LISTED:
            return np.full(moves.length, np.inf)
        return np.where(moves.hashes() == own, 0.0, scorer(moves))

    def width(scores: Floats) -> int:
        nonlocal count
        count = np.count_nonzero(scores <= 0)
        return count + count // 4 + 32

    held, scores = explore(scorer.graph, _distinct(np.vstack([optimum, starts])), key, width)
    return held[scores <= 0]


def _members_only(scorer: Scorer, moves: Moves, keys: Floats, cutoff: float) -> Floats:
    near, result = np.flatnonzero(keys < cutoff), np.full(moves.length, np.inf)
    result[near] = np.where(scorer(moves.take(near)) <= 0, keys[near], np.inf)
    return result


def _distinct(held: Flags) -> Flags:
    return held[np.unique(Moves.staying(held).hashes(), return_index=True)[1]]


def _times(count: int, log_share: float) -> int:
    """A float would overflow from 1,024 assets on."""
    context = Context()
    return (
        count if log_share >= 0 else round(context.multiply(count, context.exp(Decimal(log_share))))
    )
