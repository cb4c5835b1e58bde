"""How many rows make a year."""

from contextlib import suppress
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, OptionError, warn
from scs_bt._base.mentions import option

from .dates import Bars, day_numbers

PeriodsPerYear: TypeAlias = float | Literal["calendar"] | None

# Between weekly and daily data.
DAILY_OR_FASTER = 100
# The one look ahead: rows in the first two weeks are judged by what those two weeks show.
START_UP_DAYS = 14
YEAR_DAYS = 365.25
# For how many days a market without prices counts as closed, in daily or faster data.
DEFAULT_MAX_GAP = 14

# Least and most days between two rows, and the rows that then make a year.
_SLOW_SPACINGS = (
    (4, 10, 52.0),
    (12, 17, 26.0),
    (25, 36, 12.0),
    (84, 98, 4.0),
    (175, 190, 2.0),
    (355, 376, 1.0),
)
_LONGEST_WEEKEND = 5
# 250, 252 and 261 all describe weekdays; 252 does not describe six days a week.
_CONTRADICTION = 1.12
_REMEDY = f"Pass {option('periods_per_year', ...)}, such as 252 for weekdays or 12 for months."


def periods_per_year(index: pd.Index) -> float:
    """Infer the rows in a year: 252 for weekdays, 365 for every day, else 52, 26, 12, 4, 2 or 1.

    A week of six days has as many as the dates show. Intraday data gives the usual number of rows
    in a day times the days in a year.
    """
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        raise DataError(f"The periods in a year cannot be told without two dates. {_REMEDY}")
    days, rows = np.unique(day_numbers(index), return_counts=True)
    if len(index) >= 1.5 * len(days):
        usual = float(np.median(rows[1:-1] if len(rows) > 2 else rows.max()))
        # A week of currency trading starts with a few hours on Sunday, which are no sixth day.
        return usual * _days_per_year(days[2 * rows >= usual])
    gaps = np.diff(days)
    close = gaps.min() <= 3 and np.median(gaps) < 4 and _mostly(gaps <= _LONGEST_WEEKEND)
    if close and np.median(np.diff(weekdays_up_to(days - 1))) <= 1.5:
        return _days_per_year(days)
    for least, most, periods in _SLOW_SPACINGS:
        if least <= np.median(gaps) <= most and _mostly((gaps >= least) & (gaps <= most)):
            return periods
    raise DataError(
        f"The periods in a year cannot be told from dates that are {gaps.min()} to {gaps.max()} "
        f"days apart. {_REMEDY}"
    )


def periods_or(index: pd.Index, otherwise: float) -> float:
    """``periods_per_year``, if the dates tell it."""
    with suppress(DataError):
        return periods_per_year(index)
    return otherwise


def check_periods(given: object, index: pd.Index) -> float | None:
    """The argument ``periods_per_year``, with a warning if it contradicts the dates."""
    if given is None:
        return None
    if is_calendar(given):
        if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
            raise OptionError(
                f"{option('periods_per_year', 'calendar')} needs rows with dates. Give the number "
                "of rows in a year, such as 252 for weekdays or 12 for months."
            )
        return counted_periods(index)
    hint = "It is 252 for weekdays, or 'calendar' to count the rows in a year."
    periods = real_number("periods_per_year", given, 0.1, hint=hint)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        counted = counted_periods(index)
        shown = periods_or(index, counted)
        if all(max(periods / rows, rows / periods) > _CONTRADICTION for rows in (shown, counted)):
            warn(
                f"{option('periods_per_year', periods)} contradicts the dates, which have about "
                f"{shown:,.0f} rows a year. Yearly figures will not be those of calendar years."
            )
    return periods


def is_calendar(given: object) -> bool:
    """Whether the argument ``periods_per_year`` asks for calendar years."""
    return isinstance(given, str) and given == "calendar"


def counted_periods(dates: pd.Index) -> float:
    """The rows after the first, over the calendar years that they take."""
    return (len(dates) - 1) / years_spanned(dates)


def years_by_row(dates: pd.Index) -> Floats:
    """The calendar years since the row before. The first row is taken to be like the second."""
    years = np.asarray(dates[1:] - dates[:-1]) / np.timedelta64(1, "D") / YEAR_DAYS
    return np.concatenate([years[:1], years])


def periods_so_far(index: pd.Index) -> Floats:
    """By row, the periods in a year as the year before showed them, for use in decisions."""
    # Dates of no one frequency are refused, even if they start with one.
    periods_per_year(index)
    days = day_numbers(index)
    edges = np.searchsorted(days, days[0] + np.arange(0, days[-1] - days[0] + 366, 365))
    periods = np.full(len(index), _opening(index, START_UP_DAYS))
    for first, last in pairwise(edges if periods[0] > DAILY_OR_FASTER else ()):
        periods[last:] = periods_or(index[first:last], periods[last - 1])
    return periods


def opening_periods(index: pd.Index) -> float:
    """The periods in the first year, which no later row can change."""
    return _opening(index, 365)


def is_daily_or_faster(index: pd.Index) -> bool:
    """Whether the rows are at most daily, judged by the first ones, however irregular."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return False
    return bool(np.median(np.diff(day_numbers(index[:START_UP_DAYS]))) < 4)


def default_max_gap(index: pd.Index) -> int:
    return DEFAULT_MAX_GAP if is_daily_or_faster(index) else 0


def true_times(bars: Bars) -> pd.Index:
    """Dates whose differences are the time that passed, even when the clocks change."""
    if not bars.intraday or bars.zone is None:
        return bars.index
    rows, _ = bars.on_one_clock("returns", pd.DatetimeIndex([], tz="UTC"))
    return pd.DatetimeIndex(rows)


def years_spanned(dates: pd.Index) -> float:
    """The calendar years from the first of ``dates`` to the last."""
    return float((dates[-1] - dates[0]) / pd.Timedelta(days=1) / YEAR_DAYS)


def weekdays_up_to(days: Integers) -> Integers:
    return 5 * (days // 7) + np.minimum(days % 7, 4)


def _opening(index: pd.Index, length: int) -> float:
    """The frequency of the first ``length`` days and three rows, doubled until it can be told."""
    if isinstance(index, pd.DatetimeIndex):
        days = day_numbers(index)
        rows = max(3, int(np.searchsorted(days, days[0] + length)))
        while rows < len(index):
            if periods := periods_or(index[:rows], 0.0):
                return periods
            rows *= 2
    return periods_per_year(index)


def _mostly(holds: Flags) -> bool:
    return bool(np.count_nonzero(~holds) <= max(1, 0.15 * len(holds)))


def _days_per_year(days: Integers) -> float:
    """The trading days in a year, judged by the two days of the week with the fewest rows."""
    possible = np.bincount(np.arange(days[0], days[-1] + 1) % 7, minlength=7)
    traded = np.bincount(days % 7, minlength=7)
    shares = np.sort(np.where(possible, traded / np.maximum(possible, 1), np.arange(7) < 5))
    extra_days = shares[:2].sum() / shares[2:].mean()
    if extra_days > 1.5 and (shares[0] >= 0.9 * shares[-1] or len(days) < 365):
        return 365.0
    counted = float(np.round(shares.sum() * YEAR_DAYS / 7))
    return counted if extra_days > 0.1 else 252.0
