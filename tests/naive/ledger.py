"""A backtest in plain loops: money in each asset, one row at a time."""

import math

import numpy as np


def is_priced(column, row):
    """A price needs a return on the row, and the last move must not be a total loss."""
    moves = [value for value in column[: row + 1] if value != 0 and not math.isnan(value)]
    return not math.isnan(column[row]) and moves[-1:] != [-1]


def run_ledger(returns, targets, cost=0.0, delisting_loss=0.0):
    """Trade ``returns`` (rows by assets) into ``targets`` (row to weights).

    Gives the value on each row from the first trade, and each trade's turnover and cost.
    """
    holdings, cash = np.zeros(returns.shape[1]), 1.0
    values, turnover, paid = [], [], []
    for row in range(min(targets), len(returns)):
        holdings = holdings * (1 + np.nan_to_num(returns[row]))
        if row in targets:
            priced = np.array([is_priced(column, row) for column in returns.T])
            holdings[~priced] *= 1 - delisting_loss
            weights = np.where(priced, targets[row], 0.0)
            if weights.any():
                weights *= sum(targets[row]) / weights.sum()
            before = holdings.sum() + cash
            after = _value_after_costs(before, weights, holdings, cost)
            traded = np.abs(weights * after - holdings).sum()
            turnover.append(traded / before / 2 if before else 0.0)
            paid.append(before - after)
            holdings, cash = weights * after, round(1 - weights.sum(), 14) * after
        values.append(holdings.sum() + cash)
    return np.array(values), np.array(turnover), np.array(paid)


def _value_after_costs(before, weights, holdings, cost):
    after = before
    for _ in range(60):
        after = before - cost * np.abs(weights * after - holdings).sum()
    return after


def eligible_columns(returns, start, row, max_missing):
    """The columns that the window from ``start`` to ``row`` may use under the Sharpe loss."""
    eligible = []
    for position, column in enumerate(returns.T):
        window = column[start : row + 1]
        missing = np.isnan(window).sum()
        if (
            is_priced(column, row)
            and not np.isnan(column[: start + 1]).all()
            and missing / len(window) <= max_missing
            and -1 not in window
            and np.ptp(np.nan_to_num(window)) > 0
        ):
            eligible.append(position)
    return eligible
