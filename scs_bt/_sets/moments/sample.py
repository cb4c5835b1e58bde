"""The rows of a window, or of a resample of it, and their first two moments."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import summing_kernel

from .precision import CONSTANT_RANGE

_Value = TypeVar("_Value")


class Sample:
    """``series`` has a row for each asset; ``rows``, if given, picks the dates of a resample.

    ``scale`` is each asset's fourth-root fourth moment: a bound on the size of its terms in
    every sum here, and so on their rounding error.
    """

    def __init__(self, series: Floats, rows: Integers | None = None) -> None:
        self._series = series
        self._rows = rows
        self.is_resample = rows is not None
        self.column_count = len(series)
        self.length = series.shape[1] if rows is None else len(rows)
        centred, self.mean, self.scale = _centre(self._picked())
        # Hundreds of resamples are alive at once, so they keep no copy of the data.
        self._centred = None if self.is_resample else centred
        self._cache: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    @property
    def centred(self) -> Floats:
        return _centre(self._picked())[0] if self._centred is None else self._centred

    def resample(self, rows: Integers) -> "Sample":
        return Sample(self._series, rows)

    def cached(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Compute once, even when several threads ask at the same time."""
        with self._lock:
            if key not in self._cache:
                self._cache[key] = compute()
            return cast(_Value, self._cache[key])

    def _picked(self) -> Floats:
        return self._series if self._rows is None else self._series.take(self._rows, axis=1)


def covariance_matrix(centred: Floats) -> Floats:
    return np.asarray(centred @ centred.T / (centred.shape[1] - 1))


@summing_kernel
def _centre(series: Floats) -> tuple[Floats, Floats, Floats]:
    """A constant asset comes out as exact zeros."""
    count, length = series.shape
    centred, mean, scale = np.zeros((count, length)), np.empty(count), np.zeros(count)
    for asset in range(count):
        total, moves = 0.0, 0
        for row in range(length):
            total += series[asset, row]
            moves += abs(series[asset, row] - series[asset, 0]) > CONSTANT_RANGE
        centre = mean[asset] = total / length
        if moves:
            fourth = 0.0
            for row in range(length):
                deviation = centred[asset, row] = series[asset, row] - centre
                fourth += deviation**4
            scale[asset] = (fourth / length) ** 0.25
    return centred, mean, scale
