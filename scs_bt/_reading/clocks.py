"""From the times in a source to the rows they belong to, across zones and changes of clock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._data.date_forms import days_since_1970, disorder, distinct, in_zone, weekday_counts
from scs_bt._data.date_parser import Stamps
from scs_bt._data.dates import Times

from .cells import Quotes
from .options import Findings

_HOUR = np.timedelta64(1, "h")
_DAY = 24 * _HOUR
_QUARTER_HOUR_IN_MICROSECONDS = 900_000_000
# By so much two vendors' ends of the same month can differ.
_MONTH_END_SLACK = 6 * _DAY
# Between them, these zones repeat the hours that exchanges' clocks repeat. Hours ahead of UTC:
_WINTER_HOURS = {
    "America/New_York": -5, "Europe/London": 0, "Europe/Berlin": 1, "Europe/Athens": 2,
    "Australia/Sydney": 10,
}  # fmt: skip


def settle_times(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """The quotes that have a value, at their rows' times.

    A daily or slower bar keeps its local calendar date, and intraday bars go on one clock.
    """
    undated = [each for each in quotes if not each.is_dated]
    if undated and (len(undated) < len(quotes) or len({len(q.values) for q in undated}) > 1):
        raise DataError(
            f"{undated[0].place.source!r} has no dates, so its rows cannot be matched with those "
            "of the other tables. Add a column of dates, or name it with "
            f"{option('date_column', ...)}."
        )
    quotes = quotes if undated else _without_summer_time(quotes, findings)
    quotes = [each.take(~np.isnan(each.values)) for each in quotes]
    if undated:
        return quotes
    quotes = list(map(_with_dates_of_neighbours, quotes))
    stamps = [each.stamps for each in quotes]
    zones = {each.zone for each in stamps}
    findings.zone = (zones.pop() or findings.zone) if len(zones) == 1 else None
    intraday = [_is_intraday(each.local) for each in stamps]
    if not any(intraday):
        times = _on_common_month_ends([_local_days(each, findings) for each in stamps], findings)
    elif any(not fast and len(each.local) > 3 for fast, each in zip(intraday, stamps, strict=True)):
        raise DataError(
            f"{quotes[intraday.index(True)].asset!r} has several rows a day and "
            f"{quotes[intraday.index(False)].asset!r} has not. Use data of one frequency."
        )
    else:
        times = _on_one_clock(stamps, findings)
    return [_at(each, local) for each, local in zip(quotes, times, strict=True)]


def _at(quotes: Quotes, times: Times) -> Quotes:
    return replace(quotes, stamps=replace(quotes.stamps, local=times))


def _with_dates_of_neighbours(quotes: Quotes) -> Quotes:
    """A row whose date is faulty lies between its neighbours, so it stands at both their dates."""
    unknown = np.isnat(quotes.times)
    if not unknown.any():
        return quotes
    good = np.flatnonzero(~unknown)
    bad = np.flatnonzero(unknown)
    if not len(good) or disorder(quotes.times):
        raise quotes.fault(bad[0])
    above = np.searchsorted(good, bad) - 1
    sides = good[np.concatenate([above, above + 1]).clip(0, len(good) - 1)]
    stamps = quotes.stamps.take(np.concatenate([good, sides]))
    return replace(quotes.take(np.concatenate([good, bad, bad])), stamps=stamps)


def _without_summer_time(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """Times without a zone that pass twice through the hour of a clock change go on one clock."""
    stamps = {id(each.stamps): each.stamps for each in quotes}
    if not all(np.isnan(each.offsets).all() for each in stamps.values()):
        return quotes
    times = (pd.DatetimeIndex(each.local) for each in stamps.values() if _is_intraday(each.local))
    repeating = next((each for each in times if not each.is_unique), None)
    for zone in _WINTER_HOURS:
        if repeating is not None and in_zone(repeating, zone).is_unique:
            findings.note(
                "The times repeat an hour when the clocks go back, and are given in winter time."
            )
            winter = np.timedelta64(_WINTER_HOURS[zone], "h")
            moments = (in_zone(pd.DatetimeIndex(each.times), zone) for each in quotes)
            return [
                _at(each, (aware.tz_convert(None) + winter).to_numpy())
                for each, aware in zip(quotes, moments, strict=True)
            ]
    return quotes


def _is_intraday(times: Times) -> bool:
    if not (times != times.astype("datetime64[D]")).any():
        return False
    return len(distinct(times)) >= 1.5 * len(distinct(days_since_1970(times)))


def _local_days(stamps: Stamps, findings: Findings) -> Times:
    """The calendar dates, moved by a day if a foreign zone has put them on the wrong weekdays."""
    days = stamps.local.astype("datetime64[D]").astype("datetime64[us]")
    if np.isnan(stamps.offsets).any() or not weekday_counts(days)[5:].any():
        return days
    clock = stamps.local - days
    # Tokyo's midnight is the day before in the west; further east, markets do open on Sunday.
    later = days + ((clock >= 6 * _HOUR) & (stamps.offsets.min() <= 60)) * _DAY
    # New York's close is the next morning in Tokyo.
    earlier = days - (clock < 12 * _HOUR) * _DAY
    for shifted in (later, earlier):
        if ((weekday_counts(shifted) > 0) == (np.arange(7) < 5)).all():
            findings.note(
                "In the file's time zone the bars fall a day beside the weekdays, and were given "
                "the dates of their own exchange."
            )
            return np.asarray(shifted)
    on_the_clock = not (stamps.local.astype(np.int64) % _QUARTER_HOUR_IN_MICROSECONDS).any()
    if not stamps.offsets.any() and (clock >= 11 * _HOUR).any() and on_the_clock:
        findings.note(
            "Times late in the UTC day keep their UTC date. If they are midnights on an exchange "
            "to the east, convert them to its time zone."
        )
    return days


def _on_one_clock(stamps: list[Stamps], findings: Findings) -> list[Times]:
    offsets = np.unique(np.concatenate([each.offsets for each in stamps]))
    if len(offsets) == 1:
        if findings.zone is None and not np.isnan(offsets[0]):
            hours, minutes = divmod(abs(int(offsets[0])), 60)
            findings.zone = f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}"
        return [each.local for each in stamps]
    if np.isnan(offsets).any():
        raise DataError("Some intraday times have a time zone and some have none. Write all alike.")
    findings.note("The intraday times have several offsets from UTC, and are given in UTC.")
    findings.zone = "UTC"
    return [each.local - each.offsets.astype("timedelta64[m]") for each in stamps]


def _on_common_month_ends(times: list[Times], findings: Findings) -> list[Times]:
    """One vendor ends March on the 28th and another on the 31st: that is one row, not two."""
    for each in times:
        days = distinct(each)
        if len(np.unique(days.astype("datetime64[M]"))) < len(days):
            return times
    days = distinct(np.concatenate(times))
    months = days.astype("datetime64[M]")
    ends = days[np.searchsorted(months, months, side="right") - 1]
    ends = np.where(ends - days <= _MONTH_END_SLACK, ends, days)
    if (ends == days).all() or len(np.unique(months)) < 3:
        return times
    findings.note("Dates a few days apart in the same month were joined on the latest of them.")
    return [ends[np.searchsorted(days, each)] for each in times]
