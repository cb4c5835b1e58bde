"""The rows from ``start`` to ``end``."""

import datetime
import re
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags
from scs_bt._base.errors import DataError, OptionError
from scs_bt._data.labels import row_label

When: TypeAlias = str | int | datetime.date | np.datetime64 | None
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.]?(\d\d|(?<=\D)\d)(?:[-/.]?(\d\d|(?<=\D)\d))?)?")


@dataclass(frozen=True)
class Span:
    """Both ends are included, and a year, month or day is included whole."""

    first: pd.Timestamp | None
    last: pd.Timestamp | None

    @classmethod
    def between(cls, start: When, end: When) -> "Span":
        first = None if start is None else _bounds("start", start)[0]
        last = None if end is None else _bounds("end", end)[1]
        if first and last and first > last:
            raise OptionError(f"start {start!r} is after end {end!r}. Swap them.")
        return cls(first, last)

    def covers(self, dates: pd.Index) -> Flags:
        inside = np.ones(len(dates), dtype=bool)
        if self.first:
            inside &= dates >= self.first
        if self.last:
            inside &= dates <= self.last
        return inside

    def select(self, returns: pd.DataFrame) -> pd.DataFrame:
        if not (self.first or self.last):
            return returns
        if not isinstance(returns.index, pd.DatetimeIndex):
            raise DataError(
                "The source has no dates, so start and end cannot apply. Leave them out."
            )
        inside = self.covers(returns.index)
        if not inside.any():
            raise DataError(
                f"No row lies between start and end: the returns run from "
                f"{row_label(returns.index[0])} to {row_label(returns.index[-1])}. "
                "Choose dates between these."
            )
        return returns[inside]


def _bounds(name: str, when: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    text = str(when).strip()
    try:
        if isinstance(when, str | Integral | pd.Period) and (parts := _YEAR_FIRST.fullmatch(text)):
            period = pd.Period("-".join(part.zfill(2) for part in parts.groups() if part))
            return period.start_time, period.end_time
        if isinstance(when, datetime.date | np.datetime64 | str) and re.match(r"\d{4}-\d\d", text):
            moment = pd.Timestamp(when).tz_localize(None)
            is_day = moment == moment.normalize() and not isinstance(when, str)
            return moment, moment.to_period("D").end_time if is_day else moment
    except ValueError:
        pass
    raise OptionError(
        f"{name} must be a date such as '2020-01-31', '2020-01' or '2020', not {when!r}."
    )
