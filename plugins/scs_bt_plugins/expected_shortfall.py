"""The expected-shortfall loss."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from ._losses import _MomentLoss
from ._shared import Floats, require_between


@dataclass(frozen=True)
class ExpectedShortfall(_MomentLoss):
    """The mean loss in the worst `tail` share of periods, for normal returns.

    -mean + sqrt(variance) phi(z) / tail, with z the normal quantile of ``tail``.

    The loss "expected-shortfall" is that of Ferrari, Fulci and Paterlini (arXiv:2510.14988).

    Args:
        tail: The share of periods that count as the worst, between 0 and 1.

    Raises:
        OptionError: If ``tail`` is out of range.

    Examples:
        >>> ExpectedShortfall(tail=0.05).value(np.array([0.01]), np.array([0.0025])).round(4)
        array([0.0931])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, loss="expected-shortfall:tail=0.05").size
        11
    """

    tail: float = 0.1
    figure_name: ClassVar[str] = "tail loss in one period"
    figure_format: ClassVar[str] = ".2%"

    def __post_init__(self) -> None:
        require_between("tail", self.tail, 0, 1, "a share between 0 and 1, such as 0.05")

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return self._multiple() * np.sqrt(variance) - mean

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, Floats]:
        return -1.0, self._multiple() / 2 / np.sqrt(variance)

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        # The loss itself: a tail loss does not scale to a year.
        return value

    def _multiple(self) -> float:
        normal = NormalDist()
        return normal.pdf(normal.inv_cdf(self.tail)) / self.tail
