"""From times to the rows they belong to: a daily bar keeps its local calendar date."""

from dataclasses import replace

import numpy as np

from scs_bt._base.errors import DataError
from scs_bt._reading.cells.stamps import Stamps, Times, day_numbers, weekday_counts
from scs_bt._reading.findings import Findings
from scs_bt._reading.tables.table import Quotes

_HOUR = np.timedelta64(1, "h")
_QUARTER_HOUR_IN_MICROSECONDS = 900_000_000
# Days by which two vendors' ends of the same month can differ.
_MONTH_END_SLACK = 6


def settle_times(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """Drop the time of day from daily or slower bars, and put intraday bars on one clock."""
    stamps = [each.stamps for each in quotes if each.stamps]
    if len(stamps) < len(quotes):
        return quotes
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
    return [
        replace(each, stamps=Stamps(local, old.offsets))
        for each, old, local in zip(quotes, stamps, times, strict=True)
    ]


def _is_intraday(times: Times) -> bool:
    if not (times != times.astype("datetime64[D]")).any():
        return False
    return len(np.unique(times)) >= 1.5 * len(np.unique(day_numbers(times)))


def _local_days(stamps: Stamps, findings: Findings) -> Times:
    days = stamps.local.astype("datetime64[D]").astype("datetime64[us]")
    if (stamps.offsets == 0).all() and (stamps.local - days >= 11 * _HOUR).any():
        # Midnight in Tokyo or Berlin is the evening before in UTC.
        shifted = np.where(stamps.local - days >= 11 * _HOUR, days + 24 * _HOUR, days)
        before, after = weekday_counts(days), weekday_counts(shifted)
        if before[6] and not after[5:].any() and np.count_nonzero(after) == 5:
            findings.note(
                "The UTC times fall on the evening before each weekday, and were read as the "
                "start of that day on an exchange to the east."
            )
            return shifted
        on_the_clock = not (stamps.local.astype(np.int64) % _QUARTER_HOUR_IN_MICROSECONDS).any()
        if before[5:].any() and on_the_clock:
            findings.note(
                "Times late in the UTC day keep their UTC date. If they are midnights on an "
                "exchange to the east, convert them to its time zone."
            )
    return days


def _on_one_clock(stamps: list[Stamps], findings: Findings) -> list[Times]:
    offsets = np.unique(np.concatenate([each.offsets for each in stamps]))
    if len(offsets) == 1:
        return [each.local for each in stamps]
    if np.isnan(offsets).any():
        raise DataError("Some intraday times have a time zone and some have none. Write all alike.")
    findings.note("The intraday times have several offsets from UTC, and are given in UTC.")
    return [each.local - each.offsets.astype("timedelta64[m]") for each in stamps]


def _on_common_month_ends(times: list[Times], findings: Findings) -> list[Times]:
    """One vendor ends March on the 28th and another on the 31st: that is one row, not two."""
    for each in times:
        days = np.unique(each)
        if len(np.unique(days.astype("datetime64[M]"))) < len(days):
            return times
    days = np.unique(np.concatenate(times))
    months = days.astype("datetime64[M]")
    ends = days[np.searchsorted(months, months, side="right") - 1]
    ends = np.where(ends - days <= _MONTH_END_SLACK * 24 * _HOUR, ends, days)
    if (ends == days).all() or len(np.unique(months)) < 3:
        return times
    findings.note("Dates a few days apart in the same month were joined on the latest of them.")
    return [ends[np.searchsorted(days, each)] for each in times]
