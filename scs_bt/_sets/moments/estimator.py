"""The long-run variance estimators that the fast path can evaluate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimator(NamedTuple):
    """Sum a series over blocks of rows, then weigh the autocovariances of those sums.

    With l whole blocks of length b and block sums e, the estimate is g_0 + 2 sum_j w_j g_j, where
    g_j = sum_t e(t) e(t - j) / (l b). It is a quadratic form in the series, which is what makes
    it a polynomial in the selection.
    """

    lag_weights: tuple[float, ...] = ()
    block_length: int = 1

    def magnitude(self) -> float:
        """How much larger than g_0 the terms of the estimate can add up to be."""
        return 1 + 2 * sum(map(abs, self.lag_weights))


def checked_estimator(lag_weights: ArrayLike, block_length: int, rows: int) -> Estimator:
    """From a plugin's arguments; the engine reports a ValueError under the plugin's name."""
    weights = np.asarray(lag_weights, dtype=np.float64)
    if weights.ndim != 1 or not np.isfinite(weights).all():
        raise ValueError("lag_weights must be a list of finite numbers, from lag 1 on")
    if block_length not in range(1, rows + 1):
        raise ValueError(f"block_length must be a whole number from 1 to {rows}")
    return Estimator(tuple(weights.tolist()), int(block_length))
