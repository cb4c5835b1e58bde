"""An enumerated set: its members as a bitset, and the questions that take another pass."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._sets.contract.applying import prepared_for_pass
from scs_bt._sets.contract.block import Block
from scs_bt._sets.feasible.bitset import bit_count, has_bit, set_slots, unpack
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import (
    Batch,
    Space,
    block_count,
    block_words,
    cheapest_form,
    marked_batches,
    pass_over,
)
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import SAME_DISTANCE, Outcome, Selections, SelectionTester, Uncertainty

from .optimum import find_optimum

_Result = TypeVar("_Result")

_INDEX_WORDS = 1024


class _Marked(Selections):
    """The selections whose slots are set in a bitset."""

    def __init__(self, problem: Problem, bits: Bits) -> None:
        super().__init__(problem, bit_count(bits))
        self._bits = bits

    def __contains__(self, selection: object) -> bool:
        return _is_marked(self._problem.space, self._bits, self._problem.columns(selection))

    def _parts(self) -> Iterator[Listed]:
        return map(self._problem.space.selections_at, set_slots(self._bits))

    def _at(self, positions: Integers) -> Listed:
        runs = np.searchsorted(self._counts_before, positions, side="right") - 1
        slots = 64 * _INDEX_WORDS * runs
        for run in np.unique(runs):
            offsets = np.flatnonzero(unpack(self._bits[run * _INDEX_WORDS :][:_INDEX_WORDS]))
            slots[runs == run] += offsets[positions[runs == run] - self._counts_before[run]]
        return self._problem.space.selections_at(slots)

    @cached_property
    def _counts_before(self) -> Integers:
        starts = range(0, len(self._bits), _INDEX_WORDS)
        return np.cumsum([0, *(bit_count(self._bits[at : at + _INDEX_WORDS]) for at in starts)])


@dataclass(frozen=True)
class ExactOutcome(Outcome):
    """The bitsets are by slot of the feasible space. Every pass takes bounded memory."""

    pair_counts: Integers
    members: Bits
    boundary: Bits
    exact = True
    find_optimum = staticmethod(find_optimum)

    @property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty((self.size, self.size), np.zeros(len(self.pair_counts)))

    def inclusion(self) -> Floats:
        return self.pair_counts.diagonal() / self.size

    def together(self) -> Integers:
        return self.pair_counts

    def holds(self, tester: SelectionTester, selection: tuple[int, ...]) -> bool:
        return _is_marked(tester.problem.space, self.members, selection)

    def parts(self, tester: SelectionTester) -> Iterator[Batch]:
        return marked_batches(tester.problem.space, self.members)

    def draw(self, tester: SelectionTester, count: int, rng: np.random.Generator) -> Listed:
        return _Marked(tester.problem, self.members)._at(rng.integers(self.size, size=count))

    def lower_boundary(self, problem: Problem) -> Selections:
        return _Marked(problem, self.boundary)

    def best(self, tester: SelectionTester, limit: int) -> Listed:
        cutoff = np.inf

        def leaders(batch: Batch, flags: Flags) -> list[tuple[float, int, tuple[int, ...]]]:
            difference = Block(cheapest_form(batch), tester.reference).difference
            positions = np.flatnonzero(flags & (difference <= cutoff))
            if len(positions) > limit:
                last = np.partition(difference[positions], limit - 1)[limit - 1]
                positions = positions[difference[positions] <= last]
            part = batch.take(positions)
            return list(zip(difference[positions].tolist(), part.sizes.tolist(), part, strict=True))

        best: list[tuple[float, int, tuple[int, ...]]] = []
        for found in self._visit(tester.problem.space, leaders, "Ranking members"):
            best += found
            if found and len(best) >= limit:
                best = sorted(best)[:limit]
                cutoff = best[-1][0]
        return Listed.of([columns for *_, columns in sorted(best)])

    def nearest(self, tester: SelectionTester, weights: Floats) -> tuple[int, ...]:
        def nearest(batch: Batch, flags: Flags) -> tuple[float, float, int, tuple[int, ...]]:
            listed = batch.take(np.flatnonzero(flags))
            overlaps = listed.overlaps(weights)
            closest = listed.take(np.flatnonzero(overlaps >= overlaps.max() - SAME_DISTANCE))
            difference = tester.block(closest).difference
            lowest = closest.take(np.flatnonzero(difference == difference.min()))
            size, columns = min((len(held), held) for held in lowest)
            return float(overlaps.max()), float(difference.min()), size, columns

        found = list(self._visit(tester.problem.space, nearest, "Finding the nearest member"))
        most = max(overlap for overlap, *_ in found)
        return min(entry[1:] for entry in found if entry[0] >= most - SAME_DISTANCE)[-1]

    def profile(self, tester: SelectionTester, alphas: Sequence[float]) -> Floats:
        """Only counts are kept, not a set for each alpha."""
        space = tester.problem.space
        count = len(tester.problem.assets)
        own_block, own_offset = divmod(space.slot_of(self.optimum) or 0, space.block_slots)

        with prepared_for_pass(tester.problem, tester.reference, find_optimum) as prepared:

            def tally(index: int, batch: Batch) -> Integers:
                members = prepared.members(prepared.block(batch), alphas)
                if index == own_block:
                    words = batch.to_words(np.zeros(len(batch), dtype=np.bool_))
                    words[own_offset >> 6] = 1 << (own_offset & 63)
                    members = [flags | batch.from_words(words) for flags in members]
                return np.array([[*batch.holding_counts(f, count), f.sum()] for f in members])

            totals = np.asarray(sum(pass_over(space, tally, "Testing portfolios")))
        return np.asarray(totals[:, :-1] / totals[:, -1:])

    def thinned(self, tester: SelectionTester, limit: int) -> Iterator[tuple[Listed, str]]:
        space = tester.problem.space

        def draw(index: int, batch: Batch) -> list[tuple[Listed, str]]:
            flags = batch.from_words(self.members[block_words(space, index)])
            drawn = []
            rng = np.random.default_rng(index)
            kinds = ("member", flags, self.size), ("rejected", ~flags, space.count - self.size)
            for kind, among, total in kinds:
                positions = np.flatnonzero(among)
                if count := rng.binomial(len(positions), limit / max(total, limit)):
                    drawn.append((batch.take(np.sort(rng.choice(positions, count, False))), kind))
            return drawn

        for drawn in pass_over(space, draw, "Sampling portfolios"):
            yield from drawn

    def _visit(
        self, space: Space, visit: Callable[[Batch, Flags], _Result], description: str
    ) -> Iterator[_Result]:
        """``visit`` each block that has members, with their flags."""
        words = [self.members[block_words(space, block)] for block in range(block_count(space))]
        return pass_over(
            space,
            lambda index, batch: visit(batch, batch.from_words(words[index])),
            description,
            [block for block, part in enumerate(words) if part.any()],
        )


def _is_marked(space: Space, bits: Bits, selection: tuple[int, ...]) -> bool:
    slot = space.slot_of(selection)
    return slot is not None and has_bit(bits, slot)
