"""The table of orders, with a reason for each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, unknown_name
from scs_bt._base.mentions import option
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._trading.orders import Orders, OrderTerms, plan_orders, unfunded
from scs_bt._weights.terms import Terms

from .account import Account
from .quotes import Quotes

Lots: TypeAlias = float | Mapping[Any, float] | pd.Series

_COLUMNS = [
    *("price", "shares", "order", "target_shares", "cost", "reason", "currency", "amount", "rate"),
    *("value", "weight", "target_weight", "weight_after", "waiting"),
]
# These are sold even by a strategy that leaves its holdings alone.
_GONE = {"outside-universe": "left the universe", "no-price": "no longer priced in the data"}
_INELIGIBLE = _GONE | {
    "wiped-out": "not eligible: lost 100%",
    "short-history": "not eligible: too short a history",
    "too-many-gaps": "not eligible: too many gaps",
    "constant": "not eligible: its loss is undefined",
}
_SMALLEST_LOT = 1e-9
# Changes of weight are planned in lots of this share of the portfolio.
_WEIGHT_STEP = 1e-13
_ON_TARGET = 1e-9
_QUANTITY_DECIMALS = 12


@dataclass(frozen=True)
class Dealing:
    """The sizes and costs of orders. An asset that ``lots`` does not name has ``usual_lot``."""

    usual_lot: float
    lots: Mapping[str, float]
    min_order: float
    terms: Terms


class OrderTable(NamedTuple):
    """``quotes`` are the prices used, with their dates and sources."""

    orders: pd.DataFrame
    cash: float
    quotes: pd.DataFrame | None


def check_dealing(lot: Lots, min_order: float, terms: Terms, assets: Collection[str]) -> Dealing:
    least = real_number("min_order", min_order, 0)
    if not isinstance(lot, Mapping | pd.Series):
        return Dealing(_lot("lot", lot), {}, least, terms)
    lots = {str(name): _lot(f"lot[{str(name)!r}]", size) for name, size in lot.items()}
    for name in lots:
        if name not in assets:
            raise OptionError(f"In {option('lot')}: {unknown_name('asset', name, assets)}")
    return Dealing(1.0, lots, least, terms)


def _lot(name: str, size: object) -> float:
    hint = "It is the number of shares in a lot: 1, 100, or 0.0001 for fractions."
    return real_number(name, size, _SMALLEST_LOT, hint=hint)


def order_table(
    account: Account,
    targets: "pd.Series[float] | None",
    scs: ConfidenceSet,
    quotes: Quotes,
    dealing: Dealing,
) -> OrderTable:
    """A row for each asset that is held or wanted. Without ``targets``, the holdings stay."""
    market = quotes.market
    wanted = pd.Series(dtype=float) if targets is None else targets[targets > 0]
    assets = [name for name in market.assets if name in account.values or name in wanted]
    weights = account.weights_of(assets)
    goals = np.array([wanted.get(name, 0.0) for name in assets])
    gone = [name for name, kind in scs.left_out.items() if kind in _GONE]
    frozen = ~np.isin(assets, gone) & (targets is None)

    used = None if account.shares is None else quotes.of(assets, "which the strategy would buy")
    held, terms = _in_units(account, assets, used, dealing)
    plan = plan_orders(held, account.cash, goals, frozen, terms)
    values = plan.quantities * terms.prices
    weights_after = (held + plan.quantities) * terms.prices / (account.total - plan.costs.sum())
    closed = np.isin(assets, np.array(market.assets)[market.closed[-1]]) & (values != 0)
    waiting = closed | unfunded(plan, account.cash, closed, terms.prices)

    reasons = [
        "the strategy leaves it alone"
        if frozen[at]
        else _reason(
            scs, name, goals[at], _obstacle(plan, terms, at, account.total), held[at], values[at]
        )
        for at, name in enumerate(assets)
    ]
    for at in np.flatnonzero(waiting):
        reasons[at] += "; waiting: market closed" if closed[at] else "; waiting for a sale's cash"

    table = pd.DataFrame(index=pd.Index(assets, name="asset", dtype="str")).assign(
        order=np.where(values != 0, weights_after - weights, 0.0),
        cost=plan.costs,
        reason=reasons,
        currency=None,
        value=values,
        weight=weights,
        target_weight=np.where(frozen, weights, goals),
        weight_after=weights_after,
        waiting=waiting,
    )
    if used is not None:
        table = table.assign(
            price=used["price"],
            shares=held,
            order=_tidy(plan.quantities),
            target_shares=_tidy(held + plan.quantities),
            currency=None if quotes.base is None else used["currency"],
            amount=plan.quantities * used["price"],
            rate=used["rate"],
        )
    sides = np.select([values < 0, values > 0], [0, 1], 2)
    sequence = np.lexsort((-abs(values), waiting, sides))
    return OrderTable(table.reindex(columns=_COLUMNS).iloc[sequence], plan.cash, used)


def _in_units(
    account: Account, assets: Sequence[str], quotes: pd.DataFrame | None, dealing: Dealing
) -> tuple[Floats, OrderTerms]:
    """What is held, and its terms: in shares, or without quotes in money that divides freely."""
    if quotes is None or account.shares is None:
        units = account.values
        prices = np.ones(len(assets))
        lots = prices * _WEIGHT_STEP * account.total
    else:
        units = account.shares
        prices = (quotes["price"] * quotes["rate"]).to_numpy(dtype=float)
        lots = np.array([dealing.lots.get(name, dealing.usual_lot) for name in assets])
    rates = dealing.terms.rates(assets)
    terms = OrderTerms(prices=prices, lots=lots, rates=rates, min_order=dealing.min_order)
    return np.array([units.get(name, 0.0) for name in assets]), terms


def _tidy(quantities: Floats) -> Floats:
    """0.3 for three lots of 0.1."""
    return np.array([round(each, _QUANTITY_DECIMALS) for each in quantities.tolist()])


def _reason(
    scs: ConfidenceSet, asset: str, goal: float, obstacle: str, held: float, order: float
) -> str:
    if goal:
        side = "above target" if order < 0 else "below target"
        return obstacle or (side if held else "new holding")
    cause = "excluded" if asset in scs.constraints.excluded else "not chosen"
    cause = _INELIGIBLE.get(scs.left_out.get(asset, ""), cause)
    return f"{cause}, but {obstacle}" if obstacle else cause


def _obstacle(plan: Orders, terms: OrderTerms, at: int, total: float) -> str:
    """Why an asset has no order; empty if it has one."""
    if plan.quantities[at]:
        return ""
    gap = plan.ideal[at] * terms.prices[at]
    lot_value = terms.lots[at] * terms.prices[at]
    if abs(gap) <= _ON_TARGET * total:
        return "on target"
    if abs(gap) < terms.min_order or lot_value <= -gap:
        return "under the least order"
    return "within a lot of target" if abs(gap) < lot_value else "too little cash"
