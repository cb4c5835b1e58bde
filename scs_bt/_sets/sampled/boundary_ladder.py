"""Walking among the minimal members of one size, and climbing from each size to the next.

Minimal members may be one in a million members, and still far too many to list. Walkers that swap
assets, and stay minimal, are uniform among those of their size k. Replacing one asset by two leads
to size k + 1, and two by one leads back. Counting those links from both ends gives

    number of size k + 1 = number of size k x links up from each / links down from each,

and the links up are also where the walkers of the next size start. Tested against exact boundaries.
"""

import math
from collections.abc import Callable

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._sets.search.moves import Moves

from .minimal import deeply_minimal, locally_minimal
from .scoring import Scorer
from .splitting import POPULATIONS, WALKERS, new_starts
from .walking import walk_settings

# In one round of counting links, each walker starts so many that it ends in so many ways each.
_LINK_STARTS, _LINK_ENDS = 2, 16
_WANTED_LINKS, _MOST_LINK_ROUNDS = 250, 12
_LEAST_ACCEPTANCE = 0.01
# Checking a swap takes a score for each asset held, so walkers with many make fewer in a visit.
_SWAPS_TIMES_ASSETS = 200


class Links:
    """By population, an estimate of the links that a minimal member has in one direction."""

    def __init__(self) -> None:
        self.totals = np.zeros(POPULATIONS)
        self.draws = 0

    @property
    def mean(self) -> Floats:
        return self.totals / self.draws


