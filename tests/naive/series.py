"""Losses of the whole series and the tests on them, by their definitions: one series at a time."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from . import sets


def terms(y, loss):
    """The value and the centred influence series. A loss of moments comes from ``sets``."""
    if loss == "sortino":
        mean, downside = y.mean(), np.mean(np.minimum(y, 0) ** 2)
        value = -mean / downside**0.5
        influence = -y / downside**0.5 + mean * np.minimum(y, 0) ** 2 / (2 * downside**1.5)
    elif loss.startswith("cvar"):
        tail = Fraction(loss.partition("=")[2] or "0.05")
        quantile = np.sort(y)[math.ceil(tail * len(y)) - 1]
        influence = np.maximum(quantile - y, 0) / float(tail)
        value = influence.mean() - quantile
    else:
        return sets.loss_terms(y, loss)[0], sets.influence(y, loss)
    return value, influence - influence.mean()


def wald(candidate, reference, loss, lags=0, length=1, centre=0.0):
    (value, influence), (other, other_influence) = terms(candidate, loss), terms(reference, loss)
    gap, rows = influence - other_influence, len(candidate)
    sums = np.array([gap[at : at + length].sum() for at in range(0, rows - length + 1, length)])
    lagged = sum((1 - j / (lags + 1)) * sums[j:] @ sums[:-j] for j in range(1, lags + 1))
    variance = (sums @ sums + 2 * lagged) / (len(sums) * length)
    difference = 0.0 if abs(value - other) <= 1e-15 * abs(other) else value - other
    return sets.studentize(difference - centre, variance, rows)


def optimum(returns, loss, feasible):
    """The first of least loss, among the selections that have one."""
    with np.errstate(all="ignore"):
        values = [terms(sets.series(returns, held), loss)[0] for held in feasible]
    return feasible[np.argmin(np.where(np.isfinite(values), values, np.inf))]


def ledoit_wolf(candidate, reference, loss, starts, length):
    """The one-sided p-value, given the first row of each block of each resample."""
    observed, exceeding = wald(candidate, reference, loss, length=length), 0
    centre = terms(candidate, loss)[0] - terms(reference, loss)[0]
    for resample in starts:
        rows = [(start + step) % len(candidate) for start in resample for step in range(length)]
        again = wald(candidate[rows], reference[rows], loss, length=length, centre=centre)
        exceeding += again >= observed
    return (1 + exceeding) / (len(starts) + 1)


def challenger(returns, loss, feasible, judged=None):
    """Z for each selection. A fold on which its loss is undefined adds nothing."""
    returns = np.asarray(returns)
    count = max(2, min(8, len(returns) // 30))
    edges = [number * len(returns) // count for number in range(count + 1)]
    totals = dict.fromkeys(judged or feasible, 0.0)
    for start, stop in pairwise(edges[1:]):
        fold = returns[start:stop]
        rival = sets.series(fold, optimum(returns[:start], loss, feasible))
        for held in totals:
            with np.errstate(all="ignore"):
                own = sets.series(fold, held)
                if np.isfinite([terms(own, loss)[0], terms(rival, loss)[0]]).all():
                    totals[held] += wald(own, rival, loss)
    scale = math.sqrt(count - 1)
    return {held: 0.0 if math.isnan(total) else total / scale for held, total in totals.items()}


def dependent_challenger(own, rivals, edges, loss):
    """Z of one series. ``rivals`` has the challenger's whole series for each fold but the first."""
    total, joined = 0.0, []
    for rival, (start, stop) in zip(rivals, pairwise(edges[1:]), strict=True):
        pair = own[start:stop], rival[start:stop]
        if not np.array_equal(*pair):
            (value, influence), (other, other_influence) = (terms(y, loss) for y in pair)
            gap = influence - other_influence
            total += wald(*pair, loss)
            joined.extend((value - other + gap) / gap.std())
    if not joined:
        return 0.0
    centred = np.array(joined) - np.mean(joined)
    r = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9)
    return float(total / math.sqrt(len(rivals)) / np.sqrt((1 + r) / (1 - r)))
