"""A set's size and inclusion: by listing it if it is small, and else by multilevel splitting.

Walkers start as uniform draws from the feasible set. At each level they walk, the best part of what
they visit sets the next level, and new walkers start from that part. The shares kept multiply to
the share of members. Populations of walkers never mix, so their spread gives the errors.
"""

import math
from decimal import Context, Decimal
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.progress import task
from scs_bt._parallel.threads import thread_count
from scs_bt._plugins.loss import Loss
from scs_bt._sets.feasible.counting import draw_uniformly
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import Uncertainty
from scs_bt._sets.settings import SetSettings

from .moves import Moves, explore
from .scoring import Scorer
from .walking import Walk

DISAGREEMENT = (
    "The sampler's populations disagree, so its estimates are rough. "
    "Raise effort, or lower max_assets."
)

_MOST_LISTED = 1024
_POPULATIONS = _WALKERS = 16
_FIRST_DRAWS, SAMPLE_SIZE = 2048, 4096
# The visits that a walker records: at each level, and in each round among the members.
_LEVEL_VISITS, _ROUND_VISITS = 64, SAMPLE_SIZE // (_POPULATIONS * _WALKERS)
_KEPT = 0.2
# The last level is walked again until inclusion has the standard error wanted, or so many times.
# That error grows with the assets, each of which then weighs less and costs more, within bounds.
_ERROR_AN_ASSET, _WANTED_ERRORS = 0.0002, (0.0053, 0.0095)
_MOST_ROUNDS = 24
# Two of these standard errors hold the truth 95% of the time, though they are estimates too.
_WIDENING = float(stdtrit(_POPULATIONS - 1, 0.975)) / 2
# The populations disagree if inclusion, or the logarithm of the size, has a larger error.
_ROUGH_INCLUSION, _ROUGH_SIZE = 0.025, 1.5
# The cost of a row in the compiled walk; of an asset's row, and of a whole block, through a plugin;
# and of a call for one pair.
_SECONDS_COMPILED, _SECONDS_A_CELL, _SECONDS_A_BLOCK, _SECONDS_A_CALL = 3e-10, 2e-10, 2e-4, 5e-5


class Estimate(NamedTuple):
    """``members`` has all that were found if the set is ``listed``, and else a uniform sample."""

    members: Flags
    listed: bool
    size: int
    inclusion: Floats
    uncertainty: Uncertainty


def estimate(
    problem: Problem, scorer: Scorer, known: Flags, effort: float, rng: np.random.Generator
) -> Estimate:
    """``known`` are members to spread out from."""
    total, drawn = problem.feasible_count, draw_uniformly(problem.rules, _FIRST_DRAWS, rng)
    scores = scorer(Moves.staying(drawn)).reshape(-1, _ROUND_VISITS)
    walk, log_share, error = Walk(drawn.reshape(*scores.shape, -1), scores, np.empty(0)), 0.0, 0.0
    walkers = _Walkers(scorer, effort, rng)
    if total > _MOST_LISTED:
        walk, log_share, error = walkers.descend(walk, total)
    size, low, high = (_times(total, log_share + side * error) for side in (0, -2, 2))
    found = np.vstack([scorer.optimum, known, walk.members])
    if low <= _MOST_LISTED or not len(walk.members):
        found = _flood(scorer, Moves.staying(found).distinct().holdings())
        if (count := len(found)) <= _MOST_LISTED:
            exactly = Uncertainty((count, count), np.zeros(len(problem.assets)))
            return Estimate(found, True, count, found.mean(axis=0), exactly)

    least = Moves.staying(found).distinct().length
    if is_lost := not len(walk.members) or 2 * high < least:
        # The walkers missed members that are known, so only bounds on the size are left.
        size, low, high = least, least, total
        walk = Walk(found[rng.integers(len(found), size=scores.shape)], 0 * scores, walk.flips)
    inclusion, errors, members = walkers.inclusion(walk)
    roughness = max(errors.max() / _ROUGH_INCLUSION, error / _ROUGH_SIZE) * min(effort, 1) ** 0.5
    doubts = (DISAGREEMENT,) if is_lost or roughness > 1 else ()
    uncertainty = Uncertainty((max(low, least), max(high, least)), errors, doubts)
    return Estimate(members, False, max(size, least), inclusion, uncertainty)


def estimated_seconds(settings: SetSettings, assets: tuple[str, ...], rows: int) -> float:
    """Roughly how long a set takes: good to a factor of about three, unless most are members."""
    test, feasible = settings.test, settings.feasible_count(assets)
    levels = math.log(feasible) / -math.log(_KEPT) / 2
    steps = (levels + 12) * settings.effort * _steps(len(assets))
    scored = steps * _POPULATIONS * _WALKERS / 2
    if test.is_pairwise:
        return min(scored, feasible) * _SECONDS_A_CALL * (test.resamples or 1)
    if test.resamples is None and not Loss(settings.loss).needs_series:
        return scored * (_SECONDS_COMPILED * (rows + 300)) / thread_count()
    held = min(len(assets) / 4, settings.constraints.max_assets or math.inf)
    each = _SECONDS_A_BLOCK * steps / scored + _SECONDS_A_CELL * rows * (held + 20)
    return (min(scored, 4 * feasible) * test.resamples if test.resamples else scored) * each


