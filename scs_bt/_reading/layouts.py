"""From a table to the quotes of its assets: wide, long, or fields by asset."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scs_bt._base.errors import DataError, quote_names

from .cells import Column, Quotes, Stamps, Table, is_missing
from .dates import holds_written_dates, read_stamps
from .fields import choose_field, mentions_percent, read_field, read_plain
from .header import bar_fields, lone_asset, name_columns, refuse_unknown_bars
from .long import find_identifier, split_by_asset, with_one_field
from .numbers import NumberReader
from .options import Findings, Options

_NOT_A_PRICE = re.compile(r"(?i)(?:^|[ ._])volume$|^(?:dividends|stock splits|capital gains)$")
_UNNAMED = re.compile(r"|Unnamed: [0-9.]+|\.\.\.[0-9]+")
_COUNTER = re.compile(r"(?i)index|idx|id|#|no?\.?|nr\.?|[tx]|obs\.?|row|period|time|day|week|month")
_LONGEST_MONTH = 31


def read_table(table: Table, options: Options, findings: Findings) -> list[Quotes]:
    """The quotes of every asset in ``table``."""
    if table.fault:
        raise DataError(table.fault)
    if table.skipped:
        findings.note("Rows that are not data were skipped", *table.skipped)
    reading = _Reading(with_one_field(table, options), options, findings)
    in_title = mentions_percent(table.preamble + table.title)
    return [
        replace(quotes, mentions_percent=quotes.mentions_percent or in_title)
        for quotes in reading.quotes()
    ]


class _Reading:
    """The named columns of one table, and its dates."""

    def __init__(self, table: Table, options: Options, findings: Findings) -> None:
        self.table, self.options, self.findings = table, options, findings
        positions = [at for at in range(len(table.columns)) if self._may_hold_values(at)]
        names = name_columns(table, positions, options)
        self.has_fields = any(name.field for name in names)
        self.columns = [
            table.columns[at].named(name.field if self.has_fields else name.asset)
            for at, name in zip(positions, names, strict=True)
        ]
        self.assets = {c.place.column: n.asset for c, n in zip(self.columns, names, strict=True)}
        self.stamps: Stamps | None = None
        if table.date_position is not None:
            labels = [row[table.date_position] for row in table.header if row[table.date_position]]
            dates = table.columns[table.date_position].named(labels[-1] if labels else "")
            self.stamps, self.columns = read_stamps(
                dates, self.columns, options.date_order, findings
            )
        if not self.columns:
            raise DataError(f"{table.source!r} has no column of values. Add one for each asset.")
        self.numbers = NumberReader(self.columns, table.separator, options.decimal, findings)

    def _may_hold_values(self, position: int) -> bool:
        if position == self.table.date_position or _holds_row_numbers(self.table, position):
            return False
        # Above yfinance's data, a row that is empty but for "Date" comes last.
        names = next((row for row in reversed(self.table.header) if any(row[1:])), None)
        return bool(self.table.columns[position].filled.any() or (names and names[position]))

    def quotes(self) -> list[Quotes]:
        if not any(column.name for column in self.columns):
            self._name_headerless()
        for column in self.columns:
            if not column.name and column.has_numbers:
                raise column.bad_cell(
                    int(column.filled.argmax()),
                    "stands in a column without a name. Name the column, or if a number was split "
                    "at its comma, put it in quotes.",
                )
        times = self.stamps.local if self.stamps else np.arange(0)
        identifier = find_identifier(self.columns, len(np.unique(times)) < 0.9 * len(times))
        if identifier is not None:
            self.findings.detail("layout", "long")
            fields = [column for column in self.columns if column is not identifier]
            return split_by_asset(self._field(fields, ""), identifier, fields, self.findings)
        return self._by_asset() if self.has_fields else self._wide()

    def _field(self, columns: list[Column], asset: str) -> Quotes:
        if not columns:
            raise DataError(f"{self.table.source!r} has no column of values. Add the prices.")
        chosen = choose_field(columns, self.options)
        quotes = read_field(
            chosen, self.columns if not asset else columns, self.numbers, self.findings
        )
        return replace(quotes, asset=asset, stamps=self.stamps)

    def _by_asset(self) -> list[Quotes]:
        groups: dict[str, list[Column]] = {}
        for column in self.columns:
            asset = self.assets[column.place.column] or lone_asset(self.table)
            groups.setdefault(asset, []).append(column)
        if len(groups) > 1:
            groups = {
                asset: columns
                for asset, columns in groups.items()
                if any(column.role or not self._is_remark(column) for column in columns)
            }
        elif self.table.header:
            self._note_unknown_fields()
        self.findings.detail("layout", "fields by asset" if len(groups) > 1 else "one asset")
        for columns in groups.values():
            self._check_distinct(columns, "Name the asset of each in a row above.")
        return self._each(groups, lambda asset: self._field(groups[asset], asset))

    def _note_unknown_fields(self) -> None:
        unknown = [c.name for c in self.columns if c.has_fractions and not c.role]
        if unknown and not self.options.field:
            self.findings.note(
                "These columns were taken for fields of one asset; if the table has a column for "
                "each asset, list them all in assets=",
                *unknown,
            )

    def _wide(self) -> list[Quotes]:
        if self.options.field:
            raise DataError(
                f"{self.table.source!r} has a column for each asset and no field "
                f"{self.options.field!r}. Leave field out, or choose columns with assets=."
            )
        self.findings.detail("layout", "wide")
        columns = [column for column in self.columns if not self._is_remark(column)]
        if others := [
            c.name for c in columns if _NOT_A_PRICE.search(c.name) and self.options.assets is None
        ]:
            self.findings.note("Columns of volumes or payouts were left out", *others)
            columns = [column for column in columns if column.name not in others]
        self._check_distinct(columns, "Duplicate asset names are not allowed: rename or drop them.")
        if self.options.assets is None:
            refuse_unknown_bars(columns, self.numbers)
        by_name = {column.name: column for column in columns}
        quotes = self._each(
            by_name, lambda name: read_plain(by_name[name], self.numbers, self.findings)
        )
        return [replace(each, stamps=self.stamps) for each in quotes]

    def _each(
        self, assets: dict[str, Column] | dict[str, list[Column]], read: Callable[[str], Quotes]
    ) -> list[Quotes]:
        """Assets that were not asked for still show the units, but their faults do not matter."""
        quotes = []
        for asset in assets:
            try:
                quotes.append(read(asset))
            except DataError:
                if self.options.wants(asset):
                    raise
        return quotes

    def _is_remark(self, column: Column) -> bool:
        if column.has_numbers or column.is_numeric:
            return False
        if all(map(is_missing, column.sample)):
            return not column.name
        if (
            not holds_written_dates(column)
            and column.text.str.contains(r"^\W*[0-9]|[0-9][.,][0-9]").mean() > 0.2
        ):
            return False
        self.findings.note("Columns without numbers were left out", column.name)
        return True

    def _check_distinct(self, columns: list[Column], remedy: str) -> None:
        counts = Counter(column.name for column in columns if column.name)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise DataError(
                f"{self.table.source!r} has several columns named {quote_names(repeated)}. {remedy}"
            )

    def _name_headerless(self) -> None:
        names = [f"column {column.place.column}" for column in self.columns]
        if len(names) == 1:
            names = [lone_asset(self.table)]
        elif self.stamps and len(names) >= 4 and all(c.has_numbers for c in self.columns[:4]):
            fields = bar_fields([self.numbers.read(column).values for column in self.columns[:4]])
            if fields:
                names[:4] = fields
                self.findings.note(
                    f"There is no header: the columns were read as {', '.join(fields)}."
                )
            is_unix_time = self.table.columns[0].text.str.fullmatch("[0-9]{9,}").all()
            self.has_fields = bool(fields or (is_unix_time and len(names) > 4))
        self.has_fields = self.has_fields or self.options.field is not None
        if len(names) > 1 and not self.has_fields:
            self.findings.note("There is no header, so the assets are named by their columns.")
        self.columns = list(map(Column.named, self.columns, names))


def _holds_row_numbers(table: Table, position: int) -> bool:
    """Whether a column of small whole numbers is named, placed and ordered as a counter is."""
    name = table.header[-1][position] if table.header else ""
    # pandas puts the names of the header's levels above its row numbers.
    is_level = position == 0 and len(table.header) > 1 and "Price" in (table.header[-2][0], name)
    is_unnamed = is_level or _UNNAMED.fullmatch(name)
    text = table.columns[position].text if is_unnamed or _COUNTER.fullmatch(name) else None
    if text is None or not text.str.fullmatch("[0-9]{1,7}").all():
        return False
    if is_unnamed and table.header and position < (table.date_position or 0):
        return True  # Sorting and joining tables leaves their row numbers in any order.
    steps = np.diff(text.astype(int))
    if position == 0:
        return bool((steps > 0).all() or (steps < 0).all())
    return len(steps) > _LONGEST_MONTH and bool((steps == 1).all() or (steps == -1).all())
