"""The minimal members within a band of sizes, from uniform members of that band.

Where they are common, it is enough to count them. But they may be one member in a million, and
still far too many to list. Splitting then goes on, with a member's ``defects`` for its score.
Tested against exact boundaries.
"""

import math
from collections.abc import Iterator

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._sets.search.moves import Moves

from .minimal import deeply_minimal, defects
from .scoring import Scorer
from .splitting import POPULATIONS, WALKERS, new_starts
from .walking import Walk, walk_settings

# Splitting ends when so many of the visits are minimal.
ENOUGH = 100
_KEPT, _VISITS = 0.1, 4
# Checking a swap takes a score for each asset held, so walkers with many make fewer between visits.
_SWAPS_TIMES_ASSETS = 50
_LEAST_ACCEPTANCE = 0.01


class Band:
    """``rounds`` are uniform among ``number`` members, of which those under ``least_size`` do not
    count. ``listed`` are the minimal members of smaller sizes. Splitting gives up once fewer than
    ``negligible`` members are left.

    Each estimate has a first entry from all populations, and then one without each. ``found`` has
    the minimal members met in each refinement.
    """

    def __init__(
        self,
        scorer: Scorer,
        listed: Flags,
        rounds: Iterator[Walk],
        least_size: int,
        number: Floats,
        negligible: float,
        rng: np.random.Generator,
    ) -> None:
        self._scorer = scorer
        self._listed = listed
        self._rounds = rounds
        self._least_size = least_size
        self._number = number
        self._negligible = negligible
        self._rng = rng
        self._shares = np.zeros(POPULATIONS + 1)
        self._weights = np.zeros((POPULATIONS + 1, listed.shape[1]))
        self.found: list[Flags] = []
        # In walks: one for each round, and one for each level of splitting.
        self.work = 0
        self.refine()

    @property
    def number(self) -> Floats:
        return self._number * self._shares / len(self.found)

    @property
    def weights(self) -> Floats:
        """The sum of the minimal members' weights."""
        return self._number[:, None] * self._weights / len(self.found)

    def refine(self) -> bool:
        """Use another round. False if there is none."""
        if (walk := next(self._rounds, None)) is None:
            return False
        visited = visits_of(walk)
        scores = defects_from(self._scorer, visited, self._listed, self._least_size)
        share, level = np.ones(POPULATIONS + 1), np.inf
        walkers = _SwappingWalkers(self._scorer, self._listed, self._rng)
        self.work += 1
        while (scores == 0).sum() < ENOUGH and len(lower := scores[scores < 0.99 * level]):
            level = np.sort(lower)[min(round(_KEPT * len(scores)), len(lower) - 1)]
            kept = share_of(scores <= level)
            if (self._number * share * kept)[0] < self._negligible:
                break
            share *= kept
            visited, scores = walkers.walk(visited, scores, level)
            self.work += 1

        minimal = scores == 0
        minimal[minimal] = deeply_minimal(self._scorer, visited[minimal])
        self.found.append(visited[minimal])
        self._shares += share * share_of(minimal)
        by_population = visited.reshape(POPULATIONS, -1, visited.shape[1])
        each = (minimal / visited.sum(axis=1)).reshape(POPULATIONS, 1, -1) / by_population.shape[1]
        self._weights += share[:, None] * jackknife((each @ by_population)[:, 0])
        return True


def defects_from(scorer: Scorer, held: Flags, listed: Flags, least_size: int) -> Floats:
    """Infinite for a selection that is smaller than ``least_size``, or no member."""
    scores = np.full(len(held), np.inf)
    counted = held.sum(axis=1) >= least_size
    scores[counted] = defects(scorer, Moves.staying(held[counted]), listed)
    return scores


def visits_of(walk: Walk) -> Flags:
    return walk.visited.reshape(walk.scores.size, -1)


def jackknife(by_population: Floats) -> Floats:
    """The mean over all populations, and then the mean without each."""
    total = by_population.sum(axis=0, keepdims=True)
    return np.concatenate([total / POPULATIONS, (total - by_population) / (POPULATIONS - 1)])


def share_of(flags: Flags) -> Floats:
    return jackknife(flags.reshape(POPULATIONS, -1).mean(axis=1))


class _SwappingWalkers:
    """They stay among the members whose defects are within a level, and each keeps its size."""

    def __init__(self, scorer: Scorer, listed: Flags, rng: np.random.Generator) -> None:
        self._scorer = scorer
        self._listed = listed
        self._rng = rng
        self._acceptance = 0.1

    def walk(self, visited: Flags, scores: Floats, level: float) -> tuple[Flags, Floats]:
        """From those of ``visited`` that are within the level: new visits, and their defects."""
        chosen = new_starts(scores <= level, self._rng)
        self._held, self._scores, self._level = visited[chosen], scores[chosen], level
        shares = visited[scores < np.inf].mean(axis=0)
        settings = walk_settings(self._scorer.graph, 0.0, 1, shares)
        size = self._held.sum(axis=1).mean()
        swaps = max(min(size / 8, _SWAPS_TIMES_ASSETS / size), 1)
        visits = []
        for _ in range(_VISITS):
            self._swap(math.ceil(swaps / self._acceptance), settings.urn, settings.tickets)
            visits.append((self._held.copy(), self._scores.copy()))
        visited, scores = (np.stack(part, axis=1) for part in zip(*visits, strict=True))
        return visited.reshape(scores.size, -1), scores.ravel()

    def _swap(self, proposals: int, urn: Integers, tickets: Floats) -> None:
        """Each walker proposes so many swaps. Until one is made, all start from the same place."""
        left, made = np.full(WALKERS, proposals), 0
        at_a_time = math.ceil(0.7 / self._acceptance)
        while len(active := np.flatnonzero(left)):
            tries = np.minimum(left[active], at_a_time)
            held = self._held[active]
            parent = np.arange(len(active)).repeat(tries)
            into = urn[self._rng.integers(len(urn), size=len(parent))]
            moves = Moves(held, parent, self._draw_held(held, parent), into)
            is_likely = self._rng.random(len(parent)) * tickets[into] < tickets[moves.out]
            tried = np.flatnonzero(is_likely & ~held[parent, into])
            scores = defects(self._scorer, moves.take(tried), self._listed)
            passed = np.flatnonzero(scores <= self._level)
            movers, first = np.unique(parent[tried[passed]], return_index=True)
            places = tried[passed[first]]
            self._held[active[movers]] = moves.take(places).holdings()
            self._scores[active[movers]] = scores[passed[first]]
            tries[movers] = places + 1 - (tries.cumsum() - tries)[movers]
            left[active] -= tries
            made += len(movers)
        self._acceptance = max(made / (WALKERS * proposals), _LEAST_ACCEPTANCE)

    def _draw_held(self, held: Flags, rows: Integers) -> Integers:
        """A movable asset of each of these rows."""
        owners, columns = np.divmod(np.flatnonzero(held & self._scorer.graph.free), held.shape[1])
        sizes = np.bincount(owners, minlength=len(held))
        places = (sizes.cumsum() - sizes)[rows] + self._rng.integers(sizes[rows])
        return np.asarray(columns[places])
