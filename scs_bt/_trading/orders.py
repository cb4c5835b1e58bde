"""From target weights to orders in whole lots that the cash can pay for.

Arrays are by asset, and all money is in one currency. Tested against ``tests.naive.orders``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._weights.holdings import settle

# Three lots of 0.1 must not fall short of 0.3, nor cost a hair more than there is.
_LOT_ROUNDING = 1e-9
_CASH_ROUNDING = 1e-14
_BISECTIONS = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderTerms:
    """``rates`` are the costs, as shares of the value traded."""

    prices: Floats
    lots: Floats
    rates: Floats
    min_order: float


class Orders(NamedTuple):
    """``quantities`` are negative for sales. ``ideal`` would reach the targets exactly."""

    quantities: Floats
    ideal: Floats
    costs: Floats
    cash: float


def plan_orders(
    shares: Floats, cash: float, targets: Floats, frozen: Flags, terms: OrderTerms
) -> Orders:
    """The orders that take ``shares`` nearest to ``targets``. ``frozen`` assets are not traded."""
    held = shares * terms.prices
    value = float(held.sum()) + cash
    weights, left = settle(targets, held / value, frozen, terms.rates)
    ideal = np.where(frozen, 0.0, weights * left * value / terms.prices - shares)

    sales = np.minimum(_whole_lots(-ideal, terms) * terms.lots, shares)
    sales = np.where((targets == 0) & ~frozen, shares, sales)
    sales[sales * terms.prices < terms.min_order] = 0.0
    budget = cash + float(sales @ (terms.prices * (1 - terms.rates)))
    purchases = _purchased_lots(ideal, budget + _CASH_ROUNDING * value, terms) * terms.lots

    quantities = purchases - sales
    costs = abs(quantities) * terms.prices * terms.rates
    cash_left = cash - float(quantities @ terms.prices + costs.sum())
    return Orders(quantities, ideal, costs, max(cash_left, 0.0))


def unfunded(orders: Orders, cash: float, closed: Flags, prices: Floats) -> Flags:
    """The purchases in open markets that must wait for the proceeds of sales in closed ones."""
    outlays = np.where(closed, 0.0, orders.quantities * prices + orders.costs)
    waits = np.zeros(len(outlays), dtype=np.bool_)
    if not (closed & (orders.quantities < 0)).any():
        return waits
    available = cash - outlays[outlays < 0].sum()
    for asset in np.argsort(-outlays, kind="stable"):
        if outlays[asset] > available:
            waits[asset] = True
        elif outlays[asset] > 0:
            available -= outlays[asset]
    return waits


def _whole_lots(quantities: Floats, terms: OrderTerms) -> Floats:
    """Rounded down, and none where that is less than the least order."""
    counts = np.floor(np.maximum(quantities, 0.0) / terms.lots + _LOT_ROUNDING)
    return np.where(counts >= _fewest_lots(terms), counts, 0.0)


def _fewest_lots(terms: OrderTerms) -> Floats:
    return np.asarray(np.maximum(np.ceil(terms.min_order / (terms.lots * terms.prices)), 1.0))


def _purchased_lots(ideal: Floats, budget: float, terms: OrderTerms) -> Floats:
    lot_values = terms.lots * terms.prices
    lot_outlays = lot_values * (1 + terms.rates)
    counts = _whole_lots(ideal, terms)
    if (outlay := counts @ lot_outlays) > budget:
        counts = np.floor(counts * budget / outlay)
        counts[counts < _fewest_lots(terms)] = 0.0
    while True:
        spare = budget - float(counts @ lot_outlays)
        gaps = ideal * terms.prices - counts * lot_values
        # An asset's first step must be large enough to be an order.
        steps = np.where(counts > 0, 1.0, _fewest_lots(terms))
        helps = (gaps > steps * lot_values / 2) & (steps * lot_outlays <= spare)
        if not helps.any():
            return counts
        gaps[~helps] = 0.0
        floor = gaps[steps > 1].max(initial=0.0)
        added = _many_steps(gaps, floor, spare, lot_values, lot_outlays)
        if not added.any():
            added[gaps.argmax()] = steps[gaps.argmax()]
        counts += added


def _many_steps(
    gaps: Floats, floor: float, spare: float, lot_values: Floats, lot_outlays: Floats
) -> Floats:
    """The lots that single steps would buy, largest gap first, until one cannot be paid for.

    They level the gaps from above, down to ``floor`` at most. Tiny lots would take too many steps.
    """

    def down_to(level: float) -> Floats:
        excess = gaps - np.maximum(level, lot_values / 2)
        return np.asarray(np.ceil(np.maximum(excess, 0.0) / lot_values))

    low = floor
    high = float(gaps.max())
    if down_to(low) @ lot_outlays <= spare:
        return down_to(low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if down_to(middle) @ lot_outlays <= spare:
            high = middle
        else:
            low = middle
    return down_to(high)
