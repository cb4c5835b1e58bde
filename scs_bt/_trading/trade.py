"""From targets to value and events: a pure function of returns, targets and costs."""

from collections.abc import Iterator, Sequence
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
from .portfolio import build_portfolio, size_orders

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


def trading_events(
    market: Market,
    strategies: Sequence[str],
    rows: Integers,
    targets: Floats,
    drift: Drift,
    delisting_loss: float,
) -> tuple[Event, ...]:
    """The events of each strategy, up to its ruin if it comes to that."""
    events: list[Event] = []
    for position, strategy in enumerate(strategies):
        weights = drift.weights[position]
        own = [
            *_total_losses(market, rows, weights),
            *_forced_sales(market, rows, weights, delisting_loss),
            *_missed_targets(market, rows, targets[position], weights),
        ]
        if len(ruins := np.flatnonzero(drift.growth[position] == 0)):
            end = int(rows[0] + ruins[0])
            own = [event for event in own if event.row <= end]
            own.append(Event(end, "ruin", "lost everything: its value is 0 from here on"))
        events += [event._replace(strategy=strategy) for event in own]
    return tuple(events)


def _total_losses(market: Market, rows: Integers, weights: Floats) -> Iterator[Event]:
    for row, column in np.argwhere(market.returns == -1).tolist():
        last_trade = np.searchsorted(rows, row) - 1
        if last_trade >= 0 and weights[last_trade, column] > 0:
            yield Event(row, "total-loss", "lost 100% while held", market.assets[column])


def _forced_sales(market: Market, rows: Integers, weights: Floats, loss: float) -> Iterator[Event]:
    detail = "sold at its last price" + (f", less {100 * loss:g}%" if loss else "")
    for last_trade, column in np.argwhere((weights[:-1] > 0) & ~market.priced[rows[1:]]):
        bought, row = rows[last_trade : last_trade + 2].tolist()
        if not (market.returns[bought + 1 : row + 1, column] == -1).any():
            yield Event(row, "holding-without-price", detail, market.assets[column])


def _missed_targets(
    market: Market, rows: Integers, targets: Floats, weights: Floats
) -> Iterator[Event]:
    for trade, column in np.argwhere((targets > 0) & ~market.priced[rows]):
        heir = "the other targets" if weights[trade].any() else "cash"
        detail = f"its weight of {targets[trade, column]:.1%} went to {heir}"
        yield Event(int(rows[trade]), "target-without-price", detail, market.assets[column])
