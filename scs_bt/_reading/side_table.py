"""A small table that goes with the data: groups, fees, a universe, currencies or holdings.

It is opened, decoded and split as a data file is, and its numbers and dates are read by the same
rules. What its rows mean is left to the caller.
"""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError
from scs_bt._data.date_parser import REWRITE, UnclearDatesError, parse_dates
from scs_bt._data.dates import stamps_as_index

from .cells import MISSING, Column, Grid, is_number
from .date_columns import holds_dates
from .delimited import decode, text_grid
from .gather import gather
from .numbers import NumberReader
from .options import AmbiguityError, Findings
from .vocabulary import ID_WORDS, bare
from .workbooks import workbook_grids

# Databases end what has not ended in the year 9999.
_NO_DATE = rf"{MISSING}|[29]999\D?[01].*|.*\D[29]999"


@dataclass(frozen=True)
class SideTable:
    """Some rows of a file. Columns count from 0, and those that are empty throughout are gone."""

    grid: Grid
    # Positions in the grid.
    row_numbers: tuple[int, ...]
    column_numbers: tuple[int, ...]

    @cached_property
    def rows(self) -> list[list[str]]:
        """The trimmed text of each cell. All rows have the same length."""
        rows = map(self.grid.row, self.row_numbers)
        return [[row[at] if at < len(row) else "" for at in self.column_numbers] for row in rows]

    def take(self, rows: Sequence[int]) -> "SideTable":
        """The table of these rows, such as those below the heading."""
        return replace(self, row_numbers=tuple(self.row_numbers[row] for row in rows))

    def below(self, row: int) -> "SideTable":
        return self.take(range(row + 1, len(self.row_numbers)))

    def column(self, at: int) -> Column:
        return self.grid.column(np.array(self.row_numbers, dtype=np.int64), self.column_numbers[at])

    def numbers(self, at: int) -> Floats:
        """A column of amounts: NaN where a cell is empty or a dash, and 5% as 0.05."""
        columns = [self.column(each) for each in range(len(self.column_numbers))]
        reader = NumberReader(columns, Findings(), self.grid.separator, scale_matters=True)
        try:
            read = reader.read(columns[at])
        except AmbiguityError:
            row = int(columns[at].text.str.contains("[.,]").argmax())
            raise self.fault(
                row,
                f"In {self.rows[row][at]!r} the mark may set off decimals or thousands. Write "
                "thousands without a mark, and decimals with more or fewer than three places.",
            ) from None
        if read.faults:
            raise read.faults[min(read.faults)](min(read.faults))
        return read.values

    def holds_dates(self, at: int) -> bool:
        column = self.column(at)
        return holds_dates(column.take(~column.text.str.fullmatch(_NO_DATE).to_numpy(dtype=bool)))

    def dates(self, *columns: int) -> list[pd.DatetimeIndex]:
        """Columns of dates, which tell each other their order. An empty cell gives NaT."""
        text = pd.concat([self.column(at).text for at in columns], ignore_index=True)
        filled = ~text.str.fullmatch(_NO_DATE)
        if not filled.any():
            return [pd.DatetimeIndex([pd.NaT] * len(self.rows))] * len(columns)
        try:
            stamps = parse_dates(text[filled]).stamps
        except UnclearDatesError as error:
            row = int((text == error.cell).argmax()) % len(self.rows)
            raise self.fault(row, f"{error.cell!r} {error} {REWRITE}") from None
        if len(wrong := text[filled][np.isnat(stamps.local)]):
            remedy = f"Write a date such as 2020-01-31, not {wrong.iloc[0]!r}."
            raise self.fault(int(wrong.index[0]) % len(self.rows), remedy)
        known = stamps_as_index(stamps, repr(self.grid.source))
        dates = pd.DatetimeIndex(pd.Series(known, text.index[filled]).reindex(text.index))
        return [dates[rows] for rows in np.split(np.arange(len(dates)), len(columns))]

    def by_asset(self, assets: Collection[str], wanted: str) -> "SideTable":
        """The rows of an asset and one more cell, which is ``wanted``, below any heading."""
        body = self.without_title(assets)
        first = body.rows[0]
        has_values = any(is_number(cell) for row in body.rows[1:2] for cell in row[1:2])
        is_heading = not first[0] or bare(first[0]) in ID_WORDS
        is_heading |= has_values and not is_number(first[1])
        is_heading &= first[0] not in assets
        for row, cells in enumerate(body.rows):
            is_complete = len(cells) >= 2 and all(cells[:2])
            if any(cells[2:]) or not (is_complete or (row == 0 and is_heading)):
                raise body.fault(row, f"Write an asset and {wanted}.")
        return body.below(0) if is_heading else body

    def without_title(self, assets: Collection[str] = ()) -> "SideTable":
        """From the first row that has a cell beyond its first, or that names an asset."""
        starts = (at for at, row in enumerate(self.rows) if any(row[1:]) or row[0] in assets)
        return self.below(next(starts, 0) - 1)

    def fault(self, row: int, remedy: str) -> DataError:
        line = self.grid.line_numbers[self.row_numbers[row]]
        return DataError(f"{self.grid.source!r} cannot be read at line {line}. {remedy}")


def read_side_table(path: str | os.PathLike[str]) -> SideTable:
    """The rows of a text file, or of a workbook's first sheet, but for empty ones and comments."""
    label = os.fspath(path)
    place = Path(os.path.expanduser(label))  # noqa: PTH111 (Path raises for an unknown user)
    if not label or place.is_dir():
        raise DataError(f"{label!r} is not a file. Name a CSV file or a workbook.")
    findings = Findings()
    file, *others = gather([place], findings)
    if others or file.form not in ("text", "workbook"):
        raise DataError(
            file.damage or f"{label!r} is not one CSV file or workbook. Save it as one."
        )
    if file.form == "text":
        text = decode(file.content, label, None, findings)
        grids = [text_grid(text, label, None, findings, of_words=True)]
    else:
        grids = workbook_grids(file)
    for grid in grids:
        filled = {row: grid.row(row) for row in np.flatnonzero(grid.filled_counts).tolist()}
        rows = {row: cells for row, cells in filled.items() if not cells[0].startswith("# ")}
        columns = {at for cells in rows.values() for at, cell in enumerate(cells) if cell}
        if rows:
            return SideTable(grid, tuple(rows), tuple(sorted(columns)))
    raise DataError(f"{label!r} is empty. Fill it, or leave it out.")
