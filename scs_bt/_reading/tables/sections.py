"""Choosing among the tables of a file: French's sections, or the sheets of a workbook."""

import re
from dataclasses import replace

from scs_bt._base.errors import DataError, quote_names
from scs_bt._reading.cells.words import fold
from scs_bt._reading.findings import Findings
from scs_bt._reading.options import Options

from .header import name_columns
from .table import Table

_FRENCH = re.compile(
    r"(?i)file was created.{0,60}using the \d{6} \w+ database|Missing data are indicated by -99\.99"
)
_NOT_RETURNS = re.compile(r"(?i)number of|firm size|market cap|sum of|average of|BE/ME|breakpoint")


def is_french(table: Table) -> bool:
    """Whether the notes are those of Kenneth French's files, whose returns are in percent."""
    return _FRENCH.search(table.preamble) is not None


def choose_tables(tables: list[Table], section: str | None, findings: Findings) -> list[Table]:
    """The section asked for; else all if they belong together; else the first of returns."""
    titles = [table.title or f"table {number}" for number, table in enumerate(tables, 1)]
    dated = [table for table in tables if _has_history(table)]
    if section is not None:
        chosen = _matching(titles, section, tables[0].source)
    elif len(dated) > 1 and all(table.title and _is_one_asset(table) for table in dated):
        others = [table.title for table in tables if not _has_history(table)]
        if others:
            findings.note("Tables without dated numbers were left out", *others)
        return [replace(table, stem=table.title) for table in dated]
    elif len(dated) == len(tables) > 1 and _are_parts(dated):
        findings.note(f"The {len(dated)} tables in the file are parts of one, and were joined.")
        return dated
    else:
        chosen = min(range(len(tables)), key=lambda at: _rank(tables[at]))
    table = tables[chosen]
    if is_french(table) and _NOT_RETURNS.search(table.title):
        raise DataError(
            f"The section {table.title!r} of {table.source!r} does not hold returns. Choose from "
            f"{quote_names(title for title in titles if not _NOT_RETURNS.search(title))}."
        )
    if len(tables) > 1:
        findings.detail("section", titles[chosen])
        findings.note(
            f"Of {len(tables)} sections, {titles[chosen]!r} was read; section= chooses another by "
            "words of its title",
            *(
                title
                for at, title in enumerate(titles)
                if at != chosen and not _NOT_RETURNS.search(title)
            ),
        )
    return [table]


def _rank(table: Table) -> tuple[bool, bool]:
    return not _has_history(table), _NOT_RETURNS.search(table.title) is not None


def _has_history(table: Table) -> bool:
    others = (column for at, column in enumerate(table.columns) if at != table.date_position)
    is_dated = table.date_position is not None and len(table.columns[0].cells) > 1
    return is_dated and any(column.has_numbers for column in others)


def _matching(titles: list[str], section: str, source: str) -> int:
    words = [fold(word) for word in re.split(r"[\s_-]+", section)]
    exact = [at for at, title in enumerate(titles) if fold(title) == fold(section)]
    partial = [at for at, title in enumerate(titles) if all(word in fold(title) for word in words)]
    if not exact + partial:
        raise DataError(
            f"No section of {source!r} has the words {section!r} in its title. "
            f"Choose from {quote_names(titles, 12)}."
        )
    return (exact + partial)[0]


def _are_parts(tables: list[Table]) -> bool:
    """Whether the tables hold other dates of the same assets, or else other assets."""
    if is_french(tables[0]) or not all(table.header for table in tables):
        return False
    dates = [table.columns[table.date_position or 0].text.unique() for table in tables]
    if all(table.header[-1] == tables[0].header[-1] for table in tables):
        # French's layout without his notes has months, then years.
        alike = len({len(each[0]) > 4 for each in dates}) == 1
        return alike and len(set().union(*dates)) == sum(map(len, dates))
    names = [name for table in tables for name in table.header[-1][1:] if name]
    are_series = all(len(table.columns) == 2 for table in tables)
    return len(set(names)) == len(names) and (are_series or not any(t.title for t in tables))


def _is_one_asset(table: Table) -> bool:
    positions = [at for at in range(len(table.columns)) if at != table.date_position]
    names = name_columns(table, positions, Options())
    return any(name.field for name in names) and not any(name.asset for name in names)
