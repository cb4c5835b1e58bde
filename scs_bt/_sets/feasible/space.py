"""Choosing how to number a feasible set, and passing over it a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias, TypeVar

import numpy as np

from scs_bt._base.arrays import Bits, Integers
from scs_bt._base.progress import task
from scs_bt._parallel.threads import map_in_threads, thread_count

from .bitset import WORD, empty_bits, pack, unpack
from .constraints import Constraints
from .counting import checked_rules
from .lattice import Lattice, Sublattice
from .listed import MOST_UNCOMPILED, Listed
from .rules import Rules, settle
from .tree import Tree


class SmallSpace:
    """A small feasible set, written out once as one block, for NumPy alone to work on."""

    def __init__(self, selections: Sequence[Sequence[int]], column_count: int) -> None:
        self.count = self.slots = len(selections)
        self.column_count = column_count
        self.block_slots = WORD * len(empty_bits(self.slots))
        self._listed = Listed.of(selections)
        self._held = self._listed.indicators(column_count)
        self._slot_of = {selection: slot for slot, selection in enumerate(self._listed)}

    def batch(self, block: int) -> Listed:
        return self._listed

    def slot_of(self, selection: tuple[int, ...]) -> int | None:
        """None if ``selection`` is not feasible."""
        return self._slot_of.get(tuple(sorted(selection)))

    def selections_at(self, slots: Integers) -> Listed:
        return self._listed.take(slots)

    def summaries(self, members: Bits) -> tuple[Bits, Integers]:
        """The lower boundary, and a matrix whose [i, j] counts the members with both columns."""
        slots = np.flatnonzero(unpack(members))
        sizes = self._listed.sizes
        held = self._held[slots]
        minimal = np.zeros(self.slots, dtype=np.bool_)
        # The smallest members left are minimal, and their supersets are not.
        while len(slots):
            size = sizes[slots].min()
            smallest, slots = slots[sizes[slots] == size], slots[sizes[slots] > size]
            minimal[smallest] = True
            slots = slots[(self._held[smallest] @ self._held[slots].T < size).all(axis=0)]
        return pack(minimal), (held.T @ held).astype(np.int64)


Space: TypeAlias = SmallSpace | Lattice | Tree
Batch: TypeAlias = Sublattice | Listed

# A block's arrays stay in the last cache, yet Python's share of the time stays small.
BLOCK_BITS = 17
FEWEST_BLOCK_BITS = 15
FEWEST_LATTICE_BITS = 8
# A slot of the lattice costs about this many times less than a selection of the tree.
LATTICE_ADVANTAGE = 16


@lru_cache(maxsize=8)
def feasible_space(
    constraints: Constraints, assets: tuple[str, ...], limit: int, passes: int = 1
) -> Space:
    """Time and memory follow the count of feasible selections, whatever the number of assets.

    The size of the job alone decides whether it is compiled. A bootstrap makes many ``passes``.
    """
    rules, count = checked_rules(constraints, assets, limit)
    slots = lattice_slots(rules, count)
    if count <= MOST_UNCOMPILED and count * max(passes, len(assets) // 16) <= 8 * MOST_UNCOMPILED:
        selections = list(Tree(rules, BLOCK_BITS).walk())
        if slots:
            # The lattice's order, so that members come in the same order by either route.
            bit_of = {column: 1 << bit for bit, column in enumerate(settle(rules).free)}
            selections.sort(key=lambda held: sum(bit_of.get(column, 0) for column in held))
        return SmallSpace(selections, len(assets))
    # Two blocks at least, once they are worth a thread each.
    bits = min(BLOCK_BITS, max(((slots or count) - 1).bit_length() - 1, FEWEST_BLOCK_BITS))
    return Lattice(settle(rules), len(assets), count, bits) if slots else Tree(rules, bits)


def lattice_slots(rules: Rules, count: int) -> int:
    """The size of the lattice; 0 unless enough of it is feasible to be worth a pass."""
    slots: int = 2 ** len(settle(rules).free) if rules.candidates is None else 0
    most = max(min(LATTICE_ADVANTAGE * count, 2**32), 2 * count)
    return slots if 2**FEWEST_LATTICE_BITS <= slots <= most else 0


def block_count(space: Space) -> int:
    return -(-space.slots // space.block_slots)


def block_words(space: Space, block: int) -> slice:
    """Where a block lies in a bitset. Blocks share no word, so threads may write at once."""
    length = space.block_slots // 64
    return slice(block * length, (block + 1) * length)


_Result = TypeVar("_Result")

_MOST_BLOCKS_PER_TASK = 8

# glibc returns a block's freed arrays to the system and faults them in again for the next block,
# which triples the time, until it has seen a larger allocation freed. This one is never touched.
np.empty(30 << 20, dtype=np.uint8)


def pass_over(
    space: Space,
    visit: Callable[[int, Batch], _Result],
    description: str,
    blocks: Sequence[int] | None = None,
    blocks_per_task: int = _MOST_BLOCKS_PER_TASK,
) -> Iterator[_Result]:
    """``visit(block, batch)`` for each block, or each of ``blocks``, that is not empty."""
    chosen = range(block_count(space)) if blocks is None else blocks
    step = max(1, min(blocks_per_task, len(chosen) // (8 * thread_count())))
    runs = [chosen[first : first + step] for first in range(0, len(chosen), step)]

    def visit_run(run: Sequence[int]) -> list[_Result]:
        return [visit(block, batch) for block in run if len(batch := space.batch(block))]

    with task(description, len(chosen)) as advance:
        for run, results in zip(runs, map_in_threads(visit_run, runs), strict=True):
            yield from results
            advance(len(run))


def marked_batches(space: Space, bits: Bits) -> Iterator[Batch]:
    """The selections whose slots are set in ``bits``, a block at a time."""
    for block in range(block_count(space)):
        if (words := bits[block_words(space, block)]).any():
            first = block * space.block_slots
            if isinstance(space, Lattice):
                yield cheapest_form(Sublattice(space, first, words))
            else:
                yield space.selections_at(first + np.flatnonzero(unpack(words)))


def cheapest_form(batch: Batch) -> Batch:
    """A block of the lattice with few feasible slots is quicker to evaluate as a list."""
    if isinstance(batch, Sublattice) and 4 * LATTICE_ADVANTAGE * len(batch) < batch.slots:
        return batch.take(slice(None))
    return batch
