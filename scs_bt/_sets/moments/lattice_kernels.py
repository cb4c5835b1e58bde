"""Wald statistics over a block of the lattice, a word of 64 selections at a time.

With k assets, k times the mean is linear in the 0/1 selection, and k^2 times the variance is
quadratic. The long-run variance tau2 of the loss difference combines five more polynomials, of
degree up to four (see ``comoments``). A selection is rejected if T (L - L_o)^2 > c^2 tau2, with L
its loss, L_o the reference's, and c the critical value.

Each kernel evaluates its polynomials on a word, and combines them while they are in the first
cache. Where large terms cancel to a small sum, that sum is mostly rounding error. Such a selection
is marked, and the caller computes it again from its return series. Tested against
``tests.naive.sets``.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel
from scs_bt._sets.feasible.bitset import WORD, count_bits, lowest_bit

from .lanes import LANES, above, aligned_empty, load, square_root, store
from .polynomials import Polynomials, move_to, open_block
from .ratios import Ratio
from .sample import HEDGED_SHARE
from .tape import Tape, replay

# Where each polynomial's values stand. Those from _YP on are the brackets of ``comoments``.
_MEAN, _SCALE, _COVARIANCE, _YP, _YY, _QP, _YQ, _QQ = range(0, 8 * WORD, WORD)
_INFINITY = np.inf


class LatticeBlock(NamedTuple):
    """A block: the bits above it, its ``share_table``, and room for its polynomials' tables."""

    fixed: int
    shares: Floats
    tables: Floats


class Expansion(NamedTuple):
    """All eight polynomials, and [pp]. ``tolerance`` is the share to which a sum may cancel."""

    polynomials: Polynomials
    pp: float
    reference_scale: float
    tolerance: float


@lru_cache(maxsize=8)
def share_table(required: int) -> Floats:
    """1 / k, by the number of bits set above a word and by place in the word."""
    sizes = np.arange(64)[:, None] + np.bitwise_count(np.arange(WORD)) + max(required - 1, 0)
    shares = aligned_empty(sizes.size)
    shares[:] = 1 / sizes.ravel().clip(1)
    return shares


@kernel
def block_moments(
    moments: Polynomials, place: LatticeBlock, mean: Floats, variance: Floats, redo: Bits
) -> None:
    """The mean and the variance in each slot."""
    fixed, shares, tables = place
    open_block(moments, fixed, tables)
    for word in range(len(redo)):
        move_to(moments, tables, word, word - 1)
        held = _held(fixed, word)
        redo[word] = ~_moments(tables, shares, held, mean, WORD * word, variance, WORD * word)


@kernel
def block_ratios(
    expansion: Expansion,
    place: LatticeBlock,
    by_slot: tuple[Floats, Floats, Floats],
    ratio: Ratio,
    result: Floats,
    redo: Bits,
) -> None:
    """``ratio`` in each slot. ``by_slot`` holds the numerator's values and the gradient."""
    fixed, shares, tables = place
    numerator, by_mean, by_variance = by_slot
    open_block(expansion.polynomials, fixed, tables)
    for word in range(len(redo)):
        move_to(expansion.polynomials, tables, word, word - 1)
        held = _held(fixed, word)
        clear = 0
        for at in range(0, WORD, LANES):
            slot = WORD * word + at
            share = load(shares, held + at)
            a = load(by_mean, slot) * share
            b = load(by_variance, slot) * share * share
            variance, sound = _long_run_variance(expansion, tables, at, a, b)
            gap = load(numerator, slot) - ratio.origin
            clear |= (sound & above(abs(gap), ratio.resolution) & above(_INFINITY, abs(gap))) << at
            store(result, slot, gap * square_root(ratio.rows / variance))
        redo[word] = ~clear


@kernel
def block_lowest(
    moments: Polynomials, place: LatticeBlock, tape: Tape, registers: Floats, feasible: Bits
) -> tuple[float, float, int]:
    """The two least losses, and the slot of the first; -1 if any has cancelled or is not finite."""
    fixed, shares, tables = place
    loss = WORD * tape.results[0]
    open_block(moments, fixed, tables)
    lowest = _INFINITY
    second = _INFINITY
    best = -1
    last = len(feasible)
    for word in range(len(feasible)):
        if not feasible[word]:
            continue
        move_to(moments, tables, word, last)
        clear = _moments(tables, shares, _held(fixed, word), registers, 0, registers, WORD)
        replay(tape.steps, registers)
        finite = 0
        lower = 0
        last = word
        for at in range(0, WORD, LANES):
            finite |= above(_INFINITY, abs(load(registers, loss + at))) << at
            lower |= above(second, load(registers, loss + at)) << at
        if feasible[word] & ~(clear & finite):
            return lowest, second, -1
        lower &= feasible[word]
        while lower:
            at = lowest_bit(lower)
            lower = lower & lower - 1
            value = registers[loss + at]
            if value < lowest:
                lowest, second, best = value, lowest, WORD * word + at
            elif value < second:
                second = value
    return lowest, second, best


