"""The gain from choosing by its definition: one portfolio and one fold at a time."""

from itertools import pairwise

import numpy as np
from scipy.stats import norm

from . import series, sets


def lead(own, base, loss, dependent):
    """The base's loss less that of ``own``, and its standard error."""
    (value, influence), (base_value, base_influence) = (series.terms(y, loss) for y in (own, base))
    gap, rows = base_influence - influence, len(own)
    lags = int(4 * (rows / 100) ** (2 / 9)) if dependent else 0
    lagged = sum((1 - j / (lags + 1)) * gap[j:] @ gap[:-j] for j in range(1, lags + 1))
    return float(base_value - value), float(np.sqrt(gap @ gap + 2 * lagged) / rows)


def gain(returns, loss, feasible, weights, alpha=0.05, dependent=False):
    returns = np.asarray(returns)
    rows, base = len(returns), returns @ weights
    held_out = np.empty(rows)
    for start, stop in pairwise(number * rows // 10 for number in range(11)):
        best = series.optimum(np.delete(returns, slice(start, stop), axis=0), loss, feasible)
        held_out[start:stop] = sets.series(returns[start:stop], best)
    expected, error = lead(held_out, base, loss, dependent)
    reach = norm.isf(alpha / 2) * 2**0.5 * error
    leads = [lead(sets.series(returns, held), base, loss, dependent) for held in feasible]
    return {
        "in_sample": max(each for each, _ in leads),
        "expected": expected,
        "low": expected - reach,
        "high": expected + reach,
        "at_most": max(each + norm.isf(alpha) * error for each, error in leads),
    }
