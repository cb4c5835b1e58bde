"""Long tables: a row for each date and asset, and perhaps for each field."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import option
from scs_bt._data.date_forms import distinct

from .cells import GROUP_MARKS, Column, Quotes, SourceTable, is_missing
from .date_columns import holds_compact_dates
from .fields import choose_field
from .numbers import NumberReader
from .options import Findings, Options
from .vocabulary import (
    ID_WORDS,
    PERMANENT_IDS,
    TICKER_WORDS,
    VALUE_ROLES,
    bare,
    is_known,
    is_ticker,
    role_of,
)

_CODE_NAME = re.compile(r"(?i).*(?:(?<![a-z])(?:id|no|nr)|code|number|代码|代碼|코드|コード)")
# A spreadsheet may have grouped the digits of an identifier.
_NUMBER = f"[0-9][0-9.,{GROUP_MARKS}]*(?:[eE][+]?[0-9]+)?"
# NA, NAN and NULL could be tickers.
_NO_NAME = "|-+|#.*|[nN]/[aA]|NaN|nan|null"
_FIELD_WORDS = ("field", "variable", "attribute", "attributes", "measure", "metric", "price")


class NoRowsError(DataError):
    """``where`` keeps nothing of a table, though it may of another."""


def select_rows(table: SourceTable, where: Mapping[str, tuple[str, ...]]) -> SourceTable:
    """The rows that have one of the wanted values in each column of ``where``."""
    for name, values in where.items():
        cells = table.columns[table.position(name, "where")].text
        kept = [cell for cell in cells.unique() if _plainly(cell) in map(_plainly, values)]
        if not kept:
            raise NoRowsError(
                f"{option('where')} keeps no row of {table.source!r}: the column {name!r} never "
                f"holds {quote_names(values)}. Choose from {quote_names(cells.unique(), 12)}."
            )
        table = table.take(cells.isin(kept).to_numpy())
    return table


def _plainly(text: str) -> str:
    """Spell 007 and 7.0 as 7, "Eq." as eq, and a midnight as its date."""
    text = unicodedata.normalize("NFKC", _ungrouped(text)).casefold().removesuffix(".")
    return re.sub(r"^0+(?=[0-9]+$)| 00:00:00$", "", text)


def _ungrouped(code: str) -> str:
    """A code as it was before a spreadsheet took it for an amount."""
    amount = re.fullmatch(
        f"([0-9]+)[.,]0{{1,2}}|([1-9][0-9]{{0,2}}(?:[.,{GROUP_MARKS}][0-9]{{3}})+)", code
    )
    return re.sub("[^0-9]", "", amount[1] or amount[2]) if amount else code


def find_identifier(
    columns: Sequence[Column], times: np.ndarray, options: Options
) -> Column | None:
    """The column that says which asset each row is about, by its name or by what it does."""
    labels = [c for c in columns if c.filled.any()]
    repeats = len(times) - len(distinct(times))
    are_assets = options.lists_columns([column.name for column in columns])
    if are_assets and not repeats:
        return None
    named = [column for column in labels if bare(column.name) in ID_WORDS]
    for column in sorted(named, key=lambda column: ID_WORDS.index(bare(column.name))):
        # Among numbers, SYM and COIN may be the tickers of a wide table.
        is_code = recurs(column) or (2 * repeats >= len(times) > 0 and not column.has_fractions)
        # CoinMarketCap puts the number of the currency under "name".
        is_code &= repeats > 0 or bare(column.name) != "name"
        if bare(column.name) in PERMANENT_IDS or _holds_words(column) or is_code:
            return column
    if not len(times) or are_assets:
        return None
    labels = [
        column
        for column in labels
        if (not is_known(column.name) or (options.of_rates and bare(column.name) == "currency"))
        and column.filled.mean() > 0.5
        and (_holds_words(column) or _holds_codes(column))
        and not holds_compact_dates(column)
    ]
    left = [_repeats(times, column.text) for column in labels]
    for at in sorted(range(len(labels)), key=lambda at: (left[at], labels[at].is_flag)):
        if 2 * left[at] <= repeats and _divides(labels[at], columns, times, repeats):
            return labels[at]
    codes = [column for column in labels if not options.of_rates and _is_lone_code(column, columns)]
    return max(codes, key=lambda column: len(column.sample[0]), default=None)


def _repeats(*keys: object) -> int:
    return int(pd.DataFrame(dict(enumerate(keys))).duplicated().sum())


def _divides(label: Column, columns: Sequence[Column], times: np.ndarray, repeats: int) -> bool:
    """Whether the rows of each label are a history of their own."""
    codes, names = pd.factorize(label.text)
    if len(names) < 2 or not (recurs(label) or len(times) - repeats == 1):
        return False
    if label.is_flag:
        return repeats >= 0.1 * len(times)
    if repeats > 1:
        return True
    changes = codes[1:] != codes[:-1]
    in_time = codes[np.argsort(times, kind="stable")]
    if changes.sum() == len(names) - 1 and (
        repeats or np.count_nonzero(np.diff(in_time)) > changes.sum()
    ):
        return True  # The labels follow each other, and their dates overlap.
    amounts = next((column for column in columns if column.has_fractions), None)
    if amounts is None:
        return False
    values = NumberReader([amounts], Findings()).read(amounts).values
    if (values <= 0).any():
        return False
    # Or else the price leaps whenever the label changes.
    logs = pd.Series(np.log(values))
    leaps = np.abs(np.diff(logs))[changes]
    are_leaps = pd.Series(leaps).median() > 8 * logs.groupby(codes).diff().abs().median()
    return bool(are_leaps) and not _changes_by(label, changes, leaps)


def _changes_by(label: Column, changes: np.ndarray, leaps: np.ndarray) -> bool:
    """A factor or a number of shares changes by as much as the price at a split; a code not."""
    numbers = NumberReader([label], Findings()).try_read(label) if label.has_numbers else None
    if numbers is None or not (numbers > 0).all():
        return False
    steps = np.abs(np.diff(np.log(numbers)))[changes]
    return bool(np.isclose(steps, leaps, rtol=0.2).mean() >= 0.5)


def _is_lone_code(label: Column, columns: Sequence[Column]) -> bool:
    """Whether a constant number names the one asset whose fields stand beside it."""
    if not label.is_constant or re.fullmatch(r"10*(?:[.,]0+)?", code := label.sample[0]):
        return False
    others = [column for column in columns if column is not label and column.has_numbers]
    is_plain = label is columns[0] or code[0] == "0" or bool(_CODE_NAME.fullmatch(label.name))
    if any(column.role for column in others):
        return is_plain and len(code) > 3
    is_wide = len(others) > 1 and all(is_ticker(column.name) for column in others)
    return (len(code) > 3 or (is_plain and len(others) > 1)) and not is_wide


def advice_on_repeats(
    table: SourceTable, times: np.ndarray, identifier: Column | None, options: Options
) -> str:
    """Name the columns that tell apart the rows of one asset and date, and what to keep of them."""
    rows = pd.DataFrame(
        {"time": times, "asset": identifier.text if identifier and len(times) else ""}
    )
    if identifier and options.assets:
        rows = rows[rows["asset"].isin(list(filter(options.wants, rows["asset"].unique())))]
    if not rows.duplicated().any():
        return ""
    labels = {
        name: column
        for at, (name, column) in enumerate(zip(table.names, table.columns, strict=True))
        if at != table.date_position
        and not (column.has_fractions or (role_of(name) and column.has_numbers))
    }
    found: dict[str, str] = {}
    # Of the columns that help, the coarsest keep the most rows.
    for name in sorted(labels, key=lambda name: labels[name].text.nunique()):
        cells = labels[name].text[rows.index]
        if _repeats(rows["time"], rows["asset"], cells) < rows.duplicated().sum():
            clashing = cells[rows.duplicated(keep=False)]
            found[name] = str(cells[cells.isin(clashing)].value_counts().idxmax())
            rows = rows[cells == found[name]]
    given = {name: v[0] if len(v) == 1 else list(v) for name, v in (options.where or {}).items()}
    alone = [name for name, c in labels.items() if recurs(c) and not _repeats(times, c.text)]
    return bool(found) * (
        f"The rows differ in {quote_names(found)}. Keep one kind, as with "
        f"{option('where', given | found)}"
        + (
            f", or if they are different assets, pass {option('asset_column', alone[0])}."
            if alone
            else "."
        )
    )


def recurs(column: Column) -> bool:
    return 2 * column.text.nunique() <= max(2, len(column.text))


def _holds_codes(column: Column) -> bool:
    if _CODE_NAME.fullmatch(column.name):
        return not column.has_fractions or recurs(column)
    return (not column.has_fractions or column.is_whole) and recurs(column)


def _holds_words(column: Column) -> bool:
    return not column.has_numbers and not all(map(is_missing, column.sample))


def split_by_asset(
    quotes: Quotes, identifier: Column, columns: Sequence[Column], findings: Findings
) -> list[Quotes]:
    """One set of quotes for each asset, in order of first appearance."""
    if not quotes.is_dated:
        raise DataError(
            f"{quotes.place.source!r} names an asset in each row but has no dates. Add them, or "
            f"name their column with {option('date_column', ...)}."
        )
    is_number = bare(identifier.name) in PERMANENT_IDS
    wrong = identifier.text.str.fullmatch(_NUMBER if is_number else _NO_NAME) != is_number
    problem = "names no asset. Correct it, or delete the row."
    quotes = quotes.with_faults(identifier.faults(wrong.to_numpy(dtype=bool), problem))
    codes, labels = pd.factorize(identifier.text.mask(wrong, ""))
    names = list(map(_ungrouped, labels))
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
    changed = [names[code] for code in counts.index[counts > 1]]
    findings.note_any("Securities that changed ticker go by their last one in the file", changed)
    return names


def with_one_field(table: SourceTable, options: Options) -> SourceTable:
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
    kept = [position for position in range(len(names)) if position != at]
    return replace(table, header=[header]).only(kept).take(rows[field])
