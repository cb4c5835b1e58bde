"""One strategy's decisions, traded in vectorbt on the user's own prices and terms."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of, real_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, OptionError, quote_names, unknown_name, warn
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.dates import check_order, read_dates
from scs_bt._data.validate import as_pandas, asset_names
from scs_bt._rolling.market import Market
from scs_bt._weights.holdings import growth_table, with_cash
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.terms import HIGHEST_RATE, Terms

from .drift import Trades
from .engine import DEFAULTS, from_orders, portfolio_class, rejection_of
from .portfolio import column_names, fees_after_slippage

# vectorbt refuses any order at 1e-12 or less.
_LEAST_PRICE = 2e-12
# It also ignores orders below 1e-12 units, which at this price are 0.01% of the starting cash.
_DEAREST_UNIT = 1e8
_ROUNDING = 1e-9
# Each with the one value that may be passed for it, if any.
_FROM_THE_RUN = {
    "close": None,
    "size": None,
    "size_type": "targetpercent",
    "direction": "longonly",
    "cash_sharing": True,
}
# The options that may differ by date and asset, besides the price and the costs.
_BY_ORDER = ("val_price", "fixed_fees", "min_size", "max_size", "size_granularity", "reject_prob")


def to_portfolio(
    market: Market,
    terms: Terms,
    labels: Sequence[str],
    records: Sequence[WindowRecord],
    periods_per_year: float,
    prices: object,
    strategy: object,
    options: Mapping[str, Any],
) -> Any:
    """A Portfolio on the run's rows. ``options`` are those of ``Portfolio.from_orders``."""
    if strategy is None and len(labels) > 1:
        raise OptionError(f"strategy must name one of the run's: {quote_names(labels)}.")
    only = labels[0] if strategy is None else strategy
    label = one_of("strategy", only, labels)
    options = _checked(options)
    own = [replace(record, targets=(record.targets[labels.index(label)],)) for record in records]
    layout = _Layout(market, records[0].row + terms.lag, prices)
    quoted = _on_prices(market, Trades.of(market, terms, own), layout)
    trades = Trades.of(quoted, terms, own)
    close = pd.DataFrame(layout.prices).ffill().bfill().fillna(1.0).to_numpy()
    layout.refuse(
        (close > _DEAREST_UNIT * options["init_cash"]) & trades.wanted[0].any(axis=0),
        "vectorbt would drop orders for so small a part of a share as init_cash buys,",
        f"Raise init_cash to {close.max():.0e}.",
    )
    fees, slippage = (
        layout.cost(name, options.pop(name, getattr(terms, name))) for name in ("fees", "slippage")
    )
    rows = trades.rows
    path = trades.follow((fees + slippage)[rows])
    fees[rows] = fees_after_slippage(fees[rows], slippage[rows], path.bought[0])
    price = _order_prices(layout, options.pop("price", np.inf), close, trades, path.bought[0])
    price[rows] *= np.where(trades.sold, 1 - terms.delisting_loss, 1.0)
    if terms.lag == 0 and not np.array_equal(price[rows][~trades.sold], close[rows][~trades.sold]):
        warn(
            f"This run trades on the row that it decides on ({option('lag', 0)}), so a price from "
            "before that row's close looks ahead. To fill at the next open, run the backtest with "
            f"{option('lag', 1)}."
        )
    # Shares of the value before the trade, so that the costs cut no purchase short.
    size = np.full((len(close), len(market.assets) + 1), np.nan)
    size[rows] = with_cash(path.weights[0]) * path.kept[0][:, None]
    size[rows, :-1] = np.where(trades.frozen[0], np.nan, size[rows, :-1])
    interest = growth_table(market, terms, slice(trades.first, None))[:, -1]
    by_order = {
        name: layout.table(name, options.pop(name)) for name in _BY_ORDER if name in options
    }
    if "size_granularity" in by_order:
        # Lots such as 0.01 add up to a little less than their number, and the last would stay.
        by_order["size_granularity"][size[:, :-1] == 0] = np.nan
    if "val_price" in by_order:
        by_order["val_price"] = _valuation_prices(layout, by_order["val_price"], size[0, :-1] > 0)
    tables = {
        "close": (np.maximum(close, _LEAST_PRICE), np.cumprod(interest) / interest[0]),
        "price": (np.maximum(price, _LEAST_PRICE), np.inf),
        "size": (size[:, :-1], size[:, -1]),
        "fees": (fees, 0.0),
        "slippage": (slippage, 0.0),
        **{name: (table, DEFAULTS[name]) for name, table in by_order.items()},
    }
    names = pd.Index(column_names(market.assets, terms), name="asset")
    shown = np.append(layout.listed, True)[: len(names)]
    arrays = {
        name: np.column_stack([table, np.broadcast_to(cash, len(table))]).take(
            shown.nonzero()[0], axis=1
        )
        for name, (table, cash) in tables.items()
    }
    frame = pd.DataFrame(arrays.pop("close"), layout.dates.copy(name="date"), names[shown])
    group = pd.Index([label] * frame.shape[1], name="strategy")
    arguments = {"group_by": group, "size_type": "targetpercent", **arrays, **options}
    # vectorbt would also raise for orders of nothing, so its log is read instead.
    strict = np.all(options.get("raise_reject", False))
    if strict:
        log = ~np.isnan(arrays["size"]) | options.get("log", False)
        arguments |= {"raise_reject": False, "log": log}
    try:
        portfolio = from_orders(frame, periods_per_year, **arguments)
    except Exception as error:
        raise OptionError(
            f"vectorbt could not fill the orders with the options {quote_names(options)}: {error}"
        ) from error
    if strict:
        _raise_rejected(portfolio)
    return portfolio


