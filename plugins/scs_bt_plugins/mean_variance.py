"""The mean-variance loss."""

import math
from dataclasses import dataclass

from ._shared import Floats, require, require_between


@dataclass(frozen=True)
class MeanVariance:
    """variance - gamma * mean: a larger gamma cares more for return."""

    gamma: float = 0.5

    def __post_init__(self) -> None:
        require_between("gamma", self.gamma, -math.inf, math.inf, "a finite number")
        require(self.gamma >= 0, "gamma", self.gamma, "at least 0")

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return variance - self.gamma * mean

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return -float(self.gamma), 1.0
