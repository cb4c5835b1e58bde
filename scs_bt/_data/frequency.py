"""How many rows make a year."""

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError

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
_REMEDY = "Pass periods_per_year=, such as 252 for weekdays or 12 for months."


def periods_per_year(index: pd.Index) -> float:
    """Infer the rows in a year: 252 for weekdays, 365 for every day, else 52, 26, 12, 4, 2 or 1.

    Intraday data gives the usual number of rows in a day times 252 or 365.
    """
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        raise DataError(f"The periods in a year cannot be told without two dates. {_REMEDY}")
    stamps = index.tz_localize(None).to_numpy()
    days, rows = np.unique(stamps.astype("datetime64[D]").astype(np.int64), return_counts=True)
    if len(index) >= 1.5 * len(days):
        whole_days = rows[1:-1] if len(rows) > 2 else rows.max()
        return float(np.median(whole_days)) * _days_per_year(days)
    gaps = np.diff(days)
    if gaps.min() <= 3 and np.median(gaps) < 4 and _mostly(gaps <= _LONGEST_WEEKEND):
        dates = days.astype("datetime64[D]")
        if np.median(np.busday_count(dates[:-1], dates[1:])) <= 1.5:
            return _days_per_year(days)
    for least, most, periods in _SLOW_SPACINGS:
        if least <= np.median(gaps) <= most and _mostly((gaps >= least) & (gaps <= most)):
            return periods
    raise DataError(
        f"The periods in a year cannot be told from dates that are {gaps.min()} to {gaps.max()} "
        f"days apart. {_REMEDY}"
    )


def _mostly(holds: np.ndarray) -> bool:
    return bool(np.count_nonzero(~holds) <= max(1, 0.15 * len(holds)))


def _days_per_year(days: np.ndarray) -> float:
    """365 only if every day of the week trades: six-day and Sunday-to-Thursday weeks give 252."""
    possible = np.bincount(np.arange(days[0], days[-1] + 1) % 7, minlength=7)
    traded = np.bincount(days % 7, minlength=7)
    saturday, sunday = 2, 3  # Day 0, 1970-01-01, was a Thursday.
    every_day = traded[saturday] and traded[sunday] and (2 * traded >= possible).all()
    return 365.0 if every_day else 252.0
