"""Polynomials in a 0/1 vector, evaluated over a tile: every setting of the low bits.

A monomial is the mask of its variables. Monomials are grouped by their high bits, so that fixing
those bits is a matter of adding a few contiguous runs of coefficients. Only held assets enter a
selection's sum, so a volatile asset cannot spoil the precision of the portfolios without it.
Tested against ``tests.naive.sets``.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits

from .lanes import LANES, add, load, scaled, store


class Layout(NamedTuple):
    """A run of coefficients for each ``high`` monomial, from ``starts``, by ``low`` monomial.

    ``low`` is in order of degree, so each run is a leading part of it.
    """

    high: Integers
    starts: Integers
    low: Integers


@lru_cache(maxsize=32)
def monomial_layout(variables: int, low_bits: int, degree: int) -> Layout:
    def monomials(bits: range) -> Integers:
        subsets = (subset for size in range(degree + 1) for subset in combinations(bits, size))
        return np.array([sum(1 << bit for bit in subset) for subset in subsets], dtype=np.int64)

    high, low = monomials(range(low_bits, variables)), monomials(range(low_bits))
    lengths = np.searchsorted(np.bitwise_count(low), degree - np.bitwise_count(high), side="right")
    return Layout(high, np.concatenate([[0], np.cumsum(lengths)]), low)


def coefficient_places(layout: Layout, masks: Integers) -> Integers:
    """The place of each monomial in ``masks`` among the coefficients."""
    lengths = np.diff(layout.starts)
    runs = [high | layout.low[:length] for high, length in zip(layout.high, lengths, strict=True)]
    in_place = np.concatenate(runs)
    order = np.argsort(in_place)
    return order[np.searchsorted(in_place, masks, sorter=order)]


@kernel
def restrict(layout: Layout, coefficients: Floats, fixed: int) -> Floats:
    """The coefficients, by low monomial, once the high bits are set to those of ``fixed``."""
    restricted = np.zeros(len(layout.low))
    for index, monomial in enumerate(layout.high):
        if monomial & fixed == monomial:
            run = coefficients[layout.starts[index] : layout.starts[index + 1]]
            for place in range(len(run)):
                restricted[place] += run[place]
    return restricted


@kernel
def collect(terms: Floats, places: Integers, length: int) -> Floats:
    """Add up the ``terms`` that share a place."""
    coefficients = np.zeros(length)
    for index, place in enumerate(places):
        coefficients[place] += terms[index]
    return coefficients


ROW_BITS = 8
ROW = 1 << ROW_BITS

# Entry LANES * m + x is the value of the monomial m at the mask x.
_MONOMIAL_VALUES = np.array([float(m & x == m) for m in range(LANES) for x in range(LANES)])


@kernel
def linear_parts(coefficients: Floats, fixed: int, bits: int) -> tuple[Floats, Floats]:
    """A linear form over a tile, as a term for each row plus a term for each place in a row."""
    return _split_sums(coefficients[:bits], _sum_at(coefficients, fixed, bits))


@kernel
def low_quadratic_values(matrix: Floats, bits: int) -> Floats:
    """Setting a further bit adds a linear form, so each half follows from the half before it."""
    values = np.zeros(1 << bits)
    for bit in range(bits):
        upper = values[1 << bit : 2 << bit]
        _subset_sums(matrix[bit, :bit], matrix[bit, bit] / 2, upper)
        for mask in range(len(upper)):
            upper[mask] = values[mask] + 2 * upper[mask]
    return values


@kernel
def quadratic_parts(matrix: Floats, fixed: int, bits: int) -> tuple[Floats, Floats]:
    """What the fixed bits add to the low table of a quadratic: a linear form, split as above."""
    coefficients, constant = np.zeros(bits), 0.0
    for high in range(bits, len(matrix)):
        if fixed >> high & 1:
            constant += _sum_at(matrix[high], fixed, bits)
            for low in range(bits):
                coefficients[low] += 2 * matrix[high, low]
    return _split_sums(coefficients, constant)


@kernel
def subset_sum_transform(
    monomials: Integers, coefficients: Floats, degree: int, out: Floats
) -> None:
    """``out[mask]`` becomes the sum of the coefficients of the monomials within ``mask``.

    Each bit's step adds the half without it to the half with it. The three lowest bits are
    settled as the coefficients are placed; the others go three at a time, in registers.
    """
    out[:] = 0.0
    for index, monomial in enumerate(monomials):
        values, start = load(_MONOMIAL_VALUES, monomial % LANES * LANES), monomial & -LANES
        store(out, start, add(load(out, start), scaled(values, coefficients[index])))
    step = LANES
    while 8 * step <= len(out):
        for start in range(0, len(out), 8 * step):
            # A part whose higher bits alone exceed the degree is still all zero.
            if count_bits(start) <= degree:
                _three_steps(out, start, step)
        step *= 8
    while step < len(out):
        for start in range(0, len(out), LANES):
            if start & step:
                store(out, start, add(load(out, start), load(out, start - step)))
        step *= 2


@kernel
def _three_steps(out: Floats, start: int, step: int) -> None:
    for at in range(start, start + step, LANES):
        v0, v2 = load(out, at), load(out, at + 2 * step)
        v4, v6 = load(out, at + 4 * step), load(out, at + 6 * step)
        v1, v3 = add(v0, load(out, at + step)), add(v2, load(out, at + 3 * step))
        v5, v7 = add(v4, load(out, at + 5 * step)), add(v6, load(out, at + 7 * step))
        v2, v3, v6, v7 = add(v0, v2), add(v1, v3), add(v4, v6), add(v5, v7)
        store(out, at + step, v1)
        store(out, at + 2 * step, v2)
        store(out, at + 3 * step, v3)
        store(out, at + 4 * step, add(v0, v4))
        store(out, at + 5 * step, add(v1, v5))
        store(out, at + 6 * step, add(v2, v6))
        store(out, at + 7 * step, add(v3, v7))


@kernel
def _split_sums(coefficients: Floats, constant: float) -> tuple[Floats, Floats]:
    by_row, by_place = np.empty(1 << (len(coefficients) - ROW_BITS)), aligned_empty(ROW)
    _subset_sums(coefficients[ROW_BITS:], constant, by_row)
    _subset_sums(coefficients[:ROW_BITS], 0.0, by_place)
    return by_row, by_place


@kernel
def _subset_sums(coefficients: Floats, constant: float, out: Floats) -> None:
    out[0] = constant
    for bit, coefficient in enumerate(coefficients):
        half = 1 << bit
        if half < LANES:
            for mask in range(half):
                out[half + mask] = out[mask] + coefficient
        else:
            term = scaled(load(_MONOMIAL_VALUES, 0), coefficient)
            for mask in range(0, half, LANES):
                store(out, half + mask, add(load(out, mask), term))


@kernel
def _sum_at(coefficients: Floats, fixed: int, bits: int) -> float:
    total = 0.0
    for bit in range(bits, len(coefficients)):
        total += coefficients[bit] if fixed >> bit & 1 else 0.0
    return total


@kernel
def aligned_empty(length: int) -> Floats:
    """A vector that straddles two cache lines costs two accesses."""
    spare = np.empty(length + LANES)
    start = -np.int64(spare.ctypes.data) // 8 % LANES
    return spare[start : start + length]
