"""Moments and verdicts of a whole block of the lattice, a cache-sized tile at a time.

Each kernel evaluates the polynomials for a tile, then combines them in one fused loop. It puts
NaN where a sum has cancelled too far, and counts those. Tested against ``tests.naive.sets``.
"""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits

from .expansion import Expansion, Narrowing
from .polynomials import (
    ROW,
    aligned_empty,
    collect,
    linear_parts,
    low_quadratic_values,
    quadratic_parts,
    restrict,
    subset_sum_transform,
)
from .ratios import Ratio
from .sample import HEDGED_SHARE
from .tape import Tape, new_registers, replay

TILE_BITS = 12

Polynomials: TypeAlias = tuple[Expansion, Narrowing, Narrowing]
# The low table of yy, the values of yq and of qq, and the low table of qp.
Tile: TypeAlias = tuple[Floats, Floats, Floats, Floats]


@lru_cache(maxsize=8)
def share_table(required: int) -> Floats:
    """1 / k by the number of bits set above a row, and by place in the row."""
    sizes = np.arange(64)[:, None] + np.bitwise_count(np.arange(ROW)) + max(required - 1, 0)
    shares = aligned_empty(sizes.size).reshape(sizes.shape)
    return np.divide(1, np.maximum(sizes, 1), out=shares)


@kernel
def block_averages(values: Floats, shares: Floats, fixed: int, block_bits: int) -> Floats:
    result = aligned_empty(1 << block_bits)
    fill_averages(values, shares, fixed, block_bits, result)
    return result


@kernel
def fill_averages(values: Floats, shares: Floats, fixed: int, bits: int, result: Floats) -> None:
    by_row, by_place = linear_parts(values, fixed, bits)
    for row, row_term in enumerate(by_row):
        out, share = result[row * ROW :], shares[count_bits(fixed) + count_bits(row)]
        for place in range(ROW):
            out[place] = (row_term + by_place[place]) * share[place]


@kernel
def block_variances(
    covariance: Floats, scales: Floats, shares: Floats, fixed: int, block_bits: int, bits: int
) -> tuple[Floats, int]:
    result, marked = aligned_empty(1 << block_bits), 0
    low_values = low_quadratic_values(covariance, bits)
    for first in range(0, len(result), 1 << bits):
        tile, out = fixed | first, result[first:]
        marked += tile_variances(covariance, low_values, scales, shares, tile, bits, out)
    return result, marked


@kernel
def tile_variances(
    covariance: Floats,
    low_values: Floats,
    scales: Floats,
    shares: Floats,
    fixed: int,
    bits: int,
    result: Floats,
) -> int:
    by_row, by_place = quadratic_parts(covariance, fixed, bits)
    (scale_by_row, scale_by_place), marked = linear_parts(scales, fixed, bits), 0
    for row, row_term in enumerate(by_row):
        out, low = result[row * ROW :], low_values[row * ROW :]
        share, row_scale = shares[count_bits(fixed) + count_bits(row)], scale_by_row[row]
        for place in range(ROW):
            value = low[place] + by_place[place] + row_term
            hedged = value <= HEDGED_SHARE * (row_scale + scale_by_place[place]) ** 2
            out[place] = np.nan if hedged else value * share[place] * share[place]
            marked += hedged
    return marked


@kernel
def block_ratios(
    polynomials: Polynomials,
    by_slot: tuple[Floats, Floats, Floats],
    ratio: Ratio,
    shares: Floats,
    fixed: int,
    span: tuple[int, int, int],
) -> tuple[Floats, int]:
    """``by_slot`` holds the numerator's values and the gradient.

    ``span`` is the slot at which they begin, and the bits of the block and of a tile.
    """
    (values, by_mean, by_variance), (skipped, block_bits, bits) = by_slot, span
    result, marked = aligned_empty(1 << block_bits), 0
    workspace = start_block(polynomials, fixed, bits)
    for first in range(0, len(result), 1 << bits):
        at, length = first - skipped, 1 << bits
        part = _cut(values, at, length), _cut(by_mean, at, length), _cut(by_variance, at, length)
        tile = fill_tile(polynomials, workspace, first)
        marked += tile_ratios(
            polynomials[0], tile, part, ratio, shares, fixed | first, bits, result[first:]
        )
        out = result[first:]
        for place in range(length):
            out[place] = np.copysign(np.sqrt(abs(out[place])), out[place])
    return result, marked


