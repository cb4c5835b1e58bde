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
from scs_bt._trading.orders import OrderTerms, plan_orders, unfunded
from scs_bt._weights.terms import Terms

from .account import Account
from .quotes import Quotes

Lots: TypeAlias = float | Mapping[Any, float] | pd.Series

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
    weights = account.weights.reindex(assets, fill_value=0.0).to_numpy()
    goals = wanted.reindex(assets, fill_value=0.0).to_numpy()
    left_out = scs.left_out
    frozen = np.array(
        [targets is None and left_out.get(name) not in _GONE for name in assets], bool
    )

    if account.shares is None:
        used = None
        shares = weights * account.total
        prices = np.ones(len(assets))
        lots = prices * _WEIGHT_STEP * account.total
    else:
        used = quotes.of(assets, "which the strategy would buy")
        shares = account.shares.reindex(assets, fill_value=0.0).to_numpy()
        prices = (used["price"] * used["rate"]).to_numpy(dtype=float)
        lots = np.array([dealing.lots.get(name, dealing.usual_lot) for name in assets])
    rates = dealing.terms.rates(assets)
    terms = OrderTerms(prices=prices, lots=lots, rates=rates, min_order=dealing.min_order)
    plan = plan_orders(shares, account.cash, goals, frozen, terms)

    quantities = plan.quantities.round(_QUANTITY_DECIMALS) + 0.0
    after = np.maximum(shares + plan.quantities, 0.0)
    weights_after = after * prices / (account.total - plan.costs.sum())
    closed = np.isin(assets, np.array(market.assets)[market.closed[-1]]) & (quantities != 0)
    short_of_cash = unfunded(plan, account.cash, closed, prices)
    reasons = _reasons(assets, weights, goals, quantities, scs)
    for place in np.flatnonzero(quantities == 0):
        gap = plan.ideal[place] * prices[place]
        reasons[place] = _why_not(gap, lots[place] * prices[place], account, dealing)
        if frozen[place]:
            reasons[place] = "the strategy leaves it alone"
        elif not goals[place] and assets[place] in left_out:
            reasons[place] = f"{_INELIGIBLE[left_out[assets[place]]]}, but {reasons[place]}"
    for place in np.flatnonzero(closed | short_of_cash):
        cause = "its market is closed" if closed[place] else "it needs a waiting sale's cash"
        reasons[place] += f"; waiting, as {cause}"

    in_weights = used is None
    table = pd.DataFrame(
        {
            "price": np.nan if used is None else used["price"],
            "shares": np.nan if in_weights else shares,
            "order": np.where(quantities, weights_after - weights, 0) if in_weights else quantities,
            "target_shares": np.nan if in_weights else after.round(_QUANTITY_DECIMALS),
            "cost": plan.costs,
            "reason": reasons,
            "currency": None if used is None or quotes.base is None else used["currency"],
            "amount": np.nan if used is None else quantities * used["price"],
            "rate": np.nan if used is None else used["rate"],
            "value": quantities * prices,
            "weight": weights,
            "target_weight": np.where(frozen, weights, goals),
            "weight_after": weights_after,
            "waiting": closed | short_of_cash,
        },
        index=pd.Index(assets, name="asset", dtype="str"),
    )
    sides = np.select([quantities < 0, quantities > 0], [0, 1], 2)
    sequence = np.lexsort((-abs(quantities * prices), closed | short_of_cash, sides))
    return OrderTable(table.iloc[sequence], plan.cash, used)


def _reasons(
    assets: Sequence[str], weights: Floats, goals: Floats, quantities: Floats, scs: ConfidenceSet
) -> list[str]:
    """Why each asset is traded, if it is."""
    left_out = scs.left_out

    def reason(asset: str, weight: float, goal: float, quantity: float) -> str:
        if goal:
            return "above target" if quantity < 0 else "below target" if weight else "new holding"
        if asset in left_out:
            return _INELIGIBLE[left_out[asset]]
        return "excluded" if asset in scs.constraints.excluded else "not chosen"

    return list(map(reason, assets, weights, goals, quantities))


def _why_not(gap: float, lot_value: float, account: Account, dealing: Dealing) -> str:
    """Why there is no order, for an asset that is ``gap`` in money below its target."""
    if abs(gap) <= _ON_TARGET * account.total:
        return "on target"
    if abs(gap) < dealing.min_order or lot_value <= -gap:
        return "under the least order"
    return "within a lot of target" if abs(gap) < lot_value else "too little cash"
