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


@kernel
def differences(values: Floats, origin: float, resolution: float) -> Floats:
    result = np.empty(len(values))
    for index in range(len(values)):
        gap = values[index] - origin
        result[index] = 0.0 if abs(gap) <= resolution < np.inf else gap
    return result


@kernel
def studentize(values: Floats, ratio: Ratio, variances: Floats) -> Floats:
    """0 / 0 is 0, and anything else over 0 is infinite. An infinite input gives NaN."""
    result, (origin, resolution, rows) = np.empty(len(values)), ratio
    for index in range(len(values)):
        gap = values[index] - origin
        variance = 0.0 if abs(variances[index]) <= resolution**2 else variances[index]
        statistic = 0.0 if abs(gap) <= resolution else gap * np.sqrt(rows / variance)
        defined = (abs(gap) < np.inf) & (variance >= 0) & (variance < np.inf)
        result[index] = statistic if defined else np.nan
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
