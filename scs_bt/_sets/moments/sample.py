"""The rows of a window, the long-run variance estimators, and where rounding decides."""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import summing_kernel
from scs_bt._plugins.loss import CONSTANT_RANGE

# A result this small beside its inputs is rounding error, and counts as zero.
ROUNDING = 256 * float(np.finfo(np.float64).eps)

# An expanded sum that has cancelled to this share of its terms is redone from the return series.
# That happens to the variance of a hedge, and to the difference between near replicas.
HEDGED_SHARE = 1e-3
REPLICA_SHARE = 1e-5


_Value = TypeVar("_Value")


class Sample:
    """``series`` has a row for each asset; ``rows``, if given, picks the dates of a resample.

    ``scale`` is each asset's fourth-root fourth moment: a bound on the size of its terms in
    every sum here, and so on their rounding error. If ``compiled``, a kernel does the centring.
    """

    def __init__(
        self, series: Floats, rows: Integers | None = None, compiled: bool = False
    ) -> None:
        self._series = series
        self._rows = rows
        self.is_resample = rows is not None
        self.column_count = len(series)
        self.length = series.shape[1] if rows is None else len(rows)
        self.compiled = compiled
        centred, self.mean, self.scale = _centre(self.series, compiled)
        # Hundreds of resamples are alive at once, so they keep no copy of the data.
        self._centred = None if self.is_resample else centred
        self._cache: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    @property
    def series(self) -> Floats:
        return self._series if self._rows is None else self._series.take(self._rows, axis=1)

    @property
    def centred(self) -> Floats:
        return _centred_again(self) if self._centred is None else self._centred

    def resample(self, rows: Integers) -> "Sample":
        return Sample(self._series, rows, self.compiled)

    def cached(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Compute once, even when several threads ask at the same time."""
        with self._lock:
            if key not in self._cache:
                self._cache[key] = compute()
            return cast(_Value, self._cache[key])


@lru_cache(maxsize=8)
def _centred_again(resample: Sample) -> Floats:
    """The last few are kept, because a block asks for one several times in a row."""
    return _centre(resample.series, resample.compiled)[0]


def _centre(series: Floats, compiled: bool) -> tuple[Floats, Floats, Floats]:
    """The centred series, the means and the scales. A constant asset comes out as exact zeros."""
    if compiled:
        centred = np.empty(series.shape)
        mean = np.empty(len(series))
        scale = np.empty(len(series))
        _fill_centred(series, centred, mean, scale)
        return centred, mean, scale
    mean = series.sum(axis=1) / series.shape[1]
    centred = series - mean[:, None]
    centred[(abs(series - series[:, :1]) <= CONSTANT_RANGE).all(axis=1)] = 0.0
    squares = centred * centred
    return centred, mean, (np.vecdot(squares, squares) / series.shape[1]) ** 0.25


@summing_kernel
def _fill_centred(series: Floats, centred: Floats, mean: Floats, scale: Floats) -> None:
    count, length = series.shape
    for asset in range(count):
        total = 0.0
        fourth = 0.0
        moves = 0
        for row in range(length):
            total += series[asset, row]
            moves += abs(series[asset, row] - series[asset, 0]) > CONSTANT_RANGE
        centre = mean[asset] = total / length
        for row in range(length):
            deviation = centred[asset, row] = series[asset, row] - centre if moves else 0.0
            fourth += deviation * deviation * deviation * deviation
        scale[asset] = (fourth / length) ** 0.25


def covariance_matrix(centred: Floats) -> Floats:
    return np.asarray(centred @ centred.T / (centred.shape[1] - 1))


def influence_series(centred: Floats, by_mean: Floats, by_variance: Floats) -> Floats:
    """a y + b (y^2 - its mean), for centred returns y along the last axis and a loss's slopes."""
    squares = centred * centred
    squares -= squares.sum(axis=-1, keepdims=True) / centred.shape[-1]
    with np.errstate(invalid="ignore"):
        return np.asarray(by_mean * centred + by_variance * squares)


class Estimator(NamedTuple):
    """Sum a series over blocks of rows, then weigh the autocovariances of those sums.

    With l whole blocks of length b and block sums e, the estimate is g_0 + 2 sum_j w_j g_j, where
    g_j = sum_t e(t) e(t - j) / (l b). It is a quadratic form in the series, which is what makes
    it a polynomial in the selection.
    """

    lag_weights: tuple[float, ...] = ()
    block_length: int = 1

    def estimate(self, series: Floats) -> Floats:
        """For each row of centred ``series``."""
        rows = series.shape[1] // self.block_length * self.block_length
        if self.block_length > 1:
            blocks = series[:, :rows].reshape(len(series), -1, self.block_length)
            series = blocks @ np.ones(self.block_length)
        total = np.vecdot(series, series)
        for lag, weight in enumerate(self.lag_weights, 1):
            total += 2 * weight * np.vecdot(series[:, lag:], series[:, :-lag])
        return np.asarray(total / rows)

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
