"""The Sharpe loss."""

from dataclasses import dataclass

import numpy as np

from ._shared import Floats


@dataclass(frozen=True)
class Sharpe:
    """Minus the Sharpe ratio: -mean / sqrt(variance)."""

    # Both are written around one slope, so that a sweep divides once for each portfolio.

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return mean * (-1 / np.sqrt(variance))

    def gradient(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        slope = -1 / np.sqrt(variance)
        return slope, mean * slope * slope * slope * -0.5
