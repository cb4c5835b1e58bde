"""The records of a run's windows, laid out as tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market
from scs_bt._weights.record import SetSummary, WindowRecord

_NO_SET = SetSummary(0, 0, np.nan, (), np.nan, np.nan, 0, size_low=0, size_high=0)
_UNKNOWN = SetSummary._make([None] * len(_NO_SET))._replace(optimum=())
_DTYPES: dict[type, tuple[str, str]] = {
    int: ("int64", "Int64"),
    bool: ("bool", "boolean"),
    float: ("float64", "float64"),
}


def dates_of(market: Market, rows: Iterable[int]) -> pd.Index:
    return market.index[np.fromiter(rows, dtype=np.int64)].rename("date")


def asset_labels(market: Market) -> pd.Index:
    return pd.Index(market.assets, name="asset")


def history_table(market: Market, records: Sequence[WindowRecord], lag: int) -> pd.DataFrame:
    """A row for each decision date. Nothing is known of a set that was never computed."""
    summaries = [
        record.summary or (_UNKNOWN if record.set_skipped else _NO_SET) for record in records
    ]
    lines = [
        summary._replace(size_low=summary.size, size_high=summary.size)
        if summary.exact
        else summary
        for summary in summaries
    ]
    dates = dates_of(market, (record.row for record in records))
    columns = {
        name: _column([getattr(line, name) for line in lines], type(blank), dates)
        for name, blank in _NO_SET._asdict().items()
    }
    table = pd.DataFrame(columns)
    table.insert(0, "eligible", np.array([len(record.assets) for record in records], dtype=int))
    place = table.columns.tolist().index("exact")
    table.insert(place, "trade_date", dates_of(market, (record.row + lag for record in records)))
    table.insert(place, "spread", table["worst_loss"] - table["optimum_loss"])
    return table


def inclusion_table(
    market: Market, records: Sequence[WindowRecord], errors: bool = False
) -> pd.DataFrame:
    """Decision dates by assets; NaN where an asset is not eligible, or there is no set."""
    values = np.full((len(records), len(market.assets)), np.nan)
    for position, columns in enumerate(_columns(market, records)):
        if (record := records[position]).inclusion is not None:
            values[position, columns] = record.inclusion_error or 0 if errors else record.inclusion
    dates = dates_of(market, (record.row for record in records))
    return pd.DataFrame(values, dates, asset_labels(market))


def event_table(
    market: Market, events: Sequence[Event], merged_dates: Sequence[str], rows: range | None = None
) -> pd.DataFrame:
    """The events on ``rows``, by date. The rows of ``merged_dates`` are no longer in the market."""
    dates = dates_of(market, (event.row for event in events))
    if merged_dates:
        merged = pd.DatetimeIndex([pd.Timestamp(date) for date in merged_dates])
        heirs = np.searchsorted(market.index.to_numpy(), merged.to_numpy()).tolist()
        events = [*events, *(Event(row, "merged-date", _fate(market, row)) for row in heirs)]
        dates = dates.append(merged)
    texts = {
        name: pd.array([getattr(event, name) for event in events], dtype="str")
        for name in ("asset", "kind", "strategy", "detail")
    }
    table = pd.DataFrame({"date": dates, **texts, "row": [event.row for event in events]})
    if rows is not None:
        table = table[table["row"].clip(upper=len(market.index) - 1).between(rows[0], rows[-1])]
    order = "date" if market.bars.dated else "row"
    return table.sort_values(order, kind="stable", ignore_index=True).drop(columns="row")


def _column(values: list[Any], kind: type, dates: pd.Index) -> pd.Series:
    """Counts that 64 bits cannot hold stay Python integers."""
    if kind is int and any(value is not None and value >= 2**63 for value in values):
        return pd.Series([pd.NA if value is None else value for value in values], dates, object)
    complete, with_gaps = _DTYPES.get(kind, ("object", "object"))
    return pd.Series(values, dates, with_gaps if None in values else complete)


def _fate(market: Market, row: int) -> str:
    if row == len(market.index):
        return "left out: only some assets trade, and no common trading day follows"
    return f"only some assets trade: compounded into {row_label(market.index[row])}"


def _columns(market: Market, records: Sequence[WindowRecord]) -> Iterable[list[int]]:
    column_of = {asset: column for column, asset in enumerate(market.assets)}
    return ([column_of[asset] for asset in record.assets] for record in records)
