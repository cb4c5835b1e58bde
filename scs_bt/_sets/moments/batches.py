"""Moments of a batch of selections, by the fastest route that keeps them exact."""

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._sets.feasible.lattice import Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch

from . import direct, tiles
from .estimator import Estimator
from .expansion import expand
from .precision import REDO
from .sample import Sample, covariance_matrix

_NOWHERE = np.empty(0, dtype=np.int64)


def averages(batch: Batch, by_column: Floats) -> Floats:
    """The mean of ``by_column`` over each selection."""
    if isinstance(batch, Listed):
        return direct.averages(batch.columns, batch.sizes, by_column)
    lattice = batch.lattice
    values = lattice.variables(by_column)
    return tiles.block_averages(values, *_placement(batch), lattice.block_bits)[batch.offsets]


def mean_and_variance(batch: Batch, sample: Sample) -> tuple[Floats, Floats, Integers]:
    """Means, variances, and the positions of the selections whose variance is zero."""
    if isinstance(batch, Sublattice):
        mean, variance, marked = _lattice_moments(batch, sample)
    elif sample.is_resample or len(batch) < sample.column_count:
        variance = _variances_from_series(batch, sample)
        return averages(batch, sample.mean), variance, np.flatnonzero(variance == 0)
    else:
        covariance = sample.cached("covariance", lambda: covariance_matrix(sample.centred))
        mean, variance, marked = direct.moments_from_covariance(
            batch.columns, batch.sizes, sample.mean, sample.scale, covariance
        )
    if not marked or not len(redo := np.flatnonzero(variance == REDO)):
        return mean, variance, _NOWHERE
    variance[redo] = _variances_from_series(batch.take(redo), sample)
    return mean, variance, redo[variance[redo] == 0]


def long_run_variances(
    batch: Batch,
    sample: Sample,
    moments: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
) -> Floats:
    """``moments`` holds the variances, then the loss's derivatives by mean and by variance.

    A sample has one reference, so its expansion is kept with the sample.
    """
    variance, by_mean, by_variance = moments
    if isinstance(batch, Listed):
        return direct.long_run_variances(
            batch.columns,
            batch.sizes,
            sample.centred,
            moments,
            reference_influence,
            np.array(estimator.lag_weights, dtype=np.float64),
            estimator.block_length,
        )
    lattice = batch.lattice
    bits = min(tiles.TILE_BITS, lattice.block_bits)
    terms = sample.cached(
        estimator,
        lambda: expand(
            lattice.variables(sample.centred),
            lattice.variables(sample.scale),
            reference_influence,
            estimator,
            bits,
        ),
    )
    by_slot, marked = tiles.block_long_run_variances(
        terms, batch.padded(by_mean), batch.padded(by_variance), *_placement(batch), bits
    )
    result = by_slot[batch.offsets]
    if marked and len(redo := np.flatnonzero(result == REDO)):
        redo_moments = variance[redo], by_mean[redo], by_variance[redo]
        result[redo] = long_run_variances(
            batch.take(redo), sample, redo_moments, reference_influence, estimator
        )
    return result


def _lattice_moments(batch: Sublattice, sample: Sample) -> tuple[Floats, Floats, int]:
    lattice = batch.lattice
    means, scales, covariance = sample.cached(
        "variables",
        lambda: (
            lattice.variables(sample.mean),
            lattice.variables(sample.scale),
            covariance_matrix(lattice.variables(sample.centred)),
        ),
    )
    mean, variance, marked = tiles.block_moments(
        means, scales, covariance, *_placement(batch), lattice.block_bits
    )
    return mean[batch.offsets], variance[batch.offsets], marked


def _placement(batch: Sublattice) -> tuple[Floats, int]:
    return tiles.share_table(len(batch.lattice.required)), batch.fixed_bits


def _variances_from_series(listed: Listed, sample: Sample) -> Floats:
    scale = averages(listed, sample.scale)
    return direct.variances(listed.columns, listed.sizes, sample.centred, scale)
