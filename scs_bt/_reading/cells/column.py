"""A column of cells that knows where it came from."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from scs_bt._base.arrays import Flags, Integers
from scs_bt._base.errors import DataError

from .number_text import is_number

# Spaces of every kind, and the invisible marks that web pages and spreadsheets leave behind.
PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def cell_text(cell: object) -> str:
    """A typed cell as text; whole numbers lose their ".0", as in a spreadsheet."""
    if (
        cell is None
        or cell is pd.NaT
        or cell is pd.NA
        or (isinstance(cell, float) and cell != cell)
    ):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip(PADDING)


@dataclass(frozen=True)
class Place:
    """The source, column and rows of some cells, numbered as the user's editor numbers them."""

    source: str
    column: int
    name: str
    rows: Integers

    def of(self, position: int) -> str:
        name = f" ({self.name!r})" if self.name else ""
        return f"{self.source!r}, row {self.rows[position]}, column {self.column}{name}"

    def take(self, positions: Integers | Flags) -> "Place":
        return replace(self, rows=self.rows[positions])


@dataclass(frozen=True)
class Column:
    """Cells that are trimmed text, or typed values from a spreadsheet or a DataFrame."""

    cells: pd.Series
    place: Place

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "fiu"

    @cached_property
    def text(self) -> pd.Series:
        if self.cells.dtype == "str":
            return self.cells
        return pd.Series([cell_text(cell) for cell in self.cells.tolist()], dtype="str")

    @cached_property
    def filled(self) -> Flags:
        return (self.cells.notna() if self.is_numeric else self.text != "").to_numpy(dtype=bool)

    @cached_property
    def sample(self) -> list[str]:
        """The text of some filled cells from all along the column."""
        positions = self.filled.nonzero()[0]
        spread = positions[:: max(1, len(positions) // 24)]
        return [cell_text(cell) for cell in self.cells.array.take(spread).tolist()]

    @cached_property
    def has_numbers(self) -> bool:
        return (self.is_numeric and bool(self.filled.any())) or any(map(is_number, self.sample))

    @cached_property
    def has_fractions(self) -> bool:
        """Whether these are amounts, which no identifier, year or counter is."""
        return (
            sum(is_number(c) and ("." in c or "," in c) for c in self.sample) > len(self.sample) / 2
        )

    def named(self, name: str) -> "Column":
        return Column(self.cells, replace(self.place, name=name))

    def take(self, positions: Integers | Flags) -> "Column":
        return Column(self.cells.iloc[positions].reset_index(drop=True), self.place.take(positions))

    def bad_cell(self, position: int, problem: str) -> DataError:
        shown = self.text.iloc[position]
        return DataError(f"{self.place.of(position)}: {shown[:60]!r} {problem}")
