"""Where trading departed from the plain rules."""

from collections.abc import Iterator, Sequence

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market

from .drift import Drift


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
