"""The options ``limits`` and ``buffer``, for the strategies that average over members."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
import pandas as pd

import scs_bt

from ._strategy import _Strategy


class _LimitOptions(_Strategy):
    """An average of members holds every asset of each, and so may break the constraints."""

    limits = False
    buffer = 0.0

    def __init__(self, *, limits: bool = False, buffer: float = 0.0) -> None:
        if not isinstance(limits, bool | np.bool_):
            raise scs_bt.OptionError(f"limits must be true or false, not {limits!r}.")
        is_number = isinstance(buffer, Real) and not isinstance(buffer, bool | np.timedelta64)
        if not is_number or not 0 <= buffer < math.inf:
            raise scs_bt.OptionError(
                f"buffer must be a finite number of at least 0, not {buffer!r}. "
                "With 0.25, an asset of the previous targets counts 1.25 times."
            )
        if buffer and not limits:
            raise scs_bt.OptionError(
                "buffer favours held assets where the limits force a choice, so it needs "
                f"limits=true. Write limits=true,buffer={buffer:g}."
            )
        self.limits = limits
        self.buffer = buffer
        if buffer:
            self.path_dependent = True

    def _limited(self, weights: pd.Series, context: scs_bt.StrategyContext) -> pd.Series:
        return context.within_limits(weights, buffer=self.buffer) if self.limits else weights
