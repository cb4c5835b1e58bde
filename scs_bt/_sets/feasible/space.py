"""Choosing how to number a feasible set, and passing over it a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias, TypeVar

import numpy as np

from scs_bt._base.progress import task
from scs_bt._parallel.threads import map_in_threads, thread_count

from .constraints import Constraints
from .counting import checked_rules
from .lattice import Lattice, Sublattice
from .listed import Listed
from .rules import Rules, settle
from .tree import Tree

Space: TypeAlias = Lattice | Tree
Batch: TypeAlias = Sublattice | Listed

# A block's arrays stay in the last cache, yet Python's share of the time stays small.
BLOCK_BITS = 17
TREE_BLOCK_BITS = 15
FEWEST_LATTICE_BITS = 8
# A slot of the lattice costs about this many times less than a selection of the tree.
LATTICE_ADVANTAGE = 16


@lru_cache(maxsize=4)
def feasible_space(constraints: Constraints, assets: tuple[str, ...], limit: int) -> Space:
    """Time and memory follow the count of feasible selections, whatever the number of assets."""
    rules, count = checked_rules(constraints, assets, limit)
    if not (slots := lattice_slots(rules, count)):
        return Tree(rules, min(BLOCK_BITS, TREE_BLOCK_BITS))
    # Two blocks at least, once they are worth a thread each.
    bits = min(BLOCK_BITS, max(slots.bit_length() - 2, TREE_BLOCK_BITS))
    return Lattice(settle(rules), len(assets), count, bits)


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


def cheapest_form(batch: Batch) -> Batch:
    """A block of the lattice with few feasible slots is quicker to evaluate as a list."""
    if (
        isinstance(batch, Sublattice)
        and 4 * LATTICE_ADVANTAGE * len(batch) < batch.lattice.block_slots
    ):
        return batch.take(slice(None))
    return batch
