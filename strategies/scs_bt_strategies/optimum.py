"""The portfolio of least loss."""

from __future__ import annotations

import pandas as pd

import scs_bt

from .equal_weight import equal_weights


class Optimum:
    """Equal weights on the assets of the empirical optimum, whatever the uncertainty."""

    path_dependent = False
    reads_set = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return equal_weights(context.scs.optimum, context)
