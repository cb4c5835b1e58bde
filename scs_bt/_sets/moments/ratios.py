"""Loss differences over their standard errors, with the rule for degenerate pairs."""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._parallel.compiling import kernel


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
