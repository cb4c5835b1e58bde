"""The Sortino loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ._shared import Floats, loops_for


@dataclass(frozen=True)
class Sortino:
    """Minus the Sortino ratio: -mean / sqrt(D), with D the mean of min(return, 0)^2.

    Its influence series is -y / sqrt(D) + mean min(y, 0)^2 / (2 D^1.5).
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
        mean, downside = y.mean(axis=1, keepdims=True), squares.mean(axis=1, keepdims=True)
        return np.asarray((squares * (mean / (2 * downside)) - y) / np.sqrt(downside))

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        """The yearly ratio."""
        return -value * float(np.sqrt(periods_per_year))
