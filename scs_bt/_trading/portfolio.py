"""The one call to vectorbt. Every argument is passed, so that no global setting leaks in."""

import importlib
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._parallel.compiling import use_temporary_cache

from .orders import Orders

_VECTORBT_YEAR = pd.Timedelta(days=365)


def build_portfolio(
    orders: Orders,
    index: pd.Index,
    strategies: Sequence[str],
    assets: Sequence[str],
    slippage: float,
    periods_per_year: float,
) -> Any:
    """A vectorbt Portfolio with a group for each strategy and a column for each of its assets."""
    columns = pd.MultiIndex.from_product([strategies, assets], names=["strategy", "asset"])
    close = pd.DataFrame(orders.close, index=index, columns=columns, copy=False)
    # A row of this length makes vectorbt's 365-day year hold our periods.
    row_length = _VECTORBT_YEAR / periods_per_year
    # Filling orders costs as much on an idle row as on a busy one, so it gets only the busy ones.
    at_trades = pd.DataFrame(orders.close[orders.rows], columns=columns, copy=False)
    filled = _fill(at_trades, orders, slippage, row_length)
    records = filled.order_records.copy()
    records["idx"] = orders.rows[records["idx"]]
    wrapper = filled.wrapper.replace(index=index)
    return filled.replace(wrapper=wrapper, close=close, order_records=records)


def _fill(close: pd.DataFrame, orders: Orders, slippage: float, row_length: pd.Timedelta) -> Any:
    return _import_vectorbt().Portfolio.from_orders(
        close,
        # Units, unlike percentages, work at any price above 0.
        size=orders.units,
        size_type="targetamount",
        direction="longonly",
        price=orders.price,
        val_price=np.inf,
        fees=orders.fees,
        fixed_fees=0.0,
        slippage=slippage,
        min_size=0.0,
        max_size=np.inf,
        size_granularity=np.nan,
        reject_prob=0.0,
        lock_cash=False,
        allow_partial=True,
        raise_reject=False,
        log=False,
        # As an array, it lets one compilation serve any number of strategies.
        init_cash=np.full(len(close.columns.unique("strategy")), orders.capital),
        cash_sharing=True,
        group_by="strategy",
        call_seq="auto",
        attach_call_seq=False,
        ffill_val_price=True,
        update_value=False,
        init_temp_records=False,
        freq=row_length,
        broadcast_kwargs={"index_from": "strict", "columns_from": "strict"},
        wrapper_kwargs={"group_select": True, "column_only_select": False},
        fillna_close=False,
        trades_type="exittrades",
        engine="numba",
    )


def _import_vectorbt() -> ModuleType:
    try:
        return importlib.import_module("vectorbt")
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
    for name in [name for name in sys.modules if name.partition(".")[0] == "vectorbt"]:
        del sys.modules[name]
    use_temporary_cache()
    return importlib.import_module("vectorbt")
