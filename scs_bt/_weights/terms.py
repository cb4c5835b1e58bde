"""The terms of trade: when a decision is traded, what that costs, and what cash earns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of, real_number, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, quote_names, warn
from scs_bt._base.mentions import option
from scs_bt._data.frequency import DAILY_OR_FASTER

Cost: TypeAlias = float | Mapping[Any, float] | pd.Series

DEFAULT_FEES = 0.001
# Anything higher is a percentage or basis points passed as a decimal.
HIGHEST_RATE = 0.2
# From here up, 0.1 was more likely meant as 0.1% than as 10%.
_DOUBTFUL_RATE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class TradingOptions:
    """The public arguments that set the terms, as given."""

    lag: int | None
    fees: Cost
    slippage: Cost
    delisting_loss: float
    cash_return: str | None


@dataclass(frozen=True)
class Terms:
    """Fees and slippage are shares of the value traded at the close, for all assets or by asset."""

    lag: int = 0
    fees: float | dict[str, float] = 0.0
    slippage: float | dict[str, float] = 0.0
    delisting_loss: float = 0.0
    cash_return: str | None = None

    def rates(self, assets: Sequence[str]) -> Floats:
        """What it costs to trade each of ``assets``."""
        return by_asset(self.fees, assets) + by_asset(self.slippage, assets)


def make_terms(
    assets: Sequence[str], periods_per_year: float | None, options: TradingOptions
) -> Terms:
    """Check the options against the assets."""
    lag = options.lag
    cash_return = options.cash_return
    if lag is None:
        lag = int((periods_per_year or 0) > DAILY_OR_FASTER)
    if cash_return is not None:
        cash_return = one_of("cash_return", cash_return, ["risk-free"])
    lost = "It is the share of the last price that is lost: 0.3 is 30%."
    return Terms(
        lag=whole_number("lag", lag),
        fees=check_cost("fees", options.fees, assets),
        slippage=check_cost("slippage", options.slippage, assets),
        delisting_loss=real_number("delisting_loss", options.delisting_loss, 0, 1, lost),
        cash_return=cash_return,
    )


def check_cost(name: str, cost: object, assets: Sequence[str]) -> float | dict[str, float]:
    """One rate, or a rate for each of ``assets``. An asset without one is an error, and not 0."""
    if not isinstance(cost, Mapping | pd.Series):
        return _rate(name, cost)
    rates = {str(asset): rate for asset, rate in cost.items()}
    if len(rates) < len(cost):
        raise OptionError(f"{option(name)} names an asset twice. Give each one rate.")
    # A broker's table may list other assets too, and a misspelt one leaves another without a rate.
    if missing := [asset for asset in assets if asset not in rates]:
        others = [asset for asset in rates if asset not in assets]
        raise OptionError(
            f"{option(name)} has no rate for {quote_names(missing)}"
            + (f", though it has for {quote_names(others)}" if others else "")
            + ". Give one for every asset, or a single number for all."
        )
    return {asset: _rate(f"{name}[{asset!r}]", rates[asset]) for asset in assets}


def by_asset(cost: float | Mapping[str, float], assets: Sequence[str]) -> Floats:
    if isinstance(cost, Mapping):
        return np.array([cost[asset] for asset in assets], dtype=np.float64)
    return np.full(len(assets), cost, dtype=np.float64)


def _rate(name: str, value: object) -> float:
    hint = "It is a share of the value traded, or a dict by asset: 0.001 is 10 basis points."
    rate = real_number(name, value, 0, HIGHEST_RATE, hint)
    # A rate with many digits was computed, as a break-even cost is, and not mistyped.
    if rate >= _DOUBTFUL_RATE and rate == round(rate, 3):
        warn(
            f"{option(name, rate)} takes {100 * rate:g}% of the value traded. "
            f"If you meant {rate:g}%, pass {option(name, rate / 100)}."
        )
    return rate
