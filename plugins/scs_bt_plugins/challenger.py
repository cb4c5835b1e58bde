"""A test whose rival is always picked on earlier rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar

import numpy as np

import scs_bt

from ._shared import Floats, require, require_whole

_ROWS_A_FOLD = 30
_MOST_FOLDS = 8
_FEWEST_ROWS_A_FOLD = 3
_MOST_AUTOCORRELATION = 0.9


@dataclass(frozen=True)
class Challenger(scs_bt.BlockTest):
    """Wald statistics against the best portfolio of the earlier rows, fold by fold; for any N.

    The window is cut into K folds. Z_k is the Wald statistic on fold k against the feasible
    optimum of all earlier rows, and Z is the sum of the Z_k over sqrt(K - 1). For the true optimum
    each Z_k has a mean of at most 0 given the earlier rows, however many portfolios there are. Kim
    and Ramdas (arXiv:2503.21639) use one such split for means.

    Args:
        folds: K, at least 2. By default max(2, min(8, floor(T / 30))).
        dependent: Allow for autocorrelated returns, such as those of hedge funds. Z is divided by
            sqrt((1 + r) / (1 - r)), with r the first autocorrelation of the rows' shares in the
            Z_k, kept within 0 and 0.9. It reads every portfolio's returns, so it is slower.

    Raises:
        OptionError: For a wrong option, or a window with fewer than 3 rows a fold.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-252:, :5]
        >>> scs_bt.confidence_set(returns, test=Challenger(dependent=True)).test
        'challenger:dependent=True'
    """

    folds: int | None = None
    dependent: bool = field(default=False, kw_only=True)
    depends_on_feasible_set: ClassVar[bool] = True
    thread_safe: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.folds is not None:
            require_whole("folds", self.folds, 2)
        is_flag = isinstance(self.dependent, bool | np.bool_)
        require(is_flag, "dependent", self.dependent, "true or false")

    def check_rows(self, rows: int) -> None:
        if rows < (fewest := _FEWEST_ROWS_A_FOLD * (self.folds or 2)):
            raise scs_bt.OptionError(
                f"A window of {rows} rows is too short to cut into {self.folds or 2} folds. "
                f"Give at least {fewest}."
            )

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        count = self.folds or max(2, min(_MOST_FOLDS, window.rows // _ROWS_A_FOLD))
        edges = [number * window.rows // count for number in range(1, count + 1)]
        folds = [
            window.subwindow(slice(start, stop), window.subwindow(slice(start)).reference)
            for start, stop in pairwise(edges)
        ]

        def statistic(block: scs_bt.Block) -> Floats:
            terms = (block.on(fold).statistic() for fold in folds)
            with np.errstate(invalid="ignore"):
                total = sum(terms, start=next(terms)) / math.sqrt(len(folds))
            # Only NaN differs from itself; unlike isnan, this lets the engine recognise the sum.
            if np.any(undecided := total != total):
                # Surely worse in one fold and surely better in another is no evidence.
                each = [block.take(undecided).on(fold).statistic() for fold in folds]
                total[undecided] = np.where(np.isnan(each).any(axis=0), np.nan, 0.0)
            return total

        def dependent_statistic(block: scs_bt.Block) -> Floats:
            r = _autocorrelation(block, folds).clip(0, _MOST_AUTOCORRELATION)
            return np.asarray(statistic(block) * np.sqrt((1 - r) / (1 + r)))

        return scs_bt.Screen(dependent_statistic if self.dependent else statistic)


def _autocorrelation(block: scs_bt.Block, folds: Sequence[scs_bt.Window]) -> Floats:
    """Of e(t) / sd(d), joined over the folds that hold evidence; 0 if there are none.

    Here d is the influence series less the challenger's, and e is d plus the loss difference. The
    joined series is never built: each fold adds to its sums.
    """
    rows, total, squares, products, first, last = np.zeros((6, len(block)))
    for fold in folds:
        on_fold = block.on(fold)
        level = on_fold.statistic() / math.sqrt(fold.rows)
        # It is 0 for the challenger itself, and infinite where d has no spread.
        counts = np.isfinite(level) & (level != 0)
        rival = fold.reference.influence()
        with np.errstate(all="ignore"):
            lagged, start, end = np.hstack([_lag_terms(part, rival) for part in on_fold.split()])
            within = fold.rows * lagged - level * (start + end) + (fold.rows - 1) * level**2
            products += np.where(counts, within + last * (level + start), 0.0)
            first = np.where(counts & (rows == 0), level + start, first)
            last = np.where(counts, level + end, last)
        total += np.where(counts, fold.rows * level, 0.0)
        squares += np.where(counts, fold.rows * (1 + level**2), 0.0)
        rows += fold.rows * counts
    mean = total / np.maximum(rows, 1)
    covariance = products - mean * (2 * total - first - last) + (rows - 1) * mean**2
    variance = squares - rows * mean**2
    return np.asarray(np.divide(covariance, variance, out=np.zeros(len(block)), where=variance > 0))


def _lag_terms(block: scs_bt.Block, rival: Floats) -> Floats:
    """Three rows: the first autocorrelation of d, and its first and last value over sd(d)."""
    gaps = block.influence() - rival
    squares = np.vecdot(gaps, gaps)
    deviation = np.sqrt(squares / gaps.shape[1])
    lagged = np.vecdot(gaps[:, 1:], gaps[:, :-1]) / squares
    return np.array([lagged, gaps[:, 0] / deviation, gaps[:, -1] / deviation])
