"""From a table to the quotes of its assets: wide, long, or fields by asset."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._data.date_parser import Stamps

from .cells import Column, Quotes, SourceTable, is_missing
from .date_columns import holds_compact_dates, holds_written_dates, read_stamps
from .fields import choose_field, mentions_percent, read_field, read_plain, with_adjustments
from .header import lone_asset, name_columns
from .long import (
    advice_on_repeats,
    find_identifier,
    recurs,
    select_rows,
    split_by_asset,
    with_one_field,
)
from .month_grids import unstack_months
from .numbers import NumberReader
from .one_asset import bar_fields, sign_of_one_asset, spelt_out
from .options import Findings, Options
from .vocabulary import CASH_NAMES, PRICE_ROLES, names_a_time

_NOT_A_PRICE = re.compile(r"(?i)(?:^|[ ._])volume$|^(?:dividends|stock splits|capital gains)$")
_UNNAMED = re.compile(r"|Unnamed: [0-9.]+|\.\.\.[0-9]+")
_COUNTER = re.compile(r"(?i)index|idx|id|#|no?\.?|nr\.?|[tx]|obs\.?|row|period|time|day|week|month")
_LONGEST_MONTH = 31


def read_table(table: SourceTable, options: Options, findings: Findings) -> list[Quotes]:
    """The quotes of every asset in ``table``, with the faults that their rows have."""
    if table.faults and (options.takes_all or not table.columns):
        raise table.faults[min(table.faults)](min(table.faults))
    if options.date_column:
        table.position(options.date_column, "date_column")
    findings.note_any("Rows that are not data were skipped", table.skipped)
    rows = unstack_months(select_rows(table, options.where or {}), options, findings)
    rows = _without_asides(rows, options, findings)
    quotes = _Reading(with_one_field(rows, options), options, findings).quotes()
    in_title = mentions_percent(table.preamble + table.title)
    caption = " ".join([table.stem, table.title, *itertools.chain(*table.header[:-1])])
    return [
        replace(q, mentions_percent=q.mentions_percent or in_title, caption=caption) for q in quotes
    ]


def _without_asides(table: SourceTable, options: Options, findings: Findings) -> SourceTable:
    """Beyond a column without a name, a few cells or nameless ones are a calculation."""
    columns = table.columns
    names = _lowest_names(table)
    date = table.date_position or 0
    used = [column.filled.any() for column in columns]
    # In text, a filled column without a name may hold the halves of numbers.
    gaps = [
        at
        for at, name in enumerate(names)
        if not (name or (used[at] and (table.separator or table.named(at).name))) and any(names)
    ]
    sides = [range(at, len(columns)) for at in gaps if at > date + 1]
    for side in sides + [range(at + 1) for at in reversed(gaps) if at < date]:
        cells = [at for at in side if used[at]]
        is_apart = len(cells) < len(side) and not any(table.named(at).name for at in cells)
        is_aside = is_apart or all(columns[at].filled.mean() < 0.5 for at in cells)
        is_wanted = options.assets and any(options.wants(names[at]) for at in cells)
        if cells and is_aside and not is_wanted:
            findings.note(
                f"Cells beside the table were left out; {option('assets', ...)} reads them as "
                "assets",
                *(table.names[at] for at in cells),
            )
            kept = [at for at in range(len(columns)) if at not in side]
            rows = np.any([columns[at].filled for at in kept], axis=0)
            return _without_asides(table.only(kept).take(rows), options, findings)
    return table


def _lowest_names(table: SourceTable) -> list[str]:
    """Above yfinance's data, a row that is empty but for "Date" comes last."""
    return next((row for row in reversed(table.header) if any(row[1:])), [""] * len(table.columns))


