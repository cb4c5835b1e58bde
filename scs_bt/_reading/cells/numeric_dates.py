"""Dates written as plain numbers: 20240220, 202402, 2024, spreadsheet serials and Unix times."""

import numpy as np

from scs_bt._base.arrays import Floats

from .stamps import NO_TIME, Times, compose

SERIAL, UNIX = "spreadsheet serial number", "Unix time"


def numeric_dates(numbers: Floats) -> tuple[str, Times] | None:
    """The form that most of ``numbers`` have, and their dates (NaT for the others)."""
    for form, read in _FORMS.items():
        times = read(np.clip(np.nan_to_num(numbers), 0, 9e18))
        if np.count_nonzero(~np.isnat(times)) > 0.8 * len(numbers) - (len(numbers) > 2):
            return form, times
    return None


def _whole(numbers: Floats) -> np.ndarray:
    return np.where((numbers % 1 == 0) & (numbers < 1e9), numbers, 0).astype(np.int64)


def _days(numbers: Floats) -> Times:
    whole = _whole(numbers)
    return compose(whole // 10_000, whole // 100 % 100, whole % 100)


def _months(numbers: Floats) -> Times:
    whole = _whole(numbers)
    return compose(whole // 100, whole % 100)


def _years(numbers: Floats) -> Times:
    return compose(_whole(numbers), np.full(len(numbers), 12))


def _days_with_clock(numbers: Floats) -> Times:
    days, clock = np.divmod(np.where(numbers < 1e13, numbers * 100, numbers), 1e6)
    hours, minutes, seconds = clock // 10_000, clock // 100 % 100, clock % 100
    times = _days(days) + (3600 * hours + 60 * minutes + seconds).astype("timedelta64[s]")
    return np.where((hours < 24) & (minutes < 60) & (seconds < 60), times, NO_TIME)


def _serials(numbers: Floats) -> Times:
    possible = (numbers >= 3000) & (numbers < 75_000)
    seconds = np.round(np.where(possible, numbers, 0) * 86_400).astype("timedelta64[s]")
    return np.where(possible, np.datetime64("1899-12-30", "us") + seconds, NO_TIME)


def _unix_times(numbers: Floats) -> Times:
    """Seconds to nanoseconds, told cell by cell: exchanges have changed units in mid-file."""
    thousands = np.floor(np.log10(np.maximum(numbers, 1e8) / 1e8) / 3)
    seconds = numbers / 1000**thousands
    possible = (seconds >= 1e8) & (seconds < 4.2e9)
    ticks = np.round(np.where(possible, seconds, 0) * 1000).astype("datetime64[ms]")
    return np.where(possible, ticks.astype("datetime64[us]"), NO_TIME)


_FORMS = {
    "YYYYMMDD": _days,
    "YYYYMM": _months,
    "YYYY": _years,
    "YYYYMMDDhhmmss": _days_with_clock,
    SERIAL: _serials,
    UNIX: _unix_times,
}
