"""The long-run variance against the reference, expanded into polynomials in the selection.

With y the selection's summed centred return, q its centred square, p the reference's influence
series, and a, b the loss's gradient over k and k squared, the difference is a y + b q - p. Its
long-run variance is  a a [yy] + 2 a b [yq] + b b [qq] - 2 a [yp] - 2 b [qp] + [pp].
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.compiling import kernel

from .estimator import Estimator
from .features import feature_covariance
from .polynomials import Layout, coefficient_places, monomial_layout
from .precision import REPLICA_SHARE


class Expansion(NamedTuple):
    """The brackets above. ``tolerance`` and the scales bound their rounding error."""

    yy: Floats
    yq: Floats
    qq: Floats
    yp: Floats
    qp: Floats
    pp: float
    cubic: Layout
    quartic: Layout
    scales: Floats
    reference_scale: float
    tolerance: float


def expand(
    centred: Floats, scales: Floats, influence: Floats, estimator: Estimator, tile_bits: int
) -> Expansion:
    """``centred`` and ``scales`` are by lattice variable; ``influence`` is the reference's."""
    count = len(centred)
    covariance = feature_covariance(centred, influence, estimator)
    cubic, quartic, cubic_places, quartic_places = _places(count, tile_bits)
    half_of_qp = np.zeros((count, count))
    half_of_qp[np.tri(count, dtype=np.bool_)] = covariance[-1, count:-1] / 2
    return Expansion(
        yy=covariance[:count, :count].copy(),
        yq=_collect(covariance[:count, count:-1], cubic_places, cubic.starts[-1]),
        qq=_collect(covariance[count:-1, count:-1], quartic_places, quartic.starts[-1]),
        yp=covariance[-1, :count].copy(),
        qp=half_of_qp + half_of_qp.T,
        pp=float(covariance[-1, -1]),
        cubic=cubic,
        quartic=quartic,
        scales=scales,
        reference_scale=float(np.sqrt(influence @ influence / len(influence))),
        tolerance=REPLICA_SHARE * estimator.magnitude(),
    )


@lru_cache(maxsize=8)
def _places(count: int, tile_bits: int) -> tuple[Layout, Layout, Integers, Integers]:
    """A bit times itself is itself, so a product of features is the union of their masks."""
    singles = 1 << np.arange(count)
    pairs = (singles[:, None] | singles)[np.tri(count, dtype=np.bool_)]
    cubic, quartic = (monomial_layout(count, tile_bits, degree) for degree in (3, 4))
    cubic_places = coefficient_places(cubic, singles[:, None] | pairs)
    return cubic, quartic, cubic_places, coefficient_places(quartic, pairs[:, None] | pairs)


@kernel
def _collect(terms: Floats, places: Integers, length: int) -> Floats:
    coefficients = np.zeros(length)
    for row in range(terms.shape[0]):
        for column in range(terms.shape[1]):
            coefficients[places[row, column]] += terms[row, column]
    return coefficients
