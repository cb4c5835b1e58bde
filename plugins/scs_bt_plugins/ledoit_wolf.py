"""The studentised circular block bootstrap of Ledoit and Wolf (2008), for any loss."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

import scs_bt

from ._prewhitening import prewhitened_variance
from ._shared import Floats, require_between, require_one_of, require_whole

_FEWEST_BLOCKS = 4
_ROUNDING = 256 * np.finfo(np.float64).eps
_NUMBERS_AT_A_TIME = 1 << 16


@dataclass(frozen=True)
class LedoitWolf(scs_bt.BlockTest):
    """A block bootstrap of the studentised difference, for heavy tails and serial dependence.

    A resample is floor(T / block) circular blocks of rows, by default round(T^(1/3)) long, and
    all portfolios share the resamples. Each gives t* = (difference* - difference) / its own block
    standard error, and p = (1 + #{t* >= Z}) / (resamples + 1). ``sides=2`` compares absolute
    values. ``se`` is the standard error of Z itself: "block", or the original "prewhitened".

    A resample with no variance: t* is 0 if its numerator is 0, and else infinite. One on which the
    loss is undefined counts as exceeding any finite Z, so it can only keep a portfolio in the set.
    """

    resamples: int = 499
    block: int | None = None
    sides: Literal[1, 2] = 1
    se: Literal["block", "prewhitened"] = "block"

    def __post_init__(self) -> None:
        require_whole("resamples", self.resamples, 1)
        require_one_of("sides", self.sides, 1, 2)
        require_one_of("se", self.se, "block", "prewhitened")
        if self.block is not None:
            require_whole("block", self.block, 1)

    def check_rows(self, rows: int) -> None:
        length = self._block_length(rows)
        if rows // length < _FEWEST_BLOCKS or (self.se == "prewhitened" and rows < 10):
            fitting = rows // _FEWEST_BLOCKS
            shorter = f", or block={fitting}" if 0 < fitting < length else ""
            raise scs_bt.OptionError(
                f"A window of {rows} rows is too short for ledoit-wolf with block={length}: it "
                f"needs {_FEWEST_BLOCKS} whole blocks, and 10 rows for se=prewhitened. "
                f"Use a longer window{shorter}."
            )

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        length, reference = self._block_length(window.rows), window.reference
        starts, lock = self._block_starts(window.rows, window.rng), threading.Lock()

        # Built for the first p-value, since the statistic alone needs none.
        resamples = cache(
            lambda: [window.resample(_rows(row, length, window.rows)) for row in starts]
        )

        def statistic(block: scs_bt.Block) -> Floats:
            if self.se == "block":
                return block.statistic(block_length=length)
            variances = [
                prewhitened_variance(part.returns(), reference.returns(), window.loss)
                for part in block.split()
            ]
            return block.studentize(np.concatenate(variances))

        def pvalue(block: scs_bt.Block, observed: Floats) -> Floats:
            exceeding = np.zeros(len(block), dtype=np.int32)
            with lock:
                shared = resamples()
            for resample in shared:
                again = block.on(resample).statistic(block_length=length, centre=block.difference)
                exceeding += self._exceeds(again, observed)
            return self._share(exceeding, observed)

        return scs_bt.Screen(statistic, pvalue)

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: scs_bt.Loss, rng: np.random.Generator
    ) -> float:
        """The same p-value as for a block, with all the resamples computed side by side."""
        pair, error, resampled = self._bootstrap(candidate, reference, loss, rng)
        observed = pair.studentize(pair.difference, error)
        return float(self._share(self._exceeds(resampled, observed).sum(), observed))

    def interval(
        self,
        candidate: Floats,
        reference: Floats,
        loss: scs_bt.Loss,
        rng: np.random.Generator,
        alpha: float = 0.05,
    ) -> tuple[float, float]:
        """The symmetric bootstrap interval for the candidate's loss less the reference's.

        It leaves out zero exactly when the two-sided p-value is at most ``alpha``.
        """
        smallest = 1 / (self.resamples + 1)
        require_between("alpha", alpha, np.nextafter(smallest, 0), 1, f"from {smallest:.3g} to 1")
        pair, error, resampled = self._bootstrap(candidate, reference, loss, rng)
        descending = np.sort(np.where(np.isnan(resampled), np.inf, abs(resampled)))[::-1]
        shares = np.arange(1, self.resamples + 1) / (self.resamples + 1)
        reach = float(descending[np.count_nonzero(shares <= alpha) - 1]) * error if error else 0.0
        return pair.difference - reach, pair.difference + reach

    def _bootstrap(
        self, candidate: Floats, reference: Floats, loss: scs_bt.Loss, rng: np.random.Generator
    ) -> tuple[_Pair, float, Floats]:
        """The pair, the standard error of its difference, and the resamples' t*."""
        pair = _Pair(candidate, reference, loss)
        self.check_rows(pair.rows)
        length = self._block_length(pair.rows)
        variance = pair.block_variance(length) if self.se == "block" else pair.prewhitened()
        resampled = pair.resampled_statistics(self._block_starts(pair.rows, rng), length)
        return pair, float(pair.standard_error(variance, pair.rows)), resampled

    def _block_length(self, rows: int) -> int:
        return self.block or round(float(rows ** (1 / 3)))

    def _block_starts(self, rows: int, rng: np.random.Generator) -> NDArray[np.int64]:
        return rng.integers(rows, size=(self.resamples, rows // self._block_length(rows)))

    def _exceeds(self, resampled: Floats, observed: Floats) -> NDArray[np.bool_]:
        """Written with "not below", which NaN satisfies."""
        return ~(resampled < observed if self.sides == 1 else abs(resampled) < abs(observed))

    def _share(self, exceeding: NDArray[np.int32], observed: Floats) -> Floats:
        """A certain difference, with no standard error, is exceeded by nothing."""
        certain = observed == np.inf if self.sides == 1 else np.isinf(observed)
        return np.asarray((1 + np.where(certain, 0, exceeding)) / (self.resamples + 1))


def _rows(starts: NDArray[np.int64], length: int, rows: int) -> NDArray[np.int64]:
    return (starts[:, None] + np.arange(length)).ravel() % rows


class _Pair:
    """A candidate and a reference, along axis 0, with all their resamples side by side."""

    def __init__(self, candidate: Floats, reference: Floats, loss: scs_bt.Loss) -> None:
        self._returns = np.stack([candidate, reference]).astype(np.float64)
        self._loss = loss
        self.rows, self._mean = self._returns.shape[1], self._returns.mean(axis=1)
        values, self._influence = loss.value_of(self._returns), loss.influence_of(self._returns)
        self._resolution = _ROUNDING * float((abs(values) + self._influence.std(axis=1)).max())
        self.difference = float(_unless_rounding(values[0] - values[1], self._resolution))

    def block_variance(self, length: int) -> Floats:
        gap = (self._influence[0] - self._influence[1])[: self.rows // length * length]
        return np.asarray(np.mean(gap.reshape(-1, length).sum(axis=1) ** 2) / length)

    def prewhitened(self) -> Floats:
        return prewhitened_variance(self._returns[:1], self._returns[1:], self._loss).reshape(())

    def resampled_statistics(self, starts: NDArray[np.int64], length: int) -> Floats:
        """t* for each row of ``starts``, the first rows of a resample's blocks."""
        circular = np.concatenate([self._returns, self._returns[:, : length - 1]], axis=1)
        if self._loss.needs_series:
            table, terms = sliding_window_view(circular, length, axis=1).copy(), self._of_series
        else:
            # Moments depend only on each block's sum and sum of squares, tabulated here once.
            centred = circular - self._mean[:, None]
            blocks = sliding_window_view(np.concatenate([centred, centred**2]), length, axis=1)
            table, terms = blocks.sum(axis=2), partial(self._of_moments, length=length)
        step = max(1, _NUMBERS_AT_A_TIME // (starts.shape[1] * table[:, 0].size))
        statistics = []
        for first in range(0, len(starts), step):
            values, sums = terms(table.take(starts[first : first + step], axis=1))
            with np.errstate(invalid="ignore"):
                variance, gap = (sums[0] - sums[1]).var(axis=1) / length, values[0] - values[1]
                error = self.standard_error(variance, starts.shape[1] * length)
                statistics.append(self.studentize(gap - self.difference, error))
        return np.concatenate(statistics)

    def standard_error(self, long_run_variance: Floats, rows: int) -> Floats:
        return np.asarray(np.sqrt(_unless_rounding(long_run_variance, self._resolution**2) / rows))

    def studentize(self, difference: ArrayLike, error: ArrayLike) -> Floats:
        """0 / 0 is 0; an undefined loss gives NaN."""
        difference = _unless_rounding(difference, self._resolution)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(difference == 0, 0.0, difference / np.asarray(error))
        return np.where(np.isfinite(difference), ratio, np.nan)

    def _of_series(self, blocks: Floats) -> tuple[Floats, Floats]:
        """Each resample's loss, and the sums of its influence series over its blocks."""
        series = blocks.reshape(*blocks.shape[:2], -1)
        influence = self._loss.influence_of(series).reshape(blocks.shape)
        return self._loss.value_of(series), influence.sum(axis=3)

    def _of_moments(self, blocks: Floats, length: int) -> tuple[Floats, Floats]:
        """The same but for a constant. A riskless resample has no influence."""
        sums, squares, rows = blocks[:2], blocks[2:], blocks.shape[2] * length
        shift, mean_square = sums.sum(axis=2) / rows, squares.sum(axis=2) / rows
        mean = self._mean[:, None] + shift
        variance = _unless_rounding(mean_square - shift**2, _ROUNDING * mean_square)
        variance *= rows / (rows - 1)
        by_mean, by_variance = np.where(variance > 0, self._loss.gradient(mean, variance), 0.0)
        slope = by_mean - 2 * by_variance * shift
        influence = slope[..., None] * sums + by_variance[..., None] * squares
        return self._loss.value(mean, variance), influence


def _unless_rounding(values: ArrayLike, resolution: ArrayLike) -> Floats:
    return np.where(np.abs(values) <= np.asarray(resolution), 0.0, values)
