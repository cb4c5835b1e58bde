"""Returns in the assets' own currencies, converted to one."""

import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, OptionError, add_context, quote_names
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.dates import Bars, When, period_of

from .exchange_rates import ExchangeRates, currency_code, major_unit
from .options import Findings, Options
from .side_table import read_side_table
from .sources import Source

Currencies: TypeAlias = Mapping[str, str] | pd.Series | str | os.PathLike[str]
# What a converted table has in its ``attrs``.
CURRENCY_KEYS = ("currency", "currencies", "rates", "rates_date")


def check_conversion(
    currency: str | None,
    currencies: Currencies | None,
    rates: Source | None,
    per: str | None,
    options: Options,
) -> "Conversion | None":
    """Check the arguments of the same names. ``options`` are those of the prices."""
    if currency is None:
        given = {"currencies": currencies, "rates": rates, "per": per}
        if unused := [name for name, value in given.items() if value is not None]:
            raise OptionError(
                f"{option(unused[0])} serves to convert prices. Say into what, as with "
                f"{option('currency', 'EUR')}."
            )
        return None
    base = _checked_code("currency", currency)
    if not isinstance(currencies, Mapping | pd.Series | str | os.PathLike):
        raise OptionError(
            f"{option('currency')} needs each asset's own currency: a file of assets and codes, "
            f"or as in {option('currencies', {'AAPL': 'USD'})}, or one code for all, as in "
            f"{option('currencies', 'USD')}."
        )
    unit = None if per is None else _checked_code("per", per)
    return Conversion(
        base, currencies, None if rates is None else ExchangeRates(rates, unit, options)
    )


def _checked_code(name: str, text: object) -> str:
    if (code := currency_code(text)) is None:
        raise OptionError(f"{option(name)} must be a code such as 'EUR', not {str(text)[:40]!r}.")
    return code


