"""A loss of the whole series: more than its mean and variance."""

import math
from dataclasses import dataclass

import numpy as np
import scs_bt
from numpy.typing import NDArray


@dataclass(frozen=True)
class Omega:
    """Minus the Omega ratio: the mean gain above a threshold over the mean shortfall below it.

    ``y`` has a row of returns for each portfolio. The loss is -G / S for two means, so by the
    quotient rule the influence of a row with gain g and shortfall s is (G s / S - g) / S.
    """

    threshold: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.threshold):
            raise scs_bt.OptionError(f"threshold must be a return, not {self.threshold!r}.")

    def value_of(self, y: NDArray[np.float64]) -> NDArray[np.float64]:
        gains, shortfalls = self.sides(y)
        return -gains.mean(axis=1) / shortfalls.mean(axis=1)

    def influence_of(self, y: NDArray[np.float64]) -> NDArray[np.float64]:
        gains, shortfalls = self.sides(y)
        gain, shortfall = (side.mean(axis=1, keepdims=True) for side in (gains, shortfalls))
        return (gain * shortfalls / shortfall - gains) / shortfall

    def sides(self, y: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.maximum(y - self.threshold, 0), np.maximum(self.threshold - y, 0)
