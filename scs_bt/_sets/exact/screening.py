"""From a batch of portfolios to its words in the bitsets of members."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.contract.applying import Judge
from scs_bt._sets.contract.block import Block
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.bitset import bit_count, pack, unpack
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, Space
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.bounds import bracket_statistics
from scs_bt._sets.moments.estimator import Estimator
from scs_bt._sets.moments.ratios import Ratio
from scs_bt._sets.moments.tape import Tape
from scs_bt._sets.moments.tiles import Polynomials
from scs_bt._sets.moments.verdicts import block_verdicts

from .guess import confirm_guess

_LatticeTerms: TypeAlias = tuple[tuple[Floats, Floats, Floats], Polynomials, Tape]


class Screening:
    """For each alpha, a batch's members as words, and the largest loss among them.

    A plain Wald-type statistic has shortcuts: one kernel on the lattice, if the loss was recorded,
    and bounds elsewhere. Any other test, and whatever is left undecided, goes through the plugin.
    """

    def __init__(
        self,
        space: Space,
        reference: Reference,
        judge: Judge,
        alphas: Sequence[float],
        guessed: bool,
    ) -> None:
        self._reference, self._judge, self._alphas = reference, judge, alphas
        self._guessed = guessed
        self.own_slot = space.slot_of(*reference.selection) or 0
        self._own_block = self.own_slot // space.block_slots
        self._ratio = Ratio(reference.value, reference.resolution, float(reference.sample.length))
        critical_values = judge.critical_values(alphas)
        self._critical_values = np.array(critical_values or [])
        self._estimator = None if critical_values is None else judge.plain_estimator()
        self._lattice_terms = None
        if isinstance(space, Lattice) and reference.tape and self._estimator:
            sample, influence = reference.sample, reference.influence
            self._lattice_terms = (
                batches.variable_moments(space, sample),
                batches.lattice_polynomials(space, sample, influence, self._estimator),
                reference.tape,
            )

    def verdicts(self, index: int, batch: Batch) -> tuple[Sequence[Bits] | Bits, Floats]:
        if isinstance(batch, Sublattice) and self._lattice_terms is not None:
            return self._in_one_kernel(batch, self._lattice_terms, index == self._own_block)
        block = self._judge.block(batch)
        if isinstance(batch, Listed) and self._estimator == Estimator():
            members = self._by_bounds(batch, block)
        else:
            members = self._through_plugin(block, index == self._own_block)
        return [batch.to_words(flags) for flags in members], _largest_losses(block, members)

    def _in_one_kernel(
        self, batch: Sublattice, terms: _LatticeTerms, holds_reference: bool
    ) -> tuple[Bits, Floats]:
        words, largest, undecided = block_verdicts(
            *terms,
            self._ratio,
            *batches.placement(batch),
            batches.tile_bits(batch.lattice),
            self._critical_values,
            batch.feasible_words(),
        )
        if holds_reference:
            offset = self.own_slot - batch.first
            undecided[offset >> 6] &= ~np.uint64(1 << (offset & 63))
        if not bit_count(undecided):
            return words, largest
        flags = unpack(undecided)
        offsets = np.flatnonzero(flags)
        block = self._judge.block(batch.lattice.selections_at(batch.first + offsets))
        members = self._through_plugin(block, holds_reference=False)
        for level, kept in zip(words, members, strict=True):
            flags[offsets] = kept
            level |= pack(flags)
        return words, np.maximum(largest, _largest_losses(block, members))

    def _by_bounds(self, listed: Listed, block: Block) -> list[Flags]:
        sample, influence = self._reference.sample, self._reference.influence
        with_influence = sample.cached("yp", lambda: sample.centred @ influence / sample.length)
        scale, yp = (batches.averages(listed, values) for values in (sample.scale, with_influence))
        lower, undecided = bracket_statistics(
            (block.loss, *block.gradient),
            (block.variance, scale, yp),
            float(influence @ influence) / sample.length,
            self._ratio,
            self._critical_values,
        )
        members = [lower <= critical for critical in self._critical_values]
        if len(positions := np.flatnonzero(undecided)):
            exact = self._judge.members(self._judge.block(listed.take(positions)), self._alphas)
            for flags, kept in zip(members, exact, strict=True):
                flags[positions] = kept
        return members

    def _through_plugin(self, block: Block, holds_reference: bool) -> list[Flags]:
        if self._guessed:
            confirm_guess(self._reference, block.loss, holds_reference)
        return self._judge.members(block, self._alphas)


def _largest_losses(block: Block, members: list[Flags]) -> Floats:
    return np.array([_largest_where(block.loss, flags) for flags in members])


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
