"""From a column of text to dates. Data files, side files and tables in memory all come here."""

import contextlib
import datetime
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option

from .date_forms import (
    FIRST_YEAR,
    FRACTION,
    LAST_YEAR,
    SERIAL,
    UNIX,
    DateText,
    Times,
    dates_in_order,
    disorder,
    in_western_years,
    in_zone,
    latest_year,
    leaves_doubt,
    likely_orders,
    numeric_dates,
    split_date,
    weekday_counts,
)
from .month_names import month_number

PLAIN_NUMBER = r"-?[0-9]+(?:[.,][0-9]+)?"
_DRESSED_NUMBER = re.compile("^(?:[-−]?[0-9]{1,3}(?:[,.' \xa0\u202f][0-9]{3}){2,}|−[0-9]+)$")
REWRITE = "Write the dates as YYYY-MM-DD."
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?)?"
_LAST_CLOCK = r"[T ]([0-9]{1,2}:[0-9]{2}[0-9:.]*(?: ?[AP]M)?(?:Z|[-+][0-9:]+)?)$"
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_ORDER_NAMES = {"dmy": "day-month-year", "mdy": "month-day-year", "ymd": "year-month-day"}


@dataclass(frozen=True)
class Stamps:
    """Local times, or the positions of undated rows; and minutes ahead of UTC, NaN if unstated."""

    local: np.ndarray
    offsets: Floats
    zone: str | None = None

    @classmethod
    def plain(cls, local: np.ndarray) -> "Stamps":
        return cls(local, np.full(len(local), np.nan))

    @classmethod
    def of_index(cls, index: pd.DatetimeIndex, zone: str | None = None) -> "Stamps":
        local = index.tz_localize(None).to_numpy().astype("datetime64[us]")
        if index.tz is None:
            return cls.plain(local)
        offsets = (local - index.tz_convert(None).to_numpy()) / np.timedelta64(1, "m")
        return cls(local, offsets, zone)

    def take(self, positions: Integers | Flags) -> "Stamps":
        return Stamps(self.local[positions], self.offsets[positions], self.zone)


class ParsedDates(NamedTuple):
    """The dates of a column, NaT for a cell that is none, and how they were written."""

    stamps: Stamps
    form: str
    # The order of day, month and year, if it mattered.
    order: str | None = None
    note: str = ""


class UnclearDatesError(ValueError):
    """The cells are dates, but which is not sure. The caller says where ``cell`` stands."""

    def __init__(self, cell: str, problem: str, readings: dict[str, Times] | None = None) -> None:
        super().__init__(problem)
        self.cell = cell
        # The dates by each order that fits, if the order is what is unclear.
        self.readings = readings or {}


def parse_dates(text: pd.Series, order: str | None = None) -> ParsedDates:
    """Read trimmed cells in the one way that fits them all, or in the given ``order``."""
    if text.str.fullmatch(_ISO).all():
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        possible = dates.dt.year.between(FIRST_YEAR, LAST_YEAR)
        return ParsedDates(
            Stamps.of_index(pd.DatetimeIndex(dates.where(possible))), _ORDER_NAMES["ymd"]
        )
    # A long table repeats each date many times.
    codes, distinct = pd.factorize(text)
    parsed = _parse_distinct(pd.Series(distinct, dtype="str"), order)
    return parsed._replace(stamps=parsed.stamps.take(codes))


def check_date_format(date_format: str) -> None:
    """Refuse a pattern that ``strptime`` does not know, or that has no year."""
    pattern = date_format.replace("%-", "%")
    example = datetime.datetime(2020, 11, 23, tzinfo=datetime.UTC)
    with contextlib.suppress(ValueError, re.error):
        if pattern == "%s" or (
            re.search("%[YyGcx]", pattern)
            and datetime.datetime.strptime(example.strftime(pattern), pattern)
        ):
            return
    raise OptionError(
        f"{option('date_format')} must be a pattern of strptime that has a year, such as "
        f"'%d.%m.%y %H.%M', not {date_format!r}."
    )


