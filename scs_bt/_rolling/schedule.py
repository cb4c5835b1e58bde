"""The rows on which decisions are made, and the window that each one sees."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Number
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number, true_or_false, whole_number
from scs_bt._base.arrays import Integers
from scs_bt._base.errors import DataError, OptionError, unknown_name
from scs_bt._base.text import row_label
from scs_bt._data.frequency import periods_per_year
from scs_bt._sets.settings import FEWEST_ROWS

from .inputs import Data
from .market import Market

# A calendar period, a number of rows, or dates; once checked, the dates are ISO text.
Schedule: TypeAlias = str | int | Iterable[object]
Rebalance: TypeAlias = str | int | tuple[str, ...]

DEFAULT_MAX_MISSING = 0.05
_DEFAULT_YEARS = 3
_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_DAY = pd.Timedelta(days=1)
_RECENT_ROWS = 60


@dataclass(frozen=True)
class WindowRules:
    """``warm_up`` rows precede the first decision: the window, or a sweep's longest."""

    window: int
    warm_up: int
    expanding: bool
    rebalance: Rebalance
    max_missing: float

    def start(self, row: int) -> int:
        """The first row of the window that ends at ``row``."""
        return 0 if self.expanding else row + 1 - self.window

    def scheduled_rows(self, market: Market) -> Integers:
        return decision_rows(market.index, self.rebalance, self.warm_up - 1)

    def traded_rows(self, market: Market, lag: int | None) -> Integers:
        """The decision rows whose trade, if there is any, comes before the last row."""
        rows, condition = self.scheduled_rows(market), ""
        if lag is not None:
            rows = rows[rows < max(0, len(market.index) - 1 - lag)]
            condition = f" that leaves a row to hold after a lag of {lag}"
        if len(rows):
            return rows
        first, last = (row_label(market.index[row]) for row in (self.warm_up - 1, -1))
        raise OptionError(
            f"No rebalance date{condition} falls between {first}, where the first window of "
            f"{self.warm_up} rows ends, and {last}, where the data ends. "
            "Pass a shorter window, another rebalance, or more data."
        )


def make_rules(
    data: Data, window: object, expanding: object, rebalance: object, max_missing: object
) -> WindowRules:
    """Check the arguments of the same names."""
    if window is None:
        periods = data.periods_per_year or periods_per_year(data.market.index)
        window = round(_DEFAULT_YEARS * periods)
    hint = "It counts rows: three years of weekdays are 756."
    if isinstance(window, list | tuple):
        hint = "To run several, use scs_bt.sweep."
    rows = whole_number("window", window, FEWEST_ROWS, hint)
    if rows > len(data.market.index):
        raise OptionError(
            f"The window of {rows} rows is longer than the data, which has "
            f"{len(data.market.index)}. Pass a shorter window, or more data."
        )
    share = "It is a share of the window's rows: 0.05 is 5%."
    return WindowRules(
        window=rows,
        warm_up=rows,
        expanding=true_or_false("expanding", expanding),
        rebalance=check_rebalance(rebalance),
        max_missing=real_number("max_missing", max_missing, 0, 1, share),
    )


def check_rebalance(rebalance: object) -> Rebalance:
    """``rebalance`` as plain data."""
    if isinstance(rebalance, str):
        return _period(rebalance)
    if isinstance(rebalance, Number):
        return whole_number("rebalance", rebalance, 1)
    if not isinstance(rebalance, Iterable):
        raise OptionError(
            f"rebalance must be one of {', '.join(_PERIODS)}, a number of rows, or a list of "
            f"dates, not {rebalance!r}."
        )
    dates = sorted({_as_date(date) for date in rebalance})
    if not dates:
        raise OptionError("rebalance is an empty list. Give it at least one date.")
    return tuple(row_label(date) for date in dates)


def decision_rows(index: pd.Index, rebalance: Rebalance, first: int) -> Integers:
    """The decision rows from row ``first`` on, in order."""
    if isinstance(rebalance, int):
        return np.arange(first, len(index), rebalance, dtype=np.int64)
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(
            "The returns have no dates, so they cannot be rebalanced by the calendar. "
            "Pass a number of rows, such as rebalance=21, or returns with a DatetimeIndex."
        )
    if isinstance(rebalance, str):
        extended = pd.DatetimeIndex(index.append(pd.DatetimeIndex([_soonest_next(index)])))
        periods = extended.to_period(_PERIODS[rebalance])
        rows = np.flatnonzero(periods[1:] != periods[:-1])
    else:
        dates = pd.DatetimeIndex([pd.Timestamp(date) for date in rebalance]).to_numpy()
        # A date beyond the data has not come yet, and must not fall back on the last row.
        reached = dates[dates < _soonest_next(index).to_datetime64()]
        rows = np.unique(np.searchsorted(index.to_numpy(), reached, side="right") - 1)
    return rows[rows >= first].astype(np.int64)


def _period(name: str) -> str:
    if name in _PERIODS:
        return name
    if name.casefold() in ("daily", "day", "d"):
        raise OptionError(f"Unknown rebalance {name!r}. For every row, pass rebalance=1.")
    raise OptionError(
        f"{unknown_name('rebalance', name, _PERIODS)} Or give a number of rows, or a list of dates."
    )


def _as_date(date: object) -> pd.Timestamp:
    stamp: object = None
    try:
        if isinstance(date, str):
            stamp = pd.Timestamp(datetime.datetime.fromisoformat(date))
        elif isinstance(date, datetime.date | np.datetime64):
            stamp = pd.Timestamp(date)
    except ValueError:
        pass
    if not isinstance(stamp, pd.Timestamp):
        raise OptionError(f"rebalance lists {date!r}, which is no date. Write dates as 2020-01-31.")
    return stamp.tz_localize(None)


def _soonest_next(index: pd.DatetimeIndex) -> pd.Timestamp:
    """The soonest that another row could come: a period is not over because the data stops."""
    recent, last = index[-_RECENT_ROWS:], index[-1]
    step = (recent[1:] - recent[:-1]).min() if len(recent) > 1 else _DAY
    if step >= 25 * _DAY:
        months = round(step / _DAY / 30.4)
        # Months differ in length, and their rows may fall on the first day or the last.
        return max((last.to_period("M") + months).to_timestamp(), last + step - 7 * _DAY)
    following = last + step
    if step == _DAY and len(recent) > 7:
        weekdays = set(recent.day_of_week)
        while following.day_of_week not in weekdays:
            following += _DAY
    return following