@kernel
def start_block(polynomials: Polynomials, fixed: int, bits: int) -> tuple[Floats, Floats, Tile]:
    """The cubic and the quartic once a block's high bits are fixed, and room for a tile."""
    terms, cubic, quartic = polynomials
    yy_low, qp_low = low_quadratic_values(terms.yy, bits), low_quadratic_values(terms.qp, bits)
    tile = yy_low, aligned_empty(1 << bits), aligned_empty(1 << bits), qp_low
    return _in_block(cubic, terms.yq, fixed), _in_block(quartic, terms.qq, fixed), tile


@kernel
def fill_tile(polynomials: Polynomials, workspace: tuple[Floats, Floats, Tile], first: int) -> Tile:
    """Evaluate the cubic and the quartic on the tile that begins at ``first`` in its block."""
    (_, cubic, quartic), (yq, qq, tile) = polynomials, workspace
    for degree, layout, coefficients in ((3, cubic.to_tile, yq), (4, quartic.to_tile, qq)):
        subset_sum_transform(
            layout.low, restrict(layout, coefficients, first), degree, tile[degree - 2]
        )
    return tile


@kernel
def _cut(values: Floats, start: int, length: int) -> Floats:
    """``values[start : start + length]``, with zeros for whatever lies outside them."""
    if start >= 0 and start + length <= len(values):
        part = values[start : start + length]
    else:
        part = padded = np.zeros(length)
        for index in range(max(start, 0), min(start + length, len(values))):
            padded[index - start] = values[index]
    return part


@kernel
def _in_block(steps: Narrowing, coefficients: Floats, fixed: int) -> Floats:
    return collect(restrict(steps.to_block, coefficients, fixed), steps.places, len(steps.places))


@kernel
def tile_ratios(
    terms: Expansion,
    tile: Tile,
    by_slot: tuple[Floats, Floats, Floats],
    ratio: Ratio,
    shares: Floats,
    fixed: int,
    bits: int,
    result: Floats,
) -> int:
    """The squares of the ratios, with their signs: a comparison needs no square root."""
    yy_by_row, yy_by_place = quadratic_parts(terms.yy, fixed, bits)
    qp_by_row, qp_by_place = quadratic_parts(terms.qp, fixed, bits)
    yp_by_row, yp_by_place = linear_parts(terms.yp, fixed, bits)
    scale_by_row, scale_by_place = linear_parts(terms.scales, fixed, bits)
    pp, reference_scale, tolerance = terms.pp, terms.reference_scale, terms.tolerance
    (origin, resolution, rows), marked = ratio, 0
    for row in range(len(yp_by_row)):
        start, share = row * ROW, shares[count_bits(fixed) + count_bits(row)]
        yy_low, yq, qq, qp_low = tile[0][start:], tile[1][start:], tile[2][start:], tile[3][start:]
        values, by_mean, by_variance = by_slot[0][start:], by_slot[1][start:], by_slot[2][start:]
        out = result[start:]
        row_yy, row_qp = yy_by_row[row], qp_by_row[row]
        row_yp, row_scale = yp_by_row[row], scale_by_row[row]
        for place in range(ROW):
            a, b = by_mean[place] * share[place], by_variance[place] * share[place] ** 2
            yy = yy_low[place] + yy_by_place[place] + row_yy
            qp = qp_low[place] + qp_by_place[place] + row_qp
            yp, scale = row_yp + yp_by_place[place], row_scale + scale_by_place[place]
            variance = a * (a * yy + 2 * (b * yq[place] - yp)) + b * (b * qq[place] - 2 * qp) + pp
            size = (abs(a) + abs(b) * scale) * scale + reference_scale
            gap = values[place] - origin
            sound = (variance > tolerance * size * size) & (abs(gap) < np.inf)
            gap = 0.0 if abs(gap) <= resolution else gap
            out[place] = gap * abs(gap) * rows / variance if sound else np.nan
            marked += not sound
    return marked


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
