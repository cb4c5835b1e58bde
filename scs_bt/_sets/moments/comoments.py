"""Third and fourth co-moments, each summed once.

With independent rows the order of a product's factors does not matter, so most of the matrix of
``features`` repeats itself. Tested against that matrix, and against ``tests.naive.sets``.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel, summing_kernel

from .layouts import coefficient_places, monomial_layout
from .polynomials import aligned_empty
from .row_parts import add_up_in_parts

# This many rows of every series stay in the first cache.
_ROWS_AT_A_TIME = 192
_SUMS_AT_A_TIME = 4


class _Products(NamedTuple):
    """A row of ``factors`` is ascending; a cubic's last factor is the constant, numbered last.

    ``orders`` counts the ways to order them, and ``places`` is where their coefficient stands.
    """

    factors: Integers
    orders: Floats
    places: Integers
    cubic_length: int
    quartic_length: int


def cubic_and_quartic(centred: Floats, second: Floats, block_bits: int) -> tuple[Floats, Floats]:
    """The coefficients of [yq] and [qq]. ``second`` holds the second moments, with divisor T."""
    products, rows = _products(len(centred), block_bits), centred.shape[1]
    length = len(products.orders)
    sums = add_up_in_parts(lambda start, stop: _sums(centred, start, stop, length), rows, length)
    return _coefficients(products, sums / rows, second)


@lru_cache(maxsize=16)
def _products(count: int, block_bits: int) -> _Products:
    triples = combinations_with_replacement(range(count), 3)
    listed = [(*triple, last) for triple in triples for last in range(triple[-1], count + 1)]
    repeats = [prod(factorial(row.count(factor)) for factor in set(row)) for row in listed]
    factors = np.array(listed)
    is_cubic = factors[:, -1] == count
    masks = np.bitwise_or.reduce(1 << factors, axis=1) % (1 << count)
    cubic, quartic = (monomial_layout(count, block_bits, degree) for degree in (3, 4))
    places = coefficient_places(quartic, masks)
    places[is_cubic] = coefficient_places(cubic, masks[is_cubic])
    orders = np.where(is_cubic, factorial(3), factorial(4)) / repeats
    return _Products(factors, orders, places, int(cubic.starts[-1]), int(quartic.starts[-1]))


@summing_kernel
def _sums(centred: Floats, start: int, stop: int, length: int) -> Floats:
    """In the order of ``_products``. Rows of zeros after the constant fill up a last group."""
    count, sums = len(centred), np.zeros(length + _SUMS_AT_A_TIME)
    series = aligned_empty((count + _SUMS_AT_A_TIME) * _ROWS_AT_A_TIME).reshape(-1, _ROWS_AT_A_TIME)
    for first in range(start, stop, _ROWS_AT_A_TIME):
        series[:] = 0.0
        series[count] = 1.0
        for index in range(count):
            for row in range(min(_ROWS_AT_A_TIME, stop - first)):
                series[index, row] = centred[index, first + row]
        _add_products(series, count, sums)
    return sums[:length]


@summing_kernel
def _add_products(series: Floats, count: int, sums: Floats) -> None:
    pair, at = aligned_empty(series.shape[1]), 0
    for i in range(count):
        for j in range(i, count):
            for row in range(len(pair)):
                pair[row] = series[i, row] * series[j, row]
            for k in range(j, count):
                for last in range(k, count + 1, _SUMS_AT_A_TIME):
                    s0 = s1 = s2 = s3 = 0.0
                    for row in range(len(pair)):
                        triple = pair[row] * series[k, row]
                        s0 += triple * series[last, row]
                        s1 += triple * series[last + 1, row]
                        s2 += triple * series[last + 2, row]
                        s3 += triple * series[last + 3, row]
                    for offset, total in enumerate((s0, s1, s2, s3)):
                        sums[at + last - k + offset] += total
                at += count + 1 - k


@kernel
def _coefficients(products: _Products, moments: Floats, second: Floats) -> tuple[Floats, Floats]:
    """[yq] is E y^3, and [qq] is E y^4 - (E y^2)^2."""
    cubic, quartic = np.zeros(products.cubic_length), np.zeros(products.quartic_length)
    factors, orders, places = products.factors, products.orders, products.places
    for at, moment in enumerate(moments):
        i, j, k, m = factors[at, 0], factors[at, 1], factors[at, 2], factors[at, 3]
        if m == len(second):
            cubic[places[at]] += orders[at] * moment
        else:
            paired = second[i, j] * second[k, m] + second[i, k] * second[j, m]
            paired += second[i, m] * second[j, k]
            quartic[places[at]] += orders[at] * (moment - paired / 3)
    return cubic, quartic
