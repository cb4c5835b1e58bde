"""A run's trades as orders, in the ranges where vectorbt is exact.

vectorbt refuses a price of 0, and ignores any amount of cash or number of units below 1e-12.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import DataError, ScsError, quote_names
from scs_bt._rolling.market import Market
from scs_bt._weights.holdings import growth_table, with_cash
from scs_bt._weights.terms import Terms, by_asset

from .drift import Trades, ValuePath
from .engine import from_orders

# The share of a price left by a total loss: vectorbt needs a price above 0.
_WORTHLESS = 1e-18
# With no unit dearer than this many portfolios, an ignored order is worth under 1e-10 of one.
_DEAREST_UNIT = 100.0
_LEAST_VALUE = 1e-6
_WIDEST_RANGE = 1e280
_AGREEMENT = 1e-7


def build_portfolio(
    market: Market,
    terms: Terms,
    strategies: Sequence[str],
    trades: Trades,
    path: ValuePath,
    periods_per_year: float,
) -> Any:
    """A Portfolio with a group for each strategy, whose values are those of ``path``."""
    rows = trades.rows
    names = column_names(market.assets, terms)
    # 1, unless a strategy shrinks so far that vectorbt would take its cash for none.
    least = path.value[path.value > 0].min()
    capital = float(10 ** max(0.0, np.ceil(np.log10(_LEAST_VALUE / least))))
    value = capital * path.value[:, rows]
    steps = growth_table(market, terms, slice(trades.first, None))[:, : len(names)]
    close = _price_index(steps, rows, value, names)
    units = with_cash(path.weights)[..., : len(names)] * value[..., None] / close[rows]

    def spread(table: np.ndarray, for_cash: float) -> Floats:
        """Trades by columns, with the assets of each strategy side by side."""
        wide = np.full(units.shape, for_cash, dtype=np.float64)
        wide[..., : len(market.assets)] = table
        return np.ascontiguousarray(np.hstack(list(wide)))

    columns = pd.MultiIndex.from_product([strategies, names], names=["strategy", "asset"])
    close = np.tile(close, len(strategies))
    held = np.hstack(list(units))
    fetched = np.where(trades.sold, max(1 - terms.delisting_loss, _WORTHLESS), 1.0)
    fees, slippage = (spread(by_asset(c, market.assets), 0) for c in (terms.fees, terms.slippage))
    # Filling orders costs as much on an idle row as on a busy one, so it gets only the busy ones.
    filled = from_orders(
        pd.DataFrame(close[rows], columns=columns, copy=False),
        periods_per_year,
        # Units, unlike percentages, work at any price above 0.
        size=np.where(spread(trades.frozen, 0), np.nan, held),
        size_type="targetamount",
        price=close[rows] * spread(fetched, 1),
        fees=fees_after_slippage(fees, slippage, np.diff(held, axis=0, prepend=0.0)),
        slippage=slippage,
        # As an array, it lets one compilation serve any number of strategies.
        init_cash=np.full(len(strategies), capital),
        group_by="strategy",
    )
    records = filled.order_records.copy()
    records["idx"] = rows[records["idx"]]
    dates = market.index[trades.first :].copy(name="date", deep=True)
    portfolio = filled.replace(
        wrapper=filled.wrapper.replace(index=dates),
        close=pd.DataFrame(close, index=dates, columns=columns, copy=False),
        order_records=records,
    )
    # vectorbt keeps a running balance, whose rounding error follows the peak value.
    tolerance = _AGREEMENT * np.maximum.accumulate(path.value, axis=1)
    if not (np.abs(portfolio.booked_value() / capital - path.value) <= tolerance).all():
        raise ScsError(
            "vectorbt did not fill the orders as they were sized, so its values cannot be trusted. "
            "Reset any change to vectorbt.settings, and check the data for impossible returns."
        )
    return portfolio


def beyond_numbers(assets: Iterable[str]) -> DataError:
    return DataError(
        f"The returns of {quote_names(assets)} compound to a price that no number can hold. Check "
        "that they are simple returns in decimals, and that a total loss is marked by one -100% "
        "and then by missing values."
    )


def column_names(assets: Sequence[str], terms: Terms) -> list[str]:
    """vectorbt pays no interest, so cash that earns any is one more asset, free to trade."""
    cash = "(cash)"
    while cash in assets:
        cash = f"({cash})"
    return [*assets, cash] if terms.cash_return else list(assets)


def fees_after_slippage(fees: Floats, slippage: Floats, bought: Floats) -> Floats:
    """vectorbt charges its fee on the price after slippage; ours is on the price before."""
    return np.asarray(fees / (1 + np.sign(bought) * slippage), order="C")


def _price_index(steps: Floats, rows: Integers, value: Floats, names: Sequence[str]) -> Floats:
    """Prices from returns: from 1, or from lower for an asset that far outgrows a strategy."""
    steps = np.maximum(steps, _WORTHLESS)
    steps[0] = 1.0
    poorest = np.where(value > 0, value, np.inf).min(axis=0)
    with np.errstate(all="ignore"):
        index: Floats = np.cumprod(steps, axis=0, dtype=np.float64)
        dearest = (index[rows] / poorest[:, None]).max(axis=0)
        index /= 10 ** np.maximum(0.0, np.ceil(np.log10(dearest / _DEAREST_UNIT)))
    safe = ((index > 1 / _WIDEST_RANGE) & (index < _WIDEST_RANGE)).all(axis=0)
    if not safe.all():
        raise beyond_numbers(np.array(names)[~safe])
    return index
