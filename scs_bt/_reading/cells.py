"""What a reading passes along: grids of cells, columns, tables, and quotes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, unknown_name
from scs_bt._base.mentions import option
from scs_bt._base.text import fold
from scs_bt._data.date_forms import split_date
from scs_bt._data.date_parser import Stamps

from .vocabulary import Role, role_of

# For each faulty row, by its number, what makes its error, to be raised if the row is used.
Faults: TypeAlias = Mapping[int, Callable[[int], DataError]]

MISSING = (
    r"(?i:|[-–—−.?*]+|[$€£] ?-|n[./]?[adv]\.?|nan|nat|null|none|nil|missing|<na>|\\N|k\. ?a\.|"
    r"s/d|н/д|#n/a.*|#[^\d\s#]+|#div/0!|\$\$er.*|n/a n/a)"
)
_CODES = (
    "USD|USDT|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|BRL|MXN|ZAR|SEK|NOK|DKK|"
    "PLN|CZK|HUF|TRY|RUB|IDR|BTC"
)
_SHORT_NAMES = "zł|Kč|kr[.]?|Fr[.]|Rs[.]?|Rp|\u0440\u0443\u0431[.]?|TL|Ft"
CURRENCY = f"(?:[A-Z]{{0,2}}[$]|[€£¥￥₹₩₽₺₪₿฿₫円元]|{_CODES}|{_SHORT_NAMES})"
SPACES = " \xa0\u2009\u202f"
MINUS_SIGNS = "−–‐‑－"  # noqa: RUF001
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
GROUP_MARKS = SPACES + "'\u2019"

_missing = re.compile(MISSING)
_dressing = re.compile(rf'{CURRENCY}|[{SPACES}()%+="\-{MINUS_SIGNS}]')
_digits = re.compile(r"'?[.,]?[0-9][0-9.,'\u2019]*(?:[eE][0-9]+)?")
# Signs belong at the ends, and spaces among the thousands: 2024-02-20 and 1.5 2 are no numbers.
_several = re.compile(r"[0-9] *[-+] ?[0-9]|[.,][0-9]+ +[0-9]")
_whole = re.compile(f"[-+({MINUS_SIGNS}]?([0-9]{{1,18}})(?:[.,]0+)?[-)]?")
# Spaces of every kind, and the invisible marks that web pages and spreadsheets leave behind.
PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def is_missing(text: str) -> bool:
    """Whether a cell is empty or marks a missing value."""
    return _missing.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether a cell is a number in some dialect. Good for telling data from titles."""
    if not text.isascii():
        text = text.translate(FULL_WIDTH)
    if _digits.fullmatch(_dressing.sub("", text)) is None or _several.search(text):
        return False
    return re.search(r"[.,][0-9]{1,2}[.,][0-9]{1,2}(?![0-9.,])|\.[0-9]{1,2}\.", text) is None


def is_written_date(text: str) -> bool:
    """Whether ``text`` is a date that cannot be taken for a number."""
    return not is_number(text) and split_date(text) is not None


def cell_text(cell: object) -> str:
    """A typed cell as text; whole numbers lose their ".0", as in a spreadsheet."""
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell) if cell.is_integer() else cell)
    return "" if cell is None or cell is pd.NaT or cell is pd.NA else str(cell).strip(PADDING)


@dataclass(frozen=True)
class Place:
    """The source, column and rows of some cells, numbered as the user's editor numbers them."""

    source: str
    column: int
    name: str
    rows: Integers
    # The column of each cell, where they come from several.
    columns: Integers | None = None

    def of(self, position: int) -> str:
        name = f" ({self.name!r})" if self.name else ""
        column = self.column if self.columns is None else self.columns[position]
        return f"{self.source!r}, row {self.rows[position]}, column {column}{name}"

    def take(self, positions: Integers | Flags) -> "Place":
        columns = None if self.columns is None else self.columns[positions]
        return replace(self, rows=self.rows[positions], columns=columns)


