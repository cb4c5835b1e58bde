"""Daily risk-free returns, compounded over the weeks, months, quarters or years of the rows."""

import numpy as np
import pandas as pd

# How many days before its period's end the usual row may be dated. Vendors also date a bar by its
# start, a week by the Sunday before it, so only these dates show which days a row covers.
_DAYS_BEFORE_END = {"W": (2, 3), "M": (0, 4), "Q": (0, 4), "Y": (0, 4)}
# Markets have closed for twelve days. A longer silence is missing data.
_LONGEST_CLOSURE = pd.Timedelta(days=14)
_DAY = pd.Timedelta(days=1)


def compound_daily(rates: "pd.Series[float]", rows: pd.DatetimeIndex) -> "pd.Series[float] | None":
    """Each row earns the days after the row before it, up to its own; NaN if some are missing.

    None unless the rows are dated at the ends of consecutive calendar periods.
    """
    days, ends = pd.DatetimeIndex(rates.index).normalize(), rows.normalize()
    if (first_day := _first_day_covered(ends)) is None:
        return None
    starts = (ends[:-1] + _DAY).insert(0, first_day)
    growth, edges = 1 + rates.to_numpy(), days.searchsorted(ends + _DAY)
    parts = np.split(growth, [days.searchsorted(first_day), *edges])[1:-1]
    earned = np.array([part.prod() - 1 if len(part) else np.nan for part in parts])

    weekday = pd.offsets.BusinessDay()
    closures = np.flatnonzero(days[1:] - days[:-1] > _LONGEST_CLOSURE)
    for before, after in zip(days[closures], days[closures + 1], strict=True):
        earned[(ends >= before + weekday) & (starts <= after - weekday)] = np.nan
    earned[(starts <= days[0] - weekday) | (ends >= days[-1] + weekday)] = np.nan
    return pd.Series(earned, rows)


def _first_day_covered(ends: pd.DatetimeIndex) -> pd.Timestamp | None:
    for frequency, (least, most) in _DAYS_BEFORE_END.items():
        periods = ends.to_period(frequency)
        consecutive = periods.equals(pd.period_range(periods[0], periods=len(periods)))
        if consecutive and least <= np.median((periods.end_time - ends).days) <= most:
            return periods[0].start_time
    return None
