"""A file of holdings, as a broker or a spreadsheet saves it.

A row is passed over only if it is a total or has no amount. Any other row is cash or a holding,
whether or not the data knows its name.
"""

import math
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, get_args

from scs_bt._base.errors import DataError, quote_names, warn
from scs_bt._base.mentions import option
from scs_bt._base.text import fold

from .cells import is_missing, is_number, is_written_date
from .exchange_rates import currency_code
from .side_table import SideTable, read_side_table
from .statement_words import (
    Amounts,
    Heading,
    currency_in,
    heading_kind,
    may_repeat_cash,
    mentions_total,
    says_cash,
    says_total,
)
from .vocabulary import ID_WORDS, bare, role_of

_KINDS: tuple[Amounts, ...] = get_args(Amounts)
_TRADES = {"sell", "sold", "sale", "verkauf", "vente", "venta"}
_ROUNDED_TOTAL = 0.002
_HEAD_IT = "Head the column of amounts Quantity, Value or Weight."


class Line(NamedTuple):
    """A lot of an asset, or a sum of cash. ``value`` is what the file says that it is worth.

    ``currency`` is that of the money on the line, if the file tells it.
    """

    name: str
    amount: float
    currency: str | None = None
    value: float = math.nan


class Statement(NamedTuple):
    """``amounts`` says what the lines' amounts are, or is None if nothing tells."""

    amounts: Amounts | None
    lots: Sequence[Line]
    cash: Sequence[Line]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Section:
    """The rows under one heading. ``amount`` is the column that is read, if it has one."""

    table: SideTable
    heading: Sequence[str]
    columns: dict[Heading, int]
    amount: int | None


def read_statement(
    path: str | os.PathLike[str], assets: Collection[str], amounts: Amounts | None
) -> Statement:
    """``assets`` tell which column has the names, and ``amounts`` which to read of several."""
    table = read_side_table(path)
    starts = [row for row, cells in enumerate(table.rows) if _is_heading(cells)]
    if starts:
        bounds = pairwise([*starts, len(table.rows)])
        parts = [(table.rows[start], table.take(range(start + 1, stop))) for start, stop in bounds]
        amounts = amounts or _best_kind([heading for heading, _ in parts], table)
        sections = [_headed(body, heading, amounts) for heading, body in parts]
        if all(section.amount is None for section in sections):
            raise table.fault(starts[0], f"It has no column of {amounts}. {_HEAD_IT}")
        cash = list(_cash_in_title(table, starts[0], assets))
    else:
        sections = [_unheaded(table, assets)]
        amounts = amounts or _kind_by_signs(sections[0])
        cash = []
    rows = _Rows(assets, amounts)
    for section in sections:
        rows.read(section)
    # A title's cash repeats that of the rows, if they have any.
    cash = _counted_once(rows.cash or cash)
    if not (rows.lots or cash):
        raise DataError(
            f"{os.fspath(path)!r} lists no holdings. Write an asset and its quantity on each "
            "line, as in AAPL,120, and money as in Cash,5000."
        )
    statement = Statement(amounts, rows.lots, cash, tuple(rows.notes(cash)))
    return _in_decimals(statement, sections[0]) if amounts == "weights" else statement


def name_column(table: SideTable, heading: Sequence[str], assets: Collection[str]) -> int:
    """The column that names the most assets; else the one headed as names are, or the first."""
    find = asset_finder(assets)

    def merit(column: int) -> tuple[bool, int, int, bool]:
        cells = [row[column] for row in table.rows]
        word = bare(heading[column]) if heading else ""
        has_words = any(cell and not is_number(cell) for cell in cells)
        holds_amounts = bool(heading) and heading_kind(heading[column]) is not None
        return (
            has_words or not (holds_amounts or role_of(word)),
            sum(find(cell) is not None for cell in cells),
            -ID_WORDS.index(word) if word in ID_WORDS else -len(ID_WORDS),
            has_words,
        )

    return max(range(len(table.column_numbers)), key=merit)


