"""The feasible set as a graph, whose edges add, drop or swap one asset, and a search over it.

Selections are rows of flags here, one for each of the N columns. Column N stands for no asset.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.rules import Rules, settle

_MOST_MOVES = 1 << 15
_MOST_CELLS = 1 << 21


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

    @property
    def length(self) -> int:
        return len(self.parent)

    def take(self, which: Integers | Flags | slice) -> "Moves":
        return Moves(self.parents, self.parent[which], self.out[which], self.into[which])

    def distinct(self, known: Bits | None = None) -> "Moves":
        """The first move to each selection whose hash is not ``known``."""
        skipped = 0 if known is None else len(known)
        names = self.hashes() if known is None else np.append(known, self.hashes())
        first = _firsts(names) - skipped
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
        return np.concatenate([[], *(function(Listed.from_holdings(p.holdings())) for p in parts)])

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
    """``counted[j, l]`` is 1 if limit l counts column j. Only ``free`` columns ever move."""

    required: Flags
    free: Flags
    counted: Floats
    least: Floats
    most: Floats

    def tallies(self, held: Flags) -> Floats:
        return held @ self.counted[:-1]

    def tallies_after(self, moves: Moves) -> Floats:
        before = self.tallies(moves.parents)[moves.parent]
        return np.asarray(before - self.counted[moves.out] + self.counted[moves.into])

    def allows(self, moves: Moves) -> Flags:
        tallies = self.tallies_after(moves)
        return np.asarray(((self.least <= tallies) & (tallies <= self.most)).all(axis=1))

    def flips(self, held: Flags) -> Moves:
        """Every feasible selection that differs from one of these by one asset."""
        parent, column = np.divmod(np.flatnonzero(np.tile(self.free, len(held))), len(self.free))
        was_held, none = held[parent, column], len(self.free)
        moves = Moves(
            held, parent, np.where(was_held, column, none), np.where(was_held, none, column)
        )
        return moves.take(self.allows(moves))

    def neighbours(self, held: Flags) -> Moves:
        """Every feasible selection one move from each of these feasible ones."""
        tallies, nothing = self.tallies(held), np.ones((len(held), 1), dtype=np.bool_)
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


@lru_cache(maxsize=8)
def graph_of(rules: Rules) -> Graph:
    choices, columns = settle(rules), np.arange(rules.column_count + 1)
    counted = np.zeros((len(columns), len(choices.limits)))
    for place, limit in enumerate(choices.limits):
        counted[list(limit.columns), place] = 1
    return Graph(
        np.isin(columns[:-1], choices.required),
        np.isin(columns[:-1], choices.free),
        counted,
        np.array([limit.least for limit in choices.limits], dtype=np.float64),
        np.array([limit.most for limit in choices.limits], dtype=np.float64),
    )


# Lower is better. It is told the worst key that is kept, and may give infinity for any worse.
Key: TypeAlias = Callable[[Moves, float], Floats]


def explore(
    neighbours: Callable[[Flags], Moves],
    starts: Flags,
    key: Key,
    width: Callable[[Floats], int],
    identity: Callable[[Moves, Floats], Bits] = lambda moves, _: moves.hashes(),
) -> tuple[Flags, Floats]:
    """The best selections met, best first, once the neighbours of them all have been tried.

    ``width`` says how many to keep, given their keys. Of those with one ``identity``, one is kept.
    """
    held, keys, names = starts[:0], np.empty(0), np.empty(0, dtype=np.uint64)
    untried, moves, cutoff = np.empty(0, dtype=np.bool_), Moves.staying(starts), np.inf
    while True:
        met = key(moves, cutoff)
        moves, met = moves.take(good := np.flatnonzero(met < cutoff)), met[good]
        first = _firsts(names := np.append(names, identity(moves, met)))
        names, keys = names[first], np.append(keys, met)[first]
        wanted = width(keys)
        order = np.arange(len(keys))
        if len(keys) > wanted:
            order = np.flatnonzero(keys <= np.partition(keys, wanted - 1)[wanted - 1])
        order = order[keys[order].argsort(kind="stable")[:wanted]]
        names, keys, first = names[order], keys[order], first[order]
        old = first < len(held)
        kept, fresh = np.empty((len(first), starts.shape[1]), dtype=np.bool_), ~old
        kept[old], fresh[old] = held[first[old]], untried[first[old]]
        kept[~old] = moves.take(first[~old] - len(held)).holdings()
        held, untried = kept, fresh
        if not len(waiting := np.flatnonzero(untried)):
            return held, keys
        cutoff = keys[-1] if len(keys) == wanted else np.inf
        reach = (held[waiting].sum(axis=1) + 1).cumsum() * held.shape[1]
        waiting = waiting[: 1 + np.searchsorted(reach, _MOST_MOVES)]
        moves, untried[waiting] = neighbours(held[waiting]), False


def columns_of(held: Flags) -> tuple[int, ...]:
    return tuple(np.flatnonzero(held).tolist())


@kernel
def _firsts(names: Bits) -> Integers:
    """The position of each name's first occurrence, in order, by a hash table."""
    bits = 1
    while 1 << bits < 2 * len(names):
        bits += 1
    table, firsts, count = np.zeros(1 << bits, np.int32), np.empty(len(names), np.int64), 0
    for position in range(len(names)):
        name = names[position]
        slot = np.int64(name * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - bits))
        while table[slot] and names[table[slot] - 1] != name:
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot]:
            table[slot], firsts[count] = position + 1, position
            count += 1
    return firsts[:count]


@lru_cache(maxsize=8)
def _words(count: int) -> Bits:
    return np.append(np.random.PCG64(0).random_raw(count), np.uint64(0))
