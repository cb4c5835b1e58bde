"""The variance loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ._losses import _MomentLoss
from ._shared import Floats


@dataclass(frozen=True)
class Variance(_MomentLoss):
    """The variance alone, whatever the mean.

    The loss "variance" seeks the minimum variance, or with ``relative_to`` the least tracking
    error. Its figure is the yearly volatility.

    Examples:
        >>> Variance().value(mean=np.array([0.01]), variance=np.array([0.0025])).round(4)
        array([0.0025])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="variance").size
        16
    """

    figure_name: ClassVar[str] = "volatility"
    relative_figure_name: ClassVar[str] = "tracking error"
    figure_format: ClassVar[str] = ".1%"

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return variance

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The yearly volatility; 0 where an interval reaches below a variance of 0.
        return np.sqrt(periods_per_year * np.maximum(value, 0))
