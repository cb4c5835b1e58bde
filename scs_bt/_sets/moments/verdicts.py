"""A Wald-type test of a whole block of the lattice, from moments to bits, in one kernel.

It runs the steps of ``Block.statistic`` tile by tile, so no array leaves the cache and threads do
not wait for Python. Any portfolio that needs care is left undecided. Tested against the same test
through ``Block``, and so against ``tests.naive.sets``.
"""

import numpy as np

from scs_bt._base.arrays import Bits, Floats
from scs_bt._parallel.compiling import kernel

from .polynomials import aligned_empty, low_quadratic_values
from .ratios import Ratio
from .tape import Tape, new_registers, replay
from .tiles import Polynomials, fill_averages, fill_tile, start_block, tile_ratios, tile_variances


@kernel
def block_verdicts(
    moments: tuple[Floats, Floats, Floats],
    polynomials: Polynomials,
    tape: Tape,
    ratio: Ratio,
    shares: Floats,
    fixed: int,
    bits: int,
    critical_values: Floats,
    feasible: Bits,
) -> tuple[Bits, Floats, Bits]:
    """For each critical value, the members and their largest loss; then the undecided slots."""
    means, scales, covariance = moments
    members = np.zeros((len(critical_values), len(feasible)), dtype=np.uint64)
    undecided = np.zeros(len(feasible), dtype=np.uint64)
    largest = np.full((len(critical_values), 64), -np.inf)
    low_values, registers = low_quadratic_values(covariance, bits), new_registers(tape, 1 << bits)
    squares, (value, by_mean, by_variance) = aligned_empty(1 << bits), tape.results
    terms = registers[value], registers[by_mean], registers[by_variance]
    workspace = start_block(polynomials, fixed, bits)
    for first in range(0, 64 * len(feasible), 1 << bits):
        tile, at = fixed | first, first // 64
        fill_averages(means, shares, tile, bits, registers[0])
        tile_variances(covariance, low_values, scales, shares, tile, bits, registers[1])
        replay(tape, registers, 1 << bits)
        values = fill_tile(polynomials, workspace, first)
        tile_ratios(polynomials[0], values, terms, ratio, shares, tile, bits, squares)
        _mark_undecided(squares, feasible[at:], undecided[at:])
        for level, critical in enumerate(critical_values):
            _mark_members(
                squares,
                critical * abs(critical),
                terms[0],
                feasible[at:],
                members[level, at:],
                largest[level],
            )
    return members, np.array([row.max() for row in largest]), undecided


@kernel
def _mark_undecided(squares: Floats, feasible: Bits, out: Bits) -> None:
    """NaN has cancelled or is undefined; zero and below tie with the reference or beat it."""
    for word in range(len(squares) // 64):
        values, clear = squares[64 * word :], np.uint64(0)
        for place in range(64):
            clear |= np.uint64(values[place] > 0) << np.uint64(place)
        out[word] = feasible[word] & ~clear


@kernel
def _mark_members(
    squares: Floats, critical: float, loss: Floats, feasible: Bits, out: Bits, largest: Floats
) -> None:
    for word in range(len(squares) // 64):
        values, kept = squares[64 * word :], np.uint64(0)
        for place in range(64):
            kept |= np.uint64((values[place] > 0) & (values[place] <= critical)) << np.uint64(place)
        kept = out[word] = kept & feasible[word]
        if kept:
            losses = loss[64 * word :]
            for place in range(64):
                value = losses[place] if kept >> np.uint64(place) & np.uint64(1) else -np.inf
                largest[place] = value if value > largest[place] else largest[place]
