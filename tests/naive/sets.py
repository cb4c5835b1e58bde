"""The confidence set by its definition: one portfolio at a time, from its return series."""

from itertools import combinations

import numpy as np
from scipy.stats import norm

SHORTFALL = norm.pdf(norm.ppf(0.1)) / 0.1

# Each gives the loss, then its derivatives by mean and by variance.
LOSSES = {
    "sharpe": lambda m, v: (-m / v**0.5, -1 / v**0.5, m / (2 * v**1.5)),
    "mean-variance": lambda m, v: (v - 0.5 * m, -0.5, 1.0),
    "expected-shortfall": lambda m, v: (SHORTFALL * v**0.5 - m, -1.0, SHORTFALL / (2 * v**0.5)),
    "variance": lambda m, v: (v, 0.0, 1.0),
}


def selections(count, most=None):
    """In the order that breaks ties: fewest assets, then earliest columns."""
    sizes = range(1, (most or count) + 1)
    return [held for size in sizes for held in combinations(range(count), size)]


def series(returns, held):
    """In extended precision, so that this side's rounding does not use up the tolerance."""
    return np.asarray(returns)[:, list(held)].astype(np.longdouble).mean(axis=1)


def loss_terms(values, loss):
    return LOSSES[loss](values.mean(), values.var(ddof=1))


def influence(values, loss):
    _, a, b = loss_terms(values, loss)
    centred = values - values.mean()
    raw = a * centred + b * centred**2
    return raw - raw.mean()


def tau2(candidate, reference, loss, test):
    rows = len(candidate)
    gap = influence(candidate, loss) - influence(reference, loss)
    if test == "wald":
        return np.mean(gap**2)
    if test == "wald:cov=hac":
        lags = int(4 * (rows / 100) ** (2 / 9))
        lagged = sum((1 - j / (lags + 1)) * gap[j:] @ gap[:-j] for j in range(1, lags + 1))
        return (gap @ gap + 2 * lagged) / rows
    v, v_o = candidate.var(ddof=1), reference.var(ddof=1)
    c = (candidate - candidate.mean()) @ (reference - reference.mean()) / (rows - 1)
    (r, a, b), (r_o, a_o, b_o) = loss_terms(candidate, loss), loss_terms(reference, loss)
    if test == "memmel":
        rho = c / (v * v_o) ** 0.5
        return 2 * (1 - rho) + (r**2 + r_o**2) / 2 - rho**2 * r * r_o
    assert test == "wald:cov=gaussian"
    of_variances = 2 * (b**2 * v**2 + b_o**2 * v_o**2 - 2 * b * b_o * c**2)
    return a**2 * v + a_o**2 * v_o - 2 * a * a_o * c + of_variances


def difference(candidate, reference, loss):
    own, other = loss_terms(candidate, loss)[0], loss_terms(reference, loss)[0]
    return 0.0 if abs(own - other) <= 1e-15 * abs(other) else own - other


def studentize(numerator, variance, rows):
    if numerator == 0:
        return 0.0
    return float(numerator / np.sqrt(variance / rows)) if variance > 1e-30 else numerator * np.inf


def statistic(candidate, reference, loss, test):
    variance = tau2(candidate, reference, loss, test)
    return studentize(difference(candidate, reference, loss), variance, len(candidate))


def optimum(returns, loss, feasible):
    returns = np.asarray(returns)
    best = min(feasible, key=lambda held: loss_terms(series(returns, held), loss)[0])
    reference = series(returns, best)
    tied = [held for held in feasible if difference(series(returns, held), reference, loss) == 0]
    return min(tied, key=lambda held: (len(held), held))


def statistics(returns, loss, test, feasible):
    """The optimum, and Z for each feasible selection."""
    returns = np.asarray(returns)
    best = optimum(returns, loss, feasible)
    reference = series(returns, best)
    return best, {
        held: statistic(series(returns, held), reference, loss, test) for held in feasible
    }


def members(statistics, alpha):
    critical = norm.isf(alpha)
    return {held for held, value in statistics.items() if value <= critical}


def lower_boundary(members):
    sets = [frozenset(held) for held in members]
    return {tuple(sorted(held)) for held in sets if not any(other < held for other in sets)}


def pair_counts(members, count):
    holds = np.array([[column in held for column in range(count)] for held in members], dtype=int)
    return holds.T @ holds
