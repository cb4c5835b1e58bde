"""What each strategy holds: the rules of a trade, and the drift between trades.

Holdings are shares of value, with assets along the last axis; what they leave of 1 is cash.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._rolling.market import Market

from .terms import Terms


class Trade(NamedTuple):
    """What is asked of the market on one row, whatever it costs. Tables are strategies by assets.

    A ``frozen`` holding stays as it is, and every other goes to its weight in ``wanted``.
    ``made`` marks the strategies that trade to targets, and ``delayed`` what they must wait for.
    ``weights`` are held afterwards, at the costs of the tracker that made the trade.
    """

    row: int
    scheduled: bool
    made: Flags
    wanted: Floats
    frozen: Flags
    delayed: Flags
    weights: Floats


class HoldingsTracker:
    """Follows the holdings of all strategies through a run, reading no row before its time."""

    def __init__(self, market: Market, terms: Terms, strategies: int) -> None:
        self._market = market
        self._terms = terms
        self._rates = terms.rates(market.assets)
        self._orders: deque[tuple[int, Floats]] = deque()
        self._row = -1
        self._weights = self._targets = np.zeros((strategies, len(market.assets)))
        self._waiting = np.zeros(self._weights.shape, dtype=bool)

    def order(self, row: int, targets: Floats) -> None:
        """Take the decision of ``row``. A strategy whose targets are NaN is left alone."""
        self._orders.append((row + self._terms.lag, targets))

    def holdings(self, row: int) -> Floats:
        """The weights at the close of ``row``, as known to whoever decides on that row."""
        self.trade_until(row if self._terms.lag else row - 1)
        return drift(self._weights, self._growth(row))[0]

    def after_orders(self, row: int) -> Floats:
        """The weights once every order has filled, if prices stay those of the last ``row``."""
        self._orders = deque((min(due, row), targets) for due, targets in self._orders)
        self.trade_until(row)
        return self._weights

    def trade_until(self, last: int) -> list[Trade]:
        """Make every trade up to row ``last``: those ordered, and those that finish them."""
        trades = []
        while True:
            due = self._orders[0][0] if self._orders else last + 1
            if (row := self._reopening(before=min(due, last + 1))) is not None:
                trades.append(self._trade(row, None))
            elif due <= last:
                trades.append(self._trade(*self._orders.popleft()))
            else:
                return trades

    def _reopening(self, before: int) -> int | None:
        if not self._waiting.any():
            return None
        priced = self._market.priced[self._row + 1 : before, self._waiting.any(axis=0)]
        rows = np.flatnonzero(priced.any(axis=1))
        return self._row + 1 + int(rows[0]) if len(rows) else None

    def _trade(self, row: int, targets: Floats | None) -> Trade:
        priced = self._market.priced[row]
        scheduled = targets is not None
        sold = self._market.gone[row] & scheduled
        made = (self._waiting & priced).any(axis=1, keepdims=True)
        if targets is not None:
            given = ~np.isnan(targets[:, :1])
            self._targets = np.where(given, _passed_on(targets, sold), self._targets * ~sold)
            made |= given
        free = made & priced | sold
        drifted = self._weights
        # Where everything can be traded, what was held before does not matter.
        if not free.all():
            growth = self._growth(row)
            growth[:-1][sold] *= 1 - self._terms.delisting_loss
            drifted, _ = drift(self._weights, growth)
        wanted = self._targets * free
        frozen = ~free & (drifted > 0)
        delayed = made & (frozen | (self._targets > wanted))
        self._row, self._waiting = row, delayed | (self._waiting & ~made & ~sold)
        self._weights = settle(wanted, drifted, frozen, self._rates)[0] if frozen.any() else wanted
        return Trade(row, scheduled, made[:, 0], wanted, frozen, delayed, self._weights)

    def _growth(self, row: int) -> Floats:
        rows = slice(self._row + 1 if self._row >= 0 else row + 1, row + 1)
        return np.asarray(growth_table(self._market, self._terms, rows).prod(axis=0))


def growth_table(market: Market, terms: Terms, rows: slice) -> Floats:
    """1 plus the return of each asset on ``rows``, and of cash in a last column."""
    returns = market.returns[rows]
    growth = np.ones((len(returns), len(market.assets) + 1))
    np.add(returns, 1.0, out=growth[:, :-1], where=~np.isnan(returns))
    if terms.cash_return is not None:
        growth[:, -1] += market.risk_free[rows]
    return growth


def with_cash(weights: Floats) -> Floats:
    cash = 1 - weights.sum(axis=-1, keepdims=True)
    # Weights of 1/7 sum to just under 1. That rounding error must not be kept as cash.
    cash[cash < 1e-14] = 0.0
    return np.concatenate([weights, cash], axis=-1)


def drift(weights: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """The weights after the assets and cash have grown by ``growth``, and the whole's growth."""
    held = with_cash(weights) * growth
    total = held.sum(axis=-1, keepdims=True)
    return ratio(held[..., :-1], total, otherwise=0.0), total[..., 0]


def settle(wanted: Floats, drifted: Floats, frozen: Flags, rates: Floats) -> tuple[Floats, Floats]:
    """The weights after a trade, and the share x of value that it leaves.

    The free holdings h become w y, at a cost of sum c |w y - h|. That y is x, unless the frozen
    holdings H leave too little room, so x = max(y, H + y sum w) = 1 - cost. The equation is convex
    in y and linear in pieces: Newton's method from 1 descends through them and ends exactly.
    """
    stuck = np.where(frozen, drifted, 0.0)
    free = drifted - stuck
    fixed = stuck.sum(axis=-1)
    invested = wanted.sum(axis=-1)
    crowded = (fixed > 0) & (invested > 0)
    scale = np.ones(wanted.shape[:-1])
    for _ in range(wanted.shape[-1] + 2):
        sides = np.where(wanted * scale[..., None] > free, rates, -rates)
        room = 1 + (sides * free).sum(axis=-1)
        slope = (sides * wanted).sum(axis=-1)
        limit = ratio(np.maximum(room - fixed, 0.0), (invested + slope) * crowded, otherwise=np.inf)
        solved = np.minimum(room / (1 + slope), limit)
        if (solved >= scale).all():
            break
        scale = np.minimum(solved, scale)
    kept = np.where(crowded, np.maximum(scale, fixed + scale * invested), scale)
    return wanted * (scale / kept)[..., None] + stuck / kept[..., None], kept


def ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0))


def _passed_on(targets: Floats, gone: Flags) -> Floats:
    """Give the weight of targets that are gone to the others, in proportion, or else to cash."""
    if not gone.any():
        return targets
    possible = targets * ~gone
    wanted = targets.sum(axis=-1, keepdims=True)
    left = possible.sum(axis=-1, keepdims=True)
    return possible * ratio(wanted, left, otherwise=0.0)