def parse_in_format(text: pd.Series, date_format: str) -> ParsedDates:
    """Read cells by a pattern of ``strptime``, or "%s" for Unix seconds."""
    pattern = date_format.replace("%-", "%")
    codes, distinct = pd.factorize(text)
    moments = [_moment(cell, pattern) for cell in distinct.tolist()]
    local = pd.DatetimeIndex([each and each.replace(tzinfo=None) for each in moments]).as_unit("us")
    if "%y" in pattern:
        local = local.where(local.year <= latest_year(), local - pd.DateOffset(years=100))
    if not re.search("%[djscxaAuw]", pattern):
        local += pd.offsets.MonthEnd(0) if re.search("%[mbB]", pattern) else pd.offsets.YearEnd(0)
    offsets = pd.TimedeltaIndex([each and each.utcoffset() for each in moments])
    stamps = Stamps(local.as_unit("us").to_numpy(), offsets.total_seconds().to_numpy() / 60)
    return ParsedDates(stamps.take(codes), date_format)


def _moment(cell: str, pattern: str) -> datetime.datetime | None:
    with contextlib.suppress(ValueError, OverflowError):
        if pattern == "%s":
            moment = _EPOCH + datetime.timedelta(seconds=float(cell))
        elif re.search("%[bB]", pattern) and "%m" not in pattern:
            moment = _with_named_month(cell, pattern)
        else:
            moment = datetime.datetime.strptime(cell, pattern)
        return moment if FIRST_YEAR <= moment.year <= LAST_YEAR else None
    return None


def _with_named_month(cell: str, pattern: str) -> datetime.datetime:
    """``strptime`` knows the months in English only."""
    with contextlib.suppress(ValueError):
        return datetime.datetime.strptime(cell, pattern)
    words = {word: month_number(word) for word in re.findall(r"[^\W\d_]+", cell)}
    months = {word: f"{month:02}" for word, month in words.items() if month}
    numbered = re.sub(r"[^\W\d_]+", lambda word: months.get(word[0], word[0]), cell)
    return datetime.datetime.strptime(numbered, re.sub("%[bB]", "%m", pattern))


def undressed(cell: str) -> str:
    """20240220, or a Unix time, as it was before a spreadsheet grouped its digits."""
    if not _DRESSED_NUMBER.match(cell):
        return cell
    return re.sub("[^-0-9]", "", cell.replace("−", "-"))


def _parse_distinct(text: pd.Series, order: str | None) -> ParsedDates:
    if text.str.contains(_LAST_CLOCK.replace("(", "(?:", 1)).all():
        return _days_and_clocks(text, order)
    if text.str.contains(_DRESSED_NUMBER.pattern).any():
        text = text.map(undressed).astype("str")
    plain = text.str.fullmatch(PLAIN_NUMBER)
    # 2024.1 to 2024.12 are months, which as numbers would put October in January.
    are_months = text.str.fullmatch(r"[0-9]{4}\.(?:[1-9]|1[0-2])").all() and (
        text.str.contains(r"\.[2-9]$").any() and text.str.contains(r"\.1[0-2]$").any()
    )
    if plain.mean() <= 0.5 or are_months:
        return _written_dates(text, text, order)
    numbers = text.where(plain).str.replace(",", ".", regex=False).to_numpy(dtype=np.float64)
    found = numeric_dates(numbers) if plain.mean() > 0.8 or len(text) < 6 else None
    if found:
        return _from_numbers(text.iloc[0], numbers, *found)
    return _written_dates(text, _spread_digits(text, order), order)


def _days_and_clocks(text: pd.Series, order: str | None) -> ParsedDates:
    """Intraday rows have few distinct days and times, so each of those is parsed once."""
    day_codes, days = pd.factorize(text.str.replace(_LAST_CLOCK, "", regex=True))
    clock_codes, clocks = pd.factorize(text.str.replace(f"^.*?{_LAST_CLOCK}", r"\1", regex=True))
    first_cells = text.iloc[np.unique(day_codes, return_index=True)[1]]
    parsed = _written_dates(first_cells, pd.Series(days), order)
    on_first_day = "1970-01-01 " + pd.Series(clocks)
    times = _written_dates(on_first_day, on_first_day, None).stamps.take(clock_codes)
    local = parsed.stamps.local[day_codes] + (times.local - np.datetime64(0, "us"))
    return parsed._replace(stamps=Stamps(local, times.offsets))


