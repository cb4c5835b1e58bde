"""The resampling tests by their definitions: one pair and one resample at a time."""

import numpy as np
from scipy.stats import norm

from . import sets


def block_tau2(candidate, reference, loss, length):
    gap = sets.influence(candidate, loss) - sets.influence(reference, loss)
    starts = range(0, len(gap) - length + 1, length)
    return np.mean([gap[start : start + length].sum() ** 2 / length for start in starts])


def prewhitened_tau2(candidate, reference, loss):
    pair = np.column_stack([candidate, reference]).astype(float)
    rows, scale = len(pair), np.sqrt(pair.var(axis=0).mean())
    (_, a, b), (_, a_o, b_o) = (sets.loss_terms(column, loss) for column in pair.T)
    mean, mean_o = pair.mean(axis=0)
    slopes = np.array([a - 2 * b * mean, 2 * b_o * mean_o - a_o, b * scale, -b_o * scale]) * scale
    moments = np.column_stack([pair / scale, (pair / scale) ** 2])
    moments -= moments.mean(axis=0)

    left, singular, right = np.linalg.svd(np.linalg.lstsq(moments[:-1], moments[1:])[0].T)
    transition = left @ np.diag(np.minimum(singular, 0.97)) @ right
    residuals = moments[1:] - moments[:-1] @ transition.T
    above = below = 0.0
    for column in residuals.T:
        rho = column[1:] @ column[:-1] / (column[:-1] @ column[:-1])
        variance = np.mean((column[1:] - rho * column[:-1]) ** 2)
        above += 4 * rho**2 * variance**2 / (1 - rho) ** 8
        below += variance**2 / (1 - rho) ** 4
    bandwidth = 2.6614 * (above / below * rows) ** 0.2
    spectrum = residuals.T @ residuals / rows
    for lag in range(1, int(bandwidth) + 1):
        x = lag / bandwidth
        lagged = residuals[lag:].T @ residuals[:-lag] / rows
        spectrum += (1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3) * (
            lagged + lagged.T
        )
    recolour = np.linalg.inv(np.eye(4) - transition)
    return slopes @ recolour @ spectrum @ recolour.T @ slopes * rows / (rows - 4)


def ledoit_wolf(candidate, reference, loss, starts, length, sides=1, se="block"):
    """Z and the p-value, given the first row of each block of each resample."""
    rows, observed = len(candidate), sets.difference(candidate, reference, loss)
    if observed == 0:
        variance = 1.0
    elif se == "block":
        variance = block_tau2(candidate, reference, loss, length)
    else:
        variance = prewhitened_tau2(candidate, reference, loss)
    statistic, exceeding = sets.studentize(observed, variance, rows), 0
    for resample in starts:
        picked = [(start + step) % rows for start in resample for step in range(length)]
        own, other = candidate[picked], reference[picked]
        if loss == "sharpe" and min(np.ptp(own), np.ptp(other)) == 0:
            exceeding += 1
            continue
        shift = sets.difference(own, other, loss) - observed
        again = sets.studentize(shift, block_tau2(own, other, loss, length), len(picked))
        exceeding += again >= statistic if sides == 1 else abs(again) >= abs(statistic)
    return statistic, (1 + exceeding) / (len(starts) + 1)


def selection_adjusted(returns, loss, feasible, draws):
    """The p-value of each feasible selection, given the multipliers."""
    best, statistics = sets.statistics(returns, loss, "wald", feasible)
    influence = {held: sets.influence(sets.series(returns, held), loss) for held in feasible}
    diversified = min(feasible, key=lambda held: (-len(held), sets.series(returns, held).var()))
    leads = {best: [], diversified: []}
    for draw in draws:
        luck = {held: -draw @ influence[held] / np.sqrt(len(draw)) for held in feasible}
        luckiest = max(feasible, key=luck.get)
        for reference, recorded in leads.items():
            tau = np.sqrt(np.mean((influence[luckiest] - influence[reference]) ** 2))
            recorded.append((luck[luckiest] - luck[reference]) / tau if tau > 1e-15 else 0.0)

    def pvalue(statistic):
        counts = (np.sum(np.array(recorded) >= statistic) for recorded in leads.values())
        return max(norm.sf(statistic), (1 + max(counts)) / (len(draws) + 1))

    return {held: pvalue(statistic) for held, statistic in statistics.items()}
