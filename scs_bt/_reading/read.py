"""Reading any source into simple decimal returns, with an account of how."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.mentions import option
from scs_bt._base.text import printable, row_label
from scs_bt._data.dates import ZONE, When
from scs_bt._data.jumps import count_suspicious, find_jumps

from .argument_texts import ARGUMENTS
from .currencies import CURRENCY_KEYS, Currencies, check_conversion
from .histories import History, assemble
from .options import Findings, Options, Where, asset_list, row_filter
from .sources import Source, collect_quotes, source_label, source_parts


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """The returns of a source, with the account of how they were read.

    Attributes:
        source: The source's label.
        returns: What ``read_returns`` gives.
        details: Format, encoding, separator, layout, section, field, kind, units, date format
            and decimal mark, as far as they apply.
        notes: Sentences that a user must see.
        assets: A row for each asset: its ``first`` and ``last`` return, ``rows`` with a return,
            ``gaps`` between them, the ``missing`` rows in those and the ``longest_gap``,
            suspicious ``jumps``, and the ``largest_move`` with its ``largest_move_date``.
        last_prices: A row for each asset: its last ``price`` as the source quotes it (NaN if the
            source has only returns), the ``date`` of that, its ``currency``, and the ``rate``
            that converts it on the last row of the returns (None and 1 without ``currency``).

    Examples:
        >>> inspection = scs_bt.inspect_source("sample:synthetic", end="2016-01")
        >>> int(inspection.assets.loc["FakeBank", "rows"])
        21
    """

    source: str
    returns: pd.DataFrame
    details: Mapping[str, str]
    notes: tuple[str, ...]
    assets: pd.DataFrame
    last_prices: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        rows, columns = self.returns.shape
        lines = [f"Inspection of {self.source!r}: {rows:,} rows, {columns:,} assets"]
        lines += [f"  {topic}: {value}" for topic, value in self.details.items()]
        lines += [f"Note: {note}" for note in self.notes]
        lines += self.assets.to_string(max_rows=60).split("\n")
        return "\n".join(map(printable, lines))


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def read_returns(
    source: Source,
    kind: str | None = None,
    units: str | None = None,
    section: str | None = None,
    field: str | None = None,
    assets: Iterable[str] | None = None,
    start: When = None,
    end: When = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    where: Where | None = None,
    date_format: str | None = None,
    currency: str | None = None,
    currencies: Currencies | None = None,
    rates: Source | None = None,
    per: str | None = None,
) -> pd.DataFrame:
    """Read prices or returns into a table of simple decimal returns, dates by assets.

    Options left at None are told from the data, or else a ``DataError`` names the one to pass.

    Returns:
        The returns. NaN means that the asset has no price on that row; the move across a gap
        stands on the row where trading resumes. ``attrs["notes"]`` lists what a user should know
        about the reading. With ``currency``, ``attrs`` also has that ``currency``, the
        ``currencies`` by asset, and by code the ``rates`` on the last row, ``rates_date``.

    Raises:
        DataError: The source cannot be read, or can be read in two ways; or an asset's currency
            or a rate is missing, or the rate is stale.
        OptionError: An argument has a value that cannot be used.

    Examples:
        >>> dates = pd.date_range("2024-01-01", periods=3)
        >>> prices = pd.DataFrame({"A": [100.0, 110.0, 99.0]}, dates)
        >>> scs_bt.read_returns(prices)["A"].round(3).tolist()
        [0.1, -0.1]
        >>> rates = pd.DataFrame({"EURUSD": [1.0, 1.1, 1.1]}, dates)
        >>> in_euros = scs_bt.read_returns(prices, currency="EUR", currencies="USD", rates=rates)
        >>> in_euros["A"].round(3).tolist()
        [0.0, -0.1]
    """
    return inspect_source(
        source,
        kind=kind,
        units=units,
        section=section,
        field=field,
        assets=assets,
        start=start,
        end=end,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        date_column=date_column,
        asset_column=asset_column,
        where=where,
        date_format=date_format,
        currency=currency,
        currencies=currencies,
        rates=rates,
        per=per,
    ).returns


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def inspect_source(
    source: Source,
    kind: str | None = None,
    units: str | None = None,
    section: str | None = None,
    field: str | None = None,
    assets: Iterable[str] | None = None,
    start: When = None,
    end: When = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    where: Where | None = None,
    date_format: str | None = None,
    currency: str | None = None,
    currencies: Currencies | None = None,
    rates: Source | None = None,
    per: str | None = None,
) -> Inspection:
    """Read as ``read_returns`` does, and report how, with each asset's span, gaps and jumps.

    Returns:
        An ``Inspection``, which prints as a summary.

    Raises:
        DataError: As for ``read_returns``.
        OptionError: An argument has a value that cannot be used.

    Examples:
        >>> scs_bt.inspect_source("sample:synthetic").details["kind"]
        'prices'
    """
    options = Options(
        kind=kind,
        units=units,
        section=section,
        field=field,
        assets=asset_list(assets),
        start=start,
        end=end,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        date_column=date_column,
        asset_column=asset_column,
        where=row_filter(where),
        date_format=date_format,
    )
    conversion = check_conversion(currency, currencies, rates, per, options)
    parts = source_parts(source)
    label = source_label(parts)
    findings = Findings()
    quotes = collect_quotes(parts, options, findings)
    convert = conversion.convert if conversion else None
    returns, merged, histories = assemble(quotes, options, label, findings, convert)
    rows = [_describe(column, returns.index) for column in returns.to_numpy().T]
    summary = pd.DataFrame(rows, index=returns.columns.rename("asset"))
    _note_calendar(returns, merged, findings)
    _note_assets(returns, summary, findings)
    attrs: dict[Hashable, Any] = {"notes": list(findings.notes), "source": label}
    if findings.zone:
        attrs[ZONE] = findings.zone
    if len(merged):
        attrs["merged_dates"] = [row_label(date) for date in merged]
    prices = _last_prices(histories, returns.index)
    if conversion:
        attrs |= conversion.described(returns, findings.zone)
        prices["currency"] = prices.index.map(attrs["currencies"])
        prices["rate"] = prices["currency"].map(attrs["rates"]).astype(float)
    elif isinstance(parts, pd.DataFrame):
        attrs |= {key: parts.attrs[key] for key in CURRENCY_KEYS if key in parts.attrs}
    returns.attrs = attrs
    return Inspection(label, returns, findings.details, findings.notes, summary, prices)


def _last_prices(histories: list[History], index: pd.Index) -> pd.DataFrame:
    """The last close of each asset up to the end of ``index``, as the source quotes it."""
    last = {}
    for history in histories:
        closes = history.closes
        if closes is None or np.isnan(closes).all():
            closes = history.values if history.kind == "prices" else history.values * np.nan
        known = ~np.isnan(closes)
        if isinstance(index, pd.DatetimeIndex):
            known &= history.times <= index.to_numpy()[-1]
        rows = np.flatnonzero(known)
        last[history.asset] = (
            (closes[rows[-1]], history.times[rows[-1]]) if len(rows) else (np.nan, None)
        )
    prices = pd.DataFrame(last.values(), pd.Index(last, name="asset"), ["price", "date"])
    return prices.assign(currency=None, rate=1.0)


def _note_calendar(returns: pd.DataFrame, merged: pd.DatetimeIndex, findings: Findings) -> None:
    if not len(merged):
        return
    findings.note(
        f"The assets trade on different days: {len(merged):,} weekend days and holidays were "
        "merged into the next common trading day, with returns compounded across them."
    )
    if merged[-1] > returns.index[-1]:
        findings.note(
            f"The days after {row_label(returns.index[-1])} have no such day, and are left out."
        )
    weekends = returns.index[pd.DatetimeIndex(returns.index).day_of_week >= 5]
    if len(weekends):
        findings.note(
            f"Weekends up to {row_label(weekends[-1])} keep their rows, as no five-day asset was "
            f"trading yet. For one calendar throughout, pass a later {option('start', ...)}."
        )


def _note_assets(returns: pd.DataFrame, summary: pd.DataFrame, findings: Findings) -> None:
    empty = summary.index[summary["rows"] == 0]
    findings.note_any("These assets have no return in these rows", empty)
    details = findings.details
    if "prices" in details["kind"] and details["format"] != "sample":
        jumping = {jump.asset for jump in find_jumps(returns.to_numpy(), list(returns.columns))}
        ruined = summary["largest_move"] == -1
        findings.note_any(
            "Prices that about halve or double in one row, or more, may hide a split or an error",
            summary.index[summary.index.isin(jumping) | ruined],
        )


def _describe(column: np.ndarray, index: pd.Index) -> dict[str, object]:
    """The span, gaps and suspicious jumps of an asset."""
    rows = np.flatnonzero(~np.isnan(column))
    gaps = np.diff(rows) - 1
    moves = np.abs(np.log(np.maximum(1 + column[rows], 1e-300)))
    largest = rows[moves.argmax()] if len(rows) else None
    return {
        "first": index[rows[0]] if len(rows) else None,
        "last": index[rows[-1]] if len(rows) else None,
        "rows": len(rows),
        "gaps": np.count_nonzero(gaps),
        "missing": gaps.sum(),
        "longest_gap": gaps.max(initial=0),
        "jumps": count_suspicious(moves),
        "largest_move": np.nan if largest is None else column[largest],
        "largest_move_date": None if largest is None else index[largest],
    }
