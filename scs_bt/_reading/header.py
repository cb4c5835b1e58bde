"""What each column is called: an asset, a field, or both. The numbers can overrule a name."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from scs_bt._base.text import fold

from .cells import CURRENCY, Column, SourceTable
from .one_asset import belie_their_names
from .options import Options
from .vocabulary import (
    DATE_WORDS,
    ID_WORDS,
    TICKER_WORDS,
    VALUE_ROLES,
    Role,
    bare,
    is_known,
    role_of,
)

_UNIT = re.compile(rf"[(\[]?(?:in )?(?:{CURRENCY}|%|percent|U\$)[)\]]?")
_BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)
_BLOOMBERG_NAME = re.compile(r"(?i).+ (?:Equity|Index|Curncy|Comdty|Corp|Govt)")
_SUFFIXED = re.compile(r"(.+?) ?(?:\(([^()]+)\)| - (.+))")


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
    if split := _split_names(cells[-1]) or _split_at_field(cells, options.field):
        return split
    nearest = range(len(rows) - 1, max(-1, len(rows) - 4), -1)
    labels = [bare(row[table.date_position or 0]) for row in rows]
    columns = [table.columns[at] for at in positions]
    of_fields = [
        at
        for at in nearest
        if labels[at] not in ID_WORDS and _are_fields(cells[at], columns, options)
    ]
    # "Values" above other names is a title, and tells nothing that they do not.
    titles = [at for at in of_fields if {role_of(c) for c in cells[at] if c} == {Role.LEVEL}]
    if not options.field and titles == of_fields != [len(rows) - 1]:
        of_fields = []
    of_fields = of_fields or _rows_of_codes(labels, cells, options)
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
    return not belie_their_names((bar | {close: roles[close]}) if close else bar)


def _rows_of_codes(labels: list[str], cells: list[list[str]], options: Options) -> list[int]:
    """A row of fields in any words: it has the one asked for, or the same ones for every asset."""
    full = [at for at, row in enumerate(cells) if all(row)]
    others = [at for at in full if labels[at] not in ID_WORDS]
    if options.field:
        return [at for at in others if fold(options.field) in map(fold, cells[at])][-1:]
    assets = [cells[at] for at in full if labels[at] in ID_WORDS]
    if not assets or not all(map(_repeats, assets)):
        return []
    return [
        at
        for at in others
        if labels[at] not in ("", *DATE_WORDS)
        and not options.lists(cells[at])
        and sorted(zip(assets[-1], cells[at], strict=True))
        == sorted(itertools.product(set(assets[-1]), set(cells[at])))
    ][:1]


def _split_at_field(rows: list[list[str]], field: str | None) -> list[Name] | None:
    """Split names such as AAPL(RI) or APPLE - RETURN IND, if one ends in the field asked for."""
    for cells in reversed(rows) if field else ():
        parts = [_SUFFIXED.fullmatch(cell) for cell in cells]
        names = [Name(part[1], part[2] or part[3]) for part in parts if part]
        is_asked = fold(field or "") in (fold(name.field) for name in names)
        if is_asked and len(names) == len(cells) and not any(role_of(n.asset) for n in names):
            return names
    return None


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
