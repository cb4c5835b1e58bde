"""The cost of trading at which a strategy and its benchmark are level."""

import math

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._trading.costs import HIGHEST_RATE
from scs_bt._trading.drift import Drift

from .stats import period_returns, yearly_sharpe

_RATES = (0.0, *np.geomspace(HIGHEST_RATE / 1024, HIGHEST_RATE, 11).tolist())


def break_even_cost(pair: Drift, risk_free: Floats) -> float:
    """The lowest cost at which two strategies, both paying it, have the same Sharpe ratio.

    NaN if the same one leads at 0 and at every doubling up to the highest cost allowed.
    """
    # Imported here, because it takes a third of a second that most commands can spare.
    from scipy.optimize import brentq

    def lead(rate: float) -> float:
        first, second = yearly_sharpe(period_returns(pair.value(rate)), risk_free, 1.0)
        return float(first - second)

    low, at_low = 0.0, 0.0
    for rate in _RATES:
        if (at_rate := lead(rate)) * at_low < 0:
            return float(brentq(lead, low, rate, xtol=1e-14))
        low, at_low = rate, at_rate
    return math.nan
