"""The dates of a table, which may be spread over several columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scs_bt._reading.cells.column import Column
from scs_bt._reading.cells.dates import read_dates
from scs_bt._reading.cells.stamps import Stamps
from scs_bt._reading.cells.words import DATE_WORDS, TIME_WORDS, bare, fold
from scs_bt._reading.findings import Findings

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[AaPp][Mm])?"
_YEARS, _MONTHS, _DAYS = (
    ("year", "jahr", "annee", "ano"),
    ("month", "monat", "mois", "mes"),
    ("day", "tag", "jour", "dia"),
)


def read_stamps(
    dates: Column, others: Sequence[Column], order: str | None, findings: Findings
) -> tuple[Stamps, list[Column]]:
    """The time of each row, and the columns that are no part of it."""
    rest = list(others)
    text = None
    if fold(dates.name) in _YEARS and (month := _pop(rest, _MONTHS)):
        day = _pop(rest, _DAYS)
        text = dates.text + "-" + month.text + ("-" + day.text if day else "")
    stamps = read_dates(dates if text is None else Column(text, dates.place), order, findings)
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