@kernel
def block_verdicts(
    expansion: Expansion,
    place: LatticeBlock,
    tape: Tape,
    registers: Floats,
    ratio: Ratio,
    critical_values: Floats,
    wanted: Bits,
    members: Bits,
    largest: Floats,
    worst: Integers,
) -> None:
    """A Wald-type test of the ``wanted`` slots, from moments to bits, with no array between.

    For each critical value it marks the ``members`` and raises their ``largest`` loss, whose slot
    goes in ``worst``. It leaves wanted whatever needs care, ties with the reference or beats it.
    """
    fixed, shares, tables = place
    loss = WORD * tape.results[0]
    by_mean = WORD * tape.results[1]
    by_variance = WORD * tape.results[2]
    squares = len(registers) - 2 * WORD
    variances = len(registers) - WORD
    last = len(wanted)
    open_block(expansion.polynomials, fixed, tables)
    for word in range(len(wanted)):
        if not wanted[word]:
            continue
        move_to(expansion.polynomials, tables, word, last)
        last = word
        held = _held(fixed, word)
        worse = 0
        clear = _moments(tables, shares, held, registers, 0, registers, WORD)
        replay(tape.steps, registers)
        for at in range(0, WORD, LANES):
            share = load(shares, held + at)
            gap = load(registers, loss + at) - ratio.origin
            a = load(registers, by_mean + at) * share
            b = load(registers, by_variance + at) * share * share
            variance, sound = _long_run_variance(expansion, tables, at, a, b)
            worse |= (sound & above(gap, ratio.resolution) & above(_INFINITY, gap)) << at
            store(registers, squares + at, gap * gap * ratio.rows)
            store(registers, variances + at, variance)
        clear &= worse & wanted[word]
        wanted[word] &= ~clear
        for level in range(len(critical_values)):
            critical = critical_values[level] * abs(critical_values[level])
            rejected = 0
            higher = 0
            for at in range(0, WORD, LANES):
                bound = critical * load(registers, variances + at)
                rejected |= above(load(registers, squares + at), bound) << at
                higher |= above(load(registers, loss + at), largest[level]) << at
            members[level, word] = clear & ~rejected
            higher &= clear & ~rejected
            while higher:
                at = lowest_bit(higher)
                higher &= higher - 1
                if registers[loss + at] > largest[level]:
                    largest[level] = registers[loss + at]
                    worst[level] = WORD * word + at


@inner_kernel
def _held(fixed: int, word: int) -> int:
    """Where the ``share_table`` has 1 / k for the selections of this word."""
    return int(WORD * (count_bits(fixed) + count_bits(word)))


@inner_kernel
def _moments(
    tables: Floats,
    shares: Floats,
    held: int,
    mean: Floats,
    mean_at: int,
    variance: Floats,
    variance_at: int,
) -> int:
    """Store a word's means and variances. Its bits are set where the variance has not cancelled."""
    sound = 0
    for at in range(0, WORD, LANES):
        share = load(shares, held + at)
        scale = load(tables, _SCALE + at)
        summed = load(tables, _COVARIANCE + at)
        sound |= above(summed, HEDGED_SHARE * scale * scale) << at
        store(mean, mean_at + at, load(tables, _MEAN + at) * share)
        store(variance, variance_at + at, summed * share * share)
    return sound


@inner_kernel
def _long_run_variance(expansion: Expansion, tables: Floats, at: int, a: Any, b: Any) -> Any:
    """tau2 for 8 selections, and a bit for each whose sum has not cancelled too far."""
    of_y = a * load(tables, at + _YY) + 2.0 * (b * load(tables, at + _YQ) - load(tables, at + _YP))
    of_q = b * load(tables, at + _QQ) - 2.0 * load(tables, at + _QP)
    variance = a * of_y + b * of_q + expansion.pp
    scale = load(tables, at + _SCALE)
    size = (abs(a) + abs(b) * scale) * scale + expansion.reference_scale
    return variance, above(variance, expansion.tolerance * size * size)
