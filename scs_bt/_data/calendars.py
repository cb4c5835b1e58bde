"""Stocks and coins in one table: keep the days on which the stocks trade."""

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers

from .dates import day_numbers
from .frequency import START_UP_DAYS, weekdays_up_to

# A coin has 2 prices in 7 at weekends; a stock has none, a special session aside.
_MOST_WEEKEND_SHARE = 0.1
# Weekdays in a row that count as a holiday. One silent stock may be suspended instead.
_HOLIDAY_OF_ONE = 2
_HOLIDAY_OF_SEVERAL = 7


def align_calendars(
    returns: pd.DataFrame, priced: Flags | None = None
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """Compound the weekends and holidays of five-day assets into their next trading day.

    Returns the aligned table and the dates merged away; aligning it again changes nothing.
    A table on one calendar is returned as it is. Closed days at the very end have no next
    trading day, and are left out. ``priced`` marks the cells that have a price, where that is
    known beyond the returns themselves: a first price has no return.
    """
    merged = pd.DatetimeIndex([], dtype="datetime64[us]")
    while isinstance(returns.index, pd.DatetimeIndex):
        values = returns.to_numpy(dtype=np.float64)
        closed = _closed_rows(~np.isnan(values) if priced is None else priced, returns.index)
        if not closed.any() or closed.all():
            break
        merged = merged.union(returns.index[closed])
        aligned = pd.DataFrame(_compound(values, closed), returns.index[~closed], returns.columns)
        aligned.attrs = returns.attrs
        returns = aligned
        priced = None
    return returns, merged


def _closed_rows(priced: Flags, index: pd.DatetimeIndex) -> Flags:
    """The rows on which five-day assets do not trade, each judged by the rows up to it."""
    closed = np.zeros(len(index), dtype=bool)
    if priced.all() or len(index) < 3:
        return closed
    days = day_numbers(index)
    weekend = days % 7 >= 5
    steps = np.minimum.accumulate(np.diff(days, prepend=days[0] - 2))
    mixed = _after_start_up(np.maximum.accumulate(weekend) & (steps == 1), days)
    if not mixed.any():
        return closed
    last_day = np.maximum.accumulate(np.where(priced, days[:, None], days[0] - 1))
    five_day = _five_day_assets(priced, days, last_day)
    trading = np.count_nonzero(five_day & priced, axis=1)
    known = np.count_nonzero(five_day, axis=1)
    silence = weekdays_up_to(days)[:, None] - weekdays_up_to(last_day)
    least = np.where(five_day, silence, len(index) + 9).min(axis=1)
    stopped_together = np.count_nonzero(five_day & (silence == least[:, None]), axis=1)
    longest = np.where(stopped_together > 1, _HOLIDAY_OF_SEVERAL, _HOLIDAY_OF_ONE)
    holiday = (trading == 0) & (least <= longest)
    return np.asarray(mixed & (known > 0) & np.where(weekend, 2 * trading <= known, holiday))


def _five_day_assets(priced: Flags, days: Integers, last_day: Integers) -> Flags:
    """By each row, the daily assets that have sat out a weekend and hardly trade at any."""
    first_day = days[priced.argmax(axis=0)]
    prices = np.cumsum(priced, axis=0)
    at_weekends = np.cumsum(priced & (days % 7 >= 5)[:, None], axis=0)
    daily = np.maximum.accumulate((prices >= 2) & (prices > 0.4 * (last_day - first_day)))
    five_day = daily & (last_day // 7 > first_day // 7)
    five_day &= at_weekends < _MOST_WEEKEND_SHARE * prices
    return _after_start_up(five_day, days)


def _after_start_up(known: Flags, days: Integers) -> Flags:
    start_up = int(np.searchsorted(days, days[0] + START_UP_DAYS))
    known[:start_up] = known[start_up - 1]
    return known


def _compound(values: Floats, closed: Flags) -> Floats:
    kept = np.flatnonzero(~closed)
    starts = np.concatenate([[0], kept[:-1] + 1])
    used = values[: kept[-1] + 1]
    growth = np.multiply.reduceat(np.where(np.isnan(used), 1.0, 1 + used), starts)
    moved_while_closed = np.logical_or.reduceat(~np.isnan(used) & closed[: len(used), None], starts)
    return np.where(moved_while_closed, growth - 1, values[kept])
