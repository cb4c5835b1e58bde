"""Weights by inclusion importance."""

from __future__ import annotations

import pandas as pd

import scs_bt


class Inclusion:
    """Each asset in proportion to the share of the set's members that hold it."""

    path_dependent = False
    reads_set = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        inclusion = context.scs.inclusion
        shares = inclusion.to_numpy()
        return pd.Series(shares / shares.sum(), inclusion.index, copy=False)
