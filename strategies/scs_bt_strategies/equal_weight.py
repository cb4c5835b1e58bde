"""The 1/N benchmark."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pandas as pd

import scs_bt

from ._strategy import _Strategy


class EqualWeight(_Strategy):
    """1/N on every eligible asset, whatever the set and its constraints: the benchmark.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> targets = scs_bt.latest_weights(returns, strategies="equal-weight")
        >>> targets["equal-weight"].round(2).to_dict()
        {'FakeBank': 0.25, 'FakeBuild': 0.25, 'FakeCars': 0.25, 'FakeChips': 0.25}
    """

    path_dependent = False

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return equal_weights(context.scs.assets, context)


def equal_weights(selection: Collection[str], context: scs_bt.StrategyContext) -> pd.Series:
    """1/k on the k assets of ``selection``, and 0 on the other eligible assets."""
    return _equal_weights(frozenset(selection), context.scs.assets).copy()


@lru_cache(maxsize=256)
def _equal_weights(chosen: frozenset[str], assets: tuple[str, ...]) -> pd.Series:
    """Selections recur from window to window, and copying a Series is quicker than making one."""
    held = np.array([asset in chosen for asset in assets])
    return pd.Series(held / len(chosen), _labels(assets), copy=False)


@lru_cache(maxsize=4)
def _labels(assets: tuple[str, ...]) -> pd.Index:
    """Building an index takes longer than everything else that these strategies do."""
    return pd.Index(assets)
