"""Visiting every feasible portfolio, a block at a time, on all cores."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from scs_bt._base.progress import task
from scs_bt._parallel.threads import map_in_threads, thread_count

from .lattice import Sublattice
from .space import LATTICE_ADVANTAGE, Batch, Space, block_count

_Result = TypeVar("_Result")

_MOST_BLOCKS_PER_TASK = 8

# glibc returns a block's freed arrays to the system and faults them in again for the next block,
# which triples the time, until it has seen a larger allocation freed. This one is never touched.
np.empty(30 << 20, dtype=np.uint8)


def sweep_batches(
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
