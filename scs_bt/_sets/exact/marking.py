"""The pass that tests every feasible portfolio, and marks the members in a bitset.

On the route "wald" most portfolios are settled without the plugin: by one kernel on the lattice,
or by bounds in a list. Whatever is left undecided goes through the plugin, as does every portfolio
on the other routes. A clipped statistic is at least the plain one, so it is computed only for the
portfolios that those shortcuts keep.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._sets.contract.applying import PreparedTest
from scs_bt._sets.contract.route import choose_route
from scs_bt._sets.feasible.bitset import empty_bits, set_bit, set_bits, set_slots, unpack
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, Space, block_words, pass_over
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.lattice_kernels import Expansion
from scs_bt._sets.moments.ratios import Ratio, bracket_statistics
from scs_bt._sets.moments.sample import Estimator
from scs_bt._sets.moments.skipping import Skipping, plan_skipping
from scs_bt._sets.moments.tape import Tape, evaluate

from .optimum import confirm_guess


class WorstMember(NamedTuple):
    loss: float
    selection: tuple[int, ...]


class MemberPass:
    """``run`` finds, for each alpha, the bits of the ``members`` and the ``worst`` of them.

    If the optimum was only ``guessed``, it raises ``WrongGuessError`` on meeting a rival.
    """

    def __init__(self, prepared: PreparedTest, alphas: Sequence[float], guessed: bool) -> None:
        reference = prepared.reference
        self._prepared = prepared
        self._reference = reference
        self._space = prepared.problem.space
        self._alphas = alphas
        self._guessed = guessed
        self._ratio = Ratio(reference.value, reference.resolution, float(reference.sample.length))
        self._critical_values = np.array(prepared.critical_values(alphas) or [])
        self._term = prepared.single_term
        self._lock = threading.Lock()
        self.route = choose_route(prepared)
        self.members = [empty_bits(self._space.slots) for _ in alphas]
        self.worst = [WorstMember(-np.inf, ())] * len(alphas)

    def run(self) -> None:
        space = self._space
        term = self._term
        tape = self._reference.tape
        if self.route.name != "wald":
            self._pass(space, partial(self._mark_batch, self._through_plugin))
            return
        assert term is not None
        if isinstance(space, Lattice):
            assert tape is not None
            self._pass_in_one_kernel(space, tape, term.estimator)
        else:
            self._pass(space, partial(self._mark_batch, self._by_bounds))

    @property
    def _is_clipped(self) -> bool:
        return self._term is not None and self._term.clip

    def _pass(self, space: Space, mark: Callable[[int, Batch], None]) -> None:
        self._own_slot = space.slot_of(*self._reference.selection) or 0
        for _ in pass_over(space, mark, "Testing portfolios"):
            pass
        # The optimum is a member even if the test would reject it.
        for bits in self.members:
            set_bit(bits, self._own_slot, True)

    def _pass_in_one_kernel(self, space: Lattice, tape: Tape, estimator: Estimator) -> None:
        sample, influence = self._reference.sample, self._reference.influence
        skipping = None
        if estimator == Estimator():
            critical = self._critical_values.max()
            skipping = plan_skipping(space.coarse, sample, influence, tape, self._ratio, critical)
        # The series of a clipped test take long enough for small blocks to be worth sharing.
        whole = space if self._is_clipped else space.coarse
        lattice = skipping.lattice if skipping else whole
        expansion = batches.expansion(lattice, sample, influence, estimator)
        self._pass(lattice, partial(self._mark_in_one_kernel, expansion, tape, skipping))
        if skipping:
            self.members = [space.renumbered(lattice, bits) for bits in self.members]

    def _mark_batch(
        self, find_members: Callable[[Batch, bool], list[Flags]], index: int, batch: Batch
    ) -> None:
        holds_reference = index == self._own_slot // self._space.block_slots
        for bits, flags in zip(self.members, find_members(batch, holds_reference), strict=True):
            bits[block_words(self._space, index)] = batch.to_words(flags)

    def _mark_in_one_kernel(
        self, expansion: Expansion, tape: Tape, skipping: Skipping | None, index: int, batch: Batch
    ) -> None:
        assert isinstance(batch, Sublattice)
        undecided = batch.feasible_words.copy()
        if 0 <= (own := self._own_slot - batch.first) < batch.slots:
            set_bit(undecided, own, False)
        if skipping:
            skipping.clear(batch, undecided)
            if not undecided.any():
                return
        found, largest, worst = batches.verdicts(
            batch, expansion, tape, self._ratio, self._critical_values, undecided
        )
        if self._is_clipped:
            found = self._clip_words(batch, found)
        else:
            for level, offset in enumerate(worst.tolist()):
                selection = tuple(sorted(batch.lattice.selection_at(batch.first + offset)))
                self._note_member(level, WorstMember(float(largest[level]), selection))
        for offsets in set_slots(undecided):
            listed = batch.lattice.selections_at(batch.first + offsets)
            members = self._through_plugin(listed, holds_reference=False)
            for words, kept in zip(found, members, strict=True):
                set_bits(words, offsets[kept])
        for bits, words in zip(self.members, found, strict=True):
            bits[block_words(batch.lattice, index)] = words

    def _by_bounds(self, listed: Batch, holds_reference: bool) -> list[Flags]:
        assert isinstance(listed, Listed)
        sample, influence = self._reference.sample, self._reference.influence
        with_influence = sample.cached("yp", lambda: sample.centred @ influence / sample.length)
        mean, scale, yp, variance = batches.second_moments(listed, sample, with_influence)
        if tape := self._reference.tape:
            terms = evaluate(tape, mean, variance)
        else:
            block = self._prepared.block(listed)
            terms = (block.loss, *block.gradient)
        pp = float(influence @ influence) / sample.length
        members = []
        decided = np.ones(len(listed), dtype=np.bool_)
        for critical in self._critical_values.tolist():
            kept, rejected = bracket_statistics(
                terms, (variance, scale, yp), pp, self._ratio, critical
            )
            members.append(kept)
            decided &= kept | rejected
        if not self._is_clipped:
            self._note_worst(listed, terms[0], members)
        elif len(positions := np.flatnonzero(decided & np.any(members, axis=0))):
            clipped = self._clip(listed.take(positions), [flags[positions] for flags in members])
            for flags, kept in zip(members, clipped, strict=True):
                flags[positions] = kept
        if len(positions := np.flatnonzero(~decided)):
            exact = self._through_plugin(listed.take(positions), holds_reference)
            for flags, kept in zip(members, exact, strict=True):
                flags[positions] = kept
        return members

    def _clip_words(self, batch: Sublattice, plain: Bits) -> Bits:
        """``_clip`` for the members of a block of the lattice: a row of words for each alpha."""
        found = np.zeros_like(plain)
        flags = [unpack(words) for words in plain]
        for offsets in set_slots(np.bitwise_or.reduce(plain)):
            listed = batch.lattice.selections_at(batch.first + offsets)
            members = self._clip(listed, [kept[offsets] for kept in flags])
            for words, kept in zip(found, members, strict=True):
                set_bits(words, offsets[kept])
        return found

    def _clip(self, listed: Listed, plain: list[Flags]) -> list[Flags]:
        """For each alpha, the members by the ``plain`` statistic that the clipped one keeps too."""
        assert self._term is not None
        block = self._prepared.block(listed)
        clipped = block._clipped_statistic(self._term.estimator)
        pairs = zip(plain, self._critical_values, strict=True)
        members = [kept & (clipped <= critical) for kept, critical in pairs]
        self._note_worst(listed, block.loss, members)
        return members

    def _through_plugin(self, batch: Batch, holds_reference: bool) -> list[Flags]:
        block = self._prepared.block(batch)
        try:
            # The test comes first, for under a loss of the whole series it yields the losses too.
            members = self._prepared.members(block, self._alphas)
        finally:
            if self._guessed:
                confirm_guess(self._reference, block.loss, holds_reference)
        self._note_worst(batch, block.loss, members)
        return members

    def _note_worst(self, batch: Batch, losses: Floats, members: list[Flags]) -> None:
        for level, kept in enumerate(members):
            (rivals,) = (kept & (losses >= self.worst[level].loss)).nonzero()
            if len(rivals):
                position = rivals[losses[rivals].argmax()]
                (selection,) = batch.take(np.array([position]))
                self._note_member(level, WorstMember(float(losses[position]), selection))

    def _note_member(self, level: int, member: WorstMember) -> None:
        """Ties go by selection, so that the order of the threads plays no part."""
        if member.loss > -np.inf:
            with self._lock:
                self.worst[level] = max(self.worst[level], member)
