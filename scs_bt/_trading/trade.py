"""From targets to value: a pure function of returns, targets, trade rows and costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import ScsError
from scs_bt._base.progress import task
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market

from .costs import Costs, kept_share
from .drift import Drift, follow, pass_on_unpriced
from .events import trading_events
from .orders import size_orders
from .portfolio import build_portfolio

# vectorbt keeps a running balance, whose rounding error follows the peak value. Below this share
# of the peak, that error would swamp the returns.
_LEGIBLE_SHARE = 1e-4
_AGREEMENT = 1e-7


@dataclass(frozen=True, eq=False)
class Trading:
    """``value`` is strategies by rows from the first trade; the others, strategies by trades.

    ``turnover`` is half the value bought and sold, over the value before the trade. ``paid`` is
    fees and slippage per unit of starting capital.
    """

    portfolio: Any
    drift: Drift
    value: Floats
    turnover: Floats
    paid: Floats
    events: tuple[Event, ...]


def trade(
    market: Market,
    strategies: Sequence[str],
    rows: Integers,
    targets: Floats,
    costs: Costs,
    periods_per_year: float,
) -> Trading:
    """Trade into ``targets``, strategies by trades by assets, at the close of each of ``rows``."""
    first = int(rows[0])
    moves, priced = market.moves[first:], market.priced[rows]
    weights = pass_on_unpriced(targets, priced)
    drift = follow(moves, priced, rows - first, weights, costs.delisting_loss)
    expected = drift.value(costs.rate)
    orders = size_orders(moves, priced, drift, expected, costs, market.assets)
    dates = market.index[first:].copy(name="date", deep=True)
    # Importing vectorbt takes seconds.
    with task("Trading in vectorbt", 1):
        portfolio = build_portfolio(
            orders, dates, strategies, market.assets, costs.slippage, periods_per_year
        )
        booked = np.asarray(portfolio.value()).reshape(len(moves), -1).T / orders.capital
    value = _reconcile(booked, expected)

    kept = kept_share(weights, drift.drifted, costs.rate)
    before = value[:, drift.rows] / kept
    traded = np.abs(weights * kept[..., None] - drift.drifted).sum(axis=-1) * (before > 0)
    events = trading_events(market, strategies, rows, targets, drift, costs.delisting_loss)
    return Trading(portfolio, drift, value, traded / 2, costs.rate * traded * before, events)


def _reconcile(booked: Floats, expected: Floats) -> Floats:
    """vectorbt's values, provided that it filled the orders as they were sized."""
    peak = np.maximum.accumulate(expected, axis=1)
    if not (np.abs(booked - expected) <= _AGREEMENT * peak).all():
        raise ScsError(
            "vectorbt did not fill the orders as they were sized, so its values cannot be trusted. "
            "Reset any change to vectorbt.settings, and check the data for impossible returns."
        )
    return np.where(expected > _LEGIBLE_SHARE * peak, booked, expected)
