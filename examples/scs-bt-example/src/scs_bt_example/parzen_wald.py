"""A test on the block interface: it supplies kernel weights, and the engine does the rest."""

import math
from dataclasses import dataclass

import numpy as np
import scs_bt


@dataclass(frozen=True)
class ParzenWald(scs_bt.BlockTest):
    """A Wald test whose standard error allows for serial dependence, with the Parzen kernel.

    With x = lag / bandwidth, a lag's weight is 1 - 6 x^2 + 6 x^3 up to x = 1/2, and 2 (1 - x)^3
    from there to 1. The estimated variance is never negative.
    """

    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if self.bandwidth is not None and not self.bandwidth >= 1:
            raise scs_bt.OptionError(f"bandwidth must be at least 1, not {self.bandwidth!r}.")

    def check_rows(self, rows: int) -> None:
        if self.bandwidth is not None and self.bandwidth > rows:
            raise scs_bt.OptionError(
                f"bandwidth={self.bandwidth} exceeds the window's {rows} rows. Use a smaller one."
            )

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        bandwidth = self.bandwidth or math.sqrt(window.rows)
        share = np.arange(1, math.ceil(bandwidth)) / bandwidth
        weights = np.where(share <= 0.5, 1 - 6 * share**2 + 6 * share**3, 2 * (1 - share) ** 3)
        return scs_bt.Screen(lambda block: block.statistic(weights))
