"""The exact set: find the optimum, then test every feasible portfolio against it."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.applying import PreparedTest, prepared_for_pass
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.bitset import bit_count, empty_bits, set_bit, set_bits, set_slots
from scs_bt._sets.feasible.counting import feasible_rules
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, Space, block_words, lattice_slots, pass_over
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.lattice_kernels import Expansion
from scs_bt._sets.moments.ratios import Ratio, bracket_statistics
from scs_bt._sets.moments.sample import Estimator
from scs_bt._sets.moments.skipping import Skipping, plan_skipping
from scs_bt._sets.moments.tape import Tape, evaluate
from scs_bt._sets.settings import SetSettings

from .optimum import WrongGuessError, confirm_guess, find_optimum, guess_optimum

# The cost of one portfolio: on the lattice, in a list, by row of its series, and in a Python call.
_SECONDS_A_SLOT, _SECONDS_LISTED, _SECONDS_A_ROW, _SECONDS_A_CALL = 5e-9, 5e-8, 2e-9, 5e-5


@dataclass(frozen=True)
class Enumerated:
    """A set and its summaries as plain arrays. The bitsets are by slot of the feasible space."""

    alpha: float
    optimum: tuple[int, ...]
    loss_interval: tuple[float, float]
    size: int
    members: Bits
    boundary: Bits
    pair_counts: Integers


def solve(problem: Problem, alphas: Sequence[float]) -> list[Enumerated]:
    """The set at each of ``alphas``, from one pass."""
    # A wrong guess would repeat a costly test.
    costly = problem.settings.test.is_pairwise or problem.settings.test.resamples is not None
    if not costly and (guess := guess_optimum(problem)) is not None:
        with suppress(WrongGuessError):
            return _test_all(problem, guess, alphas, guessed=True)
    return _test_all(problem, find_optimum(problem), alphas, guessed=False)


def estimated_seconds(settings: SetSettings, assets: tuple[str, ...], rows: int) -> float:
    """Roughly how long one core takes over an exact set: good to a factor of about three."""
    rules, count = feasible_rules(settings.constraints, assets)
    if Loss(settings.loss).needs_series:
        each = _SECONDS_A_ROW * rows
    else:
        each = _SECONDS_A_SLOT * lattice_slots(rules, count) / count or _SECONDS_LISTED
    if settings.test.is_pairwise:
        each = _SECONDS_A_CALL
    return count * each * (settings.test.resamples or 1)


def _test_all(
    problem: Problem, reference: Reference, alphas: Sequence[float], guessed: bool
) -> list[Enumerated]:
    space, (optimum,) = problem.space, reference.selection
    with prepared_for_pass(problem, reference, find_optimum) as prepared:
        marking = _Marking(space, reference, prepared, alphas, guessed)
        marking.run()
    least = reference.value
    intervals = [
        (least, x if x > least + reference.resolution else least) for x in marking.largest.tolist()
    ]
    return [
        Enumerated(alpha, optimum, interval, bit_count(bits), bits, *space.summaries(bits))
        for alpha, interval, bits in zip(alphas, intervals, marking.members, strict=True)
    ]


class _Marking:
    """One pass that finds, for each alpha, the bits of the ``members`` and their ``largest`` loss.

    A plain Wald-type statistic has shortcuts: one kernel on the lattice, if the loss was recorded,
    and bounds in a list. Any other test, and whatever is left undecided, goes through the
    plugin.
    """

    def __init__(
        self,
        space: Space,
        reference: Reference,
        prepared: PreparedTest,
        alphas: Sequence[float],
        guessed: bool,
    ) -> None:
        self.members = [empty_bits(space.slots) for _ in alphas]
        self._space, self._reference, self._prepared, self._alphas = (
            space,
            reference,
            prepared,
            alphas,
        )
        self._guessed = guessed
        self.largest, self._lock = np.full(len(alphas), -np.inf), threading.Lock()
        self._ratio = Ratio(reference.value, reference.resolution, float(reference.sample.length))
        critical_values = prepared.critical_values(alphas)
        self._critical_values = np.array(critical_values or [])
        self._estimator = None if critical_values is None else prepared.plain_estimator()

    def run(self) -> None:
        space, tape, estimator = self._space, self._reference.tape, self._estimator
        if not (isinstance(space, Lattice) and tape and estimator):
            self._pass(space, self._mark_batch)
            return
        sample, influence, skipping = self._reference.sample, self._reference.influence, None
        if estimator == Estimator():
            test = tape, self._ratio, self._critical_values.max()
            skipping = plan_skipping(space.coarse, sample, influence, *test)
        lattice = skipping.lattice if skipping else space.coarse
        terms = batches.expansion(lattice, sample, influence, estimator)
        self._pass(lattice, partial(self._mark_in_one_kernel, terms, tape, skipping))
        if skipping:
            self.members = [space.renumbered(lattice, bits) for bits in self.members]

    def _pass(self, space: Space, mark: Callable[[int, Batch], None]) -> None:
        self._own_slot = space.slot_of(*self._reference.selection) or 0
        for _ in pass_over(space, mark, "Testing portfolios"):
            pass
        for bits in self.members:
            set_bit(bits, self._own_slot, True)

    def _mark_batch(self, index: int, batch: Batch) -> None:
        holds_reference = index == self._own_slot // self._space.block_slots
        if isinstance(batch, Listed) and self._estimator == Estimator():
            members = self._by_bounds(batch, holds_reference)
        else:
            members = self._through_plugin(batch, holds_reference)
        for bits, flags in zip(self.members, members, strict=True):
            bits[block_words(self._space, index)] = batch.to_words(flags)

    def _mark_in_one_kernel(
        self, terms: Expansion, tape: Tape, skipping: Skipping | None, index: int, batch: Batch
    ) -> None:
        assert isinstance(batch, Sublattice)
        wanted, own = batch.feasible_words.copy(), self._own_slot - batch.first
        if 0 <= own < batch.slots:
            set_bit(wanted, own, False)
        if skipping:
            skipping.clear(batch, wanted)
            if not wanted.any():
                return
        found, largest = batches.verdicts(
            batch, terms, tape, self._ratio, self._critical_values, wanted
        )
        for offsets in set_slots(wanted):
            listed = batch.lattice.selections_at(batch.first + offsets)
            members = self._through_plugin(listed, holds_reference=False)
            for words, kept in zip(found, members, strict=True):
                set_bits(words, offsets[kept])
        for bits, words in zip(self.members, found, strict=True):
            bits[block_words(batch.lattice, index)] = words
        self._raise_largest(largest)

    def _by_bounds(self, listed: Listed, holds_reference: bool) -> list[Flags]:
        sample, influence = self._reference.sample, self._reference.influence
        with_influence = sample.cached("yp", lambda: sample.centred @ influence / sample.length)
        mean, scale, yp, variance = batches.second_moments(listed, sample, with_influence)
        block, tape = self._prepared.block(listed), self._reference.tape
        terms = evaluate(tape, mean, variance) if tape else (block.loss, *block.gradient)
        pp = float(influence @ influence) / sample.length
        members, decided = [], np.ones(len(listed), dtype=np.bool_)
        for critical in self._critical_values.tolist():
            kept, rejected = bracket_statistics(
                terms, (variance, scale, yp), pp, self._ratio, critical
            )
            members.append(kept)
            decided &= kept | rejected
        self._note_largest(terms[0], members)
        if len(positions := np.flatnonzero(~decided)):
            exact = self._through_plugin(listed.take(positions), holds_reference)
            for flags, kept in zip(members, exact, strict=True):
                flags[positions] = kept
        return members

    def _through_plugin(self, batch: Batch, holds_reference: bool) -> list[Flags]:
        block = self._prepared.block(batch)
        try:
            # The test comes first, for under a loss of the whole series it yields the losses too.
            members = self._prepared.members(block, self._alphas)
        finally:
            if self._guessed:
                confirm_guess(self._reference, block.loss, holds_reference)
        self._note_largest(block.loss, members)
        return members

    def _note_largest(self, losses: Floats, members: list[Flags]) -> None:
        pairs = zip(members, self.largest, strict=True)
        self._raise_largest(
            [losses[kept & (losses > known)].max(initial=known) for kept, known in pairs]
        )

    def _raise_largest(self, found: ArrayLike) -> None:
        with self._lock:
            self.largest = np.maximum(self.largest, found)
