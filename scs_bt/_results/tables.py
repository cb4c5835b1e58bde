"""The records of a run's windows, laid out as tables."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._data.labels import row_label
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market
from scs_bt._weights.record import SetSummary, WindowRecord

_NO_SET = SetSummary(0, 0, np.nan, (), np.nan, np.nan, 0)


def dates_of(market: Market, rows: Iterable[int]) -> pd.Index:
    return market.index[list(rows)].rename("date")


def asset_labels(market: Market) -> pd.Index:
    return pd.Index(market.assets, name="asset")


def target_array(market: Market, records: Sequence[WindowRecord]) -> Floats:
    """Strategies by windows by all assets."""
    targets = np.zeros((len(records[0].targets), len(records), len(market.assets)))
    for position, columns in enumerate(_columns(market, records)):
        targets[:, position, columns] = records[position].targets
    return targets


def history_table(market: Market, records: Sequence[WindowRecord], lag: int) -> pd.DataFrame:
    """A row for each decision date; one without a set has a size of 0."""
    table = pd.DataFrame(
        [record.summary or _NO_SET for record in records],
        index=dates_of(market, (record.row for record in records)),
    )
    table.insert(0, "eligible", [len(record.assets) for record in records])
    table["spread"] = table["worst_loss"] - table["optimum_loss"]
    table["trade_date"] = dates_of(market, (record.row + lag for record in records))
    return table


def inclusion_table(market: Market, records: Sequence[WindowRecord]) -> pd.DataFrame:
    """Decision dates by assets; NaN where an asset is not eligible, or there is no set."""
    values = np.full((len(records), len(market.assets)), np.nan)
    for position, columns in enumerate(_columns(market, records)):
        if (inclusion := records[position].inclusion) is not None:
            values[position, columns] = inclusion
    dates = dates_of(market, (record.row for record in records))
    return pd.DataFrame(values, dates, asset_labels(market))


def event_table(
    market: Market, events: Sequence[Event], merged_dates: Sequence[str]
) -> pd.DataFrame:
    """Every event, by date. The rows of ``merged_dates`` are no longer in the market."""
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
    table = pd.DataFrame({"date": dates, **texts})
    if isinstance(market.index, pd.DatetimeIndex):
        return table.sort_values("date", kind="stable", ignore_index=True)
    order = np.argsort([event.row for event in events], kind="stable")
    return table.take(order).reset_index(drop=True)


def _fate(market: Market, row: int) -> str:
    if row == len(market.index):
        return "left out: only some assets trade, and no common trading day follows"
    return f"only some assets trade: compounded into {row_label(market.index[row])}"


def _columns(market: Market, records: Sequence[WindowRecord]) -> Iterable[list[int]]:
    column_of = {asset: column for column, asset in enumerate(market.assets)}
    return ([column_of[asset] for asset in record.assets] for record in records)
