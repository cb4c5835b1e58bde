"""The Sharpe loss."""

from dataclasses import dataclass

import numpy as np

from ._shared import Floats


@dataclass(frozen=True)
class Sharpe:
    """Minus the Sharpe ratio: -mean / sqrt(variance)."""

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return -mean / np.sqrt(variance)

    def gradient(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        by_mean = -1 / np.sqrt(variance)
        return by_mean, -0.5 * mean * by_mean * by_mean * by_mean