class _Reading:
    """The named columns of one table, and its dates."""

    def __init__(self, table: SourceTable, options: Options, findings: Findings) -> None:
        self.table = table
        self.options = options
        self.findings = findings
        self.asset_position = None
        if options.asset_column:
            self.asset_position = table.position(options.asset_column, "asset_column")
            if self.asset_position == table.date_position:
                raise DataError(
                    f"{option('asset_column')} {options.asset_column!r} holds the dates of "
                    f"{table.source!r}. Name the column that says which asset each row is about."
                )
        positions = [at for at in range(len(table.columns)) if self._may_hold_values(at)]
        names = name_columns(table, positions, options)
        self.has_fields = any(name.field for name in names)
        self.columns = [
            table.columns[at].named(name.field if self.has_fields else name.asset)
            for at, name in zip(positions, names, strict=True)
        ]
        self.assets = {c.place.column: n.asset for c, n in zip(self.columns, names, strict=True)}
        self.stamps: Stamps | None = None
        self.faults = table.faults
        self.advice = ""
        if table.date_position is not None:
            dates = table.named(table.date_position)
            self.stamps, faults, self.columns = read_stamps(dates, self.columns, options, findings)
            self.faults = {**faults, **self.faults}
        if not self.columns:
            raise DataError(f"{table.source!r} has no column of values. Add one for each asset.")
        self.numbers = NumberReader(self.columns, findings, table.separator, options.decimal)

    def _may_hold_values(self, position: int) -> bool:
        table = self.table
        column = self.table.columns[position]
        if position in (table.date_position, self.asset_position):
            return False
        if holds_written_dates(column):
            # 09.30.00 is shaped like a date.
            return names_a_time(table.named(position).name) and len(column.sample[0]) <= 8
        is_used = column.filled.any() or _lowest_names(table)[position]
        return bool(is_used) and not _holds_row_numbers(table, position)

    def quotes(self) -> list[Quotes]:
        # A title above bars without a header names only the column of their tickers.
        numeric = [column for column in self.columns if column.has_numbers]
        if not any(column.name for column in (numeric if len(numeric) > 3 else self.columns)):
            self._name_headerless()
        self._set_aside_nameless()
        names = [column.name for column in self.columns]
        is_named = self.options.field in names or self.options.lists(names)
        if not is_named and (columns := spelt_out(self.columns)):
            self._take_for_fields(columns)
        times = self.stamps.local if self.stamps else np.arange(0)
        if self.asset_position is None:
            identifier = find_identifier(self.columns, times, self.options)
        else:
            identifier = self.table.named(self.asset_position)
        self.advice = advice_on_repeats(self.table, times, identifier, self.options)
        if identifier is None:
            return self._by_asset() if self.has_fields else self._wide()
        self.findings.detail("layout", "long")
        self.findings.detail("asset column", identifier.name)
        fields = [column for column in self.columns if column is not identifier]
        quotes = self._field(fields, "", identifier)
        return split_by_asset(quotes, identifier, fields, self.findings)

    def _take_for_fields(self, columns: list[Column]) -> None:
        self.columns = columns
        if not self.has_fields:
            self.assets = dict.fromkeys(self.assets, "")
        self.has_fields = True

    def _set_aside_nameless(self) -> None:
        """Numbers past the last name may be the halves of numbers that were split at a comma."""
        for at, column in enumerate(self.columns):
            if not column.name and column.has_numbers:
                problem = (
                    "stands in a column without a name. Name the column, or if a number was split "
                    "at its comma, put it in quotes."
                )
                if self.options.takes_all:
                    raise column.bad_cell(int(column.filled.argmax()), problem)
                may_be_half = self.table.separator and not any(c.name for c in self.columns[at:])
                if may_be_half or not self.options.assets:
                    self.faults = {**column.faults(column.filled, problem), **self.faults}
        self.columns = [column for column in self.columns if column.name or not column.has_numbers]

    def _dated(self, quotes: Quotes) -> Quotes:
        dated = replace(quotes, stamps=self.stamps or quotes.stamps, advice=self.advice)
        return dated.with_faults({**quotes.faults, **self.faults})

    def _field(self, columns: list[Column], asset: str, *identifier: Column) -> Quotes:
        if not columns:
            raise DataError(f"{self.table.source!r} has no column of values. Add the prices.")
        chosen = choose_field(columns, self.options)
        if sum(column.name == chosen.name for column in columns) > 1:
            raise self._repeated(chosen.name, "Name the asset of each in a row above.")
        quotes = read_field(chosen, [*columns, *identifier], self.numbers, self.findings)
        quotes = self._dated(replace(quotes, asset=asset))
        others = [column for column in columns if column is not chosen]
        assets = identifier[0].text if identifier else None
        return with_adjustments(quotes, assets, others, self.numbers, self.options)

    def _groups(self, columns: list[Column]) -> dict[str, list[Column]]:
        groups: dict[str, list[Column]] = {}
        for column in columns:
            asset = self.assets[column.place.column] or lone_asset(self.table)
            groups.setdefault(asset if self.has_fields else column.name, []).append(column)
        return groups

    def _by_asset(self) -> list[Quotes]:
        groups = self._groups(self.columns)
        if len(groups) > 1:
            groups = {
                asset: columns
                for asset, columns in groups.items()
                if any(column.role or not self._is_remark(column) for column in columns)
            }
        elif self.table.header and not self.options.field:
            self.findings.note_any(
                "These columns were taken for fields of one asset; if the table has a column for "
                f"each asset, list them all in {option('assets', ...)}",
                [
                    column.name
                    for column in self.columns
                    if column.has_fractions and not column.role
                ],
            )
        self.findings.detail("layout", "fields by asset" if len(groups) > 1 else "one asset")
        return self._each(groups, self._field)

    def _wide(self) -> list[Quotes]:
        if self.options.field:
            raise DataError(
                f"{self.table.source!r} has a column for each asset and no field "
                f"{self.options.field!r}. Leave {option('field')} out, or choose columns with "
                f"{option('assets', ...)}."
            )
        columns = [column for column in self.columns if not self._is_remark(column)]
        others = [] if self.options.of_rates else _no_assets(columns)
        asked = [name for name in others if self.options.assets and self.options.wants(name)]
        columns = [c for c in columns if c.name not in others or c.name in asked]
        if self.options.assets is None and not self.options.of_rates and self._are_fields(columns):
            self._take_for_fields(self.columns)
            return self._by_asset()
        self.findings.detail("layout", "wide")
        if self.options.assets is None:
            volumes = list(filter(_NOT_A_PRICE.search, others))
            flags = [name for name in others if name not in volumes]
            self.findings.note_any("Columns of volumes or payouts were left out", volumes)
            self.findings.note_any(
                f"Unless in {option('assets', ...)}, constants and flags are left out", flags
            )
        return self._each(self._groups(columns), self._plain)

    def _are_fields(self, columns: list[Column]) -> bool:
        """Whether the numbers show fields. Unless a name then tells the price, the user must."""
        sign = sign_of_one_asset(columns)
        if sign and not any(column.role in PRICE_ROLES for column in columns):
            raise DataError(
                f"In {self.table.source!r}, {sign}. Name the close with {option('field', ...)}, or "
                f"if the columns are separate assets, list them in {option('assets', ...)}."
            )
        return sign is not None

    def _plain(self, columns: list[Column], asset: str) -> Quotes:
        if len(columns) > 1:
            raise self._repeated(
                asset,
                "Duplicate asset names are not allowed: rename or drop them, or choose other "
                f"columns with {option('assets', ...)}.",
            )
        return self._dated(read_plain(columns[0], self.numbers, self.findings))

    def _each(
        self, groups: dict[str, list[Column]], read: Callable[[list[Column], str], Quotes]
    ) -> list[Quotes]:
        """Assets that were not asked for still show the units, but their faults do not matter."""
        quotes = []
        for asset, columns in groups.items():
            try:
                quotes.append(read(columns, asset))
            except DataError:
                if self.options.wants(asset):
                    raise
        return quotes

    def _is_remark(self, column: Column) -> bool:
        if column.has_numbers or column.is_numeric:
            return False
        if all(map(is_missing, column.sample)):
            return not column.name
        if column.text.str.contains(r"^\W*[0-9]|[0-9][.,][0-9]").mean() > 0.2:
            return False
        self.findings.note(
            "Columns without numbers were left out; if one names each row's asset, pass it as "
            f"{option('asset_column', ...)}",
            column.name,
        )
        return True

    def _repeated(self, name: str, remedy: str) -> DataError:
        return DataError(f"{self.table.source!r} has several columns named {name!r}. {remedy}")

    def _name_headerless(self) -> None:
        names = [f"column {column.place.column}" for column in self.columns]
        if len(names) == 1:
            names = [lone_asset(self.table)]
        elif self.stamps and (bars := self._four_prices()):
            fields = bar_fields([self.numbers.read(column).values for column in self.columns[bars]])
            if fields:
                names[bars] = fields
                self.findings.note(
                    f"There is no header: the columns were read as {', '.join(fields)}."
                )
            is_unix_time = self.table.columns[0].text.str.fullmatch("[0-9]{9,}").all()
            self.has_fields = bool(fields or (is_unix_time and len(names) > 4))
        self.has_fields = self.has_fields or self.options.field is not None
        if len(names) > 1 and not self.has_fields:
            self.findings.note("There is no header, so the assets are named by their columns.")
        self.columns = list(map(Column.named, self.columns, names))

    def _four_prices(self) -> slice | None:
        """The first four columns of numbers in a row, after any that name the asset."""
        is_label = [not c.has_numbers or (c.is_whole and recurs(c)) for c in self.columns[:-4]]
        first = [*is_label, False].index(False)
        four = self.columns[first : first + 4]
        return slice(first, first + 4) if sum(c.has_numbers for c in four) == 4 else None


def _no_assets(columns: list[Column]) -> list[str]:
    """The columns of a wide table that are read only if they are asked for."""
    # Whole percents, or whole prices of a few cents, are as coarse as flags.
    are_fine = any(
        not c.is_flag and (c.has_fractions or min(map(len, c.sample), default=0) > 2)
        for c in columns
    )
    return [
        column.name
        for column in columns
        if _NOT_A_PRICE.search(column.name)
        or holds_compact_dates(column)
        or (column.is_constant and not CASH_NAMES.fullmatch(column.name))
        or (column.is_flag and are_fine and not column.is_constant)
    ]


def _holds_row_numbers(table: SourceTable, position: int) -> bool:
    """Whether a column of small whole numbers is named, placed and ordered as a counter is."""
    named = [row for row in table.header if row[table.date_position or 0] and all(row[1:])]
    name = (named or table.header)[-1][position] if table.header else ""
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
