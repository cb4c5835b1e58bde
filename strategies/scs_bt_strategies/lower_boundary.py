"""The most parsimonious members, averaged."""

from __future__ import annotations

import pandas as pd

import scs_bt

from ._limits import _LimitOptions


class LowerBoundary(_LimitOptions):
    """The mean weights of the members that have no proper subset among the members.

    Args:
        limits: Whether to keep the weights on one feasible selection, as for ``Inclusion``.
        buffer: With ``limits``, how much more an asset of the previous targets counts, likewise.

    Raises:
        OptionError: For a negative ``buffer``, or one without ``limits``.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :6]
        >>> result = scs_bt.backtest(
        ...     returns,
        ...     rebalance="yearly",
        ...     strategies="lower-boundary:limits=true,buffer=0.25",
        ...     constraints=scs_bt.Constraints(min_assets=2, max_assets=3),
        ... )
        >>> result.stats()["breaches"].tolist()
        [0.0]
    """

    path_dependent = False
    reads_set = True
    reads_summaries = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return self._limited(context.scs.lower_boundary.mean_weights, context)
