"""Long-run covariances of the series from which every influence series is built.

A selection's summed return is linear in its 0/1 vector, and the square of that is linear in the
products of pairs. So one matrix product over the features x_i and x_i x_j holds every third and
fourth moment, and nothing after it depends on the number of rows.
"""

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._parallel.compiling import kernel

from .estimator import Estimator
from .row_parts import add_up_in_parts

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
