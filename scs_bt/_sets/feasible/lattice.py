"""A dense feasible set, numbered by bit mask: slot s holds free column i if s has bit i.

Members are a bitset over the slots. The low six bits of a slot pick a bit within a 64-bit word, so
one operation on a word treats 64 selections. A member is on the lower boundary if clearing any one
of its bits gives a slot that contains no member. Those slots come earlier, so one pass in order
finds the boundary. Tested against the set arithmetic of ``tests.naive.sets``.
"""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._parallel.threads import map_in_threads

from .bitset import WORD, WORD_BITS, bit_count, count_bits, lowest_bit, pack, unpack
from .listed import Columns, Listed
from .rules import Choices

_Element = TypeVar("_Element", bound=np.generic)

# Entry i marks the places in a word whose number has bit i.
_HAS_BIT = np.concatenate([pack(np.arange(WORD) >> bit & 1 == 1) for bit in range(WORD_BITS)])
_ALL = np.uint64(2**64 - 1)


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
        self._choices = choices
        self._is_plain = choices.free == tuple(range(column_count))
        self._bit_of = {column: 1 << bit for bit, column in enumerate(choices.free)}
        # For each limit, its bits, and the word that it allows by how many it holds above a word.
        self._limits = []
        for limit in choices.limits:
            mask = sum(self._bit_of[column] for column in limit.columns)
            held = np.arange(WORD)[:, None] + np.bitwise_count(np.arange(WORD) & mask)
            self._limits.append(
                (mask, pack(((limit.least <= held) & (held <= limit.most)).ravel()))
            )

    @cached_property
    def coarse(self) -> "Lattice":
        """The same slots in larger blocks, for work that keeps no number for each slot."""
        bits = min(max(len(self.free) - 2, self.block_bits + 1), self.block_bits + 3)
        return Lattice(self._choices, self.column_count, self.count, bits)

    def reordered(self, order: Integers) -> "Lattice":
        """The same selections, numbered so that bit i is what bit ``order[i]`` is here."""
        choices = replace(self._choices, free=tuple(self.free[order].tolist()))
        return Lattice(choices, self.column_count, self.count, self.block_bits)

    def renumbered(self, other: "Lattice", bits: Bits) -> Bits:
        """The bitset by slot here, of one by slot of a ``reordered`` lattice."""
        masks = np.zeros(64, dtype=np.int64)
        masks[: len(self.free)] = [self._bit_of[column] for column in other._choices.free]
        # What each byte of a slot's number becomes.
        by_byte = masks.reshape(8, 8) @ (np.arange(256) >> np.arange(8)[:, None] & 1)
        _move_slots(bits, by_byte, moved := np.zeros(len(bits), dtype=np.uint64))
        return moved

    def batch(self, block: int) -> "Sublattice":
        """The feasible selections in one block of slots; there may be none."""
        return self._first_batch if block == 0 else self._batch_at(block << self.block_bits)

    @cached_property
    def _first_batch(self) -> "Sublattice":
        """Cached: it is often the only block, and every window of a run asks for it."""
        return self._batch_at(0)

    def _batch_at(self, first: int) -> "Sublattice":
        return Sublattice(
            self, first, self._words(np.arange(first, first + self.block_slots, WORD))
        )

    def slot_of(self, selection: tuple[int, ...]) -> int | None:
        """None if ``selection`` is not feasible."""
        if set(selection) - self._bit_of.keys() != set(self._choices.required):
            return None
        held = frozenset(selection)
        feasible = all(limit.allows(held) for limit in self._choices.limits)
        return sum(self._bit_of.get(column, 0) for column in held) if feasible else None

    def selection_at(self, slot: int) -> list[int]:
        return [*self._choices.required, *(c for c, bit in self._bit_of.items() if slot & bit)]

    def allows(self, slots: Integers) -> Flags:
        return np.asarray(self._words(slots & -WORD).view(np.int64) >> slots % WORD & 1 == 1)

    def selections_at(self, slots: Integers) -> Listed:
        columns = np.empty((len(slots), len(self.required) + len(self.free)), dtype=np.int32)
        sizes = np.empty(len(slots), dtype=np.int64)
        _list_masks(slots, self.free, self.required, columns, sizes)
        return Listed(columns, sizes)

    def summaries(self, members: Bits) -> tuple[Bits, Integers]:
        """The lower boundary, and a matrix whose [i, j] counts the members with both columns."""
        boundary = np.zeros(len(members), dtype=np.uint64)
        step = min(self.slots, 8 * self.block_slots)
        blocks = members.reshape(-1, step // WORD)

        def summarise(block: int) -> Integers | int:
            if block < 0:
                _mark_minimal(members, np.empty_like(members), boundary)
            elif blocks[block].any():
                return self.pair_counts(block * step, blocks[block])
            return 0

        run = map_in_threads if len(blocks) > 1 else map
        return boundary, np.asarray(sum(run(summarise, range(-1, len(blocks)))))

    def pair_counts(self, first: int, words: Bits) -> Integers:
        """As in ``summaries``, for the ``words`` of the block that begins at the slot ``first``."""
        bits = WORD_BITS + len(words).bit_length() - 1
        counts = np.zeros((bits + 2, bits + 2), dtype=np.int64)
        _count_pairs(words, np.zeros_like(counts), counts)
        # After the block's own bits comes one that is always set, then one that never is.
        rows = np.full(self.column_count, bits + 1)
        rows[self.free] -= first >> np.arange(len(self.free)) & 1
        rows[self.free[:bits]], rows[self.required] = np.arange(bits), bits
        return np.asarray(np.maximum(counts, counts.T)[rows][:, rows])

    def variables(self, by_column: Floats) -> Floats:
        """Rows of ``by_column`` by bit. The required columns act as one more bit, always set."""
        if self._is_plain:
            return by_column
        if not len(self.required):
            return by_column[self.free]
        return np.concatenate(
            [by_column[self.free], by_column[self.required].sum(0, keepdims=True)]
        )

    def _words(self, firsts: Integers) -> Bits:
        """Which slots are feasible, in the words that begin at the slots ``firsts``."""
        words = np.full(len(firsts), _ALL)
        for mask, allowed in self._limits:
            words &= allowed.take(np.bitwise_count(firsts & mask))
        return words


class Sublattice:
    """The feasible selections in the block of ``slots`` slots that begins at ``first``."""

    compiled = True

    def __init__(self, lattice: Lattice, first: int, feasible_words: Bits) -> None:
        self.lattice = lattice
        self.first = first
        self.feasible_words = feasible_words
        self.slots = lattice.block_slots
        # The variables that every selection here holds.
        self.fixed_bits = first | (lattice.slots if len(lattice.required) else 0)
        self._length = bit_count(feasible_words)
        self._offsets: Integers | slice | None = None

    def __len__(self) -> int:
        return self._length

    @property
    def offsets(self) -> Integers | slice:
        """The feasible slots; a slice where possible, so that taking them copies nothing."""
        if self._offsets is None:
            missing = self.slots - len(self)
            only_first = missing == 1 and not self.feasible_words[0] & 1
            whole = missing == 0 or only_first
            self._offsets = (
                slice(missing, self.slots) if whole else np.flatnonzero(unpack(self.feasible_words))
            )
        return self._offsets

    @cached_property
    def sizes(self) -> Integers:
        return np.bitwise_count(self._slots(slice(None))) + np.int64(len(self.lattice.required))

    def take(self, positions: Integers | slice) -> Listed:
        return self.lattice.selections_at(self._slots(positions))

    def holdings(self, column_count: int) -> Flags:
        """A row of flags for each selection."""
        slots = self._slots(slice(None))
        free = self.lattice.free
        held = np.zeros((len(slots), column_count), dtype=np.bool_)
        held[:, free] = np.unpackbits(
            slots.view(np.uint8).reshape(-1, 8), axis=1, count=len(free), bitorder="little"
        )
        held[:, self.lattice.required] = True
        return held

    def by_slot(self, values: NDArray[_Element]) -> NDArray[_Element]:
        """``values`` with zeros for the infeasible slots."""
        if len(values) == self.slots:
            return np.ascontiguousarray(values)
        if isinstance(self.offsets, slice):
            return np.concatenate([np.zeros(self.offsets.start, dtype=values.dtype), values])
        by_slot = np.zeros(self.slots, dtype=values.dtype)
        by_slot[self.offsets] = values
        return by_slot

    def to_words(self, flags: Flags) -> Bits:
        return pack(self.by_slot(flags))

    def from_words(self, words: Bits) -> Flags:
        return unpack(words)[self.offsets]

    def holding_counts(self, flags: Flags, column_count: int) -> Integers:
        return self.lattice.pair_counts(self.first, self.to_words(flags)).diagonal()

    def _slots(self, positions: Integers | slice) -> Integers:
        if not isinstance(offsets := self.offsets, slice):
            return self.first + offsets[positions]
        if isinstance(positions, slice):
            positions = np.arange(*positions.indices(len(self)))
        return positions + int(self.first + offsets.start)


@kernel
def _list_masks(
    masks: Integers, free: Columns, required: Columns, columns: Columns, sizes: Integers
) -> None:
    """High bits come first, so that neighbouring masks begin with the same columns."""
    for row in range(len(masks)):
        for place in range(len(required)):
            columns[row, place] = required[place]
        mask = masks[row]
        place = sizes[row] = len(required) + count_bits(mask)
        while mask:
            place -= 1
            columns[row, place] = free[lowest_bit(mask)]
            mask &= mask - 1


@kernel
def _move_slots(bits: Bits, by_byte: Integers, moved: Bits) -> None:
    for index in range(len(bits)):
        word = np.int64(bits[index])
        first = WORD * index
        high = 0
        if word:
            for byte in range(1, 8):
                high |= by_byte[byte, first >> 8 * byte & 255]
        while word:
            slot = high | by_byte[0, first + lowest_bit(word) & 255]
            word &= word - 1
            moved[slot >> WORD_BITS] |= np.uint64(1 << (slot & WORD - 1))


@kernel
def _mark_minimal(members: Bits, covered: Bits, minimal: Bits) -> None:
    """Mark the members with no proper subset among the members.

    ``covered`` comes to mark every superset of a member. A slot has a member strictly below it when
    dropping some one bit leads to a covered slot, and those all come earlier.
    """
    for index in range(len(members)):
        below = np.uint64(0)
        rest = index
        while rest and below != _ALL:
            below |= covered[index ^ (rest & -rest)]
            rest &= rest - 1
        word = members[index] | below
        if word != below:
            for bit in range(WORD_BITS):
                word |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            for bit in range(WORD_BITS):
                below |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            minimal[index] = members[index] & ~below
        covered[index] = word


@kernel
def _count_pairs(words: Bits, halves: Integers, pairs: Integers) -> None:
    """Add to ``pairs[i, j]``, for j <= i, the set slots with both bits; bit ``top`` is always set.

    ``halves[b]`` holds the totals by bit, and at ``top`` in all, of the latest run of 2^b slots.
    A run with bit b serves every pair of b with a lower bit, and then joins the run before it.
    """
    top = len(pairs) - 2
    for index in range(len(words)):
        word = words[index]
        bits = WORD_BITS + lowest_bit(~index)
        halves[bits, top] = count_bits(word)
        for bit in range(WORD_BITS):
            halves[bits, bit] = count_bits(word & _HAS_BIT[bit])
        if word:
            for bit in range(WORD_BITS):
                for other in range(bit + 1):
                    pairs[bit, other] += count_bits(word & _HAS_BIT[bit] & _HAS_BIT[other])
        for bit in range(WORD_BITS, bits):
            halves[bits, bit] = halves[bits, top]
            pairs[bit, bit] += halves[bits, top]
            for other in range(bit):
                pairs[bit, other] += halves[bits, other]
                halves[bits, other] += halves[bit, other]
            halves[bits, top] += halves[bit, top]
    for bit in range(top + 1):
        pairs[top, bit] = halves[top, bit]
