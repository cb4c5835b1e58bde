"""A test whose rival is always picked on earlier rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

import scs_bt

from ._shared import Floats, require_whole

_ROWS_A_FOLD = 30
_MOST_FOLDS = 8
_FEWEST_ROWS_A_FOLD = 3


@dataclass(frozen=True)
class Challenger(scs_bt.BlockTest):
    """Wald statistics against the best portfolio of the earlier rows, fold by fold; for any N.

    The window is cut into K ``folds``, by default max(2, min(8, floor(T / 30))). Z_k is the Wald
    statistic on fold k against the feasible optimum of all earlier rows, and Z is the sum of the
    Z_k over sqrt(K - 1). For the true optimum each Z_k has a mean of at most 0 given the earlier
    rows, however many portfolios there are. Kim and Ramdas (arXiv:2503.21639) use one such split
    for means.
    """

    folds: int | None = None
    depends_on_feasible_set: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.folds is not None:
            require_whole("folds", self.folds, 2)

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

        return scs_bt.Screen(statistic)
