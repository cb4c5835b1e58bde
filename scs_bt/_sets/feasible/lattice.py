"""A dense feasible set: the slot of a selection is its bit mask over the free columns.

The low six bits of a slot pick a bit within a word, so one operation on a word treats 64
selections. Tested against the set arithmetic of ``tests.naive.sets``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import kernel

from .bitset import bit_count, count_bits, pack, unpack
from .listed import Columns, Listed
from .rules import Choices


class Lattice:
    """Every subset of the free columns has a slot; those that break a limit are never set."""

    def __init__(self, choices: Choices, column_count: int, count: int, block_bits: int) -> None:
        self.count = count
        self.column_count = column_count
        self.free = np.array(choices.free, dtype=np.int32)
        self.required = np.array(choices.required, dtype=np.int32)
        self.slots = 1 << len(self.free)
        self.block_bits = min(block_bits, len(self.free))
        self.block_slots = 1 << self.block_bits
        self._bit_of = {column: 1 << bit for bit, column in enumerate(choices.free)}
        self._limits = [
            (sum(self._bit_of[column] for column in limit.columns), limit.least, limit.most)
            for limit in choices.limits
        ]

    def batch(self, block: int) -> "Sublattice":
        """The feasible selections in one block of slots; there may be none."""
        first = block << self.block_bits
        bounds = tuple(
            (mask % self.block_slots, max(least - held, 0), min(most - held, self.block_bits))
            for mask, least, most in self._limits
            for held in [(mask & first).bit_count()]
        )
        return Sublattice(self, first, _feasible_offsets(self.block_slots, bounds))

    def slot_of(self, selection: tuple[int, ...]) -> int | None:
        """None if ``selection`` is not feasible."""
        if set(selection) - self._bit_of.keys() != set(self.required.tolist()):
            return None
        slot = sum(self._bit_of.get(column, 0) for column in selection)
        return slot if self.allows(np.array([slot]))[0] else None

    def allows(self, slots: Integers) -> Flags:
        return _within(slots, self._limits)

    def selections_at(self, slots: Integers) -> Listed:
        return Listed(*_list_masks(slots, self.free, self.required))

    def lower_boundary(self, members: Bits) -> Bits:
        return minimal_members(members)

    def pair_counts(self, members: Bits) -> Integers:
        """Entry [i, j] counts the members that hold both columns."""
        lower = bit_pair_totals(members, len(self.free))
        counts = np.zeros((self.column_count, self.column_count), dtype=np.int64)
        counts[np.ix_(self.free, self.free)] = np.maximum(lower, lower.T)
        if len(self.required):
            holding = counts.diagonal().copy()
            holding[self.required] = bit_count(members)
            counts[self.required, :], counts[:, self.required] = holding, holding[:, None]
        return counts

    def variables(self, by_column: Floats) -> Floats:
        """Rows of ``by_column`` by bit. The required columns act as one more bit, always set."""
        if not len(self.required):
            return by_column[self.free]
        return np.concatenate(
            [by_column[self.free], by_column[self.required].sum(0, keepdims=True)]
        )


@dataclass(frozen=True)
class Sublattice:
    """The selections at ``offsets`` in the block of slots that begins at ``first``."""

    lattice: Lattice
    first: int
    offsets: Integers | slice
    compiled = True

    def __len__(self) -> int:
        offsets = self.offsets
        return int(offsets.stop - offsets.start) if isinstance(offsets, slice) else len(offsets)

    @property
    def fixed_bits(self) -> int:
        """The variables that every selection here holds."""
        return self.first | (self.lattice.slots if len(self.lattice.required) else 0)

    @cached_property
    def sizes(self) -> Integers:
        return np.bitwise_count(self._slots(slice(None))) + np.int64(len(self.lattice.required))

    def take(self, positions: Integers | slice) -> Listed:
        return self.lattice.selections_at(self._slots(positions))

    def holdings(self, column_count: int) -> Flags:
        """A row of flags for each selection."""
        slots, free = self._slots(slice(None)), self.lattice.free
        held = np.zeros((len(slots), column_count), dtype=np.bool_)
        held[:, free] = np.unpackbits(
            slots.view(np.uint8).reshape(-1, 8), axis=1, count=len(free), bitorder="little"
        )
        held[:, self.lattice.required] = True
        return held

    def by_slot(self, values: Floats) -> Floats:
        """``values`` with zeros for the infeasible slots, unless the feasible ones are adjacent."""
        if isinstance(self.offsets, slice):
            return values
        by_slot = np.zeros(self.lattice.block_slots)
        by_slot[self.offsets] = values
        return by_slot

    def to_words(self, flags: Flags) -> Bits:
        if len(flags) == self.lattice.block_slots:
            return pack(flags)
        by_slot = np.zeros(self.lattice.block_slots, dtype=np.bool_)
        by_slot[self.offsets] = flags
        return pack(by_slot)

    def feasible_words(self) -> Bits:
        if len(self) == self.lattice.block_slots:
            return np.full(len(self) // 64, 2**64 - 1, dtype=np.uint64)
        return self.to_words(np.ones(len(self), dtype=np.bool_))

    def from_words(self, words: Bits) -> Flags:
        return unpack(words)[self.offsets]

    def holding_counts(self, flags: Flags, column_count: int) -> Integers:
        lattice = self.lattice
        totals = bit_totals(self.to_words(flags), lattice.block_bits)
        counts = np.zeros(column_count, dtype=np.int64)
        counts[lattice.free] = (self.first >> np.arange(len(lattice.free)) & 1) * totals[-1]
        counts[lattice.free[: lattice.block_bits]] = totals[:-1]
        counts[lattice.required] = totals[-1]
        return counts

    def _slots(self, positions: Integers | slice) -> Integers:
        if not isinstance(self.offsets, slice):
            return self.first + self.offsets[positions]
        if isinstance(positions, slice):
            positions = np.arange(*positions.indices(len(self)))
        return positions + int(self.first + self.offsets.start)


def _within(masks: Integers, bounds: Sequence[tuple[int, int, int]]) -> Flags:
    """Which ``masks`` hold from least to most bits of each (group, least, most) in ``bounds``."""
    feasible = np.ones(len(masks), dtype=np.bool_)
    for group, least, most in bounds:
        held = np.bitwise_count(masks & group).astype(np.int64)
        feasible &= (least <= held) & (held <= most)
    return feasible


@lru_cache(maxsize=128)
def _feasible_offsets(slots: int, bounds: tuple[tuple[int, int, int], ...]) -> Integers | slice:
    """A slice where possible, so that taking the feasible part of a block copies nothing."""
    offsets = np.flatnonzero(_within(np.arange(slots), bounds))
    if len(offsets) and offsets[-1] - offsets[0] == len(offsets) - 1:
        return slice(int(offsets[0]), int(offsets[-1]) + 1)
    return offsets


@kernel
def _list_masks(masks: Integers, free: Columns, required: Columns) -> tuple[Columns, Integers]:
    """High bits come first, so that neighbouring masks begin with the same columns."""
    columns = np.empty((len(masks), len(required) + len(free)), dtype=np.int32)
    sizes = np.empty(len(masks), dtype=np.int64)
    for row, mask in enumerate(masks):
        for place, column in enumerate(required):
            columns[row, place] = column
        place = sizes[row] = len(required) + count_bits(mask)
        while mask:
            place -= 1
            columns[row, place] = free[count_bits((mask - 1) & ~mask)]
            mask &= mask - 1
    return columns, sizes


# Entry i marks the places in a word whose number has bit i.
_HAS_BIT = np.array(
    [sum(1 << place for place in range(64) if place >> bit & 1) for bit in range(6)],
    dtype=np.uint64,
)
_ALL = np.uint64(2**64 - 1)
_RUN_BITS = 8


@kernel
def minimal_members(members: Bits) -> Bits:
    """The members with no proper subset among the members.

    ``covered`` marks every superset of a member. A slot has a member strictly below it when
    dropping some one bit leads to a covered slot, and those all come earlier.
    """
    covered = np.empty_like(members)
    minimal = np.zeros(len(members), dtype=np.uint64)
    for index in range(len(members)):
        below = np.uint64(0)
        rest = index
        while rest and below != _ALL:
            below |= covered[index ^ (rest & -rest)]
            rest &= rest - 1
        word = members[index] | below
        if below != _ALL:
            for bit in range(6):
                word |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            for bit in range(6):
                below |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            if members[index] & ~below:
                minimal[index] = members[index] & ~below
        covered[index] = word
    return minimal


@kernel
def bit_totals(words: Bits, bits: int) -> Integers:
    """For each of the low ``bits`` bits, how many set slots have it; last, how many are set."""
    totals = np.zeros(bits + 1, dtype=np.int64)
    for index in range(len(words)):
        count = count_bits(words[index])
        totals[bits] += count
        for bit in range(6):
            totals[bit] += count_bits(words[index] & _HAS_BIT[bit])
        for bit in range(6, bits):
            totals[bit] += count * (index >> (bit - 6) & 1)
    return totals


@kernel
def bit_pair_totals(members: Bits, bits: int) -> Integers:
    """Entry [i, j], for j <= i, counts the set slots that have both bits.

    Words are taken in runs. A run's totals for its low bits serve all the high bits that it has;
    the totals by place within a run, summed over runs, serve the pairs of low bits.
    """
    pairs = np.zeros((bits, bits), dtype=np.int64)
    low_bits = min(bits, 6 + _RUN_BITS)
    length = 1 << (low_bits - 6)
    by_place = np.zeros((7, length), dtype=np.int64)
    for run in range(len(members) // length):
        words = members[run * length : (run + 1) * length]
        totals = _add_run(words, low_bits, by_place, pairs)
        for high in range(low_bits, bits):
            if run >> (high - low_bits) & 1:
                for other in range(high + 1):
                    if other < low_bits:
                        pairs[high, other] += totals[other]
                    elif run >> (other - low_bits) & 1:
                        pairs[high, other] += totals[low_bits]
    _add_places(by_place, low_bits, pairs)
    return pairs


@kernel
def _add_run(words: Bits, low_bits: int, by_place: Integers, pairs: Integers) -> Integers:
    totals = np.zeros(low_bits + 1, dtype=np.int64)
    for bit in range(7):
        mask = _HAS_BIT[bit] if bit < 6 else _ALL
        total = 0
        for place in range(len(words)):
            count = count_bits(words[place] & mask)
            by_place[bit, place] += count
            total += count
        totals[bit if bit < 6 else low_bits] = total
    for bit in range(6):
        for other in range(bit + 1):
            mask, total = _HAS_BIT[bit] & _HAS_BIT[other], 0
            for place in range(len(words)):
                total += count_bits(words[place] & mask)
            pairs[bit, other] += total
    for bit in range(6, low_bits):
        total = 0
        for place in range(len(words)):
            total += count_bits(words[place]) * (place >> (bit - 6) & 1)
        totals[bit] = total
    return totals


@kernel
def _add_places(by_place: Integers, low_bits: int, pairs: Integers) -> None:
    for place in range(by_place.shape[1]):
        for bit in range(6, low_bits):
            if place >> (bit - 6) & 1:
                for other in range(bit + 1):
                    if other < 6:
                        pairs[bit, other] += by_place[other, place]
                    elif place >> (other - 6) & 1:
                        pairs[bit, other] += by_place[6, place]