def asset_finder(assets: Collection[str]) -> Callable[[str], str | None]:
    """Finds the asset of a name, whatever its case or encoding unless those tell two apart."""
    exact = {asset: asset for asset in assets}
    counts = Counter(map(_loose, assets))
    loose = {_loose(asset): asset for asset in assets if counts[_loose(asset)] == 1}
    return lambda name: exact.get(name) or loose.get(_loose(name))


def _loose(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def numbers_in(table: SideTable, column: int | None) -> list[float]:
    """NaN where a cell is no number. All rows that have one tell each other the decimal mark."""
    numbers = [math.nan] * len(table.rows)
    if column is None:
        return numbers
    if rows := [row for row, cells in enumerate(table.rows) if is_number(cells[column])]:
        for row, number in zip(rows, table.take(rows).numbers(column).tolist(), strict=True):
            numbers[row] = number
    return numbers


def _is_heading(cells: Sequence[str]) -> bool:
    kinds = {found[0] for found in map(heading_kind, cells) if found}
    has_amounts = not kinds.isdisjoint([*_KINDS, "amount"])
    return has_amounts and not any(map(is_number, cells)) and any(cells[1:])


def _columns(heading: Sequence[str], body: SideTable | None = None) -> dict[Heading, int]:
    """The best column of each kind. "Holding" may also head the names, which are no amounts."""
    found = []
    for column, cell in enumerate(heading):
        if kind := heading_kind(cell):
            has_numbers = body is None or any(is_number(row[column]) for row in body.rows)
            if has_numbers or kind[0] in ("currency", "side"):
                found.append((kind[1], column, kind[0]))
    columns: dict[Heading, int] = {}
    for _, column, name in sorted(found):
        columns.setdefault(name, column)
    if "amount" in columns and ("shares" in columns) != ("values" in columns):
        columns["values" if "shares" in columns else "shares"] = columns.pop("amount")
    return columns


def _best_kind(headings: Sequence[Sequence[str]], table: SideTable) -> Amounts | None:
    present = {kind for heading in headings for kind in _columns(heading, table)}
    if kind := next((kind for kind in _KINDS if kind in present), None):
        return kind
    if "amount" not in present:
        return None
    heading = next(each for each in headings if "amount" in _columns(each, table))
    column = _columns(heading, table)["amount"]
    kind = _kind_by_signs(_Section(table, heading, {}, column))
    if kind is None:
        warn(
            f"The heading {heading[column]!r} may mean shares or money. If it means money, pass "
            f"{option('amounts', 'values')}; {option('amounts', 'shares')} ends this warning."
        )
    return kind


def _headed(body: SideTable, heading: Sequence[str], amounts: Amounts | None) -> _Section:
    columns = _columns(heading, body)
    amount = columns.get(amounts or "amount", columns.get("amount"))
    if amounts is None and amount is None:
        # No row has a number: the rows themselves will say what is wrong with them.
        amount = min(_columns(heading).values())
    return _Section(body, heading, columns, amount)


def _unheaded(table: SideTable, assets: Collection[str]) -> _Section:
    """Without a known heading, only one column besides the names may hold numbers."""
    names = name_column(table, (), assets)
    numeric = [
        column
        for column in range(len(table.column_numbers))
        if column != names and any(is_number(row[column]) for row in table.rows)
    ]
    if not numeric:
        raise table.fault(0, "Write an asset and its quantity on each line, as in AAPL,120.")
    first = next(row for row, cells in enumerate(table.rows) if is_number(cells[numeric[0]]))
    above = table.rows[first - 1][numeric[0]] if first else ""
    if len(numeric) > 1 or role_of(above):
        raise table.fault(max(first - 1, 0), f"No column is known to hold amounts. {_HEAD_IT}")
    has_heading = bool(above) and table.rows[first - 1][names] not in assets
    return _Section(table.below(first - 1) if has_heading else table, (), {}, numeric[0])


def _kind_by_signs(section: _Section) -> Amounts | None:
    assert section.amount is not None
    rows = [row for row in section.table.rows if not any(map(says_cash, row))]
    cells = [row[section.amount] for row in rows if is_number(row[section.amount])]
    if cells and all("%" in cell for cell in cells):
        return "weights"
    return "values" if cells and all(map(currency_in, cells)) else None


def _cash_in_title(table: SideTable, heading: int, assets: Collection[str]) -> Iterator[Line]:
    for row, cells in enumerate(table.rows[:heading]):
        numeric = [column for column, cell in enumerate(cells) if is_number(cell)]
        if (
            len(numeric) == 1
            and says_cash(cells[0])
            and not (says_total(cells[0]) or cells[0] in assets)
        ):
            amount = numbers_in(table, numeric[0])[row]
            yield Line(cells[0], amount, currency_in(" ".join(cells)))


def _counted_once(cash: list[Line]) -> list[Line]:
    return [line for line in cash if not may_repeat_cash(line.name)] or cash[:1]


def _in_decimals(statement: Statement, section: _Section) -> Statement:
    """Weights without a percent sign are in percent if they sum to 100, or the heading says so."""
    lines = [*statement.lots, *statement.cash]
    total = sum(line.amount for line in lines if not math.isnan(line.amount))
    heading = (
        "" if section.amount is None or not section.heading else section.heading[section.amount]
    )
    says_percent = any(word in heading.lower() for word in ("%", "percent", "pct"))
    if not (abs(total - 100) < 1 or (says_percent and total > 2)):
        return statement
    return statement._replace(
        lots=[line._replace(amount=line.amount / 100) for line in statement.lots],
        cash=[line._replace(amount=line.amount / 100) for line in statement.cash],
    )


class _Rows:
    """Sorts the rows of sections into lots, cash and totals."""

    def __init__(self, assets: Collection[str], amounts: Amounts | None) -> None:
        self._assets = assets
        self._find = asset_finder(assets)
        self._amounts = amounts
        self._totals: list[str] = []
        self._remarks: list[str] = []
        self._earlier: list[float] = []
        self.lots: list[Line] = []
        self.cash: list[Line] = []

    def notes(self, cash: Sequence[Line]) -> Iterator[str]:
        counts = Counter(line.name for line in self.lots)
        if repeated := [name for name, count in counts.items() if count > 1]:
            yield f"Several lots were added up for {quote_names(repeated)}."
        if cash:
            yield f"Read as cash: {quote_names(line.name for line in cash)}."
        if totals := list(filter(None, self._totals)):
            yield f"Passed over as totals: {quote_names(totals)}."
        if self._remarks:
            yield f"Passed over, as they have no amount: {quote_names(self._remarks)}."

    def read(self, section: _Section) -> None:
        section = replace(section, table=_without_repeated_lots(section.table))
        table = section.table
        names = name_column(table, section.heading, self._assets)
        amounts = numbers_in(table, section.amount)
        values = numbers_in(table, section.columns.get("values"))
        for row, cells in enumerate(table.rows):
            line = Line(cells[names], amounts[row], _currency(section, cells), values[row])
            if (asset := self._find(line.name)) is not None:
                self._add_lot(section, row, line._replace(name=asset))
            else:
                self._sort_other(section, row, line)

    def _sort_other(self, section: _Section, row: int, line: Line) -> None:
        """A row that names no asset of the data."""
        cells = section.table.rows[row]
        words = [cell for cell in cells if not (is_missing(cell) or is_number(cell))]
        name = "" if is_missing(line.name) else line.name
        if not any(map(is_number, cells)) and (len(words) < 2 or not name):
            return
        # A description counts where the name is missing, or is a code without a quantity.
        # One word beside a name is no description: "Cash" is also a type of account.
        described = [word for word in words if " " in word] if math.isnan(line.amount) else []
        labels = [name, *described] if name else words
        has_no_amount = math.isnan(line.amount) or line.amount == 0
        if any(map(says_total, labels)):
            self._totals.append(next(filter(says_total, labels)))
        elif label := next((each for each in labels if _is_cash(each, name, words)), None):
            self.cash.append(self._money(section, row, line._replace(name=label)))
            self._earlier.append(0.0 if has_no_amount else line.amount)
        elif not words and (has_no_amount or self._sums_up(line.amount, fewest=2)):
            self._totals.append("")
        elif mentions_total(name) and (has_no_amount or self._sums_up(line.amount, fewest=1)):
            self._totals.append(name)
        elif not (name or words):
            raise section.table.fault(row, "It has an amount but no name. Name its asset.")
        elif _has_amount(section, cells) or not math.isnan(line.value):
            self._add_lot(section, row, line._replace(name=name or words[0]))
        else:
            self._remarks.append(name or words[0])

    def _add_lot(self, section: _Section, row: int, line: Line) -> None:
        cells = section.table.rows[row]
        side = fold(cells[section.columns["side"]]) if "side" in section.columns else ""
        if side in _TRADES:
            raise section.table.fault(row, "It lists trades. Give the positions that they led to.")
        if math.isnan(line.amount) and _has_amount(section, cells):
            assert section.amount is not None
            wrong = cells[section.amount]
            raise section.table.fault(row, f"Write a number for {line.name!r}, not {wrong!r}.")
        self.lots.append(line._replace(amount=-abs(line.amount)) if side == "short" else line)
        self._earlier.append(0.0 if math.isnan(line.amount) else line.amount)

    def _sums_up(self, amount: float, fewest: int) -> bool:
        """Whether it is the sum of the last few rows, as a total is."""
        sums = list(accumulate(reversed(self._earlier)))[fewest - 1 :]
        return any(abs(amount - each) <= _ROUNDED_TOTAL * abs(amount) for each in sums)

    def _money(self, section: _Section, row: int, line: Line) -> Line:
        cells = section.table.rows[row]
        amount = line.amount
        currency = line.currency or currency_in(line.name)
        if self._amounts != "weights" and not math.isnan(line.value):
            amount = line.value
            if line.amount > 1 and line.amount != line.value:
                # The quantity is the sum in its own currency, so the value was converted.
                currency = currency_in(section.heading[section.columns["values"]])
        numeric = [column for column, cell in enumerate(cells) if is_number(cell)]
        if math.isnan(amount) and len(numeric) == 1 and self._amounts != "weights":
            amount = numbers_in(section.table, numeric[0])[row]
        if math.isnan(amount):
            raise section.table.fault(row, "Write the cash in the column of the other amounts.")
        return Line(line.name, amount, currency)


def _is_cash(label: str, name: str, words: Sequence[str]) -> bool:
    """A currency's code alone is cash only as the row's name: other cells have codes too."""
    is_code = currency_code(label) is not None and currency_in(label) is not None
    return says_cash(label) and (not is_code or label == name or (not name and len(words) == 1))


def _has_amount(section: _Section, cells: Sequence[str]) -> bool:
    """Even a garbled one; but a footer's date is none."""
    cell = "" if section.amount is None else cells[section.amount]
    return not (is_missing(cell) or is_written_date(cell))


def _currency(section: _Section, cells: Sequence[str]) -> str | None:
    """That of the row's money: by the cell, else by its heading, else by a column of codes."""
    column = section.columns.get("values", section.amount)
    places = [] if column is None else [cells[column], *section.heading[column : column + 1]]
    found = [code for code in map(currency_in, places) if code]
    if "currency" in section.columns and found in ([], ["$"], ["$", "$"]):
        return currency_code(cells[section.columns["currency"]]) or next(iter(found), None)
    return next(iter(found), None)


def _without_repeated_lots(table: SideTable) -> SideTable:
    """Some brokers follow a position's "Summary" row with a "Lot" row for each part of it."""
    for column in range(len(table.column_numbers)):
        levels = [row[column].casefold() for row in table.rows]
        if "summary" in levels and "lot" in levels:
            return table.take([row for row, level in enumerate(levels) if level != "lot"])
    return table
