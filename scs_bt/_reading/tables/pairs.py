"""Tables side by side, each with its own dates, as Bloomberg's BDH lays them out."""

import itertools
from dataclasses import replace

import numpy as np

from scs_bt._reading.cells.number_text import is_missing
from scs_bt._reading.cells.words import DATE_WORDS, ID_WORDS, bare, is_known, role_of

from .date_column import holds_written_dates
from .table import Table


def split_side_by_side(table: Table) -> list[Table]:
    """The tables that ``table`` is made of: itself, unless it has several runs of dates."""
    if table.date_position is None:
        return [table]
    names = table.header[-1] if table.header else [""] * len(table.columns)
    date_word = bare(names[table.date_position])
    starts = [
        at
        for at, column in enumerate(table.columns)
        if (date_word in DATE_WORDS and bare(names[at]) == date_word) or holds_written_dates(column)
    ]
    spans = list(itertools.pairwise([*starts, len(names)]))
    if len(spans) < 2 or any(column.filled.any() for column in table.columns[: starts[0]]):
        return [table]
    has_values = all(
        any(
            c.filled.any() or n
            for c, n in zip(table.columns[a + 1 : b], names[a + 1 : b], strict=True)
        )
        for a, b in spans
    )
    fields = [bare(name) for name in names if role_of(name)]
    is_one_record = len(set(fields)) == len(fields) > 1 or any(bare(n) in ID_WORDS for n in names)
    if not has_values or (is_one_record and bare(names[starts[1]]) != date_word):
        return [table]
    parts = (_part(table, start, end) for start, end in spans)
    return [part for part in parts if len(part.columns[0].cells)]


def _part(table: Table, start: int, end: int) -> Table:
    columns = table.columns[start:end]
    dates = columns[0]
    has_date = dates.filled & ~dates.text.map(is_missing).to_numpy(dtype=bool)
    has_value = np.any([~c.text.map(is_missing).to_numpy(dtype=bool) for c in columns[1:]], axis=0)
    header = [row[start:end] for row in table.header]
    titles = (cell for row in reversed(header) for cell in row if cell and not is_known(cell))
    return replace(
        table,
        stem=next(titles, f"column {columns[1].place.column}"),
        header=header,
        columns=[column.take(has_date | has_value) for column in columns],
        date_position=0,
        fault="",
    )
