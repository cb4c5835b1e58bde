"""The studentised circular block bootstrap of Ledoit and Wolf (2008), for any loss."""

import threading
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import scs_bt

from ._pair_bootstrap import Pair
from ._prewhitening import prewhitened_variance
from ._shared import Floats, require, require_between, require_whole

_FEWEST_BLOCKS = 4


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
        require(self.sides in (1, 2), "sides", self.sides, "1 or 2")
        require(self.se in ("block", "prewhitened"), "se", self.se, "block or prewhitened")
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
                prewhitened_variance(
                    part.returns(), part.gradient, reference.returns(), reference.gradient
                )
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
    ) -> tuple[Pair, float, Floats]:
        """The pair, the standard error of its difference, and the resamples' t*."""
        pair = Pair(candidate, reference, loss)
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
