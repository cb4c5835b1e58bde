"""The clipped Wald statistic by its definition: one pair of series at a time, by sorting."""

import math

import numpy as np

from . import series, sets


def clipped(candidate, reference, loss, lags=0):
    value, influence = series.terms(candidate, loss)
    other, other_influence = series.terms(reference, loss)
    excess = value - other + influence - other_influence
    rows = len(excess)
    cap = max(sorted(excess, reverse=True)[math.ceil(rows / 200)], 0)
    capped = np.minimum(excess, cap)
    centred = capped - capped.mean()
    lagged = sum((1 - j / (lags + 1)) * centred[j:] @ centred[:-j] for j in range(1, lags + 1))
    return sets.studentize(capped.mean(), (centred @ centred + 2 * lagged) / rows, rows)


def statistics(returns, loss, feasible, lags=0):
    """The plain and the clipped statistic of each feasible selection, against the optimum."""
    returns = np.asarray(returns)
    reference = sets.series(returns, series.optimum(returns, loss, feasible))
    own = {held: sets.series(returns, held) for held in feasible}
    return {
        held: (series.wald(y, reference, loss, lags), clipped(y, reference, loss, lags))
        for held, y in own.items()
    }
