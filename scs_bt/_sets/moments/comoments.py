"""The long-run variance of a loss difference, expanded into polynomials in the selection.

For a selection of k assets, let y be the sum of their centred returns, q = y^2 less its mean, and
p the reference's influence series. Let a and b be the loss's derivatives by mean and by variance,
divided by k and by k^2. The difference of the influence series is then a y + b q - p. Writing [uv]
for the long-run covariance of u and v, its long-run variance is

    a^2 [yy] + 2 a b [yq] + b^2 [qq] - 2 a [yp] - 2 b [qp] + [pp].

With x_i the centred return of asset i, y is linear in the x_i and q in the products x_i x_j. Call
those series the features. One covariance matrix of the features gives every bracket as a polynomial
in the 0/1 selection, after which the number of rows plays no part. With independent rows that
matrix holds each third and fourth co-moment many times, so a kernel sums each one once instead.
The two ways are tested against each other, and against ``tests.naive.sets``.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._parallel.threads import map_in_threads

from .lanes import LANES, aligned_empty, load, store, total
from .polynomials import from_products, monomials
from .sample import Estimator

_WORK_PER_PART = 3 << 20
_MOST_PARTS = 8
_FEATURE_ROWS = 1024
# This many rows of every series stay in the first cache.
_SUMMED_ROWS = 192
_SUMS_AT_A_TIME = 4


class Brackets(NamedTuple):
    """The coefficients of each polynomial, in the order of ``monomials``; [pp] is a constant."""

    yp: Floats
    yy: Floats
    qp: Floats
    yq: Floats
    qq: Floats
    pp: float


def brackets(centred: Floats, influence: Floats, estimator: Estimator) -> Brackets:
    """``centred`` has a row for each variable; ``influence`` is the reference's."""
    if estimator == Estimator():
        return _of_independent_rows(centred, influence)
    return _of_features(centred, influence, estimator)


