"""The long-run variance against the reference, expanded into polynomials in the selection.

With y the selection's summed centred return, q its centred square, p the reference's influence
series, and a, b the loss's gradient over k and k squared, the difference is a y + b q - p. Its
long-run variance is  a a [yy] + 2 a b [yq] + b b [qq] - 2 a [yp] - 2 b [qp] + [pp].
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.arrays import Floats, Integers

from .comoments import cubic_and_quartic, feature_covariance
from .polynomials import Layout, coefficient_places, collect, monomial_layout
from .sample import REPLICA_SHARE, Estimator

# The leading fields of an Expansion.
_Brackets: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, float]


class Narrowing(NamedTuple):
    """From all variables to a block's, then to a tile's. ``places`` links the two layouts."""

    to_block: Layout
    places: Integers
    to_tile: Layout


class Expansion(NamedTuple):
    """The brackets above. The scales bound their size, and so their rounding error."""

    yy: Floats
    yq: Floats
    qq: Floats
    yp: Floats
    qp: Floats
    pp: float
    scales: Floats
    reference_scale: float
    tolerance: float


@lru_cache(maxsize=16)
def narrowing(variables: int, block_bits: int, tile_bits: int, degree: int) -> Narrowing:
    to_block = monomial_layout(variables, block_bits, degree)
    to_tile = monomial_layout(block_bits, tile_bits, degree)
    return Narrowing(to_block, coefficient_places(to_tile, to_block.low), to_tile)


def expand(
    centred: Floats, scales: Floats, influence: Floats, estimator: Estimator, block_bits: int
) -> Expansion:
    """``centred`` and ``scales`` are by lattice variable; ``influence`` is the reference's."""
    if estimator == Estimator():
        brackets = _of_independent_rows(centred, influence, block_bits)
    else:
        brackets = _of_features(centred, influence, estimator, block_bits)
    reference_scale = float(np.sqrt(influence @ influence / len(influence)))
    return Expansion(*brackets, scales, reference_scale, REPLICA_SHARE * estimator.magnitude())


def _of_independent_rows(centred: Floats, influence: Floats, block_bits: int) -> _Brackets:
    rows = len(influence)
    yy, yp = centred @ centred.T / rows, centred @ influence / rows
    qp = (centred * influence) @ centred.T / rows - influence.mean() * yy
    pp = float(influence @ influence) / rows
    return yy, *cubic_and_quartic(centred, yy, block_bits), yp, (qp + qp.T) / 2, pp


def _of_features(
    centred: Floats, influence: Floats, estimator: Estimator, block_bits: int
) -> _Brackets:
    count = len(centred)
    covariance = feature_covariance(centred, influence, estimator)
    half_of_qp = np.zeros((count, count))
    half_of_qp[np.tri(count, dtype=np.bool_)] = covariance[-1, count:-1] / 2
    return (
        covariance[:count, :count].copy(),
        collect(covariance[:count, count:-1].ravel(), *_places(count, block_bits, 3)),
        collect(covariance[count:-1, count:-1].ravel(), *_places(count, block_bits, 4)),
        covariance[-1, :count].copy(),
        half_of_qp + half_of_qp.T,
        float(covariance[-1, -1]),
    )


@lru_cache(maxsize=16)
def _places(count: int, block_bits: int, degree: int) -> tuple[Integers, int]:
    """A bit times itself is itself, so a product of features is the union of their masks."""
    singles = 1 << np.arange(count)
    pairs = (singles[:, None] | singles)[np.tri(count, dtype=np.bool_)]
    layout, rows = monomial_layout(count, block_bits, degree), singles if degree == 3 else pairs
    return coefficient_places(layout, (rows[:, None] | pairs).ravel()), int(layout.starts[-1])
