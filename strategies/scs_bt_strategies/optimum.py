"""The portfolio of least loss."""

from __future__ import annotations

import pandas as pd

import scs_bt

from ._strategy import _Strategy
from .equal_weight import equal_weights


class Optimum(_Strategy):
    """Equal weights on the assets of the empirical optimum, whatever the uncertainty.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> targets = scs_bt.latest_weights(returns, strategies="optimum")
        >>> targets["optimum"].round(2).to_dict()
        {'FakeBank': 0.0, 'FakeBuild': 0.0, 'FakeCars': 0.5, 'FakeChips': 0.5}
    """

    path_dependent = False
    reads_set = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return equal_weights(context.scs.optimum, context)
