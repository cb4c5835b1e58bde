"""A backtest in plain loops: money in each asset, one row at a time."""

import math
from types import SimpleNamespace

import numpy as np


def is_priced(column, row):
    """A price needs a return on the row, and the last move must not be a total loss."""
    moves = (value for value in column[row::-1] if value != 0 and not math.isnan(value))
    return not math.isnan(column[row]) and next(moves, None) != -1


def closed_table(frame, max_gap):
    """Rows by assets: no price, but one at most ``max_gap`` days old, and no total loss since."""
    closed, days = np.zeros(frame.shape, dtype=bool), [stamp.date() for stamp in frame.index]
    for position, column in enumerate(frame.to_numpy().T):
        last = None
        for row, day in enumerate(days):
            if is_priced(column, row):
                last = day
            elif column[row] == -1:
                last = None
            elif last is not None and max_gap:
                closed[row, position] = (day - last).days <= max_gap
    return closed


def run_ledger(returns, targets, cost=0.0, delisting_loss=0.0, closed=None, interest=None):
    """The value on each row from the first trade, and each trade's turnover and cost."""
    books = keep_books(returns, targets, cost, delisting_loss, closed, interest)
    return books.value, np.array([*books.turnover.values()]), np.array([*books.paid.values()])


def keep_books(returns, targets, cost=0.0, delisting_loss=0.0, closed=None, interest=None):
    """Trade ``returns`` (rows by assets) into ``targets`` (row to weights, or to None).

    ``cost`` is one rate or one for each asset, and ``interest`` what cash earns on each row.
    ``before`` and ``after`` hold each row's weights on either side of its trade, if it has one.
    """
    assets = returns.shape[1]
    closed = np.zeros(returns.shape, dtype=bool) if closed is None else closed
    holdings, cash, weights, waiting = np.zeros(assets), 1.0, np.zeros(assets), set()
    books = SimpleNamespace(value=[], turnover={}, paid={}, before={}, after={})
    for row in range(min(targets), len(returns)):
        holdings = holdings * (1 + np.nan_to_num(returns[row]))
        if interest is not None and books.value:
            cash *= 1 + interest[row]
        books.before[row] = holdings / (holdings.sum() + cash or 1)
        acts = targets.get(row) is not None or any(is_priced(returns[:, j], row) for j in waiting)
        if acts or row in targets:
            priced = np.array([is_priced(column, row) for column in returns.T])
            gone = ~priced & ~closed[row] & (row in targets)
            holdings[gone] *= 1 - delisting_loss
            if targets.get(row) is not None:
                weights = np.where(gone, 0.0, targets[row])
                if weights.any():
                    weights *= sum(targets[row]) / weights.sum()
            weights[gone] = 0.0
            free = gone | (priced & acts)
            if acts:
                waiting = set(np.flatnonzero(~free & ((weights > 0) | (holdings > 0))))
            waiting -= set(np.flatnonzero(gone))
            before = holdings.sum() + cash
            after, new = _trade(before, weights, holdings, free, cost)
            books.turnover[row] = np.abs(new - holdings).sum() / before / 2 if before else 0.0
            books.paid[row] = before - after
            holdings, cash = new, round(1 - new.sum() / after, 14) * after if after else 0.0
        books.value.append(holdings.sum() + cash)
        books.after[row] = holdings / (books.value[-1] or 1)
    books.value = np.array(books.value)
    return books


def _trade(before, weights, holdings, free, cost):
    after = before
    for _ in range(60):
        wanted, room = weights * free * after, max(0.0, after - holdings[~free].sum())
        if wanted.sum() > room:
            wanted *= room / wanted.sum()
        new = np.where(free, wanted, holdings)
        after = before - (cost * np.abs(new - holdings)).sum()
    return after, new
