"""Moments of a batch of selections: each function picks the kernel that suits the batch.

A block of the lattice goes to ``lattice_kernels``, and a list to ``listed_kernels``. A list that is
too short to repay compiling is multiplied out by NumPy. Where a fast formula has lost its precision
to cancellation, the selection is computed again from its return series.
"""

import numpy as np

from scs_bt._base.arrays import Bits, Floats, Integers, read_only
from scs_bt._sets.feasible.bitset import empty_bits
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch

from . import clipping, lattice_kernels, listed_kernels
from .comoments import brackets, feature_covariance
from .lanes import aligned_empty
from .polynomials import Polynomials, from_products, new_tables, polynomials
from .ratios import Ratio
from .sample import HEDGED_SHARE, REPLICA_SHARE, ROUNDING, Estimator, Sample, covariance_matrix
from .tape import Tape, new_registers

_NOWHERE = np.empty(0, dtype=np.int64)
# NumPy makes return series for about this many numbers at a time.
_SERIES_CELLS = 1 << 15


def averages(batch: Batch, by_column: Floats) -> Floats:
    """The mean of ``by_column`` over each selection."""
    if isinstance(batch, Sublattice):
        values = batch.lattice.variables(by_column)
        return _lattice_moments(batch, _polynomials(batch.lattice, [(1, values)] * 3))[0]
    if batch.compiled:
        return listed_kernels.averages(batch.columns, batch.sizes, by_column)
    return np.asarray(batch.indicators(len(by_column)) @ by_column / batch.sizes)


def series(listed: Listed, by_column: Floats) -> Floats:
    """The mean of the rows of ``by_column`` over each selection."""
    if listed.compiled:
        return listed_kernels.series(listed.columns, listed.sizes, by_column)
    # Dividing last lets returns that cancel, or are all zero, do so exactly.
    return np.asarray(listed.indicators(len(by_column)) @ by_column * (1 / listed.sizes)[:, None])


def centred_series(listed: Listed, sample: Sample) -> Floats:
    return series(listed, sample.centred)


def mean_and_variance(batch: Batch, sample: Sample) -> tuple[Floats, Floats, Integers]:
    """Means, variances, and the positions of the selections whose variance is zero."""
    if isinstance(batch, Sublattice):
        mean, variance, marked = _lattice_moments(batch, _moment_polynomials(batch.lattice, sample))
        redo = _positions(batch, marked)
    elif sample.is_resample or len(batch) < sample.column_count // 4 + 2:
        variance = _variances_from_series(batch, sample)
        return averages(batch, sample.mean), variance, (variance == 0).nonzero()[0]
    else:
        mean, _, _, variance = second_moments(batch, sample, sample.mean)
        (redo,) = np.isnan(variance).nonzero()
    if not len(redo):
        return mean, variance, redo
    variance[redo] = _variances_from_series(batch.take(redo), sample)
    return mean, variance, redo[variance[redo] == 0]


def second_moments(listed: Listed, sample: Sample, by_column: Floats) -> Floats:
    """Rows of means, scales, averages of ``by_column``, and variances, NaN if they cancel."""
    forms = np.array([sample.mean, sample.scale, by_column])
    out = np.empty((4, len(listed)))
    covariance = sample.cached("covariance", lambda: covariance_matrix(sample.centred))
    if listed.compiled:
        sums = np.zeros((listed.columns.shape[1], 4))
        listed_kernels.moments(listed.columns, listed.sizes, forms.T.copy(), covariance, sums, out)
    else:
        held = listed.indicators(sample.column_count)
        out[:3] = forms @ held.T / listed.sizes
        out[3] = np.einsum("ij,ij->i", held @ covariance, held) / listed.sizes**2
        out[3, out[3] <= HEDGED_SHARE * out[1] ** 2] = np.nan
    return out


