"""The statistics of a backtest."""

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._trading.drift import simple_returns
from scs_bt._trading.trade import Trading

# Returns that vary by less than this are constant but for rounding.
_FLAT = 1e-13


def period_returns(value: Floats) -> Floats:
    """The return of each period held. The first row takes no time, so its cost joins the next."""
    return simple_returns(value[..., 1:])


def yearly_sharpe(returns: Floats, risk_free: Floats, periods_per_year: float) -> Floats:
    """Along the last axis; NaN for returns that do not vary, such as those of cash."""
    excess = returns - risk_free
    risk = np.where(_deviation(returns) > _FLAT, _deviation(excess), np.nan)
    return _per_unit(excess.mean(axis=-1), risk) * float(np.sqrt(periods_per_year))


def stats_table(
    trading: Trading, strategies: pd.Index, risk_free: Floats, periods_per_year: float
) -> pd.DataFrame:
    """A row for each strategy. ``risk_free`` has a return for each period held."""
    value = trading.value
    returns = period_returns(value)
    excess = returns - risk_free
    years, scale = returns.shape[1] / periods_per_year, np.sqrt(periods_per_year)
    downside = np.sqrt(np.mean(np.minimum(excess, 0) ** 2, axis=1))
    sharpe = yearly_sharpe(returns, risk_free, periods_per_year)
    peak = np.maximum.accumulate(np.maximum(value, 1), axis=1)
    with np.errstate(over="ignore"):
        yearly_return = value[:, -1] ** (1 / years) - 1
    columns = {
        "yearly_return": yearly_return,
        "volatility": _deviation(returns) * scale,
        "sharpe": sharpe,
        "sortino": np.where(np.isnan(sharpe), np.nan, _per_unit(excess.mean(1), downside) * scale),
        "max_drawdown": (1 - value / peak).max(axis=1),
        "turnover": trading.turnover.sum(axis=1) / years,
        "costs_paid": trading.paid.sum(axis=1),
        "mean_holdings": np.count_nonzero(trading.drift.weights, axis=2).mean(axis=1),
        "final_value": value[:, -1],
    }
    return pd.DataFrame(columns, index=strategies)


def _deviation(returns: Floats) -> Floats:
    if returns.shape[-1] < 2:
        return np.full(returns.shape[:-1], np.nan)
    return np.asarray(returns.std(axis=-1, ddof=1))


def _per_unit(reward: Floats, risk: Floats) -> Floats:
    return np.asarray(reward / np.where(risk > _FLAT, risk, np.nan))
