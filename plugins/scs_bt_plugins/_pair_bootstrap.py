"""The block bootstrap for one pair of series, with all resamples side by side.

A resample's moments and block estimate depend only on each block's sum and sum of squares, so
those are tabulated once for every starting row. Tested against ``tests.naive.resampling``.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

import scs_bt

from ._prewhitening import prewhitened_variance
from ._shared import Floats

_ROUNDING = 256 * np.finfo(np.float64).eps
_BLOCKS_AT_A_TIME = 1 << 16


class Pair:
    """A candidate and a reference: axis 0 of every array here."""

    def __init__(self, candidate: Floats, reference: Floats, loss: scs_bt.Loss) -> None:
        self._returns = np.stack([candidate, reference]).astype(np.float64)
        self._loss = loss
        self.rows = self._returns.shape[1]
        self._mean = self._returns.mean(axis=1)
        self._centred = self._returns - self._mean[:, None]
        variance = _unless_rounding(self._centred.var(axis=1, ddof=1), _ROUNDING * self._mean**2)
        values, self._gradient = self._evaluate(self._mean, variance)
        by_mean, by_variance = np.abs(self._gradient)
        sizes = abs(values) + by_mean * np.sqrt(variance) + by_variance * variance
        self._resolution = _ROUNDING * float(sizes.max())
        self.difference = float(_unless_rounding(values[0] - values[1], self._resolution))

    def block_variance(self, length: int) -> Floats:
        by_mean, by_variance = self._gradient[:, :, None]
        influence = by_mean * self._centred + by_variance * self._centred**2
        gap = influence[0] - influence[1]
        sums = (gap - gap.mean())[: self.rows // length * length].reshape(-1, length).sum(axis=1)
        return np.asarray(np.mean(sums**2) / length)

    def prewhitened(self) -> Floats:
        (a, b), returns = self._gradient, self._returns
        return prewhitened_variance(
            returns[:1], (a[:1], b[:1]), returns[1:], (a[1:], b[1:])
        ).reshape(())

    def resampled_statistics(self, starts: NDArray[np.int64], length: int) -> Floats:
        """t* for each row of ``starts``, the first rows of a resample's blocks."""
        circular = np.concatenate([self._centred, self._centred[:, : length - 1]], axis=1)
        sums, squares = (
            sliding_window_view(circular**power, length, axis=1).sum(axis=2) for power in (1, 2)
        )
        parts = np.array_split(starts, min(len(starts), starts.size // _BLOCKS_AT_A_TIME + 1))
        return np.concatenate(
            [self._statistics(sums[:, at], squares[:, at], length) for at in parts]
        )

    def standard_error(self, long_run_variance: Floats, rows: int) -> Floats:
        return np.asarray(np.sqrt(_unless_rounding(long_run_variance, self._resolution**2) / rows))

    def studentize(self, difference: ArrayLike, error: ArrayLike) -> Floats:
        """0 / 0 is 0; an undefined loss gives NaN."""
        difference = _unless_rounding(difference, self._resolution)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(difference == 0, 0.0, difference / np.asarray(error))
        return np.where(np.isfinite(difference), ratio, np.nan)

    def _statistics(self, sums: Floats, squares: Floats, length: int) -> Floats:
        rows = sums.shape[2] * length
        shift, mean_square = sums.sum(axis=2) / rows, squares.sum(axis=2) / rows
        variance = (
            _unless_rounding(mean_square - shift**2, _ROUNDING * mean_square) * rows / (rows - 1)
        )
        values, (by_mean, by_variance) = self._evaluate(self._mean[:, None] + shift, variance)
        slope = by_mean - 2 * by_variance * shift
        influence = slope[..., None] * sums + by_variance[..., None] * squares
        error = self.standard_error((influence[0] - influence[1]).var(axis=1) / length, rows)
        with np.errstate(invalid="ignore"):
            return self.studentize(values[0] - values[1] - self.difference, error)

    def _evaluate(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The loss and its gradient, which is zero for a riskless series."""
        gradient = np.where(variance > 0, self._loss.gradient(mean, variance), 0.0)
        return self._loss.value(mean, variance), gradient


def _unless_rounding(values: ArrayLike, resolution: ArrayLike) -> Floats:
    return np.where(np.abs(values) <= np.asarray(resolution), 0.0, values)
