"""Estimating a set's size by multilevel splitting, and its inclusion by walking within it.

Walkers start as uniform draws from the feasible set. At each level they walk, the best part of what
they visit sets the next level, and new walkers start from that part. The shares kept multiply to
the share of members. Populations of walkers never mix, so their spread gives the errors.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.progress import Advance

from .moves import Moves
from .scoring import Scorer, Walk

POPULATIONS = 16
_WALKERS = 16
_VISITS = 16
_KEPT = 0.25
# A walker's steps at one level, for each asset.
_STEPS = 8
# The last level is walked again until inclusion has this standard error, or so many times.
_WANTED_ERROR = 0.005
_MOST_ROUNDS = 24
# Two of these standard errors hold the truth 95% of the time, though they are estimates too.
_WIDENING = float(stdtrit(POPULATIONS - 1, 0.975)) / 2


@dataclass(frozen=True)
class Descent:
    """The logarithm of the share of members, its error, and the walk in which they were met."""

    log_share: float
    error: float
    last: Walk

    @property
    def members(self) -> Flags:
        return self.last.visited[self.last.scores <= 0]


class Walkers:
    """``effort`` multiplies the steps between visits."""

    def __init__(self, scorer: Scorer, effort: float, rng: np.random.Generator) -> None:
        self._scorer, self._effort, self._rng = scorer, effort, rng
        self._spacing = math.ceil(effort * _STEPS * max(scorer.graph.free.sum(), 24) / _VISITS)

    def descend(self, uniform: Flags, advance: Advance) -> Descent:
        """From ``uniform`` draws, as many as ``draws_needed``. Progress is in bits of the share."""
        scores = self._scorer(Moves.staying(uniform)).reshape(-1, _VISITS)
        walk = Walk(uniform.reshape(len(scores), _VISITS, -1), scores, np.empty(0))
        level, log_share, deviations = np.inf, 0.0, np.zeros(POPULATIONS)
        while level > 0:
            lower = walk.scores[walk.scores < level * (1 - 1e-4)]
            if not len(lower):
                return Descent(-np.inf, np.inf, walk)
            rank = min(round(_KEPT * walk.scores.size), len(lower) - 1)
            level = max(float(np.partition(lower, rank)[rank]), 0.0)
            shares = (walk.scores <= level).reshape(POPULATIONS, -1).mean(axis=1)
            advance(
                int(-(log_share + math.log(shares.mean())) / math.log(2))
                - int(-log_share / math.log(2))
            )
            log_share += math.log(shares.mean())
            deviations += shares / shares.mean() - 1
            if level > 0:
                walk = self._onward(walk, level)
        # No share is known to better than one visit.
        error = math.hypot(deviations.std(ddof=1) / math.sqrt(POPULATIONS), 1.5 / walk.scores.size)
        return Descent(log_share, _WIDENING * error, walk)

    def inclusion(self, walk: Walk) -> tuple[Floats, Floats, Flags]:
        """From a walk that met members: each asset's share, its error, and uniform members."""
        graph, totals = self._scorer.graph, np.zeros((POPULATIONS, 2, walk.visited.shape[2]))
        walk, rounds = self._onward(walk, 0.0), []
        for _ in range(_MOST_ROUNDS):
            rounds.append(walk.visited)
            totals += walk.flips.reshape(POPULATIONS, _WALKERS, 2, -1).sum(axis=1)
            held, tried = totals[:, 0], np.maximum(totals[:, 1].sum(axis=0), 1)
            shares = held.sum(axis=0) / tried
            spread = (held - shares * totals[:, 1]).std(axis=0, ddof=1) * math.sqrt(POPULATIONS)
            errors = _WIDENING * np.hypot(spread, 1) / tried * graph.free
            if np.sort(errors)[-3:].mean() <= _WANTED_ERROR / math.sqrt(self._effort):
                break
            walk = self.walk(walk.visited[:, -1], walk.scores[:, -1], 0.0, shares)
        visited = np.concatenate(rounds, axis=1)[:, len(rounds) - 1 :: len(rounds)]
        return shares + graph.required, errors, visited.swapaxes(0, 1).reshape(-1, len(shares))

    def walk(self, starts: Flags, scores: Floats, level: float, shares: Floats) -> Walk:
        return self._scorer.walk(starts, scores, level, (_VISITS, self._spacing), shares, self._rng)

    def _onward(self, walk: Walk, level: float) -> Walk:
        """Each population goes on from its visits within ``level``; if it has none, from all."""
        scores, visited = walk.scores.ravel(), walk.visited.reshape(walk.scores.size, -1)
        kept = np.flatnonzero(scores <= level)
        edges = np.searchsorted(kept, np.linspace(0, len(scores), POPULATIONS + 1))
        alive = np.diff(edges) > 0
        first, count = np.where(alive, edges[:-1], 0), np.where(alive, np.diff(edges), len(kept))
        evenly = (np.arange(_WALKERS) + self._rng.random((POPULATIONS, _WALKERS))) / _WALKERS
        chosen = kept[first[:, None] + (evenly * count[:, None]).astype(np.int64)].ravel()
        return self.walk(visited[chosen], scores[chosen], level, visited[kept].mean(axis=0))


DRAWS = POPULATIONS * _WALKERS * _VISITS
