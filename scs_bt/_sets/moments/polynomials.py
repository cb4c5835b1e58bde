"""Polynomials in a 0/1 vector, evaluated over a whole tile of selections.

A tile fixes the high bits and runs through the low ones. Setting one more bit adds a polynomial
of lower degree, so each half of the tile is the half before it plus something simpler: a few
additions per selection, on rows long enough for vector instructions. Only held assets enter a
selection's sum, so a volatile asset cannot spoil the precision of portfolios without it.
Tested against ``tests.naive.sets``.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits

ROW_BITS = 8
ROW = 1 << ROW_BITS
_LANE_BITS = 6
_LANES = 1 << _LANE_BITS
# Row m holds the value of the monomial with mask m at each of the masks of a lane.
_MONOMIAL_VALUES = np.array([[float(m & x == m) for x in range(_LANES)] for m in range(_LANES)])


class Layout(NamedTuple):
    """Where a polynomial's coefficients stand: by ``high`` monomial, then by ``low`` monomial.

    ``low`` is in order of degree, so each high monomial takes a leading part of it.
    """

    degree: int
    high: Integers
    starts: Integers
    low: Integers


@lru_cache(maxsize=16)
def monomial_layout(variables: int, tile_bits: int, degree: int) -> Layout:
    def monomials(bits: range) -> Integers:
        subsets = (subset for size in range(degree + 1) for subset in combinations(bits, size))
        return np.array([sum(1 << bit for bit in subset) for subset in subsets], dtype=np.int64)

    high, low = monomials(range(tile_bits, variables)), monomials(range(tile_bits))
    lengths = np.searchsorted(np.bitwise_count(low), degree - np.bitwise_count(high), side="right")
    return Layout(degree, high, np.concatenate([[0], np.cumsum(lengths)]), low)


def coefficient_places(layout: Layout, masks: Integers) -> Integers:
    """The place of each monomial in ``masks`` among the coefficients."""
    lengths = np.diff(layout.starts)
    runs = [high | layout.low[:length] for high, length in zip(layout.high, lengths, strict=True)]
    in_place = np.concatenate(runs)
    order = np.argsort(in_place)
    return order[np.searchsorted(in_place, masks, sorter=order)]


@kernel
def linear_values(coefficients: Floats, start: float, out: Floats) -> None:
    """``out[mask]`` becomes ``start`` plus the coefficients of the mask's bits."""
    out[0] = start
    for bit, coefficient in enumerate(coefficients):
        upper = out[1 << bit : 2 << bit]
        for mask in range(len(upper)):
            upper[mask] = out[mask] + coefficient


@kernel
def linear_parts(coefficients: Floats, fixed: int, bits: int) -> tuple[Floats, Floats]:
    """A linear form over a tile, as a term for each row plus a term for each place in a row."""
    by_row, by_place = np.empty(1 << (bits - ROW_BITS)), np.empty(ROW)
    linear_values(coefficients[ROW_BITS:bits], _sum_at(coefficients, fixed, bits), by_row)
    linear_values(coefficients[:ROW_BITS], 0.0, by_place)
    return by_row, by_place


@kernel
def quadratic_values(matrix: Floats, fixed: int, bits: int, out: Floats) -> None:
    """``out[mask]`` becomes s' matrix s for s = fixed | mask; ``matrix`` is symmetric."""
    by_row, by_place = np.empty(1 << (bits - ROW_BITS)), np.empty(ROW)
    out[0] = 0.0
    for bit in range(bits, len(matrix)):
        if fixed >> bit & 1:
            out[0] += _sum_at(matrix[bit], fixed, bits)
    for bit in range(bits):
        half, own = 1 << bit, matrix[bit, bit] / 2 + _sum_at(matrix[bit], fixed, bits)
        linear_values(matrix[bit, : min(bit, ROW_BITS)], own, by_place)
        linear_values(matrix[bit, ROW_BITS:bit], 0.0, by_row)
        for start in range(0, half, ROW):
            lower, upper = out[start:], out[half + start : half + start + min(half, ROW)]
            row_term = by_row[start >> ROW_BITS]
            for place in range(len(upper)):
                upper[place] = lower[place] + 2 * (by_place[place] + row_term)


@kernel
def polynomial_values(layout: Layout, coefficients: Floats, fixed: int, out: Floats) -> None:
    """``out[mask]`` becomes the polynomial's value at fixed | mask: a subset-sum transform."""
    restricted = np.zeros(len(layout.low))
    for index, monomial in enumerate(layout.high):
        if monomial & fixed == monomial:
            run = coefficients[layout.starts[index] : layout.starts[index + 1]]
            for place in range(len(run)):
                restricted[place] += run[place]

    out[:] = 0.0
    for index, monomial in enumerate(layout.low):
        lane, values = out[monomial & -_LANES :], _MONOMIAL_VALUES[monomial & (_LANES - 1)]
        coefficient = restricted[index]
        for place in range(_LANES):
            lane[place] += coefficient * values[place]

    half = _LANES
    while half < len(out):
        for start in range(0, len(out), 2 * half):
            # A part whose higher bits alone exceed the degree is still all zero.
            if count_bits(start) <= layout.degree:
                lower, upper = out[start:], out[start + half : start + 2 * half]
                for place in range(len(upper)):
                    upper[place] += lower[place]
        half *= 2


@kernel
def _sum_at(coefficients: Floats, fixed: int, bits: int) -> float:
    total = 0.0
    for bit in range(bits, len(coefficients)):
        if fixed >> bit & 1:
            total += coefficients[bit]
    return total
