"""The feasible set as a graph, whose edges add, drop or swap one asset.

Those edges connect it unless two limits cross; ``detours`` then supplies longer ones.
Selections are rows of flags here, one for each of the N columns. Column N stands for no asset.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.listed import Columns, Listed
from scs_bt._sets.feasible.rules import Rules, settle

from .detours import draw_detours

_MOST_CELLS = 1 << 21
# How many detours from a selection count among its neighbours.
_DETOURS = 192


class Moves(NamedTuple):
    """Selection i is ``parents[parent[i]]``, less the column ``out[i]``, with ``into[i]``."""

    parents: Flags
    parent: Integers
    out: Integers
    into: Integers

    @classmethod
    def staying(cls, held: Flags) -> "Moves":
        nothing = np.full(len(held), held.shape[1])
        return cls(np.ascontiguousarray(held), np.arange(len(held)), nothing, nothing)

    @classmethod
    def dropping(cls, held: Flags, movable: Flags) -> "Moves":
        """Each selection less each of its ``movable`` columns."""
        parent, out = np.divmod(np.flatnonzero(held & movable), held.shape[1])
        return cls(held, parent, out, np.full(len(parent), held.shape[1]))

    def followed_by(self, others: "Moves") -> "Moves":
        return Moves(
            np.vstack([self.parents, others.parents]),
            np.append(self.parent, others.parent + len(self.parents)),
            np.append(self.out, others.out),
            np.append(self.into, others.into),
        )

    @property
    def length(self) -> int:
        return len(self.parent)

    def take(self, which: Integers | Flags | slice) -> "Moves":
        return Moves(self.parents, self.parent[which], self.out[which], self.into[which])

    def distinct(self, known: Bits | None = None) -> "Moves":
        """The first move to each selection whose hash is not ``known``."""
        skipped = 0 if known is None else len(known)
        names = self.hashes() if known is None else np.append(known, self.hashes())
        first = first_occurrences(names) - skipped
        return self.take(first[first >= 0])

    def holdings(self) -> Flags:
        held = np.empty((self.length, self.parents.shape[1] + 1), dtype=np.bool_)
        rows = np.arange(self.length)
        held[:, :-1] = self.parents[self.parent]
        held[rows, self.out], held[rows, self.into] = False, True
        return held[:, :-1].copy()

    def map_listed(self, function: Callable[[Listed], Floats]) -> Floats:
        """``function`` of them all, written out a bounded number at a time."""
        step = 1 + _MOST_CELLS // self.parents.shape[1]
        parts = (self.take(slice(first, first + step)) for first in range(0, self.length, step))
        return np.concatenate([[], *(function(part.listed()) for part in parts)])

    def listed(self) -> Listed:
        """The column brought in comes last, so that kernels reuse the sums of the others."""
        sizes = self.sizes()
        columns = np.zeros((self.length, sizes.max(initial=1)), dtype=np.int32)
        _write_out(self, Listed.from_holdings(self.parents).columns, sizes, columns)
        return Listed(columns, sizes)

    def sums(self, by_column: Floats) -> Floats:
        """The sum of ``by_column``, which has a zero for column N, over each selection."""
        before = self.parents @ by_column[:-1]
        return np.asarray(before[self.parent] - by_column[self.out] + by_column[self.into])

    def sizes(self) -> Integers:
        none = self.parents.shape[1]
        return np.asarray(
            self.parents.sum(axis=1)[self.parent] - (self.out < none) + (self.into < none)
        )

    def hashes(self) -> Bits:
        """A sum of random words, one for each column, tells selections apart."""
        words = _words(self.parents.shape[1])
        before = self.parents @ words[:-1]
        return np.asarray(before[self.parent] - words[self.out] + words[self.into])


class Graph(NamedTuple):
    """``counted[j, l]`` is 1 if limit l counts column j. Only ``free`` columns ever move.

    Limit 0 counts every free column. Two limits are ``crossing`` if they share some columns, and
    each has others too.
    """

    required: Flags
    free: Flags
    counted: Floats
    least: Floats
    most: Floats
    crossing: bool

    def tallies(self, held: Flags) -> Floats:
        return held @ self.counted[:-1]

    def allows(self, moves: Moves) -> Flags:
        return _within_limits(self, self.tallies(moves.parents), moves)

    def flips(self, held: Flags) -> Moves:
        """Every selection that differs from one of these by one asset, feasible or not."""
        none = len(self.free)
        parent, column = np.divmod(np.flatnonzero(np.tile(self.free, len(held))), none)
        was_held = held[parent, column]
        out = np.where(was_held, column, none)
        return Moves(held, parent, out, np.where(was_held, none, column))

    def feasible_flips(self, held: Flags) -> Moves:
        moves = self.flips(held)
        return moves.take(self.allows(moves))

    def single_moves(self, held: Flags) -> Moves:
        """Every feasible selection one move from each of these feasible ones."""
        tallies = self.tallies(held)
        nothing = np.ones((len(held), 1), dtype=np.bool_)
        parent, out = np.nonzero(np.hstack([held & self.free, nothing]))
        # A move is barred if it adds to a limit that is full, or takes from one that is just met.
        leaving = self.counted[out]
        full = (tallies == self.most)[parent] * (1 - leaving)
        scant = (tallies == self.least)[parent] * leaving
        allowed = full @ self.counted.T + scant @ (1 - self.counted.T) == 0
        allowed &= np.hstack([~held & self.free, nothing])[parent]
        allowed[:, -1] &= out < len(self.free)
        row, into = np.divmod(np.flatnonzero(allowed), allowed.shape[1])
        return Moves(held, parent[row], out[row], into)

    def neighbours(self, held: Flags) -> Moves:
        """``single_moves``; and under crossing limits, detours that depend on the start alone."""
        moves = self.single_moves(held)
        if not self.crossing:
            return moves
        seeds = Moves.staying(held).hashes()[:, None] + _words(_DETOURS)[:-1]
        ends, _ = self.detours(held.repeat(_DETOURS, axis=0), seeds.ravel())
        return moves.followed_by(Moves.staying(ends).distinct(moves.hashes()))

    def detours(self, held: Flags, seeds: Bits) -> tuple[Flags, Floats]:
        """See ``draw_detours``."""
        return draw_detours(held, self.free, self.counted[:-1], (self.least, self.most), seeds)


@lru_cache(maxsize=8)
def graph_of(rules: Rules) -> Graph:
    choices = settle(rules)
    free = frozenset(choices.free)
    bounds = {free: (0, len(free))}
    bounds.update({limit.columns: (limit.least, limit.most) for limit in choices.limits})
    counted = np.zeros((rules.column_count + 1, len(bounds)))
    for place, columns in enumerate(bounds):
        counted[list(columns), place] = 1
    least, most = np.array(list(bounds.values()), dtype=np.float64).T.copy()
    crossing = any(a & b and a - b and b - a for a, b in combinations(bounds, 2))
    required = np.isin(np.arange(rules.column_count), choices.required)
    return Graph(required, counted[:-1, 0] > 0, counted, least, most, crossing)


def flags_of(selections: Sequence[Sequence[int]], column_count: int) -> Flags:
    return Listed.of(selections).holdings(column_count)


def columns_of(held: Flags) -> tuple[int, ...]:
    return tuple(np.flatnonzero(held).tolist())


@kernel
def _write_out(moves: Moves, of_parents: Columns, sizes: Integers, columns: Columns) -> None:
    for move, parent in enumerate(moves.parent):
        kept = sizes[move] - (moves.into[move] < moves.parents.shape[1])
        for place in range(kept):
            is_past = of_parents[parent, place] >= moves.out[move]
            columns[move, place] = of_parents[parent, place + is_past]
        if kept < sizes[move]:
            columns[move, kept] = moves.into[move]


@kernel
def _within_limits(graph: Graph, tallies: Floats, moves: Moves) -> Flags:
    allowed = np.ones(len(moves.parent), np.bool_)
    for move, parent in enumerate(moves.parent):
        for limit in range(len(graph.least)):
            change = graph.counted[moves.into[move], limit] - graph.counted[moves.out[move], limit]
            tally = tallies[parent, limit] + change
            allowed[move] &= (graph.least[limit] <= tally) & (tally <= graph.most[limit])
    return allowed


@kernel
def first_occurrences(names: Bits) -> Integers:
    """The position of each name's first occurrence, in order, by a hash table."""
    bits = 1
    while 1 << bits < 2 * len(names):
        bits += 1
    table = np.zeros(1 << bits, np.int32)
    firsts = np.empty(len(names), np.int64)
    count = 0
    for position in range(len(names)):
        name = names[position]
        slot = np.int64(name * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - bits))
        while table[slot] and names[table[slot] - 1] != name:
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot]:
            table[slot] = position + 1
            firsts[count] = position
            count += 1
    return firsts[:count]


@lru_cache(maxsize=8)
def _words(count: int) -> Bits:
    return np.append(np.random.PCG64(0).random_raw(count), np.uint64(0))
