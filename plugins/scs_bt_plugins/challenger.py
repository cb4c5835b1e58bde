"""A test whose rival is always picked on earlier rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import scs_bt

from ._shared import Floats

_ROWS_A_FOLD = 30
_MOST_FOLDS = 8
_FEWEST_ROWS = 6


@dataclass(frozen=True)
class Challenger(scs_bt.BlockTest):
    """Wald statistics against the best portfolio of the earlier rows, fold by fold; for any N.

    The window is cut into K = max(2, min(8, floor(T / 30))) folds. Z_k is the Wald statistic on
    fold k against the feasible optimum of all earlier rows, and Z = sum Z_k / sqrt(K - 1). For the
    true optimum each Z_k has a mean of at most 0 given the earlier rows, however many portfolios
    there are. Kim and Ramdas (arXiv:2503.21639) use one such split for means.
    """

    depends_on_feasible_set: ClassVar[bool] = True

    def check_rows(self, rows: int) -> None:
        if rows < _FEWEST_ROWS:
            raise scs_bt.OptionError(
                f"A window of {rows} rows is too short to cut in two. Give at least {_FEWEST_ROWS}."
            )

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        count = max(2, min(_MOST_FOLDS, window.rows // _ROWS_A_FOLD))
        edges = [number * window.rows // count for number in range(1, count + 1)]
        folds = [
            window.subwindow(slice(start, stop), window.subwindow(slice(start)).reference)
            for start, stop in pairwise(edges)
        ]

        def statistic(block: scs_bt.Block) -> Floats:
            terms = (block.on(fold).statistic() for fold in folds)
            return sum(terms, start=next(terms)) / math.sqrt(len(folds))

        return scs_bt.Screen(statistic)
