"""Selections written out as rows of column numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import kernel

from .bitset import pack, unpack

Columns: TypeAlias = NDArray[np.int32]

# NumPy passes over a feasible set of up to this many about as quickly as a kernel would.
MOST_UNCOMPILED = 1 << 12


@dataclass(eq=False)
class Listed:
    """Selection i holds ``columns[i, :sizes[i]]``.

    Kernels are fastest when neighbours begin with the same columns, whose sums they then reuse.
    Unless ``compiled``, NumPy does all the work on them.
    """

    columns: Columns
    sizes: Integers
    compiled: bool = True
    _indicators: Floats | None = field(default=None, init=False, repr=False)
    _pair_indicators: Floats | None = field(default=None, init=False, repr=False)

    @classmethod
    def of(cls, selections: Sequence[Sequence[int]]) -> "Listed":
        sizes = np.array([len(selection) for selection in selections], dtype=np.int64)
        columns = np.zeros((len(sizes), sizes.max()), dtype=np.int32)
        for row, selection in zip(columns, selections, strict=True):
            row[: len(selection)] = selection
        return cls(columns, sizes, compiled=len(sizes) > MOST_UNCOMPILED)

    @classmethod
    def from_holdings(cls, holdings: Flags) -> "Listed":
        """From a row of flags for each selection."""
        sizes = holdings.sum(axis=1)
        columns = np.zeros((len(sizes), sizes.max(initial=1)), dtype=np.int32)
        is_filled = np.arange(columns.shape[1]) < sizes[:, None]
        columns[is_filled] = np.flatnonzero(holdings) % holdings.shape[1]
        return cls(columns, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        """Each selection, in column order."""
        for row, size in zip(self.columns.tolist(), self.sizes.tolist(), strict=True):
            yield tuple(sorted(row[:size]))

    def take(self, positions: Integers | slice) -> "Listed":
        sizes = np.ascontiguousarray(self.sizes[positions])
        return Listed(self.columns[positions], sizes, self.compiled)

    def holdings(self, column_count: int) -> Flags:
        """A row of flags for each selection."""
        held = np.zeros((len(self), column_count), dtype=np.bool_)
        held[np.arange(len(self)).repeat(self.sizes), self._all_columns()] = True
        return held

    def indicators(self, column_count: int) -> Floats:
        """``holdings`` as ones and zeros. Cached: a run asks for a small set's in every window."""
        if self._indicators is None:
            self._indicators = self.holdings(column_count).astype(np.float64)
        return self._indicators

    def pair_indicators(self, column_count: int) -> Floats:
        """The same for holding both of the columns i and j, by i and then by j <= i."""
        if self._pair_indicators is None:
            held = self.indicators(column_count)
            first, second = np.tril_indices(column_count)
            self._pair_indicators = held.take(first, axis=1) * held.take(second, axis=1)
        return self._pair_indicators

    def to_words(self, flags: Flags) -> Bits:
        """``flags``, one for each selection, as the words that this batch has in a bitset."""
        return pack(flags)

    def from_words(self, words: Bits) -> Flags:
        """The reverse of ``to_words``."""
        return unpack(words)[: len(self)]

    def holding_counts(self, flags: Flags, column_count: int) -> Integers:
        """How many of the flagged selections hold each column."""
        return self.spread(flags.astype(np.float64), column_count).astype(np.int64)

    def spread(self, amounts: Floats, column_count: int) -> Floats:
        """For each column, the sum of ``amounts`` over the selections that hold it."""
        totals = np.bincount(self._all_columns(), amounts.repeat(self.sizes), column_count)
        return np.asarray(totals, dtype=np.float64)

    def add_pair_counts(self, counts: Integers) -> None:
        """Add one to ``counts[i, j]`` or ``counts[j, i]`` for each selection with both columns."""
        _add_pair_counts(self.columns, self.sizes, counts)

    def overlaps(self, weights: Floats) -> Floats:
        """The weight that each equally weighted selection has in common with ``weights``."""
        if not self.compiled:
            equal = self.indicators(len(weights)) / self.sizes[:, None]
            return np.asarray(np.minimum(equal, weights).sum(axis=1))
        overlaps = np.zeros(len(self))
        _add_overlaps(self.columns, self.sizes, weights, overlaps)
        return overlaps

    def _all_columns(self) -> Columns:
        return self.columns[np.arange(self.columns.shape[1]) < self.sizes[:, None]]


@kernel
def shared_starts(columns: Columns, sizes: Integers) -> Integers:
    """How many leading columns of each row begin the row before it too, last columns aside."""
    shared = np.zeros(len(sizes), dtype=np.int64)
    for row in range(1, len(sizes)):
        count = 0
        most = min(sizes[row], sizes[row - 1]) - 1
        while count < most and columns[row, count] == columns[row - 1, count]:
            count += 1
        shared[row] = count
    return shared


@kernel
def _add_pair_counts(columns: Columns, sizes: Integers, counts: Integers) -> None:
    for row in range(len(sizes)):
        for first in range(sizes[row]):
            for second in range(first, sizes[row]):
                counts[columns[row, first], columns[row, second]] += 1


@kernel
def _add_overlaps(columns: Columns, sizes: Integers, weights: Floats, overlaps: Floats) -> None:
    for row in range(len(sizes)):
        share = 1 / sizes[row]
        total = 0.0
        for place in range(sizes[row]):
            weight = weights[columns[row, place]]
            total += weight if weight < share else share
        overlaps[row] += total
