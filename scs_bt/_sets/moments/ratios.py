"""Loss differences over their standard errors, and bounds on those ratios.

The difference of influence series is (a y - p) + b q, with y the selection's centred return, q its
centred square and p the reference's influence. The first part's norm follows from second moments.
By Minkowski's inequality the norm of q is at most the selection's scale squared. That brackets the
standard error for independent rows. Tested against ``tests.naive.sets``.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.compiling import kernel

from .sample import REPLICA_SHARE


class Ratio(NamedTuple):
    """(value - origin) / sqrt(long-run variance / rows). Within ``resolution`` of 0 is 0."""

    origin: float
    resolution: float
    rows: float


def differences(values: Floats, origin: float, resolution: float) -> Floats:
    with np.errstate(invalid="ignore"):
        gaps = values - origin
    if resolution < np.inf:
        gaps[abs(gaps) <= resolution] = 0.0
    return gaps


def studentize(values: Floats, ratio: Ratio, variances: Floats) -> Floats:
    """0 / 0 is 0, and anything else over 0 is infinite. An infinite input gives NaN."""
    origin, resolution, rows = ratio
    with np.errstate(all="ignore"):
        gaps = values - origin
        result = gaps * np.sqrt(rows / variances)
        usual = (abs(gaps) > resolution) & (variances > resolution * resolution)
        if len(odd := np.flatnonzero(~(usual & np.isfinite(gaps + variances)))):
            gap, variance = gaps[odd], variances[odd]
            variance[abs(variance) <= resolution * resolution] = 0.0
            statistic = np.where(abs(gap) <= resolution, 0.0, gap * np.sqrt(rows / variance))
            result[odd] = np.where(np.isfinite(gap + variance) & (variance >= 0), statistic, np.nan)
    return result


@kernel
def bracket_statistics(
    terms: tuple[Floats, Floats, Floats],
    moments: tuple[Floats, Floats, Floats],
    pp: float,
    ratio: Ratio,
    critical_values: Floats,
) -> tuple[Floats, Flags]:
    """A lower bound on each statistic, and whether the bounds leave some verdict open.

    ``terms`` is the loss and its gradient; ``moments`` the variance, the scale and the mean of y p.
    """
    (loss, by_mean, by_variance), (variance, scale, yp) = terms, moments
    origin, resolution, rows = ratio
    lower, upper = np.empty(len(loss)), np.empty(len(loss))
    for index in range(len(loss)):
        a, gap = by_mean[index], loss[index] - origin
        linear = a * (a * variance[index] * (rows - 1) / rows - 2 * yp[index]) + pp
        rounding = REPLICA_SHARE * ((a * scale[index]) ** 2 + pp)
        reach, numerator = abs(by_variance[index]) * scale[index] ** 2, gap * np.sqrt(rows)
        least = np.sqrt(linear - rounding) - reach
        lower[index] = (
            numerator / (np.sqrt(linear + rounding) + reach) if gap > resolution else np.nan
        )
        upper[index] = numerator / least if least > 0 else np.inf
    undecided = ~(lower < np.inf)
    for critical in critical_values:
        for index in range(len(loss)):
            undecided[index] |= (lower[index] <= critical) & (critical < upper[index])
    return lower, undecided
