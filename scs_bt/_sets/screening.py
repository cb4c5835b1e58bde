"""From a batch of portfolios to its words in the bitsets of members."""

from collections.abc import Sequence

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._base.compiling import kernel

from .feasible.bitset import bit_count, pack, unpack
from .feasible.lattice import Lattice, Sublattice
from .feasible.space import Batch, Space
from .guess import confirm_guess
from .judge import Judge
from .moments import batches
from .moments.ratios import Ratio
from .moments.verdicts import block_verdicts
from .reference import Reference


class Screening:
    """For each alpha, a batch's members as words, and the largest loss among them.

    A plain Wald-type statistic of a recorded loss runs on the lattice in one kernel. Any other
    test, and whatever that kernel leaves undecided, goes through the plugin's own code.
    """

    def __init__(
        self,
        space: Space,
        reference: Reference,
        judge: Judge,
        alphas: Sequence[float],
        guessed: bool,
    ) -> None:
        self._reference, self._judge, self._alphas, self._guessed = (
            reference,
            judge,
            alphas,
            guessed,
        )
        self.own_slot = space.slot_of(*reference.selection) or 0
        self._own_block = self.own_slot // space.block_slots
        self._kernel_arguments = None
        if isinstance(space, Lattice) and reference.tape is not None:
            critical_values, sample = judge.critical_values(alphas), reference.sample
            if critical_values is not None and (estimator := judge.plain_estimator()) is not None:
                self._critical_values = np.array(critical_values)
                self._kernel_arguments = (
                    batches.variable_moments(space, sample),
                    batches.lattice_polynomials(space, sample, reference.influence, estimator),
                    reference.tape,
                    Ratio(reference.value, reference.resolution, float(sample.length)),
                )

    def verdicts(self, index: int, batch: Batch) -> tuple[Sequence[Bits] | Bits, Floats]:
        if self._kernel_arguments is None or not isinstance(batch, Sublattice):
            members, worst = self._through_plugin(batch, index == self._own_block)
            return [batch.to_words(flags) for flags in members], worst
        words, largest, undecided = block_verdicts(
            *self._kernel_arguments,
            *batches.placement(batch),
            batches.tile_bits(batch.lattice),
            self._critical_values,
            batch.feasible_words(),
        )
        if index == self._own_block:
            offset = self.own_slot - batch.first
            undecided[offset >> 6] &= ~np.uint64(1 << (offset & 63))
        if not bit_count(undecided):
            return words, largest
        flags = unpack(undecided)
        offsets = np.flatnonzero(flags)
        members, worst = self._through_plugin(
            batch.lattice.selections_at(batch.first + offsets), False
        )
        for level, kept in zip(words, members, strict=True):
            flags[offsets] = kept
            level |= pack(flags)
        return words, np.maximum(largest, worst)

    def _through_plugin(self, batch: Batch, holds_reference: bool) -> tuple[list[Flags], Floats]:
        block = self._judge.block(batch)
        if self._guessed:
            confirm_guess(self._reference, block.loss, holds_reference)
        members = self._judge.members(block, self._alphas)
        return members, np.array([_largest_where(block.loss, flags) for flags in members])


@kernel
def _largest_where(values: Floats, flags: Flags) -> float:
    """Running maxima side by side, because one running maximum cannot use vector instructions."""
    largest = np.full(256, -np.inf)
    for start in range(0, len(values), len(largest)):
        part, wanted = values[start : start + len(largest)], flags[start:]
        for place in range(len(part)):
            value = part[place] if wanted[place] else -np.inf
            largest[place] = value if value > largest[place] else largest[place]
    return float(largest.max())