def _spread_digits(text: pd.Series, order: str | None) -> pd.Series:
    """Turn 20022024 or 240220 into dates with separators, for the order to be told."""
    width = 8 if text.str.len().max() == 8 else 6
    digits = text.where(~text.str.fullmatch(f"[0-9]{{{width - 1}}}"), "0" + text)
    if width == 8 and order == "ymd":
        return digits
    return digits.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2}|[0-9]{4})$", r"\1/\2/\3", regex=True)


def _from_numbers(first: str, numbers: Floats, form: str, times: Times) -> ParsedDates:
    note = ""
    if form == SERIAL:
        counts = weekday_counts(times[~np.isnat(times)])
        if counts[5:].any() and np.count_nonzero(counts > 1) == 5 and not counts[:5].all():
            raise UnclearDatesError(
                first,
                "may count days from another day than 1900: as spreadsheet serial numbers these "
                "dates skip a weekday and not the weekend.",
            )
        note = "The dates are numbers, and were read as spreadsheet days since 1900."
    if form == FRACTION:
        # With 252 equal steps a year, the rows fall between the days of a calendar.
        steps = np.abs(np.diff(numbers[~np.isnan(numbers)])) * 365.25
        if len(steps) and (np.median(steps) < 0.5 or 1.25 < np.median(steps) < 1.75):
            raise UnclearDatesError(first, "is a fraction of a year that names no day.")
        note = f"The dates are fractions of a year: {first} is {str(times[0])[:10]}."
    stamps = Stamps(times, np.zeros(len(times))) if form == UNIX else Stamps.plain(times)
    return ParsedDates(stamps, form, note=note)


def _written_dates(cells: pd.Series, text: pd.Series, order: str | None) -> ParsedDates:
    """``text`` is what to parse of each of ``cells``, which errors show."""
    parts, calendar = in_western_years([split_date(cell) for cell in text.tolist()])
    readings = {order: dates_in_order(parts, order)} if order else likely_orders(parts)
    (chosen, days), *others = readings.items()
    known = [part for part in parts if part]
    if not np.isnat(days).any():
        if others:
            row = int((days != others[0][1]).argmax())
            meanings = " or ".join(str(times[row])[:10] for times in readings.values())
            problem = f"may be {meanings}, and no other date tells day from month."
            raise UnclearDatesError(cells.iloc[row], problem, readings)
        _check_consistent(cells.iloc[0], known, days)
    order_matters = any(leaves_doubt(part) and not part.month for part in known)
    named = any(part.month for part in known)
    form = "month names" if named else _ORDER_NAMES[chosen if order_matters else "ymd"]
    note = f"The years were read as those of the {calendar} calendar." if calendar else ""
    return ParsedDates(_with_clocks(parts, days), form, chosen if order_matters else None, note)


def _with_clocks(parts: list[DateText | None], days: Times) -> Stamps:
    clock = np.array([(part.seconds, part.offset) if part else (0, np.nan) for part in parts])
    local = days + np.round(clock[:, 0] * 1e6).astype("timedelta64[us]")
    for zone in {part.zone for part in parts if part and part.zone and np.isnan(part.offset)}:
        rows = np.array([bool(part and part.zone == zone) for part in parts])
        with contextlib.suppress(KeyError, ValueError):  # No zone has that name.
            clock[rows, 1] = Stamps.of_index(in_zone(pd.DatetimeIndex(local[rows]), zone)).offsets
    return Stamps(local, clock[:, 1])


def _check_consistent(first: str, parts: list[DateText], days: Times) -> None:
    """Refuse the two ways in which a spreadsheet damages dates without making them impossible."""
    shapes = {(leaves_doubt(part), len(part.numbers[-1])) for part in parts if not part.month}
    shapes = {shape if shape[0] else (False, 0) for shape in shapes}
    if len(shapes) > 1 and disorder(days) > 0:
        raise UnclearDatesError(
            first,
            "begins dates that are written in several ways and are out of order, as when a "
            "spreadsheet has swapped day and month in some of them.",
        )
    short_months = all(part.month and [*map(len, part.numbers)] == [2] for part in parts)
    steps = np.abs(np.diff(days))
    if short_months and len(steps) and np.median(steps) > np.timedelta64(190, "D"):
        raise UnclearDatesError(first, "may be a day without its year.")
