"""The most parsimonious members, averaged."""

from __future__ import annotations

import pandas as pd

import scs_bt

from ._limits import _LimitOptions


class LowerBoundary(_LimitOptions):
    """The mean weights of the members that have no proper subset among the members.

    Args:
        limits: Whether to keep the weights on one feasible selection: the one that holds the most
            of them, as in ``StrategyContext.within_limits``. Otherwise they may break the
            constraints, though every member obeys them.
        buffer: With ``limits``, an asset of the previous targets counts 1 + ``buffer`` times in
            that choice, which lowers turnover.

    Raises:
        OptionError: If ``buffer`` is negative, or is given without ``limits``.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :6]
        >>> two = scs_bt.Constraints(max_assets=2)
        >>> strategy = "lower-boundary:limits=true"
        >>> targets = scs_bt.latest_weights(returns, strategies=strategy, constraints=two)
        >>> int((targets > 0).sum(axis=None))
        2
    """

    path_dependent = False
    reads_set = True
    reads_summaries = True

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        return self._limited(context.scs.lower_boundary.mean_weights, context)
