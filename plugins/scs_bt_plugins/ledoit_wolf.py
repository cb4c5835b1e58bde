"""The studentised circular block bootstrap of Ledoit and Wolf (2008), for any loss."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

import scs_bt

from ._prewhitening import prewhitened_variance
from ._shared import (
    MOST_RESAMPLES,
    Floats,
    require_between,
    require_one_of,
    require_room,
    require_whole,
)

_FEWEST_BLOCKS = 4
_ROUNDING = 256 * np.finfo(np.float64).eps
_NUMBERS_AT_A_TIME = 1 << 16
# A pair's resamples are drawn, and may stop, in rounds of this many.
_ROUND = 2000


@dataclass(frozen=True)
class LedoitWolf(scs_bt.BlockTest):
    """A block bootstrap of the studentised difference, for heavy tails and serial dependence.

    From Ledoit and Wolf (2008), "Robust performance hypothesis testing with the Sharpe ratio". A
    resample is floor(T / block) circular blocks of rows, and all portfolios share the resamples.
    Each gives t* = (difference* - difference) / its own block standard error, and
    p = (1 + #{t* >= Z}) / (resamples + 1).

    A resample with no variance: t* is 0 if its numerator is 0, and else infinite. One on which the
    loss is undefined counts as exceeding any finite Z, so it can only keep a portfolio in the set.

    Args:
        resamples: Up to 10 million. A set holds them all at once, and so allows 100 million
            divided by its rows, and at most 200,000.
        block: The rows in a block, by default round(T^(1/3)). The window must hold four blocks.
        sides: 1 asks whether the candidate is worse; 2 compares absolute values.
        se: The standard error of Z itself: "block", or the original "prewhitened".

    Raises:
        OptionError: For a wrong option, or a window that is too short.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> test = LedoitWolf(resamples=999, sides=2)
        >>> scs_bt.compare(returns["FakeOil"], returns["FakeBank"], test=test).pvalue < 0.05
        False
    """

    resamples: int = 499
    block: int | None = None
    sides: Literal[1, 2] = 1
    se: Literal["block", "prewhitened"] = "block"
    thread_safe: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_whole("resamples", self.resamples, 1, MOST_RESAMPLES)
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
        require_room(self.resamples, window.rows)
        length = self._block_length(window.rows)
        reference = window.reference
        starts = self._block_starts(window.rows, window.rng, self.resamples)
        lock = threading.Lock()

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
            return self._share(exceeding, observed, self.resamples)

        return scs_bt.Screen(statistic, pvalue)

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: scs_bt.Loss, rng: np.random.Generator
    ) -> float:
        # The same p-value as for a block, with all the resamples computed side by side.
        return self.pvalue_and_interval(candidate, reference, loss, rng, alpha=0.5)[0]

    def interval(
        self,
        candidate: Floats,
        reference: Floats,
        loss: scs_bt.Loss,
        rng: np.random.Generator,
        alpha: float = 0.05,
    ) -> tuple[float, float]:
        """Compute the symmetric bootstrap interval for the candidate's loss less the reference's.

        It leaves out zero exactly when the two-sided p-value is at most ``alpha``.

        Args:
            candidate: One portfolio's returns.
            reference: The other's, on the same rows.
            loss: What the two are compared by.
            rng: The source of the resamples.
            alpha: One less the interval's confidence.

        Returns:
            The low and high ends of the interval.

        Raises:
            OptionError: The rows are too few, or the resamples too few for ``alpha``.
        """
        return self.pvalue_and_interval(candidate, reference, loss, rng, alpha=alpha)[1:]

    def pvalue_and_interval(
        self,
        candidate: Floats,
        reference: Floats,
        loss: scs_bt.Loss,
        rng: np.random.Generator,
        *,
        alpha: float = 0.05,
        stop_after: int | None = None,
    ) -> tuple[float, float, float]:
        """``pvalue`` and ``interval`` from one bootstrap, which may stop once p is clearly large.

        Stopping is the rule of Besag and Clifford (1991), "Sequential Monte Carlo p-values",
        applied after every 2,000 resamples. The p-value stays valid at every level.

        Args:
            candidate: One portfolio's returns.
            reference: The other's, on the same rows.
            loss: What the two are compared by.
            rng: The source of the resamples.
            alpha: One less the interval's confidence.
            stop_after: Stop once so many resamples have exceeded the statistic, and there are
                at least ``stop_after / alpha`` for the interval. None draws all ``resamples``.

        Returns:
            The p-value, and the low and high ends of the interval.

        Raises:
            OptionError: The rows are too few, or the resamples too few for ``alpha``.
        """
        smallest = 1 / (self.resamples + 1)
        require_between("alpha", alpha, np.nextafter(smallest, 0), 1, f"from {smallest:.3g} to 1")
        if stop_after is not None:
            require_whole("stop_after", stop_after, 1)
        enough = stop_after or math.inf
        pair = _Pair(candidate, reference, loss)
        self.check_rows(pair.rows)
        length = self._block_length(pair.rows)
        variance = pair.block_variance(length) if self.se == "block" else pair.prewhitened()
        error = float(pair.standard_error(variance, pair.rows))
        observed = pair.studentize(pair.difference, error)

        rounds = []
        drawn = exceeding = 0
        for resampled in self._rounds(pair, length, rng):
            rounds.append(resampled)
            drawn += len(resampled)
            exceeding += int(self._exceeds(resampled, observed).sum())
            if min(exceeding, alpha * (drawn + 1)) >= enough:
                break
        reach = _critical_size(np.concatenate(rounds), alpha) * error if error else 0.0
        pvalue = float(self._share(exceeding, observed, drawn))
        return pvalue, pair.difference - reach, pair.difference + reach

    def _rounds(self, pair: _Pair, length: int, rng: np.random.Generator) -> Iterator[Floats]:
        """The resamples' t*, a round at a time. The sample itself counts as one of the first."""
        statistics = pair.resampler(length)
        for first in range(-1, self.resamples, _ROUND):
            count = min(first + _ROUND, self.resamples) - max(first, 0)
            yield statistics(self._block_starts(pair.rows, rng, count))

    def _block_length(self, rows: int) -> int:
        return self.block or round(float(rows ** (1 / 3)))

    def _block_starts(self, rows: int, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
        return rng.integers(rows, size=(count, rows // self._block_length(rows)))

    def _exceeds(self, resampled: Floats, observed: Floats) -> NDArray[np.bool_]:
        """Written with "not below", which NaN satisfies."""
        return ~(resampled < observed if self.sides == 1 else abs(resampled) < abs(observed))

    def _share(self, exceeding: ArrayLike, observed: Floats, drawn: int) -> Floats:
        """A certain difference, with no standard error, is exceeded by nothing."""
        certain = observed == np.inf if self.sides == 1 else np.isinf(observed)
        return np.asarray((1 + np.where(certain, 0, exceeding)) / (drawn + 1))


def _critical_size(resampled: Floats, alpha: float) -> float:
    """The |t*| beyond which the two-sided p-value is at most ``alpha``."""
    descending = np.sort(np.where(np.isnan(resampled), np.inf, abs(resampled)))[::-1]
    shares = np.arange(1, len(resampled) + 1) / (len(resampled) + 1)
    return float(descending[np.count_nonzero(shares <= alpha) - 1])


def _rows(starts: NDArray[np.int64], length: int, rows: int) -> NDArray[np.int64]:
    return (starts[:, None] + np.arange(length)).ravel() % rows


class _Pair:
    """A candidate and a reference, along axis 0, with all their resamples side by side."""

    def __init__(self, candidate: Floats, reference: Floats, loss: scs_bt.Loss) -> None:
        self._returns = np.stack([candidate, reference]).astype(np.float64)
        self._loss = loss
        self.rows = self._returns.shape[1]
        self._mean = self._returns.mean(axis=1)
        values = loss.value_of(self._returns)
        self._influence = loss.influence_of(self._returns)
        self._resolution = _ROUNDING * float((abs(values) + self._influence.std(axis=1)).max())
        self.difference = float(_unless_rounding(values[0] - values[1], self._resolution))

    def block_variance(self, length: int) -> Floats:
        gap = (self._influence[0] - self._influence[1])[: self.rows // length * length]
        return np.asarray(np.mean(gap.reshape(-1, length).sum(axis=1) ** 2) / length)

    def prewhitened(self) -> Floats:
        return prewhitened_variance(self._returns[:1], self._returns[1:], self._loss).reshape(())

    def resampler(self, length: int) -> Callable[[NDArray[np.int64]], Floats]:
        """A function from the first rows of each resample's blocks to the resamples' t*."""
        circular = np.concatenate([self._returns, self._returns[:, : length - 1]], axis=1)
        if self._loss.needs_series:
            table = sliding_window_view(circular, length, axis=1).copy()
            terms = self._of_series
        else:
            # Moments depend only on each block's sum and sum of squares, tabulated here once.
            centred = circular - self._mean[:, None]
            blocks = sliding_window_view(np.concatenate([centred, centred**2]), length, axis=1)
            table = blocks.sum(axis=2)
            terms = partial(self._of_moments, length=length)
        return partial(self._resampled_statistics, table, terms, length)

    def _resampled_statistics(
        self,
        table: Floats,
        terms: Callable[[Floats], tuple[Floats, Floats]],
        length: int,
        starts: NDArray[np.int64],
    ) -> Floats:
        step = max(1, _NUMBERS_AT_A_TIME // (starts.shape[1] * table[:, 0].size))
        statistics = []
        for first in range(0, len(starts), step):
            values, sums = terms(table.take(starts[first : first + step], axis=1))
            with np.errstate(invalid="ignore"):
                variance = (sums[0] - sums[1]).var(axis=1) / length
                gap = values[0] - values[1]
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
        sums = blocks[:2]
        squares = blocks[2:]
        rows = blocks.shape[2] * length
        shift = sums.sum(axis=2) / rows
        mean_square = squares.sum(axis=2) / rows
        mean = self._mean[:, None] + shift
        variance = _unless_rounding(mean_square - shift**2, _ROUNDING * mean_square)
        variance *= rows / (rows - 1)
        by_mean, by_variance = np.where(variance > 0, self._loss.gradient(mean, variance), 0.0)
        slope = by_mean - 2 * by_variance * shift
        influence = slope[..., None] * sums + by_variance[..., None] * squares
        return self._loss.value(mean, variance), influence


def _unless_rounding(values: ArrayLike, resolution: ArrayLike) -> Floats:
    return np.where(np.abs(values) <= np.asarray(resolution), 0.0, values)
