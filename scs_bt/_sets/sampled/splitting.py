"""Reaching the members by multilevel splitting, and walking among them.

Walkers start as uniform draws from the feasible set. At each level they walk, the best part of what
they visit sets the next level, and new walkers start from that part. The shares kept multiply to
the share of members. Populations of walkers never mix, so their spread gives the errors.
"""

import math
from collections.abc import Iterator
from decimal import Context, Decimal
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.progress import task
from scs_bt._sets.feasible.counting import count_feasible, draw_uniformly
from scs_bt._sets.feasible.rules import Rules
from scs_bt._sets.search.moves import Moves, graph_of

from .scoring import Scorer
from .walking import Walk

POPULATIONS = WALKERS_EACH = 16
WALKERS = POPULATIONS * WALKERS_EACH
SAMPLE_SIZE = 4096
KEPT = 0.2
# Two of these standard errors hold the truth 95% of the time, though they are estimates too.
WIDENING = float(stdtrit(POPULATIONS - 1, 0.975)) / 2

_FIRST_DRAWS = 2048
_FEWEST_STEPS, _MOVES_AN_ASSET = 96, 6
# The visits that a walker records: at each level, and in each round among the members.
_LEVEL_VISITS, _ROUND_VISITS = 64, SAMPLE_SIZE // WALKERS


class Descent(NamedTuple):
    """The last walk, which has no members if the walkers found no way down to them.

    ``log_size`` estimates the logarithm of the number of members, and ``deviations`` are each
    population's from it.
    """

    walk: Walk
    log_size: float
    deviations: Floats

    @property
    def error(self) -> float:
        """Of ``log_size``. No share is known to better than a visit or two."""
        spread = self.deviations.std(ddof=1) / math.sqrt(POPULATIONS)
        return WIDENING * math.hypot(spread, 1.5 / _FIRST_DRAWS)


class Walkers:
    """They keep to ``rules``, which may be narrower than the set's. ``effort`` multiplies steps."""

    def __init__(
        self, scorer: Scorer, rules: Rules, effort: float, rng: np.random.Generator
    ) -> None:
        self.graph = graph_of(rules)
        self._scorer = scorer
        self._rules = rules
        self._rng = rng
        self._effort = effort
        self._acceptance = 0.25
        # How many each walker has taken among the members, for an effort of 1.
        self.steps_among_members = 0.0

    def descend(self) -> Descent:
        total = count_feasible(self._rules)
        walk = self.standing(draw_uniformly(self._rules, _FIRST_DRAWS, self._rng))
        level, log_share, deviations = np.inf, 0.0, np.zeros(POPULATIONS)
        most_halvings, done = total.bit_length(), 0
        with task("Sampling", most_halvings) as advance:
            while level > 0 and len(lower := walk.scores[walk.scores < level * (1 - 1e-4)]):
                rank = min(round(KEPT * walk.scores.size), len(lower) - 1)
                level = max(float(np.partition(lower, rank)[rank]), 0.0)
                shares = (walk.scores <= level).reshape(POPULATIONS, -1).mean(axis=1)
                log_share += math.log(shares.mean())
                deviations += shares / shares.mean() - 1
                halvings = min(int(-log_share / math.log(2)), most_halvings)
                advance(halvings - done)
                done = halvings
                if level > 0:
                    walk = self._onward(walk, level)
            advance(most_halvings - done)
        return Descent(walk, math.log(total) + log_share, deviations)

    def standing(self, held: Flags) -> Walk:
        """As if each walker had visited an equal part of these."""
        scores = self._scorer(Moves.staying(held)).reshape(POPULATIONS, -1)
        return Walk(held.reshape(*scores.shape, -1), scores, np.empty(0), np.empty(0, np.int64))

    def rounds(self, walk: Walk) -> Iterator[Walk]:
        """From a walk that met members: walks among them, of ``SAMPLE_SIZE`` visits each."""
        walk = self._onward(walk, 0.0)
        while True:
            yield walk
            shares = _shares(walk.visited.reshape(SAMPLE_SIZE, -1))
            walk = self._walk(walk.visited[:, -1], walk.scores[:, -1], 0.0, shares)

    def _onward(self, walk: Walk, level: float) -> Walk:
        scores = walk.scores.ravel()
        visited = walk.visited.reshape(len(scores), -1)
        chosen = new_starts(scores <= level, self._rng)
        # From the starts alone, a walker's own assets would sway its moves, and inflate the size.
        shares = _shares(visited[scores <= level])
        return self._walk(visited[chosen], scores[chosen], level, shares)

    def _walk(self, starts: Flags, scores: Floats, level: float, shares: Floats) -> Walk:
        steps = self._steps(shares) * (1 if level > 0 else 2)
        visits = min(_LEVEL_VISITS, math.ceil(steps / 2)) if level > 0 else _ROUND_VISITS
        shape = visits, max(round(steps / visits), 1)
        walk = self._scorer.walk(self.graph, starts, scores, level, shape, shares, self._rng)
        self._acceptance = (1 + walk.made.mean()) / (1 + math.prod(shape))
        if level <= 0:
            self.steps_among_members += steps / self._effort
        return walk

    def _steps(self, shares: Floats) -> float:
        """Enough for a walker to change, a few times over, the assets in which walkers differ."""
        moves = _MOVES_AN_ASSET * float(shares @ (1 - shares))
        assets = int(self.graph.free.sum())
        # With few assets the walk mixes quickly in any case, and windows are often very many.
        most = steps_a_level(assets) * max(1, (assets - 30) / 25)
        return self._effort * min(max(moves / self._acceptance, _FEWEST_STEPS), most)


def _shares(held: Flags) -> Floats:
    return np.asarray(held.view(np.uint8).sum(axis=0, dtype=np.uint16) / len(held))


def new_starts(usable: Flags, rng: np.random.Generator) -> Integers:
    """A position for each walker, spread evenly over those of its population that are ``usable``.

    Each population owns an equal run of positions. One with none to use draws on all.
    """
    kept = np.flatnonzero(usable)
    edges = np.searchsorted(kept, np.linspace(0, len(usable), POPULATIONS + 1))
    alive = np.diff(edges) > 0
    first = np.where(alive, edges[:-1], 0)
    count = np.where(alive, np.diff(edges), len(kept))
    evenly = (np.arange(WALKERS_EACH) + rng.random((POPULATIONS, WALKERS_EACH))) / WALKERS_EACH
    return kept.take(first[:, None] + (evenly * count[:, None]).astype(np.int64)).ravel()


def steps_a_level(assets: int) -> int:
    """More assets mix more slowly, and have more levels."""
    return max(_FEWEST_STEPS, 4 * assets - 100)


def whole_count(logarithm: float, most: int) -> int:
    """A float would overflow from 1,024 assets on."""
    if logarithm >= math.log(most):
        return most
    return min(round(Context().exp(Decimal(logarithm))), most)
