"""A loss with an option and its own gradient."""

import math
from dataclasses import dataclass

import numpy as np
import scs_bt
from numpy.typing import NDArray


@dataclass(frozen=True)
class LogGrowth:
    """Minus the growth rate at a given leverage, to second order."""

    leverage: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.leverage < math.inf:
            raise scs_bt.OptionError(f"leverage must be a number above 0, not {self.leverage!r}.")

    def value(
        self, mean: NDArray[np.float64], variance: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        return self.leverage**2 * variance / 2 - self.leverage * mean

    def gradient(
        self, mean: NDArray[np.float64], variance: NDArray[np.float64]
    ) -> tuple[float, float]:
        return -self.leverage, self.leverage**2 / 2
