"""The Sortino and CVaR formulas as compiled loops, which read each series while it is in cache.

With m the mean of y and D that of min(y, 0)^2, the Sortino loss is -m / sqrt(D), and its influence
is -y / sqrt(D) + m min(y, 0)^2 / (2 D^1.5). With q the ``rank``-th smallest return, CVaR's
influence is max(q - y, 0) / ``tail``, and the loss is the mean of that, less q.

Only large jobs import this. Tested against the same formulas in NumPy.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import scs_bt

Floats: TypeAlias = NDArray[np.float64]

# Interpolating is quick but may stall, so halving takes over; only ties outlast that.
_INTERPOLATIONS = 8
_MOST_TRIES = 50


@scs_bt.compiled
def sortino_values(y: Floats) -> Floats:
    values = np.empty(len(y))
    for row in range(len(y)):
        mean, downside = _mean_and_downside(y[row])
        values[row] = -mean / np.sqrt(downside)
    return values


@scs_bt.compiled
def sortino_influence(y: Floats) -> Floats:
    # The slopes have a loop of their own, or the compiler moves their divisions into the inner one.
    influence = np.empty(y.shape)
    slopes = np.empty((len(y), 2))
    for row in range(len(y)):
        mean, downside = _mean_and_downside(y[row])
        slopes[row, 0] = -1 / np.sqrt(downside)
        slopes[row, 1] = -slopes[row, 0] * mean / (2 * downside)
    for row in range(len(y)):
        linear, square = slopes[row, 0], slopes[row, 1]
        for date in range(y.shape[1]):
            value = y[row, date]
            below = value if value < 0 else 0.0
            influence[row, date] = linear * value + square * below * below
    return influence


@scs_bt.compiled
def _mean_and_downside(series: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for date in range(len(series)):
        value = series[date]
        below = value if value < 0 else 0.0
        total += value
        squares += below * below
    return total / len(series), squares / len(series)


@scs_bt.compiled
def cvar_values(y: Floats, rank: int, tail: float) -> Floats:
    values = _smallest(y, rank)
    for row in range(len(y)):
        quantile = values[row]
        total = 0.0
        for date in range(y.shape[1]):
            gap = quantile - y[row, date]
            total += 0.0 if gap < 0 else gap
        values[row] = total / (y.shape[1] * tail) - quantile
    return values


@scs_bt.compiled
def cvar_influence(y: Floats, rank: int, tail: float) -> Floats:
    influence = np.empty(y.shape)
    quantiles = _smallest(y, rank)
    factor = 1 / tail
    for row in range(len(y)):
        quantile = quantiles[row]
        for date in range(y.shape[1]):
            gap = quantile - y[row, date]
            influence[row, date] = (0.0 if gap < 0 else gap) * factor
    return influence


@scs_bt.compiled
def _smallest(y: Floats, rank: int) -> Floats:
    """The ``rank``-th smallest of each row.

    Counting takes vector instructions, which sorting does not. So a bound moves, from the last
    row's answer, until two bounds have the answer alone between them.
    """
    result = np.empty(len(y))
    bound = 0.0
    step = np.sqrt(_mean_and_downside(y[0])[1]) / rank
    for row in range(len(y)):
        low = -np.inf
        high = np.inf
        low_count = 0
        high_count = y.shape[1]
        for tries in range(1, _MOST_TRIES):
            count = _count_up_to(y[row], bound)
            if count < rank:
                low = bound
                low_count = count
            else:
                high = bound
                high_count = count
            if high_count - low_count <= (1 if tries < _INTERPOLATIONS else 3):
                break
            if tries >= _INTERPOLATIONS:
                reach = _largest_size(y[row]) if high - low == np.inf else np.inf
                bound = (max(low, -2 * reach) + min(high, 2 * reach)) / 2
            elif high - low < np.inf:
                bound = low + (high - low) * (rank - 0.5 - low_count) / (high_count - low_count)
            else:
                bound += step * tries * (rank - 0.5 - count)
        if high_count - low_count == 1:
            bound = _sum_between(y[row], low, high)
        else:
            bound = _climb(y[row], low, rank)
        result[row] = bound
    return result


@scs_bt.compiled
def _count_up_to(series: Floats, bound: float) -> int:
    count = 0
    for date in range(len(series)):
        count += series[date] <= bound
    return count


@scs_bt.compiled
def _largest_size(series: Floats) -> float:
    largest = 0.0
    for value in series:
        largest = max(largest, abs(value))
    return largest


@scs_bt.compiled
def _sum_between(series: Floats, low: float, high: float) -> float:
    total = 0.0
    for date in range(len(series)):
        value = series[date]
        total += value if (value > low) & (value <= high) else 0.0
    return total


@scs_bt.compiled
def _climb(series: Floats, low: float, rank: int) -> float:
    """From one value to the next above it, which also gets past ties."""
    while low < np.inf and _count_up_to(series, low) < rank:
        following = np.inf
        for value in series:
            following = value if low < value < following else following
        low = following
    return low
