"""Every date from the user: read here, and laid on the rows here.

A time in another zone is converted. A date without a time means that day's bar, and a month or a
year all of its bars. Rows are labelled in their own local time.
"""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from scs_bt._base.arrays import Flags, Integers
from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label

from .date_forms import Times as Times
from .date_forms import disorder, split_date
from .date_parser import Stamps, UnclearDatesError, parse_dates

When: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period | None

# The key in a table's ``attrs`` for the zone of its local times.
ZONE = "time_zone"

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.]?(\d\d|(?<=\D)\d)(?:[-/.]?(\d\d|(?<=\D)\d))?)?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# Wider than what can be parsed, so that odd dates are refused and never pass for mere labels.
_LIKE_A_DATE = re.compile(
    rf"(?i)\d+[-/. ]\d\d?[-/. ]\d\d|\b{_MONTH}[a-z]*\W+\d|\d\W*{_MONTH}|\d\W+\w+\W+\d{{4}}\b"
    r"|^(1[89]|2[01])\d\d([-/.QMW年 ]{1,2}\d|\d\d$|\d{4}\b)|^Q?\d\d?[-/. ](1[89]|2[01])\d\d$"
)
_MOST_LABELS_JUDGED = 200


def read_dates(labels: pd.Index, name: str = "returns") -> pd.Index:
    """A DatetimeIndex, in its zone, if the labels are dates of any kind; else ``labels``."""
    if isinstance(labels, pd.PeriodIndex):
        ends = labels.to_timestamp(how="end").normalize()
        return ends if ends.is_unique or not labels.is_unique else labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex | pd.MultiIndex) or labels.dtype.kind not in "OM":
        return labels
    known = labels.dropna().tolist()
    if known and all(isinstance(label, datetime.date | np.datetime64) for label in known):
        return _from_objects(labels, name)
    sample = [str(label) for label in known[:: 1 + len(known) // _MOST_LABELS_JUDGED]]
    like_dates = sum(bool(split_date(text) or _LIKE_A_DATE.search(text)) for text in sample)
    return _from_text(labels, name) if 2 * like_dates > len(sample) else labels


def stamps_as_index(stamps: Stamps, name: str) -> pd.DatetimeIndex:
    """Parsed times as an index, at the first one's offset from UTC if they state any."""
    local = pd.DatetimeIndex(stamps.local)
    offsets = stamps.offsets[~np.isnat(stamps.local)]
    if not _needs_zone(
        local, [None if np.isnan(each) else each for each in np.unique(offsets)], name
    ):
        return local
    instants = local - pd.to_timedelta(stamps.offsets, unit="min")
    zone = datetime.timezone(datetime.timedelta(minutes=offsets[0]))
    return instants.as_unit("us").tz_localize("UTC").tz_convert(zone)


def as_dates(labels: pd.Index) -> pd.Index:
    """Dates in local time. Only bars in an hour that the clocks repeat need to keep their zone."""
    dates = read_dates(labels)
    if not isinstance(dates, pd.DatetimeIndex) or dates.tz is None:
        return dates
    local = dates.tz_localize(None)
    repeated = local.tz_localize(dates.tz, ambiguous="NaT").hasnans and Bars(dates).intraday
    return dates if repeated else local


def check_order(dates: pd.DatetimeIndex, name: str = "returns") -> None:
    """Refuse dates that are missing, repeated or out of order."""
    if dates.is_monotonic_increasing and dates.is_unique:
        return
    if dates.hasnans:
        raise DataError(
            f"The date of row {int(dates.isna().argmax()) + 1} of {name} is missing (NaT). "
            "Give the row its date, or drop it."
        )
    if not dates.is_unique:
        repeated = quote_names(map(row_label, dates[dates.duplicated()].unique()))
        raise DataError(
            f"Duplicate dates in {name}: {repeated}. Keep one row for each. Times that repeat "
            "when the clocks change need their time zone."
        )
    row = int(np.argmax(dates[1:] < dates[:-1]))
    raise DataError(
        f"The dates of {name} are out of order: {row_label(dates[row + 1])} comes after "
        f"{row_label(dates[row])}. Put them in ascending order: {name}.iloc[::-1] if the newest "
        f"is first, or {name}.sort_index() if they are not text."
    )


def zone_name(dates: pd.Index) -> str | None:
    zone = getattr(dates, "tz", None)
    return None if zone is None else str(pa.timestamp("s", zone).tz)


def day_numbers(dates: pd.Index) -> Integers:
    """The local calendar day of each date. Day 0 is a Monday."""
    stamps = dates if isinstance(dates, pd.DatetimeIndex) else pd.DatetimeIndex(dates)
    # Every set asks, and making a new index takes longer than the rest.
    local = (stamps if stamps.tz is None else stamps.tz_localize(None)).to_numpy()
    return local.astype("datetime64[D]").astype(np.int64) + 3


def period_of(name: str, when: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last moment of one year, quarter, month, day or time."""
    text = str(when).strip()
    with suppress(ValueError):
        if isinstance(when, str | Integral) and (parts := _YEAR_FIRST.fullmatch(text)):
            when = pd.Period("-".join(part.zfill(2) for part in parts.groups() if part))
        elif isinstance(when, str) and re.fullmatch(r"(?i)\d{4}-?Q[1-4]", text):
            when = pd.Period(text, "Q")
        if isinstance(when, pd.Period):
            return when.start_time, when.end_time
        if isinstance(when, datetime.date | np.datetime64 | str) and re.match(r"\d{4}-\d\d", text):
            moment = pd.Timestamp(when)
            is_day = moment.tz is None and moment == moment.normalize()
            whole = is_day and not isinstance(when, str)
            return moment, moment.to_period("D").end_time if whole else moment
    shown = repr(when) if "\n" not in repr(when) else f"this {type(when).__name__}"
    raise OptionError(
        f"{option(name)} has {shown}, which is no date. Write one as '2020-01-31', '2020-01' or "
        "'2020'."
    )


def check_span(start: object, end: object) -> None:
    """Check ``start`` and ``end`` before there are any rows."""
    first = None if start is None else period_of("start", start)[0]
    last = None if end is None else period_of("end", end)[1]
    if first and last and (first.tz is None) == (last.tz is None) and first > last:
        raise OptionError(
            f"{option('start')} {start!r} is after {option('end')} {end!r}. Swap them."
        )


class Bars:
    """The rows of a table in time. ``zone`` is that of labels in local time, if it is known."""

    def __init__(self, index: pd.Index, zone: str | None = None) -> None:
        self.index = index
        self.zone = zone_name(index) or zone
        self.dated = isinstance(index, pd.DatetimeIndex)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        zone = table.attrs.get(ZONE)
        # A user's own attribute of that name may hold anything.
        with suppress(KeyError, TypeError, ValueError):
            return cls(table.index, zone and zone_name(pd.DatetimeIndex([], tz=zone)))
        return cls(table.index)

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """What the clock on the wall showed."""
        return pd.DatetimeIndex(self.index).tz_localize(None)

    @cached_property
    def intraday(self) -> bool:
        return self.dated and self.local.nunique() > self.local.normalize().nunique()

    def covers(self, start: object, end: object) -> Flags:
        """The rows from ``start`` to ``end``, both included. The rows may be in any order."""
        check_span(start, end)
        inside = np.ones(len(self.index), dtype=bool)
        for name, when, side in (("start", start, 0), ("end", end, 1)):
            if when is not None:
                if not self.dated:
                    raise DataError(
                        "The rows have no dates, so start and end cannot apply. Leave them out."
                    )
                rows, bound = self.as_bars(name, pd.DatetimeIndex([period_of(name, when)[side]]))
                inside &= rows <= bound if side else rows >= bound
        return inside

    def between(self, start: object, end: object) -> slice:
        """The rows from ``start`` to ``end``, of which there must be one."""
        if not len(rows := np.flatnonzero(self.covers(start, end))):
            raise DataError(
                f"No row lies between start and end: the returns run from "
                f"{row_label(self.index[0])} to {row_label(self.index[-1])}. "
                "Choose dates between these."
            )
        return slice(int(rows[0]), int(rows[-1]) + 1)

    def last_row_by(self, name: str, when: object) -> int:
        """The last row at or before the end of ``when``, or -1."""
        rows, (end,) = self.as_bars(name, pd.DatetimeIndex([period_of(name, when)[1]]))
        return int(np.searchsorted(rows, end, side="right")) - 1

    def as_bars(self, name: str, dates: pd.DatetimeIndex) -> tuple[Times, Times]:
        """As ``on_one_clock``, but where a day has one bar, any time of the day means that bar."""
        rows, times = self.on_one_clock(name, dates)
        if self.intraday:
            return rows, times
        return rows.astype("datetime64[D]"), times.astype("datetime64[D]")

    def on_one_clock(self, name: str, dates: pd.DatetimeIndex) -> tuple[Times, Times]:
        """The rows and ``dates``, as times that can be compared."""
        rows = pd.DatetimeIndex(self.index)
        own = dates.tz_localize(None)
        if dates.tz is None and rows.tz is None:
            return _times(rows), _times(dates)
        if self.intraday:
            if self.zone is None:
                raise DataError(
                    f"{name} has a time zone, but the times of the returns have none, so they "
                    "cannot be compared. Give the returns theirs, as in "
                    "returns.tz_localize('America/New_York')."
                )
            return _instants(rows, self.zone), _instants(dates, self.zone)
        if self.zone is None or dates.tz is None:
            return _times(self.local), _times(own)
        # Vendors stamp a daily bar at their own midnight, which then names a day and no moment.
        converted = dates.tz_convert(self.zone).tz_localize(None)
        is_day = (own == own.normalize()) & ~converted.isin(self.local)
        return _times(self.local), np.where(is_day, _times(own), _times(converted))


def _times(dates: pd.DatetimeIndex) -> Times:
    return dates.to_numpy().astype("datetime64[us]")


def _instants(dates: pd.DatetimeIndex, zone: str) -> Times:
    if dates.tz is None:
        earlier = np.ones(len(dates), dtype=bool)
        dates = dates.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")
    return _times(dates.tz_convert(None))


def _needs_zone(local: pd.DatetimeIndex, zones: Sequence[object], name: str) -> bool:
    """Whether the labels' zones matter. UTC offsets that change with the season do not name one.

    A daily bar needs only its own date, and so no zone.
    """
    stated = [zone is not None for zone in zones]
    if not any(stated) or (len(set(map(str, zones))) > 1 and not Bars(local).intraday):
        return False
    if not all(stated):
        raise DataError(f"Some times of {name} have a zone and some have none. Write all alike.")
    return True


def _from_objects(labels: pd.Index, name: str) -> pd.DatetimeIndex:
    try:
        stamps: list[Any] = [pd.NaT if pd.isna(label) else pd.Timestamp(label) for label in labels]
    except ValueError as error:
        raise DataError(f"The index of {name} holds an impossible date ({error}).") from None
    zones = [stamp.tzinfo for stamp in stamps if stamp is not pd.NaT]
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps], name=labels.name)
    if not _needs_zone(local, zones, name):
        return local
    return pd.DatetimeIndex([stamp.tz_convert(zones[0]) for stamp in stamps], name=labels.name)


def _from_text(labels: pd.Index, name: str) -> pd.DatetimeIndex:
    """The one reading that fits every label, or failing that, the one that puts them in order."""
    text = pd.Series(labels.astype("str")).fillna("").str.strip()
    try:
        stamps = parse_dates(text).stamps
    except UnclearDatesError as error:
        orders = [order for order, times in error.readings.items() if not disorder(times)]
        if len(orders) != 1:
            raise _unreadable(name, f"{error.cell!r} {error}") from None
        stamps = parse_dates(text, orders[0]).stamps
    if len(wrong := text[np.isnat(stamps.local) & labels.notna()]):
        raise _unreadable(name, f"{wrong.iloc[0]!r} is an impossible date, or none.")
    return stamps_as_index(stamps, name).rename(labels.name)


def _unreadable(name: str, cause: str) -> DataError:
    return DataError(
        f"The index of {name} holds dates as text, and {cause} Convert it, as in {name}.index = "
        f"pd.to_datetime({name}.index, format='%d/%m/%Y'), and drop any row that has no date."
    )