def long_run_variances(
    listed: Listed,
    sample: Sample,
    moments: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
) -> Floats:
    """``moments`` holds the variances, then the loss's derivatives by mean and by variance."""
    centred = sample.centred
    _, by_mean, by_variance = moments
    if listed.compiled:
        lags = np.array(estimator.lag_weights, dtype=np.float64), estimator.block_length
        arguments = listed.columns, listed.sizes, centred, moments, reference_influence
        return listed_kernels.long_run_variances(*arguments, *lags)
    result = np.empty(len(listed))
    redo = np.arange(len(listed))
    width = sample.column_count * (sample.column_count + 3) // 2
    with np.errstate(all="ignore"):
        # Otherwise making each selection's own series is the lesser work.
        if width < len(listed) and width**2 < 64 * sample.length:
            result = _from_features(listed, centred, moments[1:], reference_influence, estimator)
            scale = averages(listed, sample.scale)
            size = (abs(by_mean) + abs(by_variance) * scale) * scale + _norm(reference_influence)
            redo = np.flatnonzero(~(result > REPLICA_SHARE * estimator.magnitude() * size**2))
        step = max(1, _SERIES_CELLS // sample.length)
        held = listed.indicators(len(centred))
        for part in (redo[first : first + step] for first in range(0, len(redo), step)):
            y = held[part] / listed.sizes[part, None] @ centred
            gaps = by_variance[part, None] * y
            offsets = np.vecdot(gaps, y) / sample.length
            gaps += by_mean[part, None]
            gaps *= y
            gaps -= reference_influence + offsets[:, None]
            result[part] = estimator.estimate(gaps)
    return result


def capped_moments(
    listed: Listed,
    sample: Sample,
    coefficients: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
) -> tuple[Floats, Floats]:
    """``clipping.capped_moments`` of c + a y + b y^2 - ``reference_influence``, from c, a, b."""
    if listed.compiled:
        return clipping.listed_capped_moments(
            listed.columns,
            listed.sizes,
            sample.centred,
            coefficients,
            reference_influence,
            clipping.clipped_count(sample.length),
            np.array(estimator.lag_weights, dtype=np.float64),
            estimator.block_length,
        )
    means, variances = np.empty((2, len(listed)))
    step = max(1, _SERIES_CELLS // sample.length)
    for first in range(0, len(listed), step):
        part = slice(first, first + step)
        c, a, b = (each[part, None] for each in coefficients)
        y = centred_series(listed.take(part), sample)
        with np.errstate(all="ignore"):
            excess = c + y * (a + b * y) - reference_influence
            means[part], variances[part] = clipping.capped_moments(excess, estimator)
    return means, variances


def lattice_ratios(
    batch: Sublattice,
    sample: Sample,
    by_selection: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    estimator: Estimator,
    ratio: Ratio,
) -> tuple[Floats, Integers]:
    """``ratio`` for the values and gradient in ``by_selection``, and the positions to redo."""
    terms = expansion(batch.lattice, sample, reference_influence, estimator)
    slots = batch.slots
    values, by_mean, by_variance = (read_only(batch.by_slot(part)) for part in by_selection)
    ratios = aligned_empty(slots)
    redo = empty_bits(slots)
    place = _place(batch, terms.polynomials)
    lattice_kernels.block_ratios(terms, place, (values, by_mean, by_variance), ratio, ratios, redo)
    return ratios[batch.offsets], _positions(batch, redo)


def two_lowest(batch: Sublattice, sample: Sample, tape: Tape) -> tuple[float, float, int]:
    """The two least losses, and the slot of the first; -1 if some selection needs care."""
    moments = _moment_polynomials(batch.lattice, sample)
    place = _place(batch, moments)
    registers = new_registers(tape)
    lowest, second, offset = lattice_kernels.block_lowest(
        moments, place, tape, registers, batch.feasible_words
    )
    return lowest, second, -1 if offset < 0 else batch.first + offset


def verdicts(
    batch: Sublattice,
    terms: lattice_kernels.Expansion,
    tape: Tape,
    ratio: Ratio,
    critical_values: Floats,
    wanted: Bits,
) -> tuple[Bits, Floats, Integers]:
    """For each critical value: the members among the ``wanted`` slots, their largest loss, and
    the offset of the slot that has it.

    The slots that this cannot decide are left in ``wanted``.
    """
    members = np.zeros((len(critical_values), len(wanted)), dtype=np.uint64)
    largest = np.full(len(critical_values), -np.inf)
    worst = np.zeros(len(critical_values), dtype=np.int64)
    registers = new_registers(tape, spare=2)
    place = _place(batch, terms.polynomials)
    lattice_kernels.block_verdicts(
        terms, place, tape, registers, ratio, critical_values, wanted, members, largest, worst
    )
    return members, largest, worst


def expansion(
    lattice: Lattice, sample: Sample, reference_influence: Floats, estimator: Estimator
) -> lattice_kernels.Expansion:
    """A sample has one reference, so its expansion is kept with the sample."""

    def compute() -> lattice_kernels.Expansion:
        *parts, pp = brackets(lattice.variables(sample.centred), reference_influence, estimator)
        forms = [*_moment_parts(lattice, sample), *zip((1, 2, 2, 3, 4), parts, strict=True)]
        tolerance = REPLICA_SHARE * estimator.magnitude()
        return lattice_kernels.Expansion(
            _polynomials(lattice, forms), float(pp), _norm(reference_influence), tolerance
        )

    return sample.cached((lattice, estimator), compute)


def _moment_parts(lattice: Lattice, sample: Sample) -> list[tuple[int, Floats]]:
    def compute() -> list[tuple[int, Floats]]:
        mean = lattice.variables(sample.mean)
        scale = lattice.variables(sample.scale)
        covariance = covariance_matrix(lattice.variables(sample.centred))
        return [(1, mean), (1, scale), (2, from_products(covariance, len(mean)))]

    return sample.cached(lattice, compute)


def _moment_polynomials(lattice: Lattice, sample: Sample) -> Polynomials:
    return _polynomials(lattice, _moment_parts(lattice, sample))


def _polynomials(lattice: Lattice, parts: list[tuple[int, Floats]]) -> Polynomials:
    return polynomials(parts, len(parts[0][1]), lattice.block_bits)


def _place(batch: Sublattice, forms: Polynomials) -> lattice_kernels.LatticeBlock:
    shares = lattice_kernels.share_table(len(batch.lattice.required))
    return lattice_kernels.LatticeBlock(batch.fixed_bits, shares, new_tables(forms))


def _positions(batch: Sublattice, marked: Bits) -> Integers:
    marked &= batch.feasible_words
    return np.flatnonzero(batch.from_words(marked)) if marked.any() else _NOWHERE


def _lattice_moments(batch: Sublattice, moments: Polynomials) -> tuple[Floats, Floats, Bits]:
    mean = aligned_empty(batch.slots)
    variance = aligned_empty(batch.slots)
    redo = empty_bits(batch.slots)
    lattice_kernels.block_moments(moments, _place(batch, moments), mean, variance, redo)
    return mean[batch.offsets], variance[batch.offsets], redo


def _variances_from_series(listed: Listed, sample: Sample) -> Floats:
    """That of a perfect hedge is exactly zero."""
    centred = sample.centred
    variances = np.empty(len(listed))
    if listed.compiled:
        listed_kernels.variances(listed.columns, listed.sizes, centred, variances)
    else:
        step = max(1, _SERIES_CELLS // sample.length)
        held = listed.indicators(len(centred))
        for first in range(0, len(listed), step):
            y = held[first : first + step] @ centred
            variances[first : first + step] = np.vecdot(y, y)
        variances /= listed.sizes**2 * (sample.length - 1)
    variances[variances <= (ROUNDING * averages(listed, sample.scale)) ** 2] = 0.0
    return variances


def _from_features(
    listed: Listed,
    centred: Floats,
    gradient: tuple[Floats, Floats],
    influence: Floats,
    estimator: Estimator,
) -> Floats:
    """The long-run variances, from the brackets of ``comoments`` as matrix products."""
    count = len(centred)
    covariance = feature_covariance(centred, influence, estimator)
    held = listed.indicators(count)
    pairs = listed.pair_indicators(count)
    y = slice(count)
    q = slice(count, -1)
    a = gradient[0] / listed.sizes
    b = gradient[1] / listed.sizes**2
    with_y = held @ covariance[y]
    with_q = pairs @ covariance[q, count:]
    of_y = a * np.vecdot(with_y[:, y], held) + 2 * (
        b * np.vecdot(with_y[:, q], pairs) - with_y[:, -1]
    )
    of_q = b * np.vecdot(with_q[:, :-1], pairs) - 2 * with_q[:, -1]
    return np.asarray(a * of_y + b * of_q + covariance[-1, -1])


def _norm(influence: Floats) -> float:
    return float(np.sqrt(influence @ influence / len(influence)))