def _raise_rejected(portfolio: Any) -> None:
    """For the first rejected order that is for more than rounding."""
    log = portfolio.log_records
    wanted = log["req_size"] * log["value"] - log["position"] * log["val_price"]
    for order in log[np.abs(wanted) > _ROUNDING * log["value"]]:
        if (reason := rejection_of(order)) is not None:
            asset = portfolio.wrapper.columns[order["col"]]
            date = row_label(portfolio.wrapper.index[order["idx"]])
            raise OptionError(
                f"vectorbt rejected the order for {asset!r} on {date}: {reason}. "
                "Change the option that stops it, or leave out raise_reject."
            )


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, less any that are None: vectorbt would take those from its global settings."""
    signature = inspect.signature(portfolio_class().from_orders)
    known = sorted({*signature.parameters, *DEFAULTS} - {*_FROM_THE_RUN, "kwargs"})
    given = {}
    for name, value in options.items():
        if name in _FROM_THE_RUN:
            if not isinstance(value, str | bool) or value != _FROM_THE_RUN[name]:
                raise OptionError(f"{name} follows from the run and its prices. Leave it out.")
        elif name not in known:
            raise OptionError(unknown_name("option of from_orders", name, known))
        elif value is not None:
            given[name] = value
    if "size_granularity" in given and not np.all(given.get("allow_partial", True)):
        raise OptionError(
            "vectorbt takes an order that is rounded to size_granularity for a partial fill, and "
            "would reject nearly all. Leave out allow_partial."
        )
    return given | {"init_cash": real_number("init_cash", given.get("init_cash", 100.0), 1e-6)}


class _Layout:
    """Lays the user's tables on the run's rows from ``first`` on, and on its assets, by label."""

    def __init__(self, market: Market, first: int, prices: object) -> None:
        self._market = market
        self._first = first
        self.dates = market.index[first:]
        self.assets = market.assets
        if not isinstance(frame := as_pandas(prices), pd.DataFrame):
            raise DataError(
                f"prices must be a DataFrame of dates by assets, not {type(prices).__name__}."
            )
        self._like = frame
        self.listed: Flags = pd.Index(self.assets).isin(asset_names(frame.columns))
        # A price that was carried over a holiday is no price.
        unpriced = np.isnan(market.returns[first:])
        self.prices = np.where(unpriced, np.nan, self._by_label("prices", frame))
        wrong = (self.prices < _LEAST_PRICE) & (self.prices != 0) | np.isinf(self.prices)
        self.refuse(
            wrong | (self.prices == 0) & market.priced[first:],
            f"prices has a number that is no price (one above {_LEAST_PRICE:g})",
            "Pass prices, and not returns.",
        )

    def table(self, name: str, value: object) -> Floats:
        """A number, one for each asset or date, or a table of them, which must leave no gap."""
        table = self.sparse_table(name, value)
        # To vectorbt, a granularity of NaN means any fraction of a share.
        gaps = np.isnan(table) & ~np.isnan(self.prices) & (name != "size_granularity")
        self.refuse(gaps, f"{name} has no value", "Give it one wherever there is a price.")
        return np.where(np.isnan(table), DEFAULTS.get(name, 0.0), table)

    def cost(self, name: str, value: object) -> Floats:
        table = self.table(name, value)
        wrong = (table < 0) | (table > HIGHEST_RATE)
        self.refuse(wrong, f"{name} is not from 0 to {HIGHEST_RATE}", "0.001 is 10 basis points.")
        return table

    def sparse_table(self, name: str, value: Any) -> Floats:
        value = as_pandas(pd.Series(dict(value)) if isinstance(value, Mapping) else value)
        if isinstance(value, pd.Series):
            names = value.index.map(str)
            if names.isin(self.assets).any():
                row = _numbers(name, value.set_axis(asset_names(names)).reindex(self.assets))
                return np.tile(row, (len(self.dates), 1))
            value = pd.DataFrame(dict.fromkeys(self.assets, value))
        elif not isinstance(value, pd.DataFrame):
            if not (cells := _numbers(name, value)).ndim:
                return np.full((len(self.dates), len(self.assets)), cells)
            if cells.shape not in (shape := self._like.shape, shape[1:], (1, shape[1])):
                raise OptionError(
                    f"{name} has the shape {cells.shape}, and prices {shape}. Give it labels."
                )
            value = pd.DataFrame(
                np.broadcast_to(cells, shape), self._like.index, self._like.columns
            )
        return self._by_label(name, value)

    def refuse(self, wrong: Flags, fault: str, remedy: str) -> None:
        for row, column in np.argwhere(wrong)[:1]:
            where = f"for {self.assets[column]!r} on {row_label(self.dates[row])}"
            raise DataError(f"{fault} {where}. {remedy}")

    def earlier_prices(self) -> Floats:
        """Each asset's last price before the first row, or NaN."""
        earlier = pd.DataFrame(self._on_all_rows("prices", self._like)[: self._first])
        return np.asarray(earlier.ffill().iloc[-1])

    def _by_label(self, name: str, frame: pd.DataFrame) -> Floats:
        return self._on_all_rows(name, frame)[self._first :]

    def _on_all_rows(self, name: str, frame: pd.DataFrame) -> Floats:
        """Each row takes the last value since the row before, so daily prices serve any run."""
        frame = frame.set_axis(asset_names(frame.columns), axis=1).reindex(columns=self.assets)
        cells = pd.DataFrame(_numbers(name, frame))
        dates = read_dates(frame.index, name)
        bars = self._market.bars
        if bars.dated and isinstance(dates, pd.DatetimeIndex):
            check_order(dates, name)
            rows = np.searchsorted(*bars.as_bars(name, dates))
        elif not bars.dated and not isinstance(dates, pd.DatetimeIndex):
            rows = bars.index.get_indexer(dates)
        else:
            raise DataError(f"Of {name} and the run, only one has dates. Label their rows alike.")
        wanted = np.arange(len(bars.index))
        return cells.groupby(rows).last().reindex(wanted).to_numpy(dtype=np.float64, copy=True)


