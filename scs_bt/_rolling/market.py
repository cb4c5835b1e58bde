"""The data of a run, checked and on one calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._data.dates import Bars, day_numbers


@dataclass(frozen=True, eq=False)
class Market:
    """Everything that a run reads, row by row. What happens on a row depends on no later one.

    ``returns`` is rows by assets, with NaN where there is no price. ``risk_free`` is the return
    of each row. ``universe`` is rows by assets, or None when every asset is always a member.
    On each row an asset is ``priced``, ``closed`` or ``gone``, as ``max_gap`` days decide.
    ``zone`` names the time zone that the dates were given in, if any. ``relative_to`` is the
    return on each row of the benchmark, if the sets have one.
    """

    index: pd.Index
    assets: tuple[str, ...]
    returns: Floats
    risk_free: Floats
    universe: Flags | None = None
    max_gap: int = 0
    zone: str | None = None
    relative_to: Floats | None = None

    @cached_property
    def bars(self) -> Bars:
        return Bars(self.index, self.zone)

    @cached_property
    def priced(self) -> Flags:
        return has_price(self.returns)

    @cached_property
    def closed(self) -> Flags:
        """No price, but one at most ``max_gap`` days old, and no total loss since."""
        if not self.max_gap or self.priced.all():
            return np.zeros_like(self.priced)
        last = last_row_with(self.priced)
        gap = min(self.max_gap, self.days[-1].item() - self.days[0].item())
        oldest = np.searchsorted(self.days, self.days - gap)
        recent = last >= oldest[:, None]
        return np.asarray(~self.priced & recent & (last > last_row_with(self.returns == -1)))

    @cached_property
    def gone(self) -> Flags:
        """Neither priced nor closed: not yet listed, over ``max_gap`` days without a price, or
        worthless.
        """
        return ~(self.priced | self.closed)

    @cached_property
    def days(self) -> Integers:
        """The calendar day of each row, as a number."""
        return day_numbers(self.index)

    @cached_property
    def moves(self) -> Floats:
        """The returns, with 0 wherever there is no price: the last price is carried forward."""
        return self.moves_on(slice(None))

    def moves_on(self, rows: slice) -> Floats:
        """A copy of ``moves`` on these rows, without keeping a second table of the whole run."""
        returns = self.returns[rows]
        return np.ascontiguousarray(np.where(np.isnan(returns), 0.0, returns))


def has_price(returns: Floats) -> Flags:
    """Where an asset can be traded. One that lost 100% has no price until it moves again."""
    priced = returns > -1
    for column in np.flatnonzero((returns == -1).any(axis=0)):
        series = returns[:, column]
        last_move = np.maximum.accumulate(np.where(np.abs(series) > 0, np.arange(len(series)), 0))
        priced[:, column] &= series[last_move] != -1
    return priced


def last_row_with(flags: Flags) -> NDArray[np.int32]:
    """By row and column, the last row so far that has the flag, or -1."""
    rows = np.where(flags, np.arange(len(flags), dtype=np.int32)[:, None], -1)
    return np.maximum.accumulate(rows, out=rows)