def features(centred: Floats, second: Floats, block_length: int = 1) -> Floats:
    """Block sums of the series, of their centred products, and of any rows beyond ``second``'s.

    ``second`` holds the second moments. Products run over i, then j <= i, and those with j < i
    are doubled, as they are in a square.
    """
    count = len(second)
    first, other = _pairs(len(second))
    result = np.empty((len(centred) + len(first), centred.shape[1] // block_length))
    products = result[count : count + len(first)]
    sums = centred
    if block_length == 1:
        for row in range(count):
            np.multiply(
                centred[: row + 1], centred[row], out=products[row * (row + 1) // 2 :][: row + 1]
            )
    else:
        blocks = centred.reshape(len(centred), -1, block_length)
        by_block = blocks[:count].transpose(1, 0, 2)
        sums = blocks @ np.ones(block_length)
        products[:] = (by_block @ by_block.mT.copy())[:, first, other].T
    products -= block_length * second[first, other, None]
    products *= 2.0 - (first == other)[:, None]
    result[:count] = sums[:count]
    result[count + len(first) :] = sums[count:]
    return result


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[Integers, Integers]:
    return np.tril_indices(count)


def feature_covariance(centred: Floats, influence: Floats, estimator: Estimator) -> Floats:
    """The long-run covariances of the ``features`` and, last, of ``influence``."""
    count, length = centred.shape
    lag_weights, block_length = estimator
    blocks = length // block_length
    width = count * (count + 3) // 2 + 1
    second = centred @ centred.T / length
    rows = np.vstack([centred, influence])

    def product(start: int, stop: int) -> Floats:
        # The blocks before ``start`` serve only as lags.
        lead = min(start, len(lag_weights))
        dates = slice((start - lead) * block_length, stop * block_length)
        series = features(rows[:, dates], second, block_length)
        if not lag_weights:
            return np.asarray(series @ series.T)
        # Half of each block plus its weighted lags: adding the transpose supplies the rest.
        lagged = np.convolve(
            np.pad(series, ((0, 0), (len(lag_weights), 0))).ravel(), [0.5, *lag_weights]
        )[: -len(lag_weights)].reshape(width, -1)
        half = series[:, lead:] @ lagged[:, len(lag_weights) + lead :].T
        return np.asarray(half + half.T)

    def add_up(first: int, last: int) -> Floats:
        spans = pairwise([*range(first, last, _FEATURE_ROWS), last])
        return sum((product(*span) for span in spans), start=np.zeros((width, width)))

    # BLAS fills half of the symmetric product, at about twice a kernel's speed.
    return np.asarray(_add_up_in_parts(add_up, blocks, width**2 // 5) / (blocks * block_length))


def _of_features(centred: Floats, influence: Floats, estimator: Estimator) -> Brackets:
    count = len(centred)
    covariance = feature_covariance(centred, influence, estimator)
    y = slice(count)
    q = slice(count, -1)
    qp = np.zeros((count, count))
    qp[_pairs(count)] = covariance[-1, q]
    products = covariance[y, y], qp, covariance[y, q], covariance[q, q]
    yy, qp, yq, qq = (from_products(part, count) for part in products)
    return Brackets(covariance[-1, y], yy, qp, yq, qq, covariance[-1, -1])


def _of_independent_rows(centred: Floats, influence: Floats) -> Brackets:
    """[yq] is E y^3, and [qq] is E y^4 - (E y^2)^2. The influence is centred, so q need not be."""
    count, rows = centred.shape
    products = _products(len(centred))
    shares = influence / rows
    yy = centred @ centred.T / rows
    qp = (centred * shares) @ centred.T
    yp = centred @ shares

    def add_up(start: int, stop: int) -> Floats:
        series = aligned_empty((count + _SUMS_AT_A_TIME + 1) * _SUMMED_ROWS)
        sums = np.zeros(len(products.orders) + _SUMS_AT_A_TIME)
        _add_products(centred, start, stop, series, sums)
        return sums

    both = np.zeros(len(monomials(count, 3)) + len(monomials(count, 4)))
    _collect(products, _add_up_in_parts(add_up, rows, len(products.orders)), rows, yy, both)
    yq, qq = both[: len(monomials(count, 3))], both[len(monomials(count, 3)) :]
    yy = from_products(yy, count)
    qp = from_products(qp, count)
    return Brackets(yp, yy, qp, yq, qq, float(influence @ shares))


class _Products(NamedTuple):
    """Each product of four series, or of three and the constant, in the order of ``_add_products``.

    A row of ``factors`` is ascending, with the constant numbered last. ``orders`` counts the ways
    to order them, and ``places`` is where their coefficient stands: the cubic's come first.
    """

    factors: Integers
    orders: Floats
    places: Integers


@lru_cache(maxsize=16)
def _products(count: int) -> _Products:
    factors = np.array(list(combinations_with_replacement(range(count + 1), 4)))
    factors = factors[factors[:, 2] < count].T
    # A factor's rank among its equals; the product of the ranks is that of the factorials.
    ranks = [(factors[: place + 1] == factors[place]).sum(axis=0) for place in range(4)]
    is_cubic = factors[3] == count
    masks = np.bitwise_or.reduce(1 << factors) % (1 << count)
    cubic = monomials(count, 3)
    quartic = monomials(count, 4)
    return _Products(
        factors.T.copy(),
        np.where(is_cubic, 6, 24) / np.prod(ranks, axis=0),
        np.where(is_cubic, cubic.searchsorted(masks), len(cubic) + quartic.searchsorted(masks)),
    )


@kernel
def _add_products(centred: Floats, start: int, stop: int, series: Floats, sums: Floats) -> None:
    """Add to ``sums`` each product of four variables, or of three, over rows ``start`` to ``stop``.

    ``series`` is working space. It holds a run of rows of each variable, then of the constant 1,
    then zeros to fill a group of ``_SUMS_AT_A_TIME``, and last the product of the current pair.
    """
    count = len(centred)
    length = _SUMMED_ROWS
    pair = (count + _SUMS_AT_A_TIME) * length
    for first in range(start, stop, length):
        for index in range(count + _SUMS_AT_A_TIME):
            for row in range(length):
                used = index < count and first + row < stop
                series[index * length + row] = (
                    centred[index, first + row] if used else index == count
                )
        at = 0
        for i in range(0, count * length, length):
            for j in range(i, count * length, length):
                for row in range(0, length, LANES):
                    store(series, pair + row, load(series, i + row) * load(series, j + row))
                for k in range(j // length, count):
                    for last in range(k, count + 1, _SUMS_AT_A_TIME):
                        # Four sums at once hide the latency of adding. They start as zeros.
                        s0 = s1 = s2 = s3 = load(series, pair - LANES)
                        for row in range(0, length, LANES):
                            triple = load(series, pair + row) * load(series, k * length + row)
                            m = last * length + row
                            s0 = s0 + triple * load(series, m)
                            s1 = s1 + triple * load(series, m + length)
                            s2 = s2 + triple * load(series, m + 2 * length)
                            s3 = s3 + triple * load(series, m + 3 * length)
                        place = at + last - k
                        sums[place] += total(s0)
                        sums[place + 1] += total(s1)
                        sums[place + 2] += total(s2)
                        sums[place + 3] += total(s3)
                    at += count + 1 - k


@kernel
def _collect(products: _Products, sums: Floats, rows: int, second: Floats, out: Floats) -> None:
    """Turn the ``sums`` of products into the coefficients of [yq] and [qq]."""
    factors, orders, places = products
    for at in range(len(orders)):
        i = factors[at, 0]
        j = factors[at, 1]
        k = factors[at, 2]
        m = factors[at, 3]
        paired = 0.0
        if m < len(second):
            paired = second[i, j] * second[k, m] + second[i, k] * second[j, m]
            paired += second[i, m] * second[j, k]
        out[places[at]] += orders[at] * (sums[at] / rows - paired / 3)


def _add_up_in_parts(add_up: Callable[[int, int], Floats], rows: int, work_per_row: int) -> Floats:
    """The sum of ``add_up(start, stop)`` over parts of the rows, shared among threads.

    The split depends on the data's shape alone, so the rounding is the same for any thread count.
    """
    worthwhile = min(max(rows * work_per_row // _WORK_PER_PART, 1), _MOST_PARTS)
    # A power of two, which divides evenly among the usual numbers of threads.
    parts = 1 << (worthwhile.bit_length() - 1)
    if parts == 1:
        return add_up(0, rows)
    spans = list(pairwise(rows * part // parts for part in range(parts + 1)))
    return np.asarray(sum(map_in_threads(lambda span: add_up(*span), spans), start=np.zeros(())))
