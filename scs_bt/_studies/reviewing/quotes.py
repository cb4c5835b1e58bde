"""The prices that a review trades at, and what their currencies are worth."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from scs_bt._base.errors import DataError, OptionError, add_context, quote_names
from scs_bt._base.mentions import option, worded
from scs_bt._base.text import row_label
from scs_bt._data.validate import as_pandas
from scs_bt._reading.exchange_rates import major_unit
from scs_bt._reading.price_lists import read_prices
from scs_bt._rolling.market import Market

PricesLike: TypeAlias = Mapping[Any, float] | pd.Series | pd.DataFrame | str | os.PathLike[str]

_COLUMNS = ["price", "date", "currency", "rate", "source"]
# No market closes for longer. Monthly data has a ``max_gap`` of 0, but its prices are daily ones.
_OLDEST_DAYS = 14


@dataclass(frozen=True, eq=False)
class Quotes:
    """``table`` is by asset, with the ``_COLUMNS``; ``rates`` is the base for a unit of a code."""

    table: pd.DataFrame
    base: str | None
    rates: Mapping[str, float]
    market: Market

    def of(self, assets: Sequence[str], role: str) -> pd.DataFrame:
        """The rows of assets that are traded or valued, all of which must be sound."""
        rows = self.table.reindex(list(assets))
        remedy = f"Give a price in {option('prices')}, or leave it alone with {option('keep')}."
        if missing := list(rows.index[rows["price"].isna()]):
            raise DataError(f"There is no price for {quote_names(missing)}, {role}. {remedy}")
        if wrong := list(rows.index[~rows["price"].between(0, math.inf, inclusive="neither")]):
            shown = ", ".join(f"{name!r} has {rows['price'][name]:g}" for name in wrong[:8])
            raise DataError(f"A price must be a finite number above 0, but {shown}. {remedy}")
        if old := self._too_old(rows):
            raise DataError(
                f"There is no recent price for {quote_names(old)}, {role}: that of {old[0]!r} is "
                f"of {row_label(rows['date'][old[0]])}. {remedy} If it was paid out, list the "
                "cash in its place."
            )
        if unconverted := list(rows.index[~(rows["rate"] > 0)]):
            raise DataError(f"{quote_names(unconverted)} cannot be valued. {self._no_rate()}")
        return rows

    def in_base(self, amount: float, code: str | None, name: str) -> float:
        """An amount of money on the line ``name`` of a statement."""
        if code is None or self.base is None or not amount:
            return amount
        if code == "$":
            code = self.base if self.base.endswith("D") else "USD"
        currency, unit = major_unit(code)
        for known, rate in {self.base: 1.0, **self.rates}.items():
            if major_unit(known)[0] == currency:
                return amount * unit * rate / major_unit(known)[1]
        raise DataError(
            f"{name!r} is in {code}, for which the returns have no exchange rate on their last "
            f"row. Write it in {self.base}."
        )

    def _too_old(self, rows: pd.DataFrame) -> list[str]:
        if not self.market.bars.dated:
            return []
        oldest = _day(self.market.index[-1]) - pd.Timedelta(
            days=max(self.market.max_gap, _OLDEST_DAYS)
        )
        return [str(name) for name, date in rows["date"].dropna().items() if _day(date) < oldest]

    def _no_rate(self) -> str:
        return f"There is no exchange rate to {self.base} on the last row. " + worded(
            python="If the returns were cut after they were read, cut them with read_returns' own "
            "end; or pass the last_prices of inspect_source as the prices.",
            command=f"Add recent {option('rates')}.",
        )


def check_quotes(prices: PricesLike | None, returns: pd.DataFrame, market: Market) -> Quotes:
    """The currencies are those that the reader left in the ``attrs`` of ``returns``."""
    attrs = returns.attrs
    base = attrs.get("currency")
    table = price_table({} if prices is None else prices, market.assets)
    table = table.reindex(index=list(market.assets), columns=_COLUMNS)
    if base is None:
        if (table["rate"].dropna() != 1).any():
            raise DataError(
                f"{option('prices')} has exchange rates, but the returns were not converted. Read "
                f"both with the same {option('currency')}."
            )
        return Quotes(table.assign(rate=1.0), None, {}, market)
    codes = pd.Series(attrs.get("currencies", {}), dtype=object).reindex(table.index)
    # Attributes survive slicing, so their rates may be those of a row that is gone.
    is_current = str(attrs.get("rates_date"))[:10] == str(returns.index[-1])[:10]
    rates = {code: rate for code, rate in attrs.get("rates", {}).items() if rate and is_current}
    # A table that was read without a currency has rates of 1 that mean nothing.
    given = table.dropna(subset=["currency", "rate"])
    rates |= dict(zip(given["currency"], given["rate"], strict=True)) | {base: 1.0}
    codes = table["currency"].astype(object).combine_first(codes)
    table = table.assign(currency=codes, rate=[rates.get(code, math.nan) for code in codes])
    return Quotes(table, base, rates, market)


def price_table(prices: PricesLike, assets: Sequence[str]) -> pd.DataFrame:
    """By asset, with a ``price`` and any other of the ``_COLUMNS``."""
    if isinstance(prices, str | os.PathLike):
        try:
            return read_prices(prices, assets)
        except DataError as error:
            add_context(error, before=f"{option('prices')}: ")
            raise
    given = pd.Series(dict(prices)) if isinstance(prices, Mapping) else as_pandas(prices)
    if isinstance(given, pd.Series):
        # A row of a history is named by its date.
        date = given.name if isinstance(given.name, pd.Timestamp) else None
        table = given.to_frame("price").assign(date=date)
    elif isinstance(given, pd.DataFrame):
        table = given if "price" in given.columns else _last_of(given)
    else:
        raise OptionError(
            f"{option('prices')} must be a dict or Series by asset, a table or a file, not this "
            f"{type(prices).__name__}."
        )
    table = table.rename(index=str)
    table = table[table.index.isin(assets)]
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()].unique()
        raise DataError(f"{option('prices')} has several for {quote_names(twice)}. Keep one.")
    numbers = [_price(str(name), price) for name, price in table["price"].items()]
    return table.assign(price=pd.Series(numbers, table.index, dtype=float))


def _price(name: str, price: Any) -> float:
    if price is None or price is pd.NA:
        return math.nan
    if isinstance(price, bool | str) or not (isinstance(price, Real) or hasattr(price, "is_nan")):
        raise DataError(f"The price of {name!r} must be a number, not {price!r}.")
    return float(price)


def _last_of(history: pd.DataFrame) -> pd.DataFrame:
    """Each asset's last price, in a table of dates by assets."""
    dated = isinstance(history.index, pd.DatetimeIndex)
    history = history.sort_index() if dated else history
    last = {
        name: (known.iloc[-1], known.index[-1] if dated else None)
        for name, column in history.items()
        if len(known := column.dropna())
    }
    return pd.DataFrame(last.values(), pd.Index(list(last)), ["price", "date"])


def _day(date: Any) -> pd.Timestamp:
    stamp: pd.Timestamp = pd.Timestamp(date)
    return stamp.tz_localize(None).normalize()
