"""The Wald statistic Z = (L - L_o) / sqrt(tau2 / T), and cheap bounds on it.

With independent rows, tau is the root mean square of (a y - p) + b q. Here y is the selection's
centred return, q its centred square, p the reference's influence series, and a and b the loss's
derivatives. The norm of a y - p follows from second moments. By Minkowski's inequality the norm of
q is at most s^2, where the scale s is the mean of the assets' fourth-root fourth moments. So tau is
within |b| s^2 of a known number, which settles most selections without their return series.
Tested against ``tests.naive.sets``.
"""

from typing import Any, NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.compiling import inner_kernel, kernel
from scs_bt._sets.feasible.listed import MOST_UNCOMPILED

from .sample import REPLICA_SHARE


class Ratio(NamedTuple):
    """(value - origin) / sqrt(long-run variance / rows). Within ``resolution`` of 0 is 0."""

    origin: float
    resolution: float
    rows: float


def differences(values: Floats, origin: float, resolution: float) -> Floats:
    """Exactly zero within ``resolution``, if that is finite."""
    resolution = resolution if resolution < np.inf else 0.0
    if len(values) > MOST_UNCOMPILED:
        _differences(values, origin, resolution, gaps := np.empty(len(values)))
        return gaps
    with np.errstate(invalid="ignore"):
        return np.asarray(_difference(values, origin, resolution))


def studentize(values: Floats, ratio: Ratio, variances: Floats) -> Floats:
    """0 / 0 is 0, and anything else over 0 is infinite. An infinite input gives NaN."""
    if len(values) > MOST_UNCOMPILED:
        _studentize(values, ratio, variances, result := np.empty(len(values)))
        return result
    with np.errstate(all="ignore"):
        statistics, tied, defined = _ratio(values, ratio, variances)
    return np.where(defined, np.where(tied, 0.0, statistics), np.nan)


def bracket_statistics(
    terms: tuple[Floats, Floats, Floats],
    moments: tuple[Floats, Floats, Floats],
    pp: float,
    ratio: Ratio,
    critical: float,
) -> tuple[Flags, Flags]:
    """Which statistics are surely at most ``critical``, and which are surely above it.

    ``terms`` is the loss and its gradient; ``moments`` the variance, the scale and the mean of y p.
    Neither is said of a selection that ties with the reference, or whose loss is not finite.
    """
    if len(terms[0]) > MOST_UNCOMPILED:
        kept, rejected = np.empty((2, len(terms[0])), dtype=np.bool_)
        _bracket_all(terms, moments, pp, ratio, critical, kept, rejected)
    else:
        with np.errstate(all="ignore"):
            kept, rejected = _bracket(terms, moments, pp, ratio, critical)
    return kept, rejected


# Each formula serves NumPy on arrays, and a kernel on one selection at a time.


def _difference(value: Any, origin: float, resolution: float) -> Any:
    """Times a flag, so that a gap which is not finite stays so. Adding 0 turns -0 into 0."""
    gap = value - origin
    return gap * (abs(gap) > resolution) + 0.0


def _ratio(value: Any, ratio: Ratio, variance: Any) -> tuple[Any, Any, Any]:
    """The statistic, whether its numerator counts as zero, and whether it is defined."""
    gap = value - ratio.origin
    kept = abs(variance * (abs(variance) > ratio.resolution**2))
    defined = (abs(gap) < np.inf) & (variance >= -(ratio.resolution**2)) & (variance < np.inf)
    return gap * np.sqrt(ratio.rows / kept), abs(gap) <= ratio.resolution, defined


def _bracket(terms: Any, moments: Any, pp: float, ratio: Ratio, critical: float) -> tuple[Any, Any]:
    loss, a, b = terms
    variance, scale, yp = moments
    origin, resolution, rows = ratio
    linear = a * (a * variance * ((rows - 1) / rows) - 2 * yp) + pp
    rounding = REPLICA_SHARE * ((a * scale) ** 2 + pp)
    reach = abs(b) * scale * scale
    least = np.sqrt(linear - rounding) - reach
    most = np.sqrt(linear + rounding) + reach
    numerator = (loss - origin) * np.sqrt(rows)
    worse = (loss - origin > resolution) & (numerator + most < np.inf)
    return worse & (least > 0) & (numerator <= critical * least), worse & (
        numerator > critical * most
    )


_one_difference = inner_kernel(_difference)
_one_ratio = inner_kernel(_ratio)
_one_bracket = inner_kernel(_bracket)


@kernel
def _differences(values: Floats, origin: float, resolution: float, gaps: Floats) -> None:
    for at in range(len(values)):
        gaps[at] = _one_difference(values[at], origin, resolution)


@kernel
def _studentize(values: Floats, ratio: Ratio, variances: Floats, result: Floats) -> None:
    for at in range(len(values)):
        statistic, tied, defined = _one_ratio(values[at], ratio, variances[at])
        result[at] = (0.0 if tied else statistic) if defined else np.nan


@kernel
def _bracket_all(
    terms: tuple[Floats, Floats, Floats],
    moments: tuple[Floats, Floats, Floats],
    pp: float,
    ratio: Ratio,
    critical: float,
    kept: Flags,
    rejected: Flags,
) -> None:
    loss, a, b = terms
    variance, scale, yp = moments
    for at in range(len(loss)):
        own = (loss[at], a[at], b[at]), (variance[at], scale[at], yp[at])
        kept[at], rejected[at] = _one_bracket(own[0], own[1], pp, ratio, critical)
