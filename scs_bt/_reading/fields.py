"""Choosing among the fields of an asset, and reading the chosen one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names, unknown_name
from scs_bt._base.mentions import option
from scs_bt._base.text import fold
from scs_bt._data.date_parser import Stamps

from .adjustments import Closes, without_idle_days
from .cells import MISSING, Column, Quotes
from .numbers import NumberReader
from .options import Findings, Options
from .vocabulary import RETURN_ROLES, VALUE_ROLES, Role, bare, role_of, word_rank

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
# Once, each may be a ruinous return. The last is -99.99 in a table that was divided by 100.
_CODES_IF_FREQUENT = (-99.0, -99.9, -0.9999)
_CRSP_RETURNS = ("ret", "retx", "dlyret", "mthret", "dlyretx", "mthretx")
_CRSP_PRICES = ("prc", "dlyprc", "mthprc")
_SPLIT_FACTORS = ("cfacpr", "ajexdi")
_CRSP_LETTERS = rf"{MISSING}|\.?[A-EPST]"
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


def choose_field(columns: Sequence[Column], options: Options) -> Column:
    """The field asked for, else the one that best shows what a holder earned."""
    names = [column.name for column in columns if column.name]
    source = columns[0].place.source
    if options.field:
        wanted = fold(options.field)
        role = role_of(options.field)
        matches = [column for column in columns if fold(column.name) == wanted] or [
            column
            for column in sorted(columns, key=lambda column: word_rank(column.name))
            if role not in (None, Role.OTHER) and column.role == role
        ]
        if role is Role.CLOSE:
            matches += [column for column in columns if column.role is Role.PRICE]
        if not matches:
            raise DataError(f"{source!r}: {unknown_name('field', options.field, names)}")
        return matches[0]
    known = [column for column in columns if column.role in VALUE_ROLES]
    unknown = [c for c in columns if c.role is None and c.has_numbers and not c.is_flag]
    if known:
        best = min(known, key=lambda column: _preference(column, options.stated_kind))
        # "Close" and "Close.1" are two assets, and neither may be dropped.
        rivals = [
            c for c in known if c.role is best.role and bare(c.name)[:8] == bare(best.name)[:8]
        ]
        if len({rival.name for rival in rivals}) == 1 or best.role is Role.RETURN:
            return best
    elif len(unknown) == 1:
        return unknown[0]
    raise DataError(
        f"{source!r} has no one column that is plainly the close or the return. "
        f"Name it with {option('field', ...)}, from {quote_names(names, 12)}."
        + (
            f" If those are assets, list them in {option('assets', ...)}."
            if len(unknown) > 1 and not known
            else ""
        )
    )


def _preference(column: Column, kind: str | None) -> tuple[bool, bool, int, int]:
    role = column.role
    other_kind = kind is not None and (kind == "returns") != (role in RETURN_ROLES)
    return not column.has_numbers, other_kind, VALUE_ROLES.index(role), word_rank(column.name)


def read_plain(
    column: Column, numbers: NumberReader, findings: Findings, missing: str = MISSING
) -> Quotes:
    """The quotes in a column named for its asset, as yet without dates."""
    read = numbers.read(column, missing)
    written = (read.values.clip(-1e6, 0) * (100 if read.had_percent_signs else 1)).round(9)
    coded = np.isin(written, _MISSING_CODES)
    for code in _CODES_IF_FREQUENT:
        if np.count_nonzero(written == code) > 1 + len(written) / 1000:
            coded |= written == code
    if coded.any():
        findings.note("Codes such as -99.99 and -999 were read as missing values.")
    return Quotes(
        asset=column.name,
        stamps=Stamps.plain(np.arange(len(coded))),
        values=np.where(coded, np.nan, read.values),
        place=column.place,
        kind="returns" if read.had_percent_signs else None,
        units="signs" if read.had_percent_signs else None,
        mentions_percent=mentions_percent(column.name),
        faults=read.faults,
    )


def mentions_percent(text: str) -> bool:
    return re.search(r"(?i)%|per ?cent|prozent|pct", text) is not None


def read_field(
    column: Column, siblings: Sequence[Column], numbers: NumberReader, findings: Findings
) -> Quotes:
    """The quotes in a field, with what its name says about them, and the closes beside them."""
    quotes = _field_values(column, siblings, numbers, findings)
    closes = [each for each in siblings if each.role in (Role.CLOSE, Role.PRICE)]
    if column.role in (Role.CLOSE, Role.PRICE):
        closes = [column] if any(bare(each.name) in _SPLIT_FACTORS for each in siblings) else []
    close = min(closes, key=lambda each: _preference(each, None), default=None)
    if close is None or (values := numbers.try_read(close)) is None:
        return quotes
    values = np.abs(values) if bare(close.name) in _CRSP_PRICES else values
    return replace(quotes, closes=values, close_name=close.name)


def with_adjustments(
    quotes: Quotes,
    assets: pd.Series | None,
    others: Sequence[Column],
    numbers: NumberReader,
    options: Options,
) -> Quotes:
    """Dated quotes, as their other fields correct them. A field asked for stays as it is."""
    findings = numbers.findings
    name = quotes.place.name
    if options.of_rates:
        return quotes
    quotes = without_idle_days(quotes, others, numbers, findings)
    if quotes.kind != "prices":
        return quotes
    closes = Closes(quotes, assets, others, numbers)
    if role_of(name) is not Role.ADJUSTED:
        quotes = quotes if options.field else closes.adjusted(findings)
        factor = next((each for each in others if bare(each.name) in _SPLIT_FACTORS), None)
        if factor:
            payouts = ", but not for dividends" * (quotes.returns is None)
            findings.note(f"Prices were adjusted for splits by {factor.name!r}{payouts}.")
        elif quotes.returns is None:
            findings.note(
                "These prices are not marked as adjusted, so unless the vendor has adjusted them "
                "the returns miss dividends and jump at splits",
                name,
            )
    return closes.with_declared_splits(findings, mend=not options.field)


def _field_values(
    column: Column, siblings: Sequence[Column], numbers: NumberReader, findings: Findings
) -> Quotes:
    word = bare(column.name)
    role = column.role
    by_word = {bare(sibling.name): sibling for sibling in siblings}
    findings.detail("field", column.name)
    if word in _CRSP_RETURNS:
        return _crsp_returns(column, by_word, numbers, findings)
    quotes = read_plain(column, numbers, findings)
    if role in (None, Role.LEVEL) or quotes.kind:
        return quotes
    if role in RETURN_ROLES:
        return replace(quotes, kind="returns")
    values = quotes.values
    if word in _CRSP_PRICES:
        # A minus marks the middle of bid and ask, and zero marks no price.
        values = np.where(values == 0, np.nan, np.abs(values))
    factor = next((by_word[word] for word in _SPLIT_FACTORS if word in by_word), None)
    if factor and role is not Role.ADJUSTED:
        factors = numbers.read(factor)
        values = values / np.where(factors.values > 0, factors.values, np.nan)
        quotes = replace(quotes, faults={**factors.faults, **quotes.faults})
    return replace(quotes, values=values, kind="prices")


def _crsp_returns(
    column: Column, by_word: dict[str, Column], numbers: NumberReader, findings: Findings
) -> Quotes:
    quotes = read_plain(column, numbers, findings, _CRSP_LETTERS)
    values = _without_crsp_codes(quotes.values)
    if delisting := by_word.get("dlretx" if bare(column.name).endswith("x") else "dlret"):
        read = numbers.read(delisting, _CRSP_LETTERS)
        quotes = replace(quotes, faults={**read.faults, **quotes.faults})
        last = _without_crsp_codes(read.values)
        values = np.where(np.isnan(last), values, (1 + np.nan_to_num(values)) * (1 + last) - 1)
        if not np.isnan(last).all():
            findings.note(f"Delisting returns from {delisting.name!r} were compounded in.")
    # CRSP writes decimals; a table that has been through other hands may not.
    is_crsp = "permno" in by_word and not (np.abs(values) > 1).mean() > 0.02
    return replace(
        quotes, values=values, kind="returns", units="decimal" if is_crsp else quotes.units
    )


def _without_crsp_codes(values: Floats) -> Floats:
    coded = np.isin(values, _CRSP_CODES)
    # Among returns in percent, -55 is a loss and not a code.
    return values if (values[~coded] < -1).any() else np.where(coded, np.nan, values)
