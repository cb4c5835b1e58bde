"""A run's trades, and what they come to at any cost of trading.

A trade leaves exactly the wanted weights unless a holding is frozen, so only those few trades
must be followed one by one. That makes it cheap to ask what another cost would have done.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._rolling.market import Market
from scs_bt._weights.holdings import HoldingsTracker, drift, growth_table, ratio, settle, with_cash
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.terms import Terms

_NUMBERS_AT_A_TIME = 1 << 18


class ValuePath(NamedTuple):
    """By strategy: the weights before and after each trade, and the value of 1 on each row.

    ``kept`` is the share of value that each trade leaves.
    """

    drifted: Floats
    weights: Floats
    kept: Floats
    value: Floats

    @property
    def bought(self) -> Floats:
        """What each trade buys, as shares of the value before it; a sale is negative."""
        return self.weights * self.kept[..., None] - self.drifted


@dataclass(frozen=True, eq=False)
class Trades:
    """Each ``Trade`` of a run, stacked: strategies by trades by assets. Rows count from ``first``.

    ``sold`` is trades by assets, and marks what is written off.
    """

    first: int
    rows: Integers
    scheduled: Flags
    made: Flags
    wanted: Floats
    frozen: Flags
    delayed: Flags
    sold: Flags
    _growth: Callable[[], Floats]

    @classmethod
    def of(cls, market: Market, terms: Terms, records: Sequence[WindowRecord]) -> Self:
        tracker = HoldingsTracker(market, terms, len(records[0].targets))
        for record in records:
            tracker.order(record.row, record.target_table(market.assets))
        # The weights after each trade are left to ``follow``, which finds them at any cost.
        *fields, _ = zip(*tracker.trade_until(len(market.index) - 1), strict=True)
        rows, scheduled, *tables = map(np.array, fields)
        made, wanted, frozen, delayed = (table.swapaxes(0, 1).copy() for table in tables)
        first = int(rows[0])
        sold = market.gone[rows] & scheduled[:, None]
        growth = partial(_growth_since_trades, market, terms, rows, sold)
        return cls(
            first, rows - first, scheduled, made, wanted, frozen, delayed, sold, cache(growth)
        )

    @property
    def growth(self) -> Floats:
        """Rows by assets and cash: the growth since the last trade before, net of any write-off."""
        return self._growth()

    def without_growth(self) -> Self:
        """The same trades, with ``growth`` left until its next use: it is as large as the data."""
        return replace(self, _growth=cache(inspect.unwrap(self._growth)))

    def only(self, strategies: Sequence[int]) -> Self:
        names = ("made", "wanted", "frozen", "delayed")
        return replace(self, **{name: getattr(self, name)[list(strategies)] for name in names})

    def last_trades(self) -> Integers:
        """For each row, the position of the last trade on or before it."""
        return np.searchsorted(self.rows, np.arange(len(self.growth)), side="right") - 1

    def follow(self, rates: Floats) -> ValuePath:
        """The weights and values that these trades lead to.

        ``rates`` is the cost of trading: one for all, by asset, or trades by assets.
        """
        rates = np.broadcast_to(rates, self.sold.shape)
        arrival = self.growth[self.rows]
        weights = self.wanted.copy()
        for trade in np.flatnonzero(self.frozen.any(axis=(0, 2))):
            held, _ = drift(weights[:, trade - 1], arrival[trade])
            weights[:, trade], _ = settle(
                self.wanted[:, trade], held, self.frozen[:, trade], rates[trade]
            )
        before = np.concatenate([np.zeros_like(weights[:, :1]), weights[:, :-1]], axis=1)
        drifted, gross = drift(before, arrival)
        # A strategy at a time, since settling takes several tables of trades by assets.
        by_strategy = zip(self.wanted, drifted, self.frozen, strict=True)
        kept = np.stack([settle(*own, rates)[1] for own in by_strategy])
        last = self.last_trades()
        since = np.stack([self._growth_of(own, last) for own in with_cash(weights)])
        since[:, self.rows] = 1.0
        return ValuePath(drifted, weights, kept, np.cumprod(gross * kept, axis=1)[:, last] * since)

    def _growth_of(self, weights: Floats, last: Integers) -> Floats:
        """By row, the growth of the ``weights`` of its ``last`` trade since that trade."""
        step = max(1, _NUMBERS_AT_A_TIME // self.growth.shape[1])
        parts = (slice(start, start + step) for start in range(0, len(last), step))
        return np.concatenate([np.vecdot(weights[last[rows]], self.growth[rows]) for rows in parts])

    def cash_share(self, path: ValuePath) -> Floats:
        """Strategies by rows: the share of value that is cash at the close."""
        last = self.last_trades()
        interest = self.growth[:, -1].copy()
        interest[self.rows] = 1.0
        cash = with_cash(path.weights)[..., -1] * path.value[:, self.rows]
        return ratio(cash[:, last] * interest, path.value, otherwise=0.0)


def _growth_since_trades(market: Market, terms: Terms, rows: Integers, sold: Flags) -> Floats:
    growth = growth_table(market, terms, slice(rows[0], None))
    growth[0] = 1.0
    rows = rows - rows[0]
    for start, end in pairwise([*(rows + 1), len(growth)]):
        np.cumprod(growth[start:end], axis=0, out=growth[start:end])
    growth[rows, :-1] *= np.where(sold, 1 - terms.delisting_loss, 1.0)
    return growth


def simple_returns(value: Floats) -> Floats:
    """The return on each row of ``value``: first the cost of entering, and 0 after ruin."""
    before = np.concatenate([np.ones_like(value[..., :1]), value[..., :-1]], axis=-1)
    return ratio(value, before, otherwise=1.0) - 1
