"""Parsed dates, and the calendar arithmetic that builds them."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers

Times: TypeAlias = NDArray[np.datetime64]
FIRST_YEAR, LAST_YEAR = 1700, 2199
NO_TIME = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Stamps:
    """Times on the local clock, and its minutes ahead of UTC (NaN where that is not stated)."""

    local: Times
    offsets: Floats

    def take(self, positions: Integers | Flags) -> "Stamps":
        return Stamps(self.local[positions], self.offsets[positions])


def compose(years: Integers, months: Integers, days: Integers | None = None) -> Times:
    """Dates from their parts: the month's last day without ``days``, NaT if impossible."""
    month = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    last = (month + 1).astype("datetime64[D]") - 1
    dates = last if days is None else month.astype("datetime64[D]") + (days - 1)
    possible = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12)
    possible &= (dates >= month) & (dates <= last)
    return np.where(possible, dates.astype("datetime64[us]"), NO_TIME)


def day_numbers(times: Times) -> Integers:
    """Days since 1970."""
    return times.astype("datetime64[D]").astype(np.int64)


def weekday_counts(times: Times) -> Integers:
    """How many of the dates fall on Monday, Tuesday and so on."""
    return np.bincount((day_numbers(times) + 3) % 7, minlength=7)


def disorder(times: Times) -> float:
    """The share of steps that go against the main direction: 0 if sorted either way."""
    steps = np.diff(times[~np.isnat(times)].astype(np.int64))
    return float(min((steps > 0).sum(), (steps < 0).sum()) / max(1, len(steps)))