class Conversion:
    """A base currency, the currency of each asset, and the rates between them."""

    def __init__(self, base: str, currencies: Currencies, rates: ExchangeRates | None) -> None:
        self.base = base
        self.currencies = currencies
        self.rates = rates

    def currencies_of(self, assets: list[str]) -> dict[str, str]:
        """The code of each of ``assets``, such as USD, or GBp for pence."""
        known = self._by_asset(assets)
        written = {}
        for asset in assets:
            with suppress(KeyError):  # A defaultdict has codes that ``in`` does not find.
                written[asset] = known[asset]
        if missing := [asset for asset in assets if pd.isna(written.get(asset))]:
            raise DataError(
                f"{option('currencies')} has no currency for {quote_names(missing)}. Add it, or "
                f"choose the other assets with {option('assets', ...)}."
            )
        for asset, text in written.items():
            if currency_code(text) is None:
                raise DataError(
                    f"{option('currencies')} has {str(text)[:40]!r} for {asset!r}. Write a code "
                    "such as USD, or GBp for pence."
                )
        return {asset: str(currency_code(text)) for asset, text in written.items()}

    def _by_asset(self, assets: list[str]) -> Mapping[str, str]:
        given = self.currencies
        if isinstance(given, Mapping) and all(isinstance(name, str) for name in given):
            return given
        if isinstance(given, Mapping | pd.Series):
            pairs = [(str(name), code) for name, code in given.items()]
        elif code := currency_code(given):
            return dict.fromkeys(assets, code)
        else:
            try:
                table = read_side_table(given).by_asset(assets, "its currency, as in AAPL,USD")
            except DataError as error:
                add_context(error, before=f"{option('currencies')}: ")
                raise
            pairs = [(name, code) for name, code, *_ in table.rows]
        known = dict(pairs)
        if twice := [
            name for name, code in pairs if name in assets and str(known[name]) != str(code)
        ]:
            raise DataError(
                f"{option('currencies')} has two currencies for {quote_names(twice)}. Keep one."
            )
        return known

    def is_foreign(self, code: str) -> bool:
        return major_unit(code)[0] != major_unit(self.base)[0]

    def worth(self, code: str, bars: Bars) -> Floats:
        """One unit of ``code`` in the base on each row; NaN where a rate is absent or stale."""
        currency, unit = major_unit(code)
        base, base_unit = major_unit(self.base)
        if not self.is_foreign(code):
            return np.full(len(bars.index), unit / base_unit)
        if self.rates is None:
            raise DataError(
                f"Converting {currency} to {base} takes exchange rates. Give "
                f"{option('rates', ...)} a file or table of them, with a column such as "
                f"{base}{currency}."
            )
        if not bars.dated:
            raise DataError("The rows have no dates to find their exchange rates by. Add dates.")
        return self.rates.worth(currency, base, bars) * unit / base_unit

    def rate(self, code: str, date: When) -> float:
        """One unit of ``code`` in the base on a day. An absent or stale rate is an error."""
        bars = Bars(pd.DatetimeIndex([period_of("date", date)[1]]))
        (worth,) = self.worth(code, bars)
        if np.isnan(worth):
            raise DataError(
                f"{code} cannot be converted on {row_label(bars.local[0].normalize())}: "
                f"{self._why_none(code, bars, 0)}. Add rates for that time."
            )
        return float(worth)

    def described(self, returns: pd.DataFrame, zone: str | None) -> dict[Hashable, Any]:
        """Plain values for the ``attrs`` of converted returns. A stale rate is None."""
        codes = self.currencies_of(list(returns.columns))
        bars = Bars(returns.index, zone)
        worth = {code: float(self.worth(code, bars)[-1]) for code in dict.fromkeys(codes.values())}
        rates = {code: None if np.isnan(rate) else rate for code, rate in worth.items()}
        date = row_label(returns.index[-1]) if bars.dated else None
        return dict(zip(CURRENCY_KEYS, (self.base, codes, rates, date), strict=True))

    def _why_none(self, code: str, bars: Bars, row: int) -> str:
        assert self.rates is not None
        return self.rates.why_none(major_unit(code)[0], major_unit(self.base)[0], bars, row)

    def convert(
        self, returns: pd.DataFrame, priced: Flags, needed: Flags, findings: Findings
    ) -> pd.DataFrame:
        """Each return with its currency's move since the asset's last price.

        A rate may be lacking only where no ``needed`` row has a return that depends on it.
        """
        codes = self.currencies_of(list(returns.columns))
        foreign = list(dict.fromkeys(filter(self.is_foreign, codes.values())))
        findings.detail("currency", self.base)
        if not foreign:
            return returns
        bars = Bars(returns.index, findings.zone)
        worth = {code: self.worth(code, bars) for code in foreign}
        local = returns.to_numpy()
        converted = np.full(local.shape, np.nan, order="F")
        lacking: list[tuple[int, int, str]] = []
        for column, (asset, code) in enumerate(codes.items()):
            rows = np.flatnonzero(priced[:, column])
            earlier, later = rows[:-1], rows[1:]
            converted[later, column] = local[later, column]
            if code in worth:
                moves = worth[code][later] / worth[code][earlier]
                converted[later, column] = (1 + local[later, column]) * moves - 1
                for at in np.flatnonzero(np.isnan(moves) & needed[later]):
                    row = earlier[at] if np.isnan(worth[code][earlier[at]]) else later[at]
                    lacking.append((later[at], row, asset))
        if lacking:
            raise self._lacking(lacking, codes, bars, needed)
        self._note(foreign, findings)
        if (np.isnan(converted) & ~np.isnan(local))[needed].any():
            findings.note("An asset's first return has no date to convert from, and is left out.")
        return pd.DataFrame(converted, returns.index, returns.columns, copy=False)

    def _note(self, foreign: list[str], findings: Findings) -> None:
        assert self.rates is not None
        sources = ", ".join(dict.fromkeys(major_unit(code)[0] for code in foreign))
        findings.note(
            f"Prices in {sources} were converted to {self.base}, at the rates in "
            f"{self.rates.label!r}."
        )

    def _lacking(
        self, lacking: list[tuple[int, int, str]], codes: dict[str, str], bars: Bars, needed: Flags
    ) -> DataError:
        """``lacking`` has the row of each return, the row whose rate it lacks, and its asset."""
        first, row, asset = min(lacking)
        cause = self._why_none(codes[asset], bars, row)
        rows = np.flatnonzero(needed)
        before, after = rows[rows < first], rows[rows > max(lacking)[0]]
        remedy = "Add rates for that time"
        if len(after) > len(before):
            remedy += f", or pass {option('start', row_label(bars.index[after[0]]))}"
        elif len(before) > 1:
            remedy += f", or pass {option('end', row_label(bars.index[before[-1]]))}"
        return DataError(
            f"{asset!r} has a price in {codes[asset]} on {row_label(bars.index[row])}, but "
            f"{cause}. {remedy}."
        )
