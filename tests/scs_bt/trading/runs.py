"""Trading given targets, without sets or strategies."""

import numpy as np
import pandas as pd

from scs_bt._rolling.market import Market
from scs_bt._trading.trade import trade
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.terms import Terms
from tests.backtests import NAMES, daily_returns

LABELS = ["zeta", "alpha", "mu"]


def market_of(returns, max_gap=0, risk_free=0.0):
    if not isinstance(returns, pd.DataFrame):
        returns = pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=len(returns)))
    assets, rates = tuple(NAMES[: returns.shape[1]]), np.full(len(returns), risk_free)
    return Market(returns.index, assets, returns.to_numpy(dtype=float), rates, max_gap=max_gap)


def records_of(market, rows, targets):
    """``targets`` is strategies by rows, with weights or None in each cell."""
    return [
        WindowRecord(row, market.assets, None, None, own, ())
        for row, own in zip(rows, zip(*targets, strict=True), strict=True)
    ]


def run(returns, rows, targets, fees=0.0, slippage=0.0, delisting_loss=0.0, max_gap=0):
    market = market_of(returns, max_gap)
    terms, records = Terms(0, fees, slippage, delisting_loss), records_of(market, rows, targets)
    return trade(market, terms, LABELS[: len(targets)], records, 252)


def booked(trading):
    """vectorbt's own values, strategies by rows."""
    portfolio = trading.portfolio
    return np.atleast_2d((portfolio.value() / portfolio.init_cash).to_numpy().T)


def exchanges(seed, rows=120):
    """Eight assets on three exchanges: two suspensions, a listing, a delisting, a total loss."""
    rng, returns = np.random.default_rng(seed), daily_returns(rows, 8, seed)
    for columns, share in (([0, 1, 2], 0.04), ([3, 4, 5], 0.12), ([6, 7], 0.2)):
        returns.iloc[rng.random(rows) < share, columns] = np.nan
    short, long, listing, delisting, loss = rng.integers(5, rows - 5, 5)
    returns.iloc[short : short + rng.integers(2, 10), 1] = np.nan
    returns.iloc[long : long + rng.integers(9, 30), 3] = np.nan
    returns.iloc[: listing // 2, 4] = returns.iloc[delisting:, 6] = np.nan
    returns.iloc[loss, 2], returns.iloc[loss + 1 :, 2] = -1.0, np.nan
    return returns


def random_targets(rng, trades, assets=8):
    """Three strategies: dense, sparse and partly in cash, and one that often leaves alone."""
    targets = rng.random((3, trades, assets))
    targets *= rng.random(targets.shape) < [[[1]], [[0.3]], [[0.6]]]
    targets /= np.maximum(targets.sum(axis=2, keepdims=True), 1e-9)
    targets[1] *= rng.choice([1, 1, 0.6], (trades, 1))
    return [*map(list, targets[:2]), [None if rng.random() < 0.5 else own for own in targets[2]]]
