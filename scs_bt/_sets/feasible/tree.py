"""A sparse feasible set: the slots are 0 to count - 1, whatever the number of assets."""

import numpy as np

from scs_bt._base.arrays import Bits, Integers
from scs_bt._parallel.threads import map_in_threads

from .bitset import empty_bits, pack, unpack
from .listed import Listed
from .rules import Rules, settle
from .tree_building import nodes_from_candidates, nodes_from_limits
from .tree_walks import find_slot, flag_minimal, list_slots

_MOST_CELLS = 1 << 20


class Tree:
    """Numbers the feasible selections in the depth-first order of a tree of choices."""

    def __init__(self, rules: Rules, block_bits: int) -> None:
        free, required = tuple(range(rules.column_count)), tuple[int, ...]()
        if rules.candidates is None:
            choices = settle(rules)
            free, required = choices.free, choices.required
            self._nodes = nodes_from_limits(choices)
            self._depth = (
                min(len(free) - len(limit.columns) + limit.most for limit in choices.limits)
                if choices.limits
                else len(free)
            )
        else:
            candidates = rules.feasible_candidates()
            self._nodes = nodes_from_candidates(candidates)
            self._depth = max(map(len, candidates))
        self.count = self.slots = int(self._nodes.total[-1])
        self.column_count = rules.column_count
        self._free = np.array(free, dtype=np.int32)
        self._required = np.array(required, dtype=np.int32)
        self._position_of = {column: position for position, column in enumerate(free)}
        fitting_words = max(1, _MOST_CELLS // (64 * (self._depth + len(required))))
        self.block_slots = min(1 << block_bits, 64 * fitting_words)

    def batch(self, block: int) -> Listed:
        first = block * self.block_slots
        return self.selections_at(np.arange(first, min(first + self.block_slots, self.slots)))

    def slot_of(self, selection: tuple[int, ...]) -> int | None:
        """None if ``selection`` is not feasible."""
        if set(selection) - self._position_of.keys() != set(self._required.tolist()):
            return None
        positions = sorted(self._position_of[c] for c in selection if c in self._position_of)
        slot = find_slot(self._nodes, np.array(positions, dtype=np.int64))
        return slot if slot >= 0 else None

    def selections_at(self, slots: Integers) -> Listed:
        return Listed(*list_slots(self._nodes, slots, self._free, self._required, self._depth))

    def lower_boundary(self, members: Bits) -> Bits:
        boundary = empty_bits(self.slots)
        positions = np.arange(len(self._free), dtype=np.int32)

        def mark(words: slice) -> None:
            flags = unpack(members[words])
            slots = np.flatnonzero(flags)
            paths = list_slots(
                self._nodes, slots + 64 * words.start, positions, positions[:0], self._depth
            )
            flags[slots] = flag_minimal(self._nodes, members, *paths)
            boundary[words] = pack(flags)

        for _ in map_in_threads(mark, self._occupied(members)):
            pass
        return boundary

    def pair_counts(self, members: Bits) -> Integers:
        """Entry [i, j] counts the members that hold both columns."""

        def list_members(words: slice) -> Listed:
            return self.selections_at(np.flatnonzero(unpack(members[words])) + 64 * words.start)

        counts = np.zeros((self.column_count, self.column_count), dtype=np.int64)
        for listed in map_in_threads(list_members, self._occupied(members)):
            listed.add_pair_counts(counts)
        return np.asarray(counts + counts.T - np.diag(counts.diagonal()))

    def _occupied(self, members: Bits) -> list[slice]:
        length = self.block_slots // 64
        blocks = (slice(first, first + length) for first in range(0, len(members), length))
        return [words for words in blocks if members[words].any()]
