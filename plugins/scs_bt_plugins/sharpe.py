"""The Sharpe loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ._losses import _MomentLoss
from ._shared import Floats


@dataclass(frozen=True)
class Sharpe(_MomentLoss):
    """Minus the Sharpe ratio: -mean / sqrt(variance).

    The loss "sharpe" seeks the highest ratio of Sharpe (1966). Its figure is the yearly ratio.

    Examples:
        >>> Sharpe().value(mean=np.array([0.01]), variance=np.array([0.0025])).round(4)
        array([-0.2])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="sharpe").size
        965
    """

    figure_name: ClassVar[str] = "Sharpe ratio"
    relative_figure_name: ClassVar[str] = "information ratio"
    figure_format: ClassVar[str] = ".2f"

    # The value and the gradient are written around one slope, so that a sweep divides only once.

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return mean * (-1 / np.sqrt(variance))

    def gradient(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        slope = -1 / np.sqrt(variance)
        return slope, mean * slope * slope * slope * -0.5

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The yearly ratio.
        return -value * float(np.sqrt(periods_per_year))
