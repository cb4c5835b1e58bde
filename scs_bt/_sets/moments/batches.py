"""Moments of a batch of selections, by the fastest route that keeps them exact."""

import numpy as np

from scs_bt._base.arrays import Floats, Integers, read_only
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch

from . import direct, tiles
from .expansion import expand, narrowing
from .ratios import Ratio
from .sample import Estimator, Sample, covariance_matrix

_NOWHERE = np.empty(0, dtype=np.int64)


def averages(batch: Batch, by_column: Floats) -> Floats:
    """The mean of ``by_column`` over each selection."""
    if isinstance(batch, Listed):
        return direct.averages(batch.columns, batch.sizes, by_column)
    lattice = batch.lattice
    values = lattice.variables(by_column)
    return tiles.block_averages(values, *placement(batch), lattice.block_bits)[batch.offsets]


def mean_and_variance(batch: Batch, sample: Sample) -> tuple[Floats, Floats, Integers]:
    """Means, variances, and the positions of the selections whose variance is zero."""
    if isinstance(batch, Sublattice):
        mean, variance, marked = _lattice_moments(batch, sample)
    elif sample.is_resample or len(batch) < sample.column_count // 4 + 2:
        variance = _variances_from_series(batch, sample)
        return averages(batch, sample.mean), variance, np.flatnonzero(variance == 0)
    else:
        covariance = sample.cached("covariance", lambda: covariance_matrix(sample.centred))
        mean, variance, marked = direct.moments_from_covariance(
            batch.columns, batch.sizes, sample.mean, sample.scale, covariance
        )
    if not len(redo := _marked(variance, marked)):
        return mean, variance, _NOWHERE
    variance[redo] = _variances_from_series(batch.take(redo), sample)
    return mean, variance, redo[variance[redo] == 0]


def series(listed: Listed, by_column: Floats) -> Floats:
    """The mean of the rows of ``by_column`` over each selection."""
    return direct.centred_series(listed.columns, listed.sizes, by_column)


def centred_series(listed: Listed, sample: Sample) -> Floats:
    return series(listed, sample.centred)


def long_run_variances(
    listed: Listed,
    sample: Sample,
    moments: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
) -> Floats:
    """``moments`` holds the variances, then the loss's derivatives by mean and by variance."""
    return direct.long_run_variances(
        listed.columns,
        listed.sizes,
        sample.centred,
        moments,
        reference_influence,
        np.array(estimator.lag_weights, dtype=np.float64),
        estimator.block_length,
    )


def lattice_ratios(
    batch: Sublattice,
    sample: Sample,
    by_selection: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
    ratio: Ratio,
) -> tuple[Floats, Integers]:
    """``ratio`` for the values and gradient in ``by_selection``, and the positions to redo."""
    lattice = batch.lattice
    values, by_mean, by_variance = (read_only(batch.by_slot(part)) for part in by_selection)
    skipped = batch.offsets.start if isinstance(batch.offsets, slice) else 0
    by_slot, marked = tiles.block_ratios(
        lattice_polynomials(lattice, sample, reference_influence, estimator),
        (values, by_mean, by_variance),
        ratio,
        *placement(batch),
        (skipped, lattice.block_bits, tile_bits(lattice)),
    )
    ratios = by_slot[batch.offsets]
    return ratios, _marked(ratios, marked)


def lattice_polynomials(
    lattice: Lattice, sample: Sample, reference_influence: Floats, estimator: Estimator
) -> tiles.Polynomials:
    """A sample has one reference, so its expansion is kept with the sample."""

    def compute() -> tiles.Polynomials:
        centred, scales = lattice.variables(sample.centred), lattice.variables(sample.scale)
        bits = lattice.block_bits, tile_bits(lattice)
        terms = expand(centred, scales, reference_influence, estimator, lattice.block_bits)
        return terms, narrowing(len(scales), *bits, 3), narrowing(len(scales), *bits, 4)

    return sample.cached(estimator, compute)


def variable_moments(lattice: Lattice, sample: Sample) -> tuple[Floats, Floats, Floats]:
    """The means, the scales and the covariance matrix of the lattice's variables."""
    return sample.cached(
        "variables",
        lambda: (
            lattice.variables(sample.mean),
            lattice.variables(sample.scale),
            covariance_matrix(lattice.variables(sample.centred)),
        ),
    )


def placement(batch: Sublattice) -> tuple[Floats, int]:
    """The ``shares`` and ``fixed`` that the kernels take."""
    return tiles.share_table(len(batch.lattice.required)), batch.fixed_bits


def tile_bits(lattice: Lattice) -> int:
    return min(tiles.TILE_BITS, lattice.block_bits)


def _marked(values: Floats, count: int) -> Integers:
    return np.flatnonzero(np.isnan(values)) if count else _NOWHERE


def _lattice_moments(batch: Sublattice, sample: Sample) -> tuple[Floats, Floats, int]:
    means, scales, covariance = variable_moments(batch.lattice, sample)
    block = *placement(batch), batch.lattice.block_bits
    mean = tiles.block_averages(means, *block)
    variance, marked = tiles.block_variances(covariance, scales, *block, tile_bits(batch.lattice))
    return mean[batch.offsets], variance[batch.offsets], marked


def _variances_from_series(listed: Listed, sample: Sample) -> Floats:
    scale = averages(listed, sample.scale)
    return direct.variances(listed.columns, listed.sizes, sample.centred, scale)
