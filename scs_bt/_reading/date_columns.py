"""Finding a table's dates, and reading them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._base.text import fold
from scs_bt._data.date_forms import (
    FRACTION,
    days_since_1970,
    disorder,
    likely_orders,
    numeric_dates,
    split_date,
)
from scs_bt._data.date_parser import (
    PLAIN_NUMBER,
    REWRITE,
    ParsedDates,
    Stamps,
    UnclearDatesError,
    parse_dates,
    parse_in_format,
    undressed,
)
from scs_bt._data.dates import Times, zone_name
from scs_bt._data.frequency import periods_or

from .cells import Column, Faults, cell_text, find_name, is_written_date
from .options import AmbiguityError, Findings, Options
from .vocabulary import DATE_WORDS, TIME_WORDS, bare, names_a_time

# From "time" on, the words may as well name a counter, or be a ticker.
_SURE_WORDS = DATE_WORDS.index("time")
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
_DOTTED_CLOCK = r"(?:[01]?[0-9]|2[0-4])(?:[.,h][0-5][0-9]?(?:\.[0-5][0-9])?)?"
_NOT_A_TIME = "is not a time. Write it as hh:mm:ss."
_YEARS = ("year", "jahr", "annee", "ano")
_MONTHS = ("month", "monat", "mois", "mes")
_DAYS = ("day", "tag", "jour", "dia")


def find_date_column(
    columns: Sequence[Column], header: Sequence[Sequence[str]], options: Options
) -> int | None:
    """The position of the dates: as told, else by name and looks; None if there are none."""
    named = options.date_column
    header = [row[: len(columns)] for row in header]
    numbered = [f"column {column.place.column}" for column in columns]
    if named and (at := find_name(named, [*header, numbered])) is not None:
        # R puts no name above the first column.
        is_short = any(len(row) < len(columns) and find_name(named, [row]) == at for row in header)
        is_shifted = is_short and holds_written_dates(columns[at + 1])
        return at + (is_shifted and not holds_dates(columns[at]))
    ranks = {
        position: DATE_WORDS.index(bare(name))
        for row in header
        for position, name in enumerate(row)
        if bare(name) in DATE_WORDS
    }
    by_rank = sorted(ranks, key=ranks.__getitem__)
    if options.date_format:
        for at in [*by_rank, *range(len(columns))]:
            cells = [cell for cell in columns[at].sample if re.search(r"\d", cell)]
            if cells and _share_in_format(pd.Series(cells), options.date_format) >= 0.5:
                return at
    sure = [position for position in by_rank if ranks[position] < _SURE_WORDS]
    # DATA is a ticker too, and its prices may pass for serial numbers.
    dated = [at for at in sure if holds_dates(columns[at]) and not columns[at].has_fractions]
    dated += [at for at in [*by_rank, *range(len(columns))] if holds_written_dates(columns[at])]
    if dated:
        return _most_varied(columns, dated, is_sure=dated[0] in sure)
    first = next((at for at, column in enumerate(columns) if column.filled.any()), None)
    dated = [at for at in [first] if at is not None and _runs_like_dates(columns[at])]
    dated = dated or [at for at in by_rank if holds_dates(columns[at])] or sure[:1]
    dated += [at for at, column in enumerate(columns) if _holds_long_dates(column)]
    return _most_varied(columns, dated, is_sure=dated[0] in sure) if dated else None


def _share_in_format(text: pd.Series, date_format: str) -> float:
    return float(1 - np.isnat(parse_in_format(text, date_format).stamps.local).mean())


def _most_varied(columns: Sequence[Column], positions: list[int], is_sure: bool) -> int:
    """The first, unless it hardly changes, as the date of a listing or of an export does not."""
    if len(set(positions)) == 1:
        return positions[0]
    dates = {at: columns[at].text[columns[at].text.str.contains("[0-9]")] for at in positions}
    shares = {at: cells.nunique() / max(1, len(cells)) for at, cells in dates.items()}
    best = max(shares, key=shares.__getitem__)
    first = positions[0]
    if is_sure:
        gives_way = dates[first].nunique() == 1 and _is_in_order(dates[best])
    else:
        gives_way = shares[best] > 2 * shares[first] and not _is_in_order(dates[first])
    return best if gives_way else first


def _is_in_order(cells: pd.Series) -> bool:
    parts = [split_date(cell) for cell in cells.unique()]
    return len(parts) > 7 and not min(map(disorder, likely_orders(parts).values()))


def holds_written_dates(column: Column) -> bool:
    """Whether most cells with digits are dates that cannot be taken for numbers."""
    if column.is_numeric:
        return False
    cells = [cell for cell in column.sample if re.search(r"\d", cell)]
    return 2 * sum(map(is_written_date, cells)) > len(cells) - (len(cells) == 2)


def holds_compact_dates(column: Column) -> bool:
    """Whether every number is a YYYYMMDD, and so neither a price nor a code."""
    numbers = _numbers(column.sample)
    found = numeric_dates(numbers) if len(numbers) > 2 and numbers.min() > 1e7 else None
    return found is not None and found[0] == "YYYYMMDD" and not np.isnat(found[1]).any()


def _numbers(cells: Sequence[str]) -> np.ndarray:
    plain = [cell for cell in map(undressed, cells) if re.fullmatch(PLAIN_NUMBER, cell)]
    return np.array([float(cell.replace(",", ".")) for cell in plain])


def holds_dates(column: Column) -> bool:
    numbers = _numbers(column.sample)
    return holds_written_dates(column) or (len(numbers) > 0 and numeric_dates(numbers) is not None)


def _holds_long_dates(column: Column) -> bool:
    """Whether these are years, YYYYMMDD or Unix times, which need no name to be known."""
    numbers = _numbers(column.sample[1:])
    if len(numbers) < 4 or not (
        np.median(np.abs(numbers)) >= 1e7 or 1700 < np.median(numbers) < 2200
    ):
        return False
    return _runs_like_dates(column.take(column.filled.nonzero()[0][1:61]))


def _runs_like_dates(column: Column) -> bool:
    """Without a name, numbers are dates only if they also advance as a calendar does."""
    numbers = _numbers(column.take(column.filled.nonzero()[0][:60]).text.tolist())
    if len(numbers) and 0 < numbers[0] < 1e8 and numbers.max() < 1e8:
        # A later section may have years where the first has months.
        numbers = numbers[numbers > numbers[0] / 20]
    found = numeric_dates(numbers) if len(numbers) else None
    if found is None:
        return False
    form, times = found
    if form == "YYYYMMDD":
        return True
    if form == FRACTION and len(numbers) < 5:
        return False
    is_regular = periods_or(pd.DatetimeIndex(np.unique(times[~np.isnat(times)])), 0) > 0
    return is_regular and (form == "YYYYMM" or disorder(times) < 0.1)


def read_stamps(
    dates: Column, others: Sequence[Column], options: Options, findings: Findings
) -> tuple[Stamps, Faults, list[Column]]:
    """The time of each row, the faults among those, and the columns that are no part of them."""
    rest = list(others)
    if fold(dates.name) in _YEARS and (month := _pop(rest, _MONTHS)):
        day = _pop(rest, _DAYS)
        dates = Column(dates.text + "-" + month.text + ("-" + day.text if day else ""), dates.place)
    clocks = _clocks(dates, rest)
    rest = [column for column in rest if not any(column is clock for clock in clocks)]
    if clocks and re.search("%[HI]", options.date_format or ""):
        dates = Column(dates.text + " " + clocks[0].text, dates.place)
        clocks = []
    stamps = _read_dates(dates, options, findings)
    wrong = np.isnat(stamps.local)
    problem = _not_a_date(options, is_most=bool(wrong.mean() > 0.5))
    if wrong.any():
        if options.takes_all or wrong.mean() > 0.25:
            raise dates.bad_cell(int(wrong.argmax()), problem)
        _read_dates(dates.take(~wrong), options, findings)  # It raises any doubt.
    if clocks:
        stamps = replace(stamps, local=stamps.local + _time_of_day(clocks[0]))
    return stamps, dates.faults(wrong, problem), [c for c in rest if not _restates(c, stamps.local)]


def _pop(columns: list[Column], words: tuple[str, ...]) -> Column | None:
    position = next((at for at, column in enumerate(columns) if fold(column.name) in words), None)
    return None if position is None else columns.pop(position)


def _not_a_date(options: Options, *, is_most: bool) -> str:
    if options.date_format:
        return f"is not a date in the format {options.date_format!r}. Correct the one or the other."
    order = f" in the order {options.date_order!r}" if options.date_order else ""
    problem = f"is not a date{order}. Correct it, as YYYY-MM-DD for instance, or delete the row."
    return problem + is_most * (
        f" If the dates are in another column, name it with {option('date_column', ...)}; if they "
        "are written in an unusual way, describe it, as with "
        f"{option('date_format', '%d.%m.%y %H.%M')}."
    )


def _clocks(dates: Column, others: Sequence[Column]) -> list[Column]:
    """The columns of times of day. First comes that of ``dates``: named like it, or nearest."""

    def remoteness(column: Column) -> tuple[bool, int, int]:
        offset = column.place.column - dates.place.column
        return not set(column.name.split()) & set(dates.name.split()), abs(offset), -offset

    clocks = sorted((column for column in others if _is_clock(column, dates)), key=remoteness)
    for column in others if clocks else ():
        is_nearer = remoteness(column) < remoteness(clocks[0])
        if is_nearer and names_a_time(column.name) and column.has_fractions:
            wrong = ~column.text.str.fullmatch(f"{_CLOCK}|{_DOTTED_CLOCK}")
            raise column.bad_cell(int(wrong.argmax()), _NOT_A_TIME)
    return clocks


def _is_clock(column: Column, dates: Column) -> bool:
    if not column.sample:
        return False
    is_plain = ":" in column.sample[0] or bare(column.name) in TIME_WORDS
    if is_plain and column.text.str.fullmatch(f"{_CLOCK}|[0-9]{{1,6}}").all():
        return True
    # 05.15 may be a price, but times come round again each day, and are named or follow the dates.
    if column.role or not all(re.fullmatch(_DOTTED_CLOCK, cell) for cell in column.sample):
        return False
    is_named = names_a_time(column.name)
    follows = column.place.column == dates.place.column + 1 and not column.is_whole
    comes_round = follows and 2 <= column.text.nunique() <= len(column.cells) / 2
    is_intraday = not dates.text.is_unique
    return bool(
        (is_named or comes_round) and is_intraday and column.text.str.fullmatch(_DOTTED_CLOCK).all()
    )


def _time_of_day(column: Column) -> np.ndarray:
    codes, distinct = pd.factorize(column.text)
    # Stooq writes 093000 and others 0930 or 09.30, from which a spreadsheet drops the zeros.
    width = 2 * ((max(map(len, distinct)) + 1) // 2)
    are_digits = all(map(str.isdigit, distinct))
    clocks = []
    for cell in distinct:
        parts = re.findall("..", cell.zfill(width)) if are_digits else re.split("[.,h]", cell)
        hours, minutes, seconds = [*parts, "", ""][:3]
        clocks.append(cell if ":" in cell else f"{hours}:{minutes:0<2}:{seconds:0<2}")
    times = parse_dates("1970-01-01 " + pd.Series(clocks, dtype="str")).stamps.local[codes]
    if np.isnat(times).any():
        raise column.bad_cell(int(np.isnat(times).argmax()), _NOT_A_TIME)
    return np.asarray(times - np.datetime64(0, "us"))


def _restates(column: Column, times: Times) -> bool:
    """Whether a helper column only repeats the year, month or time, and so is not an asset."""
    if bare(column.name) in DATE_WORDS and column.text.str.fullmatch(r"[^.,]*").all():
        return True
    years = _numbers([cell_text(cell) for cell in column.cells.iloc[[0, len(times) // 2, -1]]])
    exact = 1970 + days_since_1970(times[[0, len(times) // 2, -1]]) / 365.25
    return len(years) == 3 and bool((np.abs(years + 0.4 - exact) < 0.7).all())


def _read_dates(column: Column, options: Options, findings: Findings) -> Stamps:
    """Parse a column of dates; any cell that is not one gives NaT."""
    if column.cells.dtype.kind == "M":
        index = pd.DatetimeIndex(column.cells)
        return Stamps.of_index(index, zone_name(index))
    try:
        parsed = _parsed(column, options)
    except UnclearDatesError as error:
        row = int((column.text == error.cell).argmax())
        cause = f"{column.place.of(row)}: {error.cell!r} {error}"
        if not error.readings:
            raise DataError(f"{cause} {REWRITE}") from None
        remedy = " or ".join(option("date_order", each) for each in error.readings)
        raise AmbiguityError(f"{cause} Pass {remedy}.", "date_order") from None
    findings.detail("date format", parsed.form)
    if parsed.order:
        findings.prove("date_order", parsed.order)
    if parsed.note:
        findings.note(parsed.note)
    return parsed.stamps


def _parsed(column: Column, options: Options) -> ParsedDates:
    if options.date_format is None:
        return parse_dates(column.text, options.date_order)
    parsed = parse_in_format(column.text, options.date_format)
    # A workbook's own dates have become ISO text, however the sheet shows them.
    is_typed = column.cells.dtype == object and column.text.str.match(r"\d{4}-\d\d-\d\d").all()
    return parse_dates(column.text) if is_typed and np.isnat(parsed.stamps.local).all() else parsed