@dataclass(frozen=True)
class Column:
    """Cells that are trimmed text, or typed values from a spreadsheet or a DataFrame."""

    cells: pd.Series
    place: Place

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """The cells of several columns, one below the other."""
        rows = np.concatenate([part.place.rows for part in parts])
        columns = np.repeat([p.place.column for p in parts], [len(p.cells) for p in parts])
        cells = pd.concat([part.cells for part in parts], ignore_index=True)
        return cls(cells, replace(parts[0].place, rows=rows, columns=columns))

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def role(self) -> Role | None:
        return role_of(self.name)

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "fiu"

    @cached_property
    def text(self) -> pd.Series:
        if self.cells.dtype == "str":
            return self.cells
        if self.cells.dtype == object:
            return pd.Series([cell_text(cell) for cell in self.cells.tolist()], dtype="str")
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        return pd.Series(pd.array([*map(cell_text, distinct.tolist())], dtype="str").take(codes))

    @cached_property
    def filled(self) -> Flags:
        is_typed = self.cells.dtype.kind in "fiuM"
        return (self.cells.notna() if is_typed else self.text != "").to_numpy(dtype=bool)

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
        amounts = sum(is_number(cell) and ("." in cell or "," in cell) for cell in self.sample)
        return 2 * amounts > len(self.sample)

    @cached_property
    def is_whole(self) -> bool:
        return all(_whole.fullmatch(cell) or is_missing(cell) for cell in self.sample)

    @cached_property
    def _few_wholes(self) -> list[int]:
        """The size of each distinct cell, if they are few and all are whole numbers."""
        if not self.is_whole or len(set(self.sample)) > 16 or self.text.nunique() > 32:
            return []
        cells = [_whole.fullmatch(cell) for cell in self.text.unique() if not is_missing(cell)]
        return [int(cell[1]) for cell in cells if cell] if all(cells) else []

    @property
    def is_constant(self) -> bool:
        """Whether this is one whole number throughout, which is never a price. Cash returns 0."""
        return len(self._few_wholes) == 1 and self._few_wholes != [0] and self.filled.sum() > 2

    @property
    def is_flag(self) -> bool:
        """Whether this is a constant, or a few small whole numbers such as a regime or a rating."""
        values = self._few_wholes
        are_few = 1 < len(values) <= (self.filled.sum() + 1) / 2 and max(values) <= 12
        return are_few or self.is_constant

    def named(self, name: str) -> "Column":
        return Column(self.cells, replace(self.place, name=name))

    def take(self, positions: Integers | Flags) -> "Column":
        return Column(self.cells.iloc[positions].reset_index(drop=True), self.place.take(positions))

    def bad_cell(self, position: int, problem: str) -> DataError:
        shown = self.text.iloc[position]
        return DataError(f"{self.place.of(position)}: {shown[:60]!r} {problem}")

    def faults(self, wrong: Flags, problem: str) -> Faults:
        def error(row: int) -> DataError:
            return self.bad_cell(int((wrong & (self.place.rows == row)).argmax()), problem)

        return dict.fromkeys(self.place.rows[wrong].tolist(), error)


