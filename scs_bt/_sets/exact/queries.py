"""Questions about a set that take another sweep, each in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._sets.contract.block import Block
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.bitset import has_bit
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, block_count, block_words
from scs_bt._sets.feasible.visiting import cheapest_form, sweep_batches
from scs_bt._sets.problem import Problem

from .search import judging

_Result = TypeVar("_Result")

# Sums of weights that differ by less than this are equally near.
_SAME_DISTANCE = 1e-12


def best_members(problem: Problem, reference: Reference, members: Bits, limit: int) -> Listed:
    """The ``limit`` members of least loss, the optimum first."""
    cutoff = np.inf

    def leaders(batch: Batch, flags: Flags) -> list[tuple[float, int, tuple[int, ...]]]:
        difference = Block(cheapest_form(batch), reference).difference
        positions = np.flatnonzero(flags & (difference <= cutoff))
        if len(positions) > limit:
            last = np.partition(difference[positions], limit - 1)[limit - 1]
            positions = positions[difference[positions] <= last]
        listed = batch.take(positions)
        return list(zip(difference[positions].tolist(), listed.sizes.tolist(), listed, strict=True))

    best: list[tuple[float, int, tuple[int, ...]]] = []
    for found in _sweep_members(problem, members, leaders, "Ranking members"):
        best += found
        if found and len(best) >= limit:
            best = sorted(best)[:limit]
            cutoff = best[-1][0]
    return Listed.of([columns for *_, columns in sorted(best)])


def nearest_member(
    problem: Problem, reference: Reference, members: Bits, weights: Floats
) -> tuple[int, ...]:
    """The least sum of absolute weight changes is the most weight in common."""
    held = tuple(np.flatnonzero(weights).tolist())
    if held and (weights[list(held)] == 1 / len(held)).all():
        slot = problem.space.slot_of(held)
        if slot is not None and has_bit(members, slot):
            return held

    def nearest(batch: Batch, flags: Flags) -> tuple[float, float, int, tuple[int, ...]]:
        listed = batch.take(np.flatnonzero(flags))
        overlaps = listed.overlaps(weights)
        closest = listed.take(np.flatnonzero(overlaps >= overlaps.max() - _SAME_DISTANCE))
        difference = Block(closest, reference).difference
        lowest = closest.take(np.flatnonzero(difference == difference.min()))
        size, columns = min((len(held), held) for held in lowest)
        return float(overlaps.max()), float(difference.min()), size, columns

    found = list(_sweep_members(problem, members, nearest, "Finding the nearest member"))
    most = max(overlap for overlap, *_ in found)
    return min(entry[1:] for entry in found if entry[0] >= most - _SAME_DISTANCE)[-1]


def inclusion_by_alpha(problem: Problem, reference: Reference, alphas: Sequence[float]) -> Floats:
    """A row for each alpha. Only counts are kept, not a set for each."""
    space, count, (optimum,) = problem.space, len(problem.assets), reference.selection
    optimum_block, optimum_offset = divmod(space.slot_of(optimum) or 0, space.block_slots)

    with judging(problem, reference) as judge:

        def tally(index: int, batch: Batch) -> Integers:
            members = judge.members(judge.block(batch), alphas)
            if index == optimum_block:
                words = batch.to_words(np.zeros(len(batch), dtype=np.bool_))
                words[optimum_offset >> 6] = 1 << (optimum_offset & 63)
                members = [flags | batch.from_words(words) for flags in members]
            return np.array(
                [
                    [*batch.holding_counts(flags, count), np.count_nonzero(flags)]
                    for flags in members
                ]
            )

        totals = np.asarray(sum(sweep_batches(space, tally, "Testing portfolios")))
    return np.asarray(totals[:, :-1] / totals[:, -1:])


def thinned(
    problem: Problem, members: Bits, size: int, limit: int
) -> Iterator[tuple[Listed, bool]]:
    """About ``limit`` members and as many other portfolios, drawn at random; all, if they fit."""
    space = problem.space
    shares = {True: limit / size, False: limit / max(space.count - size, 1)}

    def draw(index: int, batch: Batch) -> list[tuple[Listed, bool]]:
        flags, rng = (
            batch.from_words(members[block_words(space, index)]),
            np.random.default_rng(index),
        )
        drawn = []
        for member, share in shares.items():
            positions = np.flatnonzero(flags == member)
            if count := rng.binomial(len(positions), min(share, 1.0)):
                drawn.append(
                    (batch.take(np.sort(rng.choice(positions, count, replace=False))), member)
                )
        return drawn

    for drawn in sweep_batches(space, draw, "Sampling portfolios"):
        yield from drawn


def _sweep_members(
    problem: Problem, members: Bits, visit: Callable[[Batch, Flags], _Result], description: str
) -> Iterator[_Result]:
    space = problem.space
    blocks = [b for b in range(block_count(space)) if members[block_words(space, b)].any()]
    return sweep_batches(
        space,
        lambda index, batch: visit(batch, batch.from_words(members[block_words(space, index)])),
        description,
        blocks,
        blocks_per_task=8,
    )
