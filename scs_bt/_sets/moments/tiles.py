"""Moments of a whole block of the lattice, a cache-sized tile at a time.

Each kernel evaluates the polynomials for a tile, then combines them in one fused loop. It marks
with ``REDO`` what has cancelled too far, and counts the marks. Tested against ``tests.naive.sets``.
"""

from functools import lru_cache

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits

from .expansion import Expansion
from .polynomials import ROW, linear_parts, polynomial_values, quadratic_values
from .precision import HEDGED_SHARE, REDO

TILE_BITS = 14


@lru_cache(maxsize=8)
def share_table(required: int) -> Floats:
    """1 / k by the number of bits set above a row, and by place in the row."""
    sizes = np.arange(64)[:, None] + np.bitwise_count(np.arange(ROW)) + max(required - 1, 0)
    return np.asarray(1 / np.maximum(sizes, 1))


@kernel
def block_averages(values: Floats, shares: Floats, fixed: int, bits: int) -> Floats:
    result = np.empty(1 << bits)
    by_row, by_place = linear_parts(values, fixed, bits)
    for row, row_term in enumerate(by_row):
        out, share = result[row * ROW :], shares[count_bits(fixed) + count_bits(row)]
        for place in range(ROW):
            out[place] = (row_term + by_place[place]) * share[place]
    return result


@kernel
def block_moments(
    means: Floats, scales: Floats, covariance: Floats, shares: Floats, fixed: int, bits: int
) -> tuple[Floats, Floats, int]:
    mean, variance, marked = block_averages(means, shares, fixed, bits), np.empty(1 << bits), 0
    quadratic_values(covariance, fixed, bits, variance)
    scale_by_row, scale_by_place = linear_parts(scales, fixed, bits)
    for row, row_scale in enumerate(scale_by_row):
        out, share = variance[row * ROW :], shares[count_bits(fixed) + count_bits(row)]
        for place in range(ROW):
            hedged = out[place] <= HEDGED_SHARE * (row_scale + scale_by_place[place]) ** 2
            out[place] = REDO if hedged else out[place] * share[place] * share[place]
            marked += hedged
    return mean, variance, marked


@kernel
def block_long_run_variances(
    terms: Expansion, by_mean: Floats, by_variance: Floats, shares: Floats, fixed: int, bits: int
) -> tuple[Floats, int]:
    """``bits`` is the size of a tile; the block is as long as the gradient."""
    result, marked = np.empty(len(by_mean)), 0
    tile = np.empty((4, 1 << bits))
    for first in range(0, len(result), 1 << bits):
        quadratic_values(terms.yy, fixed | first, bits, tile[0])
        polynomial_values(terms.cubic, terms.yq, fixed | first, tile[1])
        polynomial_values(terms.quartic, terms.qq, fixed | first, tile[2])
        quadratic_values(terms.qp, fixed | first, bits, tile[3])
        gradient = by_mean[first:], by_variance[first:]
        marked += _combine(terms, tile, gradient, shares, fixed | first, bits, result[first:])
    return result, marked


@kernel
def _combine(
    terms: Expansion,
    tile: Floats,
    gradient: tuple[Floats, Floats],
    shares: Floats,
    fixed: int,
    bits: int,
    result: Floats,
) -> int:
    yp_by_row, yp_by_place = linear_parts(terms.yp, fixed, bits)
    scale_by_row, scale_by_place = linear_parts(terms.scales, fixed, bits)
    pp, reference_scale, tolerance = terms.pp, terms.reference_scale, terms.tolerance
    marked = 0
    for row in range(len(yp_by_row)):
        start, share = row * ROW, shares[count_bits(fixed) + count_bits(row)]
        yy, yq, qq, qp = tile[0, start:], tile[1, start:], tile[2, start:], tile[3, start:]
        by_mean, by_variance, out = gradient[0][start:], gradient[1][start:], result[start:]
        row_yp, row_scale = yp_by_row[row], scale_by_row[row]
        for place in range(ROW):
            a, b = by_mean[place] * share[place], by_variance[place] * share[place] ** 2
            yp, scale = row_yp + yp_by_place[place], row_scale + scale_by_place[place]
            value = a * (a * yy[place] + 2 * (b * yq[place] - yp))
            value += b * (b * qq[place] - 2 * qp[place]) + pp
            size = (abs(a) + abs(b) * scale) * scale + reference_scale
            cancelled = value <= tolerance * size * size
            out[place] = REDO if cancelled else value
            marked += cancelled
    return marked
