"""Measures of risk on plain arrays of returns, with time along the last axis."""

import numpy as np

from scs_bt._base.arrays import Floats

# Returns that vary by less than this, and values that fall by less, are constant but for rounding.
FLAT = 1e-13
_TAIL = 0.05


def yearly_sharpe(returns: Floats, risk_free: Floats, periods_per_year: float) -> Floats:
    """NaN for returns that do not vary, such as those of cash."""
    excess = returns - risk_free
    risk = np.where(deviation(returns) > FLAT, deviation(excess), np.nan)
    return per_unit(excess.mean(axis=-1), risk) * float(np.sqrt(periods_per_year))


def cvar(returns: Floats) -> Floats:
    """The mean loss in the worst 5% of periods, of which the last may count in part."""
    periods = returns.shape[-1]
    tail = _TAIL * periods
    shares = np.clip(tail - np.arange(periods), 0, 1) / tail
    return np.asarray(0.0 - np.sort(returns, axis=-1) @ shares)


def against_benchmark(
    returns: Floats, benchmark: Floats, risk_free: Floats, periods_per_year: float
) -> dict[str, Floats]:
    """The yearly tracking error and information ratio, and the beta of excess returns."""
    active = returns - benchmark
    scale = np.sqrt(periods_per_year)
    market = benchmark - risk_free
    centred = market - market.mean()
    varies = np.ptp(benchmark) > FLAT and np.ptp(market) > FLAT
    return {
        "tracking_error": deviation(active) * scale,
        "information_ratio": per_unit(active.mean(axis=-1), deviation(active)) * scale,
        "beta": (returns - risk_free) @ centred / (centred @ centred if varies else np.nan),
    }


def drawdown(value: Floats) -> Floats:
    """How far each value lies below the highest so far, of which the first is 1."""
    return np.asarray(1 - value / np.maximum.accumulate(np.maximum(value, 1), axis=-1))


def deviation(returns: Floats) -> Floats:
    if returns.shape[-1] < 2:
        return np.full(returns.shape[:-1], np.nan)
    return np.asarray(returns.std(axis=-1, ddof=1))


def per_unit(reward: Floats, risk: Floats) -> Floats:
    return np.asarray(reward / np.where(risk > FLAT, risk, np.nan))
