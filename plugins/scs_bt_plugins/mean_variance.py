"""The mean-variance loss."""

import math
from dataclasses import dataclass
from typing import ClassVar

from ._losses import _MomentLoss
from ._shared import Floats, require, require_between
from .variance import Variance


@dataclass(frozen=True)
class MeanVariance(_MomentLoss):
    """variance - gamma * mean: a larger gamma cares more for return.

    The loss "mean-variance" is the trade-off of Markowitz (1952). Its figure is the yearly
    certainty-equivalent return, mean - variance / gamma.

    Args:
        gamma: The weight of the mean, at least 0. It is 2 over the coefficient of risk aversion.

    Raises:
        OptionError: If ``gamma`` is negative or not finite.

    Examples:
        >>> MeanVariance(gamma=2).value(mean=np.array([0.01]), variance=np.array([0.0025])).round(4)
        array([-0.0175])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="mean-variance:gamma=0.1").size
        507
    """

    gamma: float = 0.5
    figure_format: ClassVar[str] = ".1%"

    def __post_init__(self) -> None:
        require_between("gamma", self.gamma, -math.inf, math.inf, "a finite number")
        require(self.gamma >= 0, "gamma", self.gamma, "at least 0")

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return variance - self.gamma * mean

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return -float(self.gamma), 1.0

    @property
    def figure_name(self) -> str:
        """With a gamma of 0 this is the loss ``variance``, and has its figure."""
        return "certainty-equivalent return" if self.gamma else Variance.figure_name

    @property
    def relative_figure_name(self) -> str:
        """The figure's name on returns less a benchmark's."""
        return self.figure_name if self.gamma else Variance.relative_figure_name

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The sure yearly return that is as good: mean - variance / gamma, times the periods.
        if not self.gamma:
            return Variance().figure(value, periods_per_year)
        return -periods_per_year * value / self.gamma
