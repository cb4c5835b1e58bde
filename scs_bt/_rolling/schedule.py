"""The rows on which decisions are made, and the window that each one sees."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Number
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number, true_or_false, whole_number
from scs_bt._base.arrays import Integers
from scs_bt._base.errors import DataError, OptionError, unknown_name
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.dates import Bars, period_of
from scs_bt._sets.settings import FEWEST_ROWS

from .inputs import Data
from .market import Market

# A calendar period, a number of rows, or dates; once checked, the dates are ISO text.
Schedule: TypeAlias = str | int | Iterable[str | datetime.date | np.datetime64 | pd.Period]
Rebalance: TypeAlias = str | int | tuple[str, ...]

DEFAULT_MAX_MISSING = 0.05
_DEFAULT_YEARS = 3
_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_DAY = pd.Timedelta(days=1)
_RECENT_ROWS = 60
_SPAN = re.compile(r"(?i)(\d{1,4}) ?([dwmqy])(|ays?|eeks?|onths?|ears?)")
_UNIT_DAYS = {"d": 1, "w": 7, "m": 30.4, "q": 91.3, "y": 365.25}


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowOptions:
    """The public arguments that lay out the windows, as given, but for their length."""

    rebalance: Schedule
    expanding: bool
    max_missing: float
    legacy_rules: bool | None


@dataclass(frozen=True)
class WindowRules:
    """``warm_up`` rows precede the first decision: the window, or a sweep's longest.

    With ``legacy_rules``, as in release 1.0, no price counts as stale and no expanding window
    admits a late listing.
    """

    window: int
    warm_up: int
    expanding: bool
    rebalance: Rebalance
    max_missing: float
    legacy_rules: bool

    def scheduled_rows(self, market: Market) -> Integers:
        return decision_rows(market.bars, self.rebalance, self.warm_up - 1)

    def traded_rows(self, market: Market, lag: int | None) -> Integers:
        """The decision rows whose trade, if there is any, comes before the last row."""
        rows = self.scheduled_rows(market)
        condition = ""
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
    data: Data, window: int | None, options: WindowOptions, max_gap: int | None
) -> WindowRules:
    """Check the options against the data. ``max_gap`` is as it was given."""
    legacy_rules = max_gap == 0 if options.legacy_rules is None else options.legacy_rules
    rows = _window_rows(window, data)
    if rows > len(data.market.index):
        raise OptionError(
            f"The window of {rows} rows is longer than the data, which has "
            f"{len(data.market.index)}. Pass a shorter window, or more data."
        )
    share = "It is a share of the window's rows: 0.05 is 5%."
    return WindowRules(
        window=rows,
        warm_up=rows,
        expanding=true_or_false("expanding", options.expanding),
        rebalance=check_rebalance(options.rebalance, data.market.bars),
        max_missing=real_number("max_missing", options.max_missing, 0, 1, share),
        legacy_rules=true_or_false("legacy_rules", legacy_rules),
    )


def default_window(data: Data) -> int:
    return round(_DEFAULT_YEARS * data.opening_periods())


def check_rebalance(rebalance: object, bars: Bars) -> Rebalance:
    """``rebalance`` as plain data."""
    if isinstance(rebalance, str):
        return _period(rebalance)
    if isinstance(rebalance, Number):
        return whole_number("rebalance", rebalance, 1)
    if not isinstance(rebalance, Iterable) or getattr(rebalance, "ndim", 1) != 1:
        raise OptionError(
            f"{option('rebalance')} must be one of {', '.join(_PERIODS)}, a number of rows, or a "
            f"list of dates, not this {type(rebalance).__name__}."
        )
    dates = sorted({_as_text(date, bars) for date in rebalance})
    if not dates:
        raise OptionError(f"{option('rebalance')} is an empty list. Give it at least one date.")
    return tuple(dates)


def decision_rows(bars: Bars, rebalance: Rebalance, first: int) -> Integers:
    """The decision rows from row ``first`` on, in order."""
    count = len(bars.index)
    if isinstance(rebalance, int):
        return np.arange(first, count, min(rebalance, count), dtype=np.int64)
    if not bars.dated:
        raise DataError(
            "The returns have no dates, so they cannot be rebalanced by the calendar. Pass a "
            f"number of rows, such as {option('rebalance', 21)}, or returns with a DatetimeIndex."
        )
    extended = Bars(bars.index.insert(count, _soonest_next(bars)), bars.zone)
    if isinstance(rebalance, str):
        periods = extended.local.to_period(_PERIODS[rebalance])
        rows = np.flatnonzero(periods[1:] != periods[:-1])
    else:
        rows = np.unique([extended.last_row_by("rebalance", date) for date in rebalance])
    # A date beyond the data has not come yet, and must not fall back on the last row.
    return rows[(rows >= first) & (rows < count)].astype(np.int64)


def _window_rows(window: object, data: Data) -> int:
    index = data.market.index
    hint = "It counts rows: three years of weekdays are 756."
    if window is None:
        window = default_window(data)
    elif isinstance(window, list | tuple):
        hint = "To run several, use scs_bt.sweep."
    elif (span := _time_span(window)) is not None and data.market.bars.dated:
        rows = index.searchsorted(index[0] + span)
        hint = f"It counts rows, not time: here that span holds about {option('window', rows)}."
        hint = hint if rows < len(index) else "It counts rows, and the data is shorter than that."
    return whole_number("window", window, FEWEST_ROWS, hint)


def _time_span(window: object) -> pd.Timedelta | pd.offsets.BaseOffset | None:
    with suppress(ValueError, OverflowError):
        if isinstance(window, str) and (parts := _SPAN.fullmatch(window.strip())):
            return int(parts[1]) * _UNIT_DAYS[parts[2].lower()] * _DAY
        if isinstance(window, datetime.timedelta | np.timedelta64):
            return pd.Timedelta(window)
    return window if isinstance(window, pd.offsets.BaseOffset) else None


def _period(name: str) -> str:
    if name in _PERIODS:
        return name
    if name.casefold() in ("daily", "day", "d"):
        raise OptionError(
            f"Unknown rebalance {name!r}. For every row, pass {option('rebalance', 1)}."
        )
    raise OptionError(
        f"{unknown_name('rebalance', name, _PERIODS)} Or give a number of rows, or a list of dates."
    )


def _as_text(date: object, bars: Bars) -> str:
    """A day without a time. Where there is a bar at midnight, a timestamp can name that one."""
    if isinstance(date, Number):
        raise OptionError(
            f"{option('rebalance')} lists {date!r}, which is no date. Write dates as 2020-01-31."
        )
    first, last = period_of("rebalance", date)
    is_bar = isinstance(date, datetime.datetime | np.datetime64) and bars.intraday
    if first == last or (is_bar and first in bars.local):
        return str(first)
    return str(last.date()) if last - first > _DAY / 2 else str(last)


def _soonest_next(bars: Bars) -> pd.Timestamp:
    """The earliest date that a further row could have.

    The last row ends its month or week only if that date falls in the next one.
    """
    recent = pd.DatetimeIndex(bars.index[-_RECENT_ROWS:])
    last = recent[-1]
    step = (recent[1:] - recent[:-1]).min() if len(recent) > 1 else _DAY
    if step >= 25 * _DAY:
        months = round(step / _DAY / 30.4)
        # Months differ in length, and their rows may fall on the first day or the last.
        return max((last.to_period("M") + months).to_timestamp(), last + step - 7 * _DAY)
    following = last + step
    # Daily bars in UTC are 23 hours apart when the clocks go forward.
    if not bars.intraday and step < 2 * _DAY and len(recent) > 7:
        following = last + _DAY
        weekdays = set(recent.day_of_week)
        while following.day_of_week not in weekdays:
            following += _DAY
    return following
