"""Finding a table's dates, and reading them."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._data.frequency import periods_per_year

from .cells import Column, Stamps, Times
from .date_forms import (
    FIRST_YEAR,
    LAST_YEAR,
    ORDER_NAMES,
    SERIAL,
    UNIX,
    DateText,
    dates_in_order,
    disorder,
    is_written_date,
    leaves_doubt,
    likely_orders,
    numeric_dates,
    split_date,
    weekday_counts,
)
from .options import AmbiguityError, Findings
from .words import DATE_WORDS, TIME_WORDS, bare, fold

# From "time" on, the words may as well name a counter, or be a ticker.
_SURE_WORDS = DATE_WORDS.index("time")
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
_YEARS, _MONTHS, _DAYS = (
    ("year", "jahr", "annee", "ano"),
    ("month", "monat", "mois", "mes"),
    ("day", "tag", "jour", "dia"),
)
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?)?"
_PLAIN_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_REWRITE = "Write the dates as YYYY-MM-DD."


def find_date_column(columns: Sequence[Column], header: Sequence[Sequence[str]]) -> int | None:
    """The position of the dates, by their name and their looks; None if there are none."""
    ranks = {
        position: DATE_WORDS.index(bare(name))
        for row in header
        for position, name in enumerate(row[: len(columns)])
        if bare(name) in DATE_WORDS
    }
    named = sorted(ranks, key=ranks.__getitem__)
    sure = [position for position in named if ranks[position] < _SURE_WORDS]
    for position in sure:
        column = columns[position]
        # DATA is a ticker too, and its prices may pass for serial numbers.
        if holds_written_dates(column) or (
            _holds_numeric_dates(column) and not column.has_fractions
        ):
            return position
    for position in [*named, *range(len(columns))]:
        if holds_written_dates(columns[position]):
            return position
    first = next((at for at, column in enumerate(columns) if column.filled.any()), None)
    if first is not None and _runs_like_dates(columns[first]):
        return first
    numeric = [at for at in named if _holds_numeric_dates(columns[at])]
    unnamed = (at for at, column in enumerate(columns) if _holds_long_dates(column))
    return next(itertools.chain(numeric, sure, unnamed), None)


def holds_written_dates(column: Column) -> bool:
    """Whether most cells with digits are dates that cannot be taken for numbers."""
    if column.is_numeric:
        return False
    cells = [cell for cell in column.sample if re.search(r"\d", cell)]
    return 2 * sum(map(is_written_date, cells)) > len(cells) - (len(cells) == 2)


def _numbers(cells: Sequence[str]) -> np.ndarray:
    plain = [cell for cell in cells if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", cell)]
    return np.array([float(cell.replace(",", ".")) for cell in plain])


def _holds_numeric_dates(column: Column) -> bool:
    numbers = _numbers(column.sample)
    return len(numbers) > 0 and numeric_dates(numbers) is not None


def _holds_long_dates(column: Column) -> bool:
    """Whether these are YYYYMMDD or Unix times, which need no name to be told from prices."""
    numbers = _numbers(column.sample[1:])
    if len(numbers) < 4 or numbers.min() < 1e7:
        return False
    return _runs_like_dates(column.take(column.filled.nonzero()[0][1:61]))


def _runs_like_dates(column: Column) -> bool:
    """Without a name, numbers are dates only if they also advance as a calendar does."""
    numbers = _numbers(column.take(column.filled.nonzero()[0][:60]).text.tolist())
    # A later section may have years where the first has months.
    found = numeric_dates(numbers[numbers > numbers[0] / 20]) if numbers[:1].any() else None
    if found is None:
        return False
    form, times = found
    if form == "YYYYMMDD":
        return True
    try:
        periods_per_year(pd.DatetimeIndex(np.unique(times[~np.isnat(times)])))
    except DataError:
        return False
    return form == "YYYYMM" or disorder(times) < 0.1


def read_stamps(
    dates: Column, others: Sequence[Column], order: str | None, findings: Findings
) -> tuple[Stamps, list[Column]]:
    """The time of each row, and the columns that are no part of it."""
    rest = list(others)
    text = None
    if fold(dates.name) in _YEARS and (month := _pop(rest, _MONTHS)):
        day = _pop(rest, _DAYS)
        text = dates.text + "-" + month.text + ("-" + day.text if day else "")
    stamps = _read_dates(dates if text is None else Column(text, dates.place), order, findings)
    clock = next((column for column in rest if _is_clock(column)), None)
    if clock is not None:
        rest = [column for column in rest if column is not clock]
        stamps = Stamps(stamps.local + _time_of_day(clock), stamps.offsets)
    return stamps, [column for column in rest if not _restates(column)]


def _pop(columns: list[Column], words: tuple[str, ...]) -> Column | None:
    position = next((at for at, column in enumerate(columns) if fold(column.name) in words), None)
    return None if position is None else columns.pop(position)


def _is_clock(column: Column) -> bool:
    if column.is_numeric and bare(column.name) not in TIME_WORDS:
        return False
    if not column.sample or (":" not in column.sample[0] and bare(column.name) not in TIME_WORDS):
        return False
    return bool(column.text.str.fullmatch(f"{_CLOCK}|[0-9]{{1,6}}").all())


def _time_of_day(column: Column) -> np.ndarray:
    text = column.text
    # Stooq writes 093000, and a spreadsheet then drops the zero.
    digits = text.str.zfill(6).str.replace(r"^(..)(..)(..)$", r"\1:\2:\3", regex=True)
    clock = text.where(text.str.contains(":"), digits)
    times = pd.to_datetime("1970-01-01 " + clock, format="mixed", errors="coerce")
    if times.isna().any():
        raise column.bad_cell(int(times.isna().argmax()), "is not a time. Write it as hh:mm:ss.")
    return np.asarray(times.to_numpy().astype("datetime64[us]") - np.datetime64(0, "us"))


def _restates(column: Column) -> bool:
    """Whether a helper column only repeats the year, month or time, and so is not an asset."""
    if bare(column.name) not in DATE_WORDS:
        return False
    return bool(column.text.str.fullmatch(r"[^.,]*").all())


def _read_dates(column: Column, order: str | None, findings: Findings) -> Stamps:
    """Parse a column of dates; any cell that is not one raises."""
    if column.cells.dtype.kind == "M":
        stamps = _typed_dates(pd.DatetimeIndex(column.cells))
    else:
        # A long table repeats each date many times.
        codes, distinct = pd.factorize(column.text)
        firsts = column.take(np.unique(codes, return_index=True)[1])
        stamps = _parse(firsts, pd.Series(distinct, dtype="str"), order, findings).take(codes)
    if np.isnat(stamps.local).any():
        reading = f" in the order {order!r}" if order else ""
        raise column.bad_cell(
            int(np.isnat(stamps.local).argmax()),
            f"is not a date{reading}. Correct it, as YYYY-MM-DD for instance, or delete the row.",
        )
    return stamps


def _typed_dates(index: pd.DatetimeIndex) -> Stamps:
    local = index.tz_localize(None).to_numpy().astype("datetime64[us]")
    if index.tz is None:
        return _without_zone(local)
    return Stamps(local, (local - index.tz_convert(None).to_numpy()) / np.timedelta64(1, "m"))


def _without_zone(times: Times) -> Stamps:
    return Stamps(times, np.full(len(times), np.nan))


def _parse(column: Column, text: pd.Series, order: str | None, findings: Findings) -> Stamps:
    if text.str.fullmatch(_ISO).all():
        findings.detail("date format", ORDER_NAMES["ymd"])
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        return _typed_dates(
            pd.DatetimeIndex(dates.where(dates.dt.year.between(FIRST_YEAR, LAST_YEAR)))
        )
    plain = text.str.fullmatch(_PLAIN_NUMBER)
    if plain.mean() > 0.5:
        numbers = text.where(plain).str.replace(",", ".", regex=False).to_numpy(dtype=np.float64)
        found = numeric_dates(numbers) if plain.mean() > 0.8 or len(text) < 6 else None
        if found:
            return _numeric_stamps(column, *found, findings)
        text = _spread_digits(text, order)
    return _written_dates(column, [split_date(cell) for cell in text.tolist()], order, findings)


def _spread_digits(text: pd.Series, order: str | None) -> pd.Series:
    """Turn 20022024, 240220 or 2024.02 into dates with separators, for the order to be told."""
    if text.str.fullmatch(r"[0-9]{4}\.0[1-9]").any():
        return text.str.replace(r"\.1$", ".10", regex=True)  # As a number, October lost its zero.
    width = 8 if text.str.len().max() == 8 else 6
    digits = text.where(~text.str.fullmatch(f"[0-9]{{{width - 1}}}"), "0" + text)
    if width == 8 and order == "ymd":
        return digits
    return digits.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2}|[0-9]{4})$", r"\1/\2/\3", regex=True)


def _numeric_stamps(column: Column, form: str, times: Times, findings: Findings) -> Stamps:
    findings.detail("date format", form)
    if form == SERIAL:
        counts = weekday_counts(times[~np.isnat(times)])
        if counts[5:].any() and np.count_nonzero(counts > 1) == 5 and not counts[:5].all():
            raise DataError(
                f"{column.place.of(0)}: as spreadsheet serial numbers these dates skip a weekday "
                f"and not the weekend, so they may count from another day than 1900. {_REWRITE}"
            )
        findings.note("The dates are numbers, and were read as spreadsheet days since 1900.")
    return Stamps(times, np.zeros(len(times))) if form == UNIX else _without_zone(times)


def _written_dates(
    column: Column, parts: list[DateText | None], order: str | None, findings: Findings
) -> Stamps:
    readings = {order: dates_in_order(parts, order)} if order else likely_orders(parts)
    (chosen, days), *others = readings.items()
    if others and not np.isnat(days).any():
        raise _ambiguous(column, readings)
    known = [part for part in parts if part]
    doubtful = [part for part in known if leaves_doubt(part) and not part.month]
    if doubtful:
        findings.prove("date_order", chosen)
    named = any(part.month for part in known)
    findings.detail(
        "date format", "month names" if named else ORDER_NAMES[chosen if doubtful else "ymd"]
    )
    if not np.isnat(days).any():
        _check_consistent(column, known, days)
    clock = np.array([(part.seconds, part.offset) if part else (0, np.nan) for part in parts])
    return Stamps(days + np.round(clock[:, 0] * 1e6).astype("timedelta64[us]"), clock[:, 1])


def _check_consistent(column: Column, parts: list[DateText], days: Times) -> None:
    """Refuse the two ways in which a spreadsheet damages dates without making them impossible."""
    shapes = {(leaves_doubt(part), len(part.numbers[-1])) for part in parts if not part.month}
    shapes = {shape if shape[0] else (False, 0) for shape in shapes}
    if len(shapes) > 1 and disorder(days) > 0:
        raise DataError(
            f"{column.place.of(0)}: the dates are written in several ways and are out of order, "
            f"as when a spreadsheet has swapped day and month in some of them. {_REWRITE}"
        )
    short_months = all(part.month and [*map(len, part.numbers)] == [2] for part in parts)
    if (
        short_months
        and len(parts) > 1
        and np.median(np.abs(np.diff(days))) > np.timedelta64(190, "D")
    ):
        raise column.bad_cell(0, f"may be a day without its year. {_REWRITE}")


def _ambiguous(column: Column, readings: dict[str, Times]) -> AmbiguityError:
    first, second, *_ = readings.values()
    row = int((first != second).argmax())
    meanings = " or ".join(str(times[row])[:10] for times in readings.values())
    remedy = " or ".join(f"date_order={order!r}" for order in readings)
    return AmbiguityError(
        f"{column.place.of(row)}: {column.text.iloc[row]!r} may be {meanings}, and no other date "
        f"tells day from month. Pass {remedy}.",
        "date_order",
    )
