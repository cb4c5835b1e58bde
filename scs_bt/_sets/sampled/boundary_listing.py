"""Listing the lower boundary size by size, until one size has too many minimal members.

Selections that contain no member are grown one asset at a time, and those that become members are
on the boundary. While all can be grown, the list is complete. After that only the nearest misses
are, and the members met at each size lead to the others of that size, by swaps.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.search.moves import Moves

from .minimal import completing, contains, deeply_minimal, pruned
from .scoring import Scorer

# So many selections of one size are grown: this over the square of the assets, within bounds.
_WIDTH, _NARROWEST, _WIDEST = 300_000, 32, 150
# Under lower limits, growth passes through selections that the test says nothing about, and the
# boundary is larger. The width and the tries are then this many times as great.
_UNDER_LOWER_LIMITS = 6
# The selections to try in following swaps, in all and at a time.
_TRIES, _TRIES_AT_A_TIME = 1_500_000, 1 << 15
_MOST_OF_ONE_SIZE, _KEPT_OF_A_CROWD = 12_000, 500
# With many assets, listing still beats estimating where members are small, so it gets more tries;
# under lower limits it seldom succeeds, so it gets fewer.
_TRIES_AN_ASSET = 25_000
_FEW_ASSETS = 32
# In a rank, each asset that the limits lack outweighs any score.
_LACKING = 4
_NEGLIGIBLE = 0.002


class Listing(NamedTuple):
    """``held`` has the sizes listed, and ``crowd`` some of the next if that had too many."""

    held: Flags
    crowd: Flags
    is_complete: bool


def list_boundary(scorer: Scorer, members: Flags, effort: float) -> Listing:
    """``members`` are a few good ones. Growth alone may never reach those with many assets."""
    return _Lister(scorer, effort).run(pruned(scorer, members))


class _Lister:
    def __init__(self, scorer: Scorer, effort: float) -> None:
        self._scorer = scorer
        self._graph = graph = scorer.graph
        has_lower_limits = graph.least[0] > 1 or graph.least[1:].any()
        breadth = _UNDER_LOWER_LIMITS if has_lower_limits else 1
        width = max(breadth * min(_WIDTH / len(graph.free) ** 2, _WIDEST), _NARROWEST)
        self._width = round(width * max(effort, 1))
        if has_lower_limits:
            tries = _TRIES * min(max(_FEW_ASSETS * breadth / len(graph.free), 1), breadth)
        else:
            tries = max(_TRIES, _TRIES_AN_ASSET * len(graph.free))
        self._tries_left = tries * effort
        self._most = _MOST_OF_ONE_SIZE * min(effort, 1)
        self._found = np.empty((0, len(graph.free)), dtype=np.bool_)

    def run(self, guides: Flags) -> Listing:
        parents, none = self._graph.required[None], self._found
        if parents.any() and self._ranks(Moves.staying(parents))[0] <= 0:
            return Listing(parents, none, True)
        guide_sizes = guides.sum(axis=1)
        size, nearest_miss = int(parents.sum()), np.inf
        is_whole, quiet_sizes = True, 0
        while size < guide_sizes.max() or (len(parents) and (is_whole or quiet_sizes < 2)):
            size += 1
            children = self._children(parents)
            ranks = self._ranks(children)
            order = ranks.argsort(kind="stable")
            children, ranks = children.take(order), ranks[order]
            met = int(np.count_nonzero(ranks <= 0))
            new = children.take(slice(min(met, _MOST_OF_ONE_SIZE + 1))).holdings()
            parents = children.take(slice(met, met + self._width)).holdings()
            is_crowded = met > _MOST_OF_ONE_SIZE
            if not is_whole:
                starts = np.vstack([new, guides[guide_sizes == size], parents[: self._width // 8]])
                new, is_crowded = self._by_swaps(starts)
            if is_crowded:
                return Listing(self._found, new, False)
            self._found = np.vstack([self._found, new])

            is_whole &= met + self._width >= len(ranks)
            nearest_before, nearest_miss = nearest_miss, ranks[met:].min(initial=np.inf)
            is_quiet = nearest_miss >= nearest_before and len(new) <= _NEGLIGIBLE * len(self._found)
            quiet_sizes = quiet_sizes + 1 if is_quiet else 0
        return Listing(self._found, none, is_whole)

    def _by_swaps(self, starts: Flags) -> tuple[Flags, bool]:
        """The minimal members that swaps reach from ``starts``, and whether there are too many."""
        if not len(starts):
            return starts, False
        tries_each = starts[0].sum() * np.count_nonzero(~starts[0]) + 1
        step = 1 + _TRIES_AT_A_TIME // tries_each
        # Every start with no listed member inside is met again, as a child of its own drops.
        fresh, listed = starts, starts[:0]
        dropped = names = np.empty(0, dtype=np.uint64)
        is_crowded = False
        while len(fresh) and not is_crowded:
            drops = Moves.dropping(fresh[:step], self._graph.free).distinct(dropped)
            dropped = np.append(dropped, drops.hashes())
            parents = drops.holdings()
            moves = self._children(parents[~contains(parents, self._found)]).distinct(names)
            self._tries_left -= moves.length
            moves = moves.take(self._graph.allows(moves))
            moves = moves.take(self._scorer(moves) <= 0)
            names = np.append(names, moves.hashes())
            listed = np.vstack([listed, moves.holdings()])
            fresh = np.vstack([fresh[step:], listed[len(listed) - moves.length :]])
            # Selections share their drops, so each takes about half of its tries.
            is_costly = len(fresh) * tries_each / 2 > self._tries_left
            is_crowded = len(listed) > self._most or (is_costly and len(listed) > _NARROWEST)
        listed = listed[:_KEPT_OF_A_CROWD] if is_crowded else listed
        return listed[deeply_minimal(self._scorer, listed)], is_crowded

    def _children(self, held: Flags) -> Moves:
        """With one more asset, and nothing found inside; each once, by its first parent."""
        graph = self._graph
        full = graph.tallies(held) == graph.most
        allowed = graph.free & ~held & (full @ graph.counted[:-1].T == 0)
        allowed &= ~completing(held, self._found)
        parent, into = np.divmod(np.flatnonzero(allowed), held.shape[1])
        return Moves(held, parent, np.full(len(parent), held.shape[1]), into).distinct()

    def _ranks(self, moves: Moves) -> Floats:
        """For moves that drop nothing: at most 0 for a member. Lower is more promising, and first
        come the fewest assets that the limits still lack."""
        shortfalls = np.maximum(self._graph.least - self._graph.tallies(moves.parents), 0)
        supplied = (shortfalls > 0) @ self._graph.counted.T
        lacking = shortfalls.sum(axis=1)[moves.parent] - supplied[moves.parent, moves.into]
        ranks = np.empty(moves.length)
        ranks[lacking == 0] = np.arctan(self._scorer(moves.take(lacking == 0)))
        if lacking.any():
            losses = np.nan_to_num(self._scorer.losses(moves.take(lacking > 0)), nan=np.inf)
            ranks[lacking > 0] = np.arctan(losses) + _LACKING * lacking[lacking > 0]
        return ranks
