"""Long tables: a row for each date and asset, and perhaps for each field."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError

from .cells import GROUP_MARKS, Column, Quotes, Table, is_missing
from .fields import choose_field
from .options import Findings, Options
from .words import ID_WORDS, PERMANENT_IDS, TICKER_WORDS, VALUE_ROLES, bare, role_of

_CODE_NAME = re.compile(r"(?i).*(?:(?<![a-z])(?:id|no|nr)|code|number|代码|代碼|코드|コード)")
# A spreadsheet may have grouped the digits of an identifier.
_NUMBER = f"[0-9][0-9.,{GROUP_MARKS}]*(?:[eE][+]?[0-9]+)?"
# NA, NAN and NULL could be tickers.
_NO_NAME = "|-+|#.*|[nN]/[aA]|NaN|nan|null"
_FIELD_WORDS = ("field", "variable", "attribute", "attributes", "measure", "metric", "price")


def find_identifier(columns: Sequence[Column], dates_repeat: bool) -> Column | None:
    """The column that says which asset each row is about."""
    named = [column for column in columns if bare(column.name) in ID_WORDS and column.filled.any()]
    named.sort(key=lambda column: ID_WORDS.index(bare(column.name)))
    for column in named:
        if bare(column.name) in PERMANENT_IDS or _holds_words(column):
            return column
        # Among numbers, SYM and COIN may be the tickers of a wide table.
        if (dates_repeat or bare(column.name) in TICKER_WORDS) and _holds_codes(column):
            return column
    unnamed = (c for c in columns if dates_repeat and c.role is None and _holds_words(c))
    coded = (
        c for c in columns if dates_repeat and _CODE_NAME.fullmatch(c.name) and _holds_codes(c)
    )
    return next((c for c in itertools.chain(unnamed, coded) if c.text.nunique() > 1), None)


def _holds_codes(column: Column) -> bool:
    return 2 * column.text.nunique() <= max(2, len(column.text))


def _holds_words(column: Column) -> bool:
    return not column.has_numbers and not all(map(is_missing, column.sample))


def split_by_asset(
    quotes: Quotes, identifier: Column, columns: Sequence[Column], findings: Findings
) -> list[Quotes]:
    """One set of quotes for each asset, in order of first appearance."""
    if quotes.stamps is None:
        raise DataError(
            f"{quotes.place.source!r} names an asset in each row but has no dates. Add them."
        )
    is_number = bare(identifier.name) in PERMANENT_IDS
    wrong = (
        ~identifier.text.str.fullmatch(_NUMBER)
        if is_number
        else identifier.text.str.fullmatch(_NO_NAME)
    )
    if wrong.any():
        raise identifier.bad_cell(
            int(wrong.argmax()), "names no asset. Correct it, or delete the row."
        )
    codes, distinct = pd.factorize(identifier.text)
    names = list(distinct)
    ticker = next((column for column in columns if bare(column.name) in TICKER_WORDS), None)
    if ticker and is_number:
        names = _last_tickers(codes, names, ticker, findings)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [
        replace(quotes.take(rows), asset=name) for name, rows in zip(names, groups, strict=True)
    ]


def _last_tickers(
    codes: np.ndarray, identifiers: list[str], ticker: Column, findings: Findings
) -> list[str]:
    """Follow each security through changes of ticker; tickers are also reused."""
    seen = ticker.text[ticker.filled].groupby(codes[ticker.filled])
    last = seen.last().reindex(range(len(identifiers)), fill_value="").tolist()
    uses = Counter(last)
    names = [
        name if name and uses[name] == 1 else f"{name} ({identifier})" if name else identifier
        for name, identifier in zip(last, identifiers, strict=True)
    ]
    counts = seen.nunique()
    if changed := [names[code] for code in counts.index[counts > 1]]:
        findings.note("Securities that changed ticker go by their last one in the file", *changed)
    return names


def with_one_field(table: Table, options: Options) -> Table:
    """The rows of the preferred field, with its name over the values; else ``table`` itself."""
    names = table.header[-1] if table.header else []
    at = next((at for at, name in enumerate(names) if bare(name) in _FIELD_WORDS), None)
    if at is None or table.date_position is None or table.columns[at].has_numbers:
        return table
    labels = table.columns[at].text
    roles = {label: role_of(label) for label in labels.unique()}
    are_fields = 3 * sum(map(bool, roles.values())) > 2 * len(roles)
    amounts = [at for at, column in enumerate(table.columns) if column.has_fractions]
    if not are_fields or len(amounts) != 1 or not set(roles.values()) & set(VALUE_ROLES):
        return table
    values = table.columns[amounts[0]]
    rows = {label: (labels == label).to_numpy(dtype=bool) for label in roles}
    field = choose_field([values.take(rows[label]).named(label) for label in roles], options).name
    header = [field if position == amounts[0] else name for position, name in enumerate(names)]
    columns = [column.take(rows[field]) for column in table.columns]
    del header[at], columns[at]
    date = table.date_position - (at < table.date_position)
    return replace(table, header=[header], columns=columns, date_position=date)
