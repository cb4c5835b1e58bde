"""The 1/N benchmark."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

import scs_bt


class EqualWeight:
    """1/N on every eligible asset, whatever the set and its constraints: the benchmark."""

    path_dependent = False

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return equal_weights(context.scs.assets, context)


def equal_weights(selection: Collection[str], context: scs_bt.StrategyContext) -> pd.Series:
    """1/k on the k assets of ``selection``, and 0 on the other eligible assets."""
    chosen = set(selection)
    held = np.array([asset in chosen for asset in context.scs.assets])
    return pd.Series(held / len(chosen), context.returns.columns)