def _numbers(name: str, value: Any) -> Floats:
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            return np.asarray(value.to_numpy(dtype=np.float64, na_value=np.nan))
        return np.asarray(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise OptionError(f"{name} must hold numbers only. Drop or convert the rest.") from None


def _on_prices(market: Market, trades: Trades, layout: _Layout) -> Market:
    """The market with the gaps of the user's prices: a missing price counts as a closed market."""
    prices = layout.prices
    returns = market.returns.copy()
    before = pd.DataFrame(prices).ffill().shift().to_numpy()
    moves = np.divide(prices, before, out=np.ones_like(prices), where=before > 0) - 1
    returns[trades.first :] = np.where(np.isnan(prices), np.nan, moves)
    quoted = replace(market, returns=returns)
    held = ((trades.wanted[0] > 0) | trades.delayed[0] | trades.frozen[0])[trades.last_trades()]
    held[1:] |= held[:-1].copy()
    needed = held & market.priced[trades.first :]
    missing = np.isnan(prices)
    # A table that is mostly gaps, starts late or stops early is no closed market.
    lacking = quoted.gone[trades.first :] | (3 * (needed & missing).sum(0) > needed.sum(0))
    lacking[[0, -1]] |= missing[[0, -1]].all(axis=1, keepdims=True)
    layout.refuse(
        needed & missing & lacking,
        "The run has a price, but prices has none,",
        "Give prices for every asset that the strategy holds, over the whole run.",
    )
    compared = needed & ~missing & (before > 0)
    expected = market.moves[trades.first :][compared]
    if np.square(moves[compared] - expected).sum() > np.square(expected).sum() / 2 > 0:
        warn(
            "The prices do not move as the run's returns do. Check that they are adjusted for "
            "splits, and dated as the returns are: if they lag, the replay looks ahead."
        )
    return quoted


def _valuation_prices(layout: _Layout, table: Floats, bought_first: Flags) -> Floats:
    """To vectorbt, minus infinity is the previous close, which it lacks on its first row."""
    if (previous := table[0] == -np.inf).any():
        earlier = layout.earlier_prices()
        known = earlier >= _LEAST_PRICE
        layout.refuse(
            (previous & bought_first & ~known)[None],
            "val_price asks for the previous close, but prices has none",
            "Give prices from the row before the first trade.",
        )
        table[0] = np.where(previous & known, earlier, table[0])
    return table


def _order_prices(
    layout: _Layout, price: object, close: Floats, trades: Trades, bought: Floats
) -> Floats:
    """The price of each order; infinity tells vectorbt to use the close.

    A holding without a price is valued at its last one.
    """
    table = layout.sparse_table("price", price)
    at_close = np.isnan(layout.prices) | (table == np.inf)
    ordered = np.zeros(close.shape, dtype=bool)
    ordered[trades.rows] = (bought != 0) & ~trades.sold
    usable = ~at_close & (table >= _LEAST_PRICE)
    layout.refuse(ordered & ~at_close & ~usable, "price has no price", "Give one for every trade.")
    return np.where(usable, table, close)
