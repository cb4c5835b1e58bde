"""Warnings about data that a run can use, but that would make its figures wrong."""

from itertools import pairwise

import numpy as np

from scs_bt._base.arrays import Flags, Integers
from scs_bt._base.errors import quote_names, warn
from scs_bt._base.text import row_label
from scs_bt._data.frequency import is_daily_or_faster
from scs_bt._data.jumps import find_jumps, warn_of_wrong_prices
from scs_bt._data.spacing import warn_of_uneven_rows

from .market import Market

# On so many of one day of the week an asset must have stood still, for that to be no chance.
_LEAST_WEEKS = 4
# Fewer assets can all stand still on a trading day.
_LEAST_ASSETS = 2
# Prices that stand still for longer are stale, which has its own warning.
_LONGEST_HOLIDAY_ROWS = 12


def warn_of_suspect_data(market: Market, first_row: int = 0) -> None:
    """Of uneven dates and wrong prices, the benchmark's included, from ``first_row`` on."""
    warn_of_uneven_rows(market.index[first_row:])
    jumps = find_jumps(market.returns, market.assets, market.relative_to)
    warn_of_wrong_prices([jump for jump in jumps if jump.row >= first_row], market.index)


def warn_of_padded_days(market: Market, decisions: Integers, lag: int) -> None:
    """Warn if a trade fills at its decision's own close, because closed days repeat that price."""
    if not lag or not is_daily_or_faster(market.index) or market.bars.intraday:
        return
    if not (market.returns[decisions + lag] == 0).any():
        return
    padded = _padded(market)
    unmoved = np.logical_and.reduce([padded[decisions + step] for step in range(1, lag + 1)])
    if not len(trades := decisions[unmoved.any(axis=1)] + lag):
        return
    assets = (market.assets[column] for column in np.flatnonzero(unmoved.any(axis=0)))
    warn(
        f"{len(trades):,} of {len(decisions):,} trades, the first on "
        f"{row_label(market.index[trades[0]])}, fall on a weekend or holiday that repeats the last "
        f"price of {quote_names(assets, 3)}. They fill at the very close that decided them, as if "
        "there were no lag. Drop such rows, or leave their prices empty (returns of NaN)."
    )


def _padded(market: Market) -> Flags:
    """Returns of 0 on a day of the week that never moves the asset, or that moves no asset."""
    still = market.returns == 0
    moved = market.priced & ~still
    # A cash fund or a suspended stock stands still on trading days too.
    still &= moved.sum(axis=0) > still.sum(axis=0)
    trading_rows = np.flatnonzero(moved.any(axis=1))
    is_holiday = np.zeros(len(still), dtype=bool)
    for before, after in pairwise(trading_rows):
        is_holiday[before + 1 : after] = after - before <= _LONGEST_HOLIDAY_ROWS
    is_holiday &= still.sum(axis=1) >= _LEAST_ASSETS
    padded: Flags = still & is_holiday[:, None]
    for weekday in range(7):
        rows = market.days % 7 == weekday
        never_moves = ~moved[rows].any(axis=0) & (still[rows].sum(axis=0) >= _LEAST_WEEKS)
        padded[rows] |= still[rows] & never_moves
    return padded
