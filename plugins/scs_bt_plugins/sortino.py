"""The Sortino loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ._losses import _SeriesLoss
from ._shared import Floats, loops_for


@dataclass(frozen=True)
class Sortino(_SeriesLoss):
    """Minus the Sortino ratio: -mean / sqrt(D), with D the mean of min(return, 0)^2.

    Its influence series is -y / sqrt(D) + mean min(y, 0)^2 / (2 D^1.5).

    The loss "sortino" seeks the highest ratio of Sortino and Price (1994), with a target of 0. Its
    figure is the yearly ratio. It is undefined for a portfolio that never loses.

    Examples:
        >>> Sortino().value_of(np.array([[-0.02, -0.01, 0.03, 0.04]])).round(4)
        array([-0.8944])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="sortino").size
        963
    """

    figure_name: ClassVar[str] = "Sortino ratio"
    figure_format: ClassVar[str] = ".2f"

    def value_of(self, y: Floats) -> Floats:
        if loops := loops_for(y):
            return np.asarray(loops.sortino_values(y))
        return np.asarray(-y.mean(axis=1) / np.sqrt((np.minimum(y, 0) ** 2).mean(axis=1)))

    def influence_of(self, y: Floats) -> Floats:
        if loops := loops_for(y):
            return np.asarray(loops.sortino_influence(y))
        squares = np.minimum(y, 0) ** 2
        mean = y.mean(axis=1, keepdims=True)
        downside = squares.mean(axis=1, keepdims=True)
        return np.asarray((squares * (mean / (2 * downside)) - y) / np.sqrt(downside))

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The yearly ratio.
        return -value * float(np.sqrt(periods_per_year))
