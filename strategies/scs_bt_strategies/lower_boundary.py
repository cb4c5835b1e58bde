"""The most parsimonious members, averaged."""

from __future__ import annotations

import pandas as pd

import scs_bt


class LowerBoundary:
    """The mean weights of the members that have no proper subset among the members."""

    path_dependent = False
    reads_set = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return context.scs.lower_boundary.mean_weights
