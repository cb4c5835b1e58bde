"""The historical conditional value at risk."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import scs_bt

from ._losses import _SeriesLoss
from ._shared import Floats, loops_for, require_between


@dataclass(frozen=True)
class Cvar(_SeriesLoss):
    """The mean loss in the worst `tail` share of the periods observed.

    With q the ceil(tail T)-th smallest return, it is mean(max(q - y, 0)) / tail - q (Rockafellar
    and Uryasev, 2000), and its influence series is max(q - y, 0) / tail.

    Args:
        tail: The share of periods that count as the worst, between 0 and 1.

    Raises:
        OptionError: If ``tail`` is out of range, or a window has no more than 1 / ``tail`` rows.

    Examples:
        >>> Cvar(tail=0.5).value_of(np.array([[-0.02, -0.01, 0.03, 0.04]])).round(4)
        array([0.015])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="cvar:tail=0.1").size
        11
    """

    tail: float = 0.05
    figure_name: ClassVar[str] = "tail loss in one period"
    figure_format: ClassVar[str] = ".2%"

    def __post_init__(self) -> None:
        require_between("tail", self.tail, 0, 1, "a share between 0 and 1, such as 0.05")

    def check_rows(self, rows: int) -> None:
        """Refuse a window whose tail would hold one row alone.

        Args:
            rows: The rows of the window.

        Raises:
            OptionError: If they are too few.
        """
        if self._rank(rows) < 2:
            raise scs_bt.OptionError(
                f"Of {rows} rows, tail={self.tail:g} leaves only the worst, which has no standard "
                f"error. Use more than {math.floor(1 / self.tail + 1e-9)} rows, or a larger tail."
            )

    def value_of(self, y: Floats) -> Floats:
        if loops := loops_for(y):
            return np.asarray(loops.cvar_values(y, self._rank(y.shape[1]), float(self.tail)))
        quantile = self._quantile(y)
        return np.asarray(np.maximum(quantile - y, 0).mean(axis=1) / self.tail - quantile[:, 0])

    def influence_of(self, y: Floats) -> Floats:
        if loops := loops_for(y):
            return np.asarray(loops.cvar_influence(y, self._rank(y.shape[1]), float(self.tail)))
        return np.maximum(self._quantile(y) - y, 0) / self.tail

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The loss itself: a tail loss does not scale to a year.
        return value

    def _quantile(self, y: Floats) -> Floats:
        place = self._rank(y.shape[1]) - 1
        return np.partition(y, place, axis=1)[:, place, None]

    def _rank(self, rows: int) -> int:
        """The margin keeps a whole number, such as 0.07 of 100, from being rounded up."""
        return max(1, math.ceil(self.tail * rows - 1e-9))
