"""Orders in the ranges where vectorbt is exact, and the call that fills them.

vectorbt refuses a price of 0, and ignores any amount of cash or number of units below 1e-12.
"""

import importlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, quote_names
from scs_bt._parallel.compiling import use_temporary_cache

from .costs import Costs
from .drift import Drift

# What a total loss leaves of a price: above 0, and too little to survive rounding.
_WORTHLESS = 1e-18
# With no unit dearer than this many portfolios, an ignored order is worth under 1e-10 of one.
_DEAREST_UNIT = 100.0
_LEAST_VALUE = 1e-6
_WIDEST_RANGE = 1e280
_VECTORBT_YEAR = pd.Timedelta(days=365)


@dataclass(frozen=True, eq=False)
class Orders:
    """Tables with the assets of each strategy side by side.

    ``close`` has every row from the first trade on; the others have only the trade ``rows``.
    ``price`` is that of an order before slippage, and ``units`` the number held after it.
    """

    capital: float
    close: Floats
    rows: Integers
    price: Floats
    units: Floats
    fees: Floats


def size_orders(
    moves: Floats, priced: Flags, drift: Drift, value: Floats, costs: Costs, assets: tuple[str, ...]
) -> Orders:
    """The orders that leave exactly the target weights once their own cost is paid."""
    rows, strategies = drift.rows, len(value)
    # 1, unless a strategy shrinks so far that vectorbt would take its cash for none.
    capital = float(10 ** max(0.0, np.ceil(np.log10(_LEAST_VALUE / value[value > 0].min()))))
    at_trades = capital * value[:, rows]
    close = _price_index(moves, drift, at_trades, assets)
    price = close[rows] * np.where(priced, 1.0, max(1 - costs.delisting_loss, _WORTHLESS))
    units = np.hstack(list(drift.weights * at_trades[..., None] / close[rows]))
    # vectorbt charges its fee on the price after slippage; ours is on the close.
    fees = costs.fees / (1 + np.sign(np.diff(units, axis=0, prepend=0.0)) * costs.slippage)
    close, price = np.tile(close, strategies), np.tile(price, strategies)
    # Another layout in memory would make vectorbt compile again.
    return Orders(capital, close, rows, *map(np.ascontiguousarray, (price, units, fees)))


def _price_index(moves: Floats, drift: Drift, value: Floats, assets: tuple[str, ...]) -> Floats:
    """Starts at 1, or at a lower power of ten for an asset that far outgrows a strategy."""
    steps = np.maximum(1 + moves, _WORTHLESS)
    steps[0] = 1.0
    poorest = np.where(value > 0, value, np.inf).min(axis=0)
    with np.errstate(all="ignore"):
        index: Floats = np.cumprod(steps, axis=0, dtype=np.float64)
        dearest = (index[drift.rows] / poorest[:, None]).max(axis=0)
        index /= 10 ** np.maximum(0.0, np.ceil(np.log10(dearest / _DEAREST_UNIT)))
    safe = ((index > 1 / _WIDEST_RANGE) & (index < _WIDEST_RANGE)).all(axis=0)
    if not safe.all():
        raise DataError(
            f"The returns of {quote_names(np.array(assets)[~safe])} compound to a price that no "
            "number can hold. Check that they are simple returns in decimals, and that a total "
            "loss is marked by one -100% and then by missing values."
        )
    return index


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
