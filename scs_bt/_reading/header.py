"""What each column is called: an asset, a field, or both. The numbers can overrule a name."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import option
from scs_bt._base.text import fold

from .cells import CURRENCY, Column, SourceTable
from .numbers import NumberReader
from .options import Findings, Options
from .vocabulary import (
    DATE_WORDS,
    ID_WORDS,
    TICKER_WORDS,
    VALUE_ROLES,
    Role,
    bare,
    is_known,
    is_ticker,
    role_of,
)

_UNIT = re.compile(rf"[(\[]?(?:in )?(?:{CURRENCY}|%|percent|U\$)[)\]]?")
_BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)
_BLOOMBERG_NAME = re.compile(r"(?i).+ (?:Equity|Index|Curncy|Comdty|Corp|Govt)")
# The orders that exchanges use, by the positions of the high and the low.
_ORDERS = {
    (1, 2): ("open", "high", "low", "close"),
    (1, 0): ("low", "high", "open", "close"),
}
_WIDEST_BAR = 1.6


class Name(NamedTuple):
    """Either part is empty if the header does not give it."""

    asset: str
    field: str


def name_columns(table: SourceTable, positions: Sequence[int], options: Options) -> list[Name]:
    """A name for each of ``positions``, the columns that are not dates."""
    rows = [row for row in table.header if any(row[at].strip("-") for at in positions)]
    if not rows:
        return [Name("", "")] * len(positions)
    cells = [[row[at] for at in positions] for row in rows]
    if split := _split_names(cells[-1]):
        return split
    nearest = range(len(rows) - 1, max(-1, len(rows) - 4), -1)
    labels = [bare(row[table.date_position or 0]) for row in rows]
    columns = [table.columns[at] for at in positions]
    of_fields = [
        at
        for at in nearest
        if labels[at] not in ID_WORDS and _are_fields(cells[at], columns, options)
    ]
    if of_fields:
        # A vendor may give each field a code, and a description beneath it.
        asked = fold(options.field or "")
        of_fields.sort(key=lambda at: not asked or asked not in map(fold, cells[at]))
        fields = _spread(cells[of_fields[0]]) if of_fields[0] < len(rows) - 1 else cells[-1]
        others = [at for at in reversed(range(len(rows))) if at not in of_fields]
        assets = _assets_over(fields, [(labels[at], cells[at]) for at in others])
        return list(map(Name, assets, fields))
    chosen = max(nearest, key=lambda at: _fitness_as_names(labels[at], cells[at]))
    return [Name(name, "") for name in cells[chosen]]


def lone_asset(table: SourceTable) -> str:
    """The name of the one asset in a table of fields: from its titles, else from its file."""
    cells = (cell for row in reversed(table.header) for cell in row)
    return next(filter(_BLOOMBERG_NAME.fullmatch, cells), table.stem)


def _repeats(cells: list[str]) -> bool:
    names = [cell for cell in cells if cell]
    return len(set(names)) < len(names)


def _are_fields(cells: list[str], columns: list[Column], options: Options) -> bool:
    """Whether these are fields, bearing in mind that LOW, OPEN and COIN are tickers too."""
    named = [(name, column) for name, column in zip(cells, columns, strict=True) if name]
    names = [name for name, _ in named]
    roles = {role_of(name): column for name, column in reversed(named)}
    if options.field and any(fold(options.field) == fold(name) for name in names):
        return True
    if not options.field and options.lists_columns(names):
        return False
    if len(roles) == 1:
        # "Close (KILO)" and "Close (LIMA)" are assets, but "Close (USD)" and "Close (EUR)" not.
        in_currencies = all(re.search(rf"\({CURRENCY}\)", name) for name in names)
        return (len(set(names)) == 1 or in_currencies) and role_of(names[0]) in VALUE_ROLES
    if any(bare(n) == "adjclose" or (role_of(n) is Role.CLOSE and len(bare(n)) > 4) for n in names):
        return True  # Too long for a ticker.
    known = sum(bool(role_of(n)) or (is_known(n) and not c.has_fractions) for n, c in named)
    enough = known >= 2 and (2 * known >= len(names) or (known >= 3 and 6 * known >= len(names)))
    has_bars = Role.HIGH in roles and Role.LOW in roles
    # Beside other assets, "Value" is a style.
    values = VALUE_ROLES if known == len(names) or has_bars else VALUE_ROLES[:-1]
    has_values = any(role in roles for role in values) or {Role.BID, Role.ASK} <= roles.keys()
    if not ((has_bars and enough) or (has_values and (enough or has_bars))):
        return False
    bar = {role: roles[role] for role in _BAR_ROLES if role in roles}
    if not bar or (len(bar) == len(_BAR_ROLES) and enough):
        return True
    close = next((role for role in (Role.CLOSE, Role.PRICE) if role in roles), None)
    return not _belie_their_names((bar | {close: roles[close]}) if close else bar)


def _assets_over(fields: list[str], rows: list[tuple[str, list[str]]]) -> list[str]:
    """The assets that other header rows, nearest first, put over a row of fields."""
    rows = [row for row in rows if not all(_UNIT.fullmatch(cell) for cell in row[1] if cell)]
    for label, cells in sorted(rows, key=lambda row: row[0] not in ID_WORDS):
        names = set(cells) - {""}
        is_wanted = label in ID_WORDS or (label in ("", *DATE_WORDS) and all(cells))
        if len(names) > 1 and _repeats(fields):
            return _spread(cells)
        if is_wanted and len(names) == 1:
            return [names.pop()] * len(fields)
    return [""] * len(fields)


def _spread(cells: list[str]) -> list[str]:
    """A merged cell has its text in the first of its columns."""
    return list(itertools.accumulate(cells, lambda before, cell: str(cell or before)))


def _fitness_as_names(label: str, cells: list[str]) -> tuple[bool, ...]:
    names = [cell for cell in cells if cell]
    return (
        2 * len(names) > len(cells),
        not all(map(_UNIT.fullmatch, names)) or label in DATE_WORDS,
        len(set(names)) > 1,
        label in DATE_WORDS,
        label in TICKER_WORDS,
        label in ID_WORDS,
    )


def _split_names(cells: list[str]) -> list[Name] | None:
    """Split names such as AAPL.Close or Close_AAPL, if they hold several fields."""
    if any(role_of(cell, exactly=True) for cell in cells):
        return None
    names = [name for name in map(_split_name, cells) if name]
    roles = {role_of(name.field) for name in names}
    are_fields = len(roles) > 1 and roles & set(VALUE_ROLES)
    share_assets = len({name.asset for name in names}) < len(names) == len(cells)
    return names if are_fields and share_assets else None


def _split_name(cell: str) -> Name | None:
    if pair := re.fullmatch(r"\('(.*)', ?'(.*)'\)", cell):
        cell = "|".join(pair.groups())
    cuts = [(cell[: cut.start()], cell[cut.end() :]) for cut in re.finditer(r"[ ._|:/-]+", cell)]
    # Exact words only, the longest first: "Adj Close" before "Close".
    options = [Name(*cut) for cut in cuts] + [Name(*cut[::-1]) for cut in cuts]
    options = [name for name in options if name.asset and role_of(name.field, exactly=True)]
    return max(options, key=lambda name: len(name.field), default=None)


def bar_fields(columns: Sequence[Floats]) -> tuple[str, ...] | None:
    """The names of four columns, if they are the bars of one asset in a known order."""
    extremes = _extremes(_positive_rows(columns))
    return next((names for pair, names in _ORDERS.items() if pair in extremes), None)


def refuse_unknown_bars(columns: Sequence[Column], numbers: NumberReader) -> None:
    """Do not take bars that are named in an unknown language for four assets."""
    four = columns[:4]
    if not 4 <= len(columns) <= 8 or any(is_ticker(each.name) for each in four):
        return
    bars = _positive_rows([numbers.read(each).values for each in four])
    if len(bars) >= 15 and _extremes(bars) and not _drift_apart(bars):
        raise DataError(
            f"In {four[0].place.source!r}, {quote_names(each.name for each in four)} look like "
            "the open, high, low and close of one asset. Name the close with "
            f"{option('field', ...)}, or if they are separate assets, list them in "
            f"{option('assets', ...)}."
        )


def _belie_their_names(columns: Mapping[Role, Column]) -> bool:
    """Whether columns named as parts of a bar, such as LOW and MAX, cannot be one asset's."""
    numbers = NumberReader(list(columns.values()), Findings())
    try:
        values = {role: numbers.read(column).values for role, column in columns.items()}
    except DataError:
        return False
    if Role.HIGH in values and Role.LOW in values:
        high, low = values[Role.HIGH], values[Role.LOW]
        if 4 * np.count_nonzero(high < low) > np.count_nonzero(high >= low):
            return True
    elif all((each < 0).mean() > 0.2 for each in values.values()):
        return True
    bars = _positive_rows(list(values.values()))
    return len(bars) > 1 and _is_too_wide(bars) and _drift_apart(bars)


def _drift_apart(bars: Floats) -> bool:
    """Separate assets differ by more than a few rows' move."""
    logs = np.log(bars)
    return bool(np.ptp(logs, axis=1).mean() >= 4 * np.abs(np.diff(logs, axis=0)).mean())


def _is_too_wide(bars: Floats) -> bool:
    return bool(np.median(bars.max(axis=1) / bars.min(axis=1)) > _WIDEST_BAR)


def _positive_rows(columns: Sequence[Floats]) -> Floats:
    bars = np.column_stack(columns)
    return np.asarray(bars[(bars > 0).all(axis=1)])


def _extremes(bars: Floats) -> list[tuple[int, int]]:
    """The pairs of columns that could be the high and the low."""
    if len(bars) < 2 or _is_too_wide(bars):
        return []
    highs = np.flatnonzero((bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    lows = np.flatnonzero((bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    return [(int(high), int(low)) for high in highs for low in lows if high != low]