class Rung:
    """Walkers among the locally minimal members of one size that contain no smaller ``listed`` one.

    By population, ``visits`` counts their visits, ``minimal`` those that proved deeply minimal,
    and ``weights`` sums the weights of those. ``found`` has the selections themselves.
    """

    def __init__(
        self,
        scorer: Scorer,
        listed: Flags,
        held: Flags,
        rng: np.random.Generator,
        acceptance: float = 0.05,
    ) -> None:
        self._scorer = scorer
        self._listed = listed
        self._held = held
        self._rng = rng
        self._acceptance = acceptance
        self._count = held.shape[1]
        self.size = int(held[0].sum())
        self._movable = self.size - int(scorer.graph.required.sum())
        self._smaller = listed[listed.sum(axis=1) < self.size]
        self.up = Links()
        self.down = Links()
        self.visits = 0
        self.minimal = np.zeros(POPULATIONS)
        self.weights = np.zeros((POPULATIONS, self._count))
        self.found = [held[:0]]
        self._set_tickets()

    def visit(self, care: float = 1.0) -> None:
        """Walk until about a third of the assets were swapped, or with less ``care`` fewer."""
        swaps = care * min(self._movable / 3, _SWAPS_TIMES_ASSETS / self._movable)
        self._walk(math.ceil(max(swaps, 1) / self._acceptance))
        minimal = deeply_minimal(self._scorer, self._held)
        self.visits += WALKERS // POPULATIONS
        self.minimal += _by_population(minimal)
        self.weights += _by_population(self._held * minimal[:, None]) / self.size
        self.found.append(self._held[minimal])

    def count_links_up(self, care: float = 1.0) -> tuple[Flags, Integers]:
        """Add to ``up``. Returns the ends met, and their populations."""
        return self._count_links(self.up, self._links_up, self._listed, care)

    def count_links_down(self, care: float = 1.0) -> None:
        below = self._listed[self._listed.sum(axis=1) < self.size - 1]
        self._count_links(self.down, self._links_down, below, care)

    def climb(self, care: float) -> "Rung | None":
        """The next size, if a link leads there. ``care`` scales the work spent on it."""
        if self._movable >= self._scorer.graph.most[0]:
            return None
        ends, owners = self.count_links_up(care)
        if not len(ends):
            return None
        # Each population's ends lie in its own run of positions.
        usable = np.zeros((POPULATIONS, len(ends)), dtype=np.bool_)
        usable[owners, np.arange(len(ends))] = True
        starts = ends[new_starts(usable.ravel(), self._rng) % len(ends)]
        above = Rung(self._scorer, self._listed, starts, self._rng, self._acceptance)
        above.visit(care)
        above.count_links_down(care)
        return above

    def _set_tickets(self) -> None:
        settings = walk_settings(self._scorer.graph, 0.0, 1, self._held.mean(axis=0))
        self._urn = settings.urn
        self._chances = settings.tickets / max(len(settings.urn), 1)

    def _walk(self, proposals: int) -> None:
        """Each walker proposes so many swaps. Until one is made, all start from the same place."""
        left, made = np.full(WALKERS, proposals), 0
        at_a_time = math.ceil(0.7 / self._acceptance)
        while len(active := np.flatnonzero(left)):
            tries = np.minimum(left[active], at_a_time)
            held = self._held[active]
            parent = np.arange(len(active)).repeat(tries)
            moves = Moves(held, parent, self._draw_held(held, parent), self._draw(len(parent)))
            odds = self._chances[moves.out] / self._chances[moves.into]
            passed = self._passes(moves, self._rng.random(len(parent)) < odds, self._smaller)
            movers, first = np.unique(parent[passed], return_index=True)
            places = np.flatnonzero(passed)[first]
            self._held[active[movers]] = moves.take(places).holdings()
            tries[movers] = places + 1 - (tries.cumsum() - tries)[movers]
            left[active] -= tries
            made += len(movers)
        self._acceptance = max(made / (WALKERS * proposals), _LEAST_ACCEPTANCE)
        self._set_tickets()

    def _count_links(
        self,
        links: Links,
        draw: Callable[[Flags, Integers], tuple[Moves, Floats]],
        smaller: Flags,
        care: float,
    ) -> tuple[Flags, Integers]:
        parent = np.arange(WALKERS * _LINK_STARTS).repeat(_LINK_ENDS)
        ends, owners, met = [], [], 0
        for _ in range(math.ceil(_MOST_LINK_ROUNDS * care)):
            moves, weights = draw(self._held.repeat(_LINK_STARTS, axis=0), parent)
            passed = self._passes(moves, weights > 0, smaller)
            links.totals += _by_population(weights * passed)
            links.draws += len(parent) // POPULATIONS
            ends.append(moves.take(passed).holdings())
            owners.append(np.flatnonzero(passed) * POPULATIONS // len(parent))
            met += len(ends[-1])
            if met >= _WANTED_LINKS * care:
                break
        return np.vstack(ends), np.concatenate(owners)

    def _links_up(self, held: Flags, parent: Integers) -> tuple[Moves, Floats]:
        """One asset out and two in, at random; and how many links each draw stands for."""
        rows, first = np.arange(len(held)), self._draw(len(held))
        out, into = self._draw_held(held, parent), self._draw(len(parent))
        is_new = ~held[rows, first]
        held[rows, first] = True
        chances = 2 * self._chances[first][parent] * self._chances[into] / self._movable
        return Moves(held, parent, out, into), is_new[parent] / chances

    def _links_down(self, held: Flags, parent: Integers) -> tuple[Moves, Floats]:
        """Two assets out and one in."""
        rows = np.arange(len(held))
        first = self._draw_held(held, rows)
        held[rows, first] = False
        out, into = self._draw_held(held, parent), self._draw(len(parent))
        chances = self._chances[into] / math.comb(self._movable, 2)
        return Moves(held, parent, out, into), (into != first[parent]) / chances

    def _passes(self, moves: Moves, proposed: Flags, smaller: Flags) -> Flags:
        passed = proposed & ~moves.parents[moves.parent, moves.into]
        passed[passed] = locally_minimal(self._scorer, moves.take(passed), smaller)
        return passed

    def _draw(self, count: int) -> Integers:
        return self._urn[self._rng.integers(len(self._urn), size=count)]

    def _draw_held(self, held: Flags, rows: Integers) -> Integers:
        """A movable asset of each of these rows, which are all of one size."""
        columns = np.flatnonzero(held & self._scorer.graph.free) % self._count
        each = len(columns) // len(held)
        return columns.take(rows * each + self._rng.integers(each, size=len(rows)))


def _by_population(values: Flags | Floats) -> Floats:
    return np.asarray(values.reshape(POPULATIONS, -1, *values.shape[1:]).sum(axis=1), np.float64)
