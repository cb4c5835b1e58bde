"""The data of a run, checked and on one calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Market:
    """Everything that a run reads, row by row. What happens on a row depends on no later one.

    ``returns`` is rows by assets, with NaN where there is no price. ``risk_free`` is the return
    of each row. ``universe`` is rows by assets, or None when every asset is always a member.
    """

    index: pd.Index
    assets: tuple[str, ...]
    returns: Floats
    risk_free: Floats
    universe: Flags | None = None

    @cached_property
    def priced(self) -> Flags:
        return has_price(self.returns)

    @cached_property
    def moves(self) -> Floats:
        """The returns, with the last price standing wherever there is none."""
        return np.ascontiguousarray(np.where(np.isnan(self.returns), 0.0, self.returns))


def has_price(returns: Floats) -> Flags:
    """Where an asset can be traded. One that lost 100% has no price until it moves again."""
    priced = returns > -1
    for column in np.flatnonzero((returns == -1).any(axis=0)):
        series = returns[:, column]
        last_move = np.maximum.accumulate(np.where(np.abs(series) > 0, np.arange(len(series)), 0))
        priced[:, column] &= series[last_move] != -1
    return priced