def _flood(scorer: Scorer, starts: Flags) -> Flags:
    """All members within reach, also by way of near misses; or over ``_MOST_LISTED`` of them."""
    count = 0

    def key(moves: Moves, cutoff: float) -> Floats:
        return scorer(moves) if count <= _MOST_LISTED else np.full(moves.length, np.inf)

    def width(scores: Floats) -> int:
        nonlocal count
        count = int(np.count_nonzero(scores <= 0))
        return count + count // 4 + 32 if count <= _MOST_LISTED else _MOST_LISTED + 1

    held, scores = explore(scorer.graph.neighbours, starts, key, width)
    return held[scores <= 0]


def _steps(assets: int) -> int:
    """A walker's steps at one level. More assets mix more slowly, and have more levels."""
    return max(96, 4 * assets - 100)


def _times(count: int, log_share: float) -> int:
    """A float would overflow from 1,024 assets on."""
    share = Context().exp(Decimal(log_share))
    return count if share >= 1 else round(Context().multiply(count, share))


class _Walkers:
    """``effort`` multiplies the steps."""

    def __init__(self, scorer: Scorer, effort: float, rng: np.random.Generator) -> None:
        self._scorer, self._effort, self._rng = scorer, effort, rng
        self._steps = effort * _steps(int(scorer.graph.free.sum()))

    def descend(self, walk: Walk, total: int) -> tuple[Walk, float, float]:
        """The last walk, the logarithm of the share of members, and its standard error.

        The walk has no members if the walkers found no way down to them.
        """
        level, log_share, deviations, done = np.inf, 0.0, np.zeros(_POPULATIONS), 0
        with task("Sampling", total.bit_length()) as advance:
            while level > 0 and len(lower := walk.scores[walk.scores < level * (1 - 1e-4)]):
                rank = min(round(_KEPT * walk.scores.size), len(lower) - 1)
                level = max(float(np.partition(lower, rank)[rank]), 0.0)
                shares = (walk.scores <= level).reshape(_POPULATIONS, -1).mean(axis=1)
                log_share += math.log(shares.mean())
                deviations += shares / shares.mean() - 1
                advance((halvings := min(int(-log_share / math.log(2)), total.bit_length())) - done)
                walk, done = self._onward(walk, level) if level > 0 else walk, halvings
            advance(total.bit_length() - done)
        # No share is known to better than a visit or two.
        error = math.hypot(deviations.std(ddof=1) / math.sqrt(_POPULATIONS), 1.5 / _FIRST_DRAWS)
        return walk, log_share, _WIDENING * error

    def inclusion(self, walk: Walk) -> tuple[Floats, Floats, Flags]:
        """From a walk that met members: each asset's share, its error, and uniform members."""
        graph, totals = self._scorer.graph, np.zeros((_POPULATIONS, 2, walk.visited.shape[2]))
        wanted = np.clip(_ERROR_AN_ASSET * graph.free.sum(), *_WANTED_ERRORS) / self._effort**0.5
        walk, rounds = self._onward(walk, 0.0), []
        while True:
            rounds.append(walk.visited)
            totals += walk.flips.reshape(_POPULATIONS, _WALKERS, 2, -1).sum(axis=1)
            held, tried = totals[:, 0], np.maximum(totals[:, 1].sum(axis=0), 1)
            shares = held.sum(axis=0) / tried
            spread = (held - shares * totals[:, 1]).std(axis=0, ddof=1) * math.sqrt(_POPULATIONS)
            errors = _WIDENING * np.hypot(spread, 1) / tried * graph.free
            # The largest error alone would stop the walk whenever it came out low by chance.
            if np.sort(errors)[-3:].mean() <= wanted or len(rounds) == _MOST_ROUNDS:
                break
            walk = self._walk(walk.visited[:, -1], walk.scores[:, -1], 0.0, shares)
        visited = np.concatenate(rounds, axis=1)[:, len(rounds) - 1 :: len(rounds)]
        return shares + graph.required, errors, visited.reshape(SAMPLE_SIZE, -1)

    def _onward(self, walk: Walk, level: float) -> Walk:
        """Each population goes on from its visits within ``level``; if it has none, from all."""
        scores, visited = walk.scores.ravel(), walk.visited.reshape(walk.scores.size, -1)
        kept = np.flatnonzero(scores <= level)
        edges = np.searchsorted(kept, np.linspace(0, len(scores), _POPULATIONS + 1))
        alive = np.diff(edges) > 0
        first, count = np.where(alive, edges[:-1], 0), np.where(alive, np.diff(edges), len(kept))
        evenly = (np.arange(_WALKERS) + self._rng.random((_POPULATIONS, _WALKERS))) / _WALKERS
        chosen = kept[first[:, None] + (evenly * count[:, None]).astype(np.int64)].ravel()
        return self._walk(visited[chosen], scores[chosen], level, visited[chosen].mean(axis=0))

    def _walk(self, starts: Flags, scores: Floats, level: float, shares: Floats) -> Walk:
        steps = self._steps if level > 0 else 2 * self._steps
        visits = min(_LEVEL_VISITS, math.ceil(steps / 2)) if level > 0 else _ROUND_VISITS
        shape = visits, max(round(steps / visits), 1)
        return self._scorer.walk(starts, scores, level, shape, shares, self._rng)
