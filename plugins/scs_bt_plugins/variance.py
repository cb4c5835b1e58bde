"""The variance loss."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ._shared import Floats


@dataclass(frozen=True)
class Variance:
    """The variance alone, whatever the mean."""

    figure_name: ClassVar[str] = "volatility"
    relative_figure_name: ClassVar[str] = "tracking error"
    figure_format: ClassVar[str] = ".1%"

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return variance

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def figure(self, value: Floats, periods_per_year: float) -> Floats:
        """The yearly volatility; 0 where an interval reaches below a variance of 0."""
        return np.sqrt(periods_per_year * np.maximum(value, 0))
