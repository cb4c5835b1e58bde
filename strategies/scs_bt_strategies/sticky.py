"""Trading only on evidence."""

from __future__ import annotations

import pandas as pd

import scs_bt

from ._strategy import _Strategy
from .equal_weight import equal_weights

_MOST_DRIFT = 1 / 3


class Sticky(_Strategy):
    """Keeps its selection while that stays a member, and otherwise moves to the nearest member.

    It starts from the optimum, and does so again after holding cash. Distance is the sum of
    absolute weight changes, and ties go to the lower loss. In a review, holdings that are all
    within a third of equal weights count as their selection, as they would in a backtest.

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
        if _is_drifted_selection(previous, context):
            # Or a month's drift would break the ties that the loss breaks in a backtest.
            previous = (previous > 0) / (previous > 0).sum()
        # A member is its own nearest.
        return equal_weights(scs.nearest(previous.reindex(scs.assets, fill_value=0.0)), context)


def _is_drifted_selection(previous: pd.Series, context: scs_bt.StrategyContext) -> bool:
    """Whether ``previous`` is nearly equal weights, and the holdings instead of past targets."""
    weights = previous.to_numpy()
    held = weights[weights > 0]
    if held.min() == held.max() or abs(held / held.mean() - 1).max() > _MOST_DRIFT:
        return False
    return previous.to_dict() == context.holdings.to_dict()
