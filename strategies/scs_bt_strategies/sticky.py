"""Trading only on evidence."""

from __future__ import annotations

import pandas as pd

import scs_bt

from ._strategy import _Strategy
from .equal_weight import equal_weights


class Sticky(_Strategy):
    """Keeps its selection while that stays a member, and otherwise moves to the nearest member.

    It starts from the optimum, and does so again after holding cash. Distance is the sum of
    absolute weight changes, and ties go to the lower loss.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> targets = scs_bt.latest_weights(returns, strategies="sticky")
        >>> targets["sticky"].round(2).to_dict()
        {'FakeBank': 0.0, 'FakeBuild': 1.0, 'FakeCars': 0.0, 'FakeChips': 0.0}
    """

    reads_set = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        scs, previous = context.scs, context.previous
        if previous is None or not previous.any():
            return equal_weights(scs.optimum, context)
        # A member is its own nearest.
        return equal_weights(scs.nearest(previous.reindex(scs.assets, fill_value=0.0)), context)
