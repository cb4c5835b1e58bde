"""The exact set: find the optimum, then test every feasible portfolio against it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.threads import serial_blas
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.applying import Judge, judging
from scs_bt._sets.contract.block import Block
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.bitset import bit_count, empty_bits, pack, unpack
from scs_bt._sets.feasible.counting import feasible_rules
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, Space, block_words, lattice_slots, pass_over
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.ratios import Ratio, bracket_statistics
from scs_bt._sets.moments.sample import Estimator
from scs_bt._sets.moments.tape import Tape
from scs_bt._sets.moments.tiles import Polynomials, block_verdicts
from scs_bt._sets.settings import SetSettings, checked_alpha

from .optimum import WrongGuessError, confirm_guess, find_optimum, guess_optimum

# The cost of one portfolio: on the lattice, in a list, by row of its series, and in a Python call.
_SECONDS_A_SLOT, _SECONDS_LISTED, _SECONDS_A_ROW, _SECONDS_A_CALL = 6e-9, 6e-8, 2e-9, 5e-5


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
    problem.settings.check_window(problem.assets, problem.rows)
    levels = [checked_alpha(problem.settings.test, alpha) for alpha in alphas]
    # A wrong guess would repeat a costly test.
    costly = problem.settings.test.is_pairwise or problem.settings.test.resamples is not None
    with serial_blas:
        if not costly and (guess := guess_optimum(problem)) is not None:
            with suppress(WrongGuessError):
                return _test_all(problem, guess, levels, guessed=True)
        return _test_all(problem, find_optimum(problem), levels, guessed=False)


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
    space = problem.space
    bitsets = [empty_bits(space.slots) for _ in alphas]
    with judging(problem, reference, find_optimum) as judge:
        marker = _Marker(space, reference, judge, alphas, guessed)

        def mark(index: int, batch: Batch) -> Floats:
            members, largest = marker.verdicts(index, batch)
            for bits, words in zip(bitsets, members, strict=True):
                bits[block_words(space, index)] = words
            return largest

        worst = np.max(list(pass_over(space, mark, "Testing portfolios")), axis=0)
    for bits in bitsets:
        bits[marker.own_slot >> 6] |= np.uint64(1 << (marker.own_slot & 63))
    return [
        _summarise(problem, reference, *parts) for parts in zip(alphas, bitsets, worst, strict=True)
    ]


def _summarise(
    problem: Problem, reference: Reference, alpha: float, members: Bits, worst: float
) -> Enumerated:
    space, (optimum,) = problem.space, reference.selection
    largest = float(worst) if worst > reference.value + reference.resolution else reference.value
    return Enumerated(
        alpha=alpha,
        optimum=optimum,
        loss_interval=(reference.value, largest),
        size=bit_count(members),
        members=members,
        boundary=space.lower_boundary(members),
        pair_counts=space.pair_counts(members),
    )


_LatticeTerms: TypeAlias = tuple[tuple[Floats, Floats, Floats], Polynomials, Tape]


class _Marker:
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
        self._worst = np.full(len(alphas), -np.inf)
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
        return [batch.to_words(flags) for flags in members], self._largest(block, members)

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
        return words, np.maximum(largest, self._largest(block, members))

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

    def _largest(self, block: Block, members: list[Flags]) -> Floats:
        """The largest loss of a member so far. A thread's lost update only spares less work."""
        self._worst = worst = np.array(
            [
                block.loss[flags & (block.loss > known)].max(initial=known)
                for flags, known in zip(members, self._worst, strict=True)
            ]
        )
        return worst
