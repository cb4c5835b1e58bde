"""The value of many paths through a run's draws: traded by its rules, but at no cost.

Each trade is valued and then forgotten, so memory does not grow with the trades or the assets.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._rolling.market import Market
from scs_bt._weights.draws import unpacked
from scs_bt._weights.holdings import HoldingsTracker, Trade, growth_table, with_cash
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.terms import Terms


def path_values(
    market: Market, terms: Terms, records: Sequence[WindowRecord], paths: slice, stop: int
) -> Floats:
    """``paths`` by rows: the value of 1, from the first trade to just before the row ``stop``."""
    first = records[0].row + terms.lag
    value = np.ones((stop - first, paths.stop - paths.start))
    trades = _trades(market, terms, records, paths, stop)
    for trade, following in pairwise(chain(trades, [None])):
        if trade is None or trade.row == stop - 1:
            break
        end = stop - 1 if following is None else following.row
        growth = growth_table(market, terms, slice(trade.row + 1, end + 1)).cumprod(axis=0)
        if following is not None and following.scheduled:
            growth[-1, :-1][market.gone[end]] *= 1 - terms.delisting_loss
        held = with_cash(trade.weights) * value[trade.row - first, :, None]
        value[trade.row + 1 - first : end + 1 - first] = growth @ held.T
    return value.T


def _trades(
    market: Market, terms: Terms, records: Sequence[WindowRecord], paths: slice, stop: int
) -> Iterator[Trade]:
    count = paths.stop - paths.start
    tracker = HoldingsTracker(market, replace(terms, fees=0.0, slippage=0.0), count)
    column_of = {asset: column for column, asset in enumerate(market.assets)}
    for record in records:
        if record.row + terms.lag >= stop:
            break
        # A window without a set has no draws, and is spent in cash.
        targets = np.zeros((count, len(market.assets)))
        if record.draws is not None:
            held = unpacked(record.draws, len(record.assets), paths)
            columns = [column_of[asset] for asset in record.assets]
            targets[:, columns] = held / held.sum(axis=1, keepdims=True)
        tracker.order(record.row, targets)
        yield from tracker.trade_until(record.row + terms.lag)
    yield from tracker.trade_until(stop - 1)
