"""Third and fourth co-moments, after which nothing depends on the number of rows.

A selection's summed return is linear in its 0/1 vector, and the square of that is linear in the
products of pairs. So one matrix product over the features x_i and x_i x_j holds every long-run
covariance that is needed. With independent rows most of that matrix repeats itself, and each
co-moment is summed once. Tested against each other, and against ``tests.naive.sets``.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations_with_replacement, pairwise
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel, summing_kernel
from scs_bt._parallel.threads import map_in_threads

from .polynomials import aligned_empty, coefficient_places, monomial_layout
from .sample import Estimator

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


_ROWS_AT_A_TIME = 1024


def feature_covariance(centred: Floats, influence: Floats, estimator: Estimator) -> Floats:
    """Features in order: the series, their products as in ``build_features``, ``influence``."""
    count, length = centred.shape
    block_length = estimator.block_length
    blocks, width = length // block_length, count * (count + 3) // 2 + 1
    products = centred @ centred.T / length

    def add_up(first: int, last: int) -> Floats:
        total = np.zeros((width, width))
        for start in range(first, last, _ROWS_AT_A_TIME):
            lead = min(start, len(estimator.lag_weights))
            stop = min(start + _ROWS_AT_A_TIME, last)
            dates = slice((start - lead) * block_length, stop * block_length)
            rows = np.vstack([centred[:, dates], influence[dates]])
            features = build_features(rows, products, block_length)
            total += _weighted_product(features, lead, estimator.lag_weights)
        return total

    # BLAS fills half of the symmetric product, at about twice a kernel's speed.
    total = add_up_in_parts(add_up, blocks, width**2 // 5)
    return np.asarray(total / (blocks * block_length))


@kernel
def build_features(rows: Floats, products: Floats, block_length: int) -> Floats:
    """Block sums of: the first ``len(products)`` rows, their centred products, the other rows.

    Products run over i, then j <= i. Those with j < i are doubled, as they are in a square.
    """
    count, blocks = len(products), rows.shape[1] // block_length
    pairs = count * (count + 1) // 2
    features = np.empty((len(rows) + pairs, blocks))
    for index in range(len(rows)):
        _sum_blocks(rows[index], block_length, features[index if index < count else index + pairs])
    product = np.empty(rows.shape[1])
    for first in range(count):
        for second in range(first + 1):
            mean, times = products[first, second], 1.0 if first == second else 2.0
            for date in range(rows.shape[1]):
                product[date] = times * (rows[first, date] * rows[second, date] - mean)
            _sum_blocks(product, block_length, features[count + first * (first + 1) // 2 + second])
    return features


@kernel
def _sum_blocks(series: Floats, block_length: int, sums: Floats) -> None:
    if block_length == 1:
        for date in range(len(sums)):
            sums[date] = series[date]
        return
    for block in range(len(sums)):
        total = 0.0
        for date in range(block * block_length, (block + 1) * block_length):
            total += series[date]
        sums[block] = total


def _weighted_product(features: Floats, lead: int, lag_weights: tuple[float, ...]) -> Floats:
    """The first ``lead`` columns belong to the part before, and serve only as lags."""
    if not lag_weights:
        return np.asarray(features @ features.T)
    product = features[:, lead:] @ _add_lags(features, np.array(lag_weights))[:, lead:].T
    return np.asarray(product + product.T)


@kernel
def _add_lags(features: Floats, lag_weights: Floats) -> Floats:
    """Half of each column plus its weighted lags: adding the transpose supplies the rest."""
    lagged = features / 2
    for index in range(len(features)):
        for lag, weight in enumerate(lag_weights):
            later, earlier = lagged[index, lag + 1 :], features[index]
            for date in range(len(later)):
                later[date] += weight * earlier[date]
    return lagged


_WORK_PER_PART = 3 << 20
_MOST_PARTS = 8


def add_up_in_parts(add_up: Callable[[int, int], Floats], rows: int, work_per_row: int) -> Floats:
    """The sum of ``add_up(start, stop)`` over parts of the rows.

    The split depends on the data's shape alone, so the rounding is the same for any thread count.
    """
    parts = 1 << min(rows * work_per_row // _WORK_PER_PART, _MOST_PARTS).bit_length() >> 1 or 1
    spans = list(pairwise(rows * part // parts for part in range(parts + 1)))
    return np.asarray(sum(map_in_threads(lambda span: add_up(*span), spans), start=np.zeros(())))