@dataclass(frozen=True)
class Grid:
    """Rows of any length, stored end to end and followed by one empty cell."""

    source: str
    cells: pd.Series
    # Where each row starts in ``cells``, and where the last one ends.
    starts: Integers
    line_numbers: Integers
    separator: str = ""
    sheet: str = ""

    @cached_property
    def widths(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def _filled_at(self) -> Integers:
        return np.flatnonzero((self.cells != "").to_numpy(dtype=bool))

    @cached_property
    def filled_counts(self) -> Integers:
        return np.diff(np.searchsorted(self._filled_at, self.starts))

    def used_width(self, rows: Integers) -> int:
        """The columns up to the last filled cell in any of these rows, none of them empty."""
        last = self._filled_at[np.searchsorted(self._filled_at, self.starts[rows + 1]) - 1]
        return int((last - self.starts[rows]).max()) + 1

    def row(self, row: int) -> list[str]:
        cells = self.cells.array[self.starts[row] : self.starts[row + 1]]
        return [cell_text(cell) for cell in cells.tolist()]

    def column(self, rows: Integers, position: int) -> Column:
        where = np.where(
            position < self.widths[rows], self.starts[rows] + position, self.starts[-1]
        )
        cells = pd.Series(self.cells.array.take(where), dtype=self.cells.dtype)
        return Column(cells, Place(self.source, position + 1, "", self.line_numbers[rows]))


@dataclass(frozen=True)
class SourceTable:
    """Columns of data under any number of header rows, each as long as ``columns``."""

    source: str
    # The name for an asset that the table itself does not name.
    stem: str
    header: list[list[str]]
    columns: list[Column]
    date_position: int | None
    title: str = ""
    # The text above the first table of the file.
    preamble: str = ""
    separator: str = ""
    # Where rows were left out that are neither title nor data.
    skipped: tuple[str, ...] = ()
    # Rows that have lost or gained a cell.
    faults: Faults = field(default_factory=dict)

    @classmethod
    def unreadable(cls, source: str, stem: str, error: DataError) -> "SourceTable":
        return cls(source, stem, [], [], None, faults={0: lambda _: error})

    def named(self, at: int) -> Column:
        """A column, called as the lowest header row that says anything calls it."""
        return self.columns[at].named(next((r[at] for r in reversed(self.header) if r[at]), ""))

    @property
    def names(self) -> list[str]:
        return [
            self.named(at).name or f"column {c.place.column}" for at, c in enumerate(self.columns)
        ]

    def position(self, name: str, argument: str) -> int:
        """Where the column is that the user has named in ``argument``."""
        at = find_name(name, [*self.header, self.names])
        if at is None:
            raise DataError(
                f"{option(argument)} in {self.source!r}: {unknown_name('column', name, self.names)}"
            )
        return at

    def only(self, positions: list[int]) -> "SourceTable":
        """The table of these columns, which include its dates."""
        return replace(
            self,
            header=[[row[at] for at in positions] for row in self.header],
            columns=[self.columns[at] for at in positions],
            date_position=self.date_position and positions.index(self.date_position),
        )

    def take(self, rows: Flags) -> "SourceTable":
        return replace(self, columns=[column.take(rows) for column in self.columns])


def title_has(title: str, words: str) -> bool:
    return all(fold(word) in fold(title) for word in re.split(r"[\s_-]+", words))


def find_name(name: str, header: Sequence[Sequence[str]]) -> int | None:
    """The column with this name in any row of a header; case matters only where it must."""
    spellings: tuple[Callable[[str], str], ...] = (str.strip, lambda text: fold(text) or text)
    for spell in spellings:
        for row in reversed(header):
            if spell(name) in (cells := list(map(spell, row))):
                return cells.index(spell(name))
    return None


@dataclass(frozen=True)
class Quotes:
    """The numbers of one asset from one table, in the order of its rows."""

    asset: str
    stamps: Stamps
    values: Floats
    place: Place
    # What the table says of them; None leaves it to the numbers. The units are "signs" where
    # percent signs have already been turned into decimals.
    kind: str | None = None
    units: str | None = None
    mentions_percent: bool = False
    # What the table, and the name of its file, say about all of its columns.
    caption: str = ""
    # The faults behind any infinite values, and how to tell apart rows that repeat a date.
    faults: Faults = field(default_factory=dict)
    advice: str = ""
    # For prices: the return on each row where another field gives a better one, else NaN.
    returns: Floats | None = None
    # The prices that were traded at, if ``values`` are adjusted ones or returns, and their field.
    closes: Floats | None = None
    close_name: str = ""

    @property
    def times(self) -> np.ndarray:
        return self.stamps.local

    @property
    def is_dated(self) -> bool:
        return self.times.dtype.kind == "M"

    def take(self, rows: Integers | Flags) -> "Quotes":
        return replace(
            self,
            stamps=self.stamps.take(rows),
            values=self.values[rows],
            place=self.place.take(rows),
            returns=None if self.returns is None else self.returns[rows],
            closes=None if self.closes is None else self.closes[rows],
        )

    def with_faults(self, faults: Faults) -> "Quotes":
        if not faults:
            return self
        values = np.where(np.isin(self.place.rows, list(faults)), np.inf, self.values)
        return replace(self, values=values, faults={**self.faults, **faults})

    def fault(self, position: int) -> DataError:
        row = int(self.place.rows[position])
        return self.faults[row](row)
