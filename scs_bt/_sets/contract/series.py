"""Applying a loss of the whole series to a batch, a few return series at a time.

Memory does not grow with the batch. Tested against ``tests.naive.series``.
"""

from collections.abc import Iterator

import numpy as np

from scs_bt._base.arrays import Floats, read_only
from scs_bt._parallel.compiling import summing_kernel
from scs_bt._plugins.loss import Loss, uncentred_influence
from scs_bt._sets.feasible.space import Batch
from scs_bt._sets.moments import batches, clipping
from scs_bt._sets.moments.sample import Estimator, Sample

# The numbers in one part. A loss may take more than SMALL_PART as a sign that compiling pays.
SMALL_PART = 1 << 16
LARGE_PART = 1 << 18


def part_length(batch: Batch, sample: Sample) -> int:
    """How many return series fit in cache."""
    return max(1, (LARGE_PART if batch.compiled else SMALL_PART) // sample.length)


def values(batch: Batch, sample: Sample, loss: Loss) -> Floats:
    result = np.empty(len(batch))
    for part, returns in _parts(batch, sample):
        result[part] = loss.value_of(returns)
    return result


def estimates(
    batch: Batch, sample: Sample, loss: Loss, reference_influence: Floats, estimator: Estimator
) -> tuple[Floats, Floats]:
    """The losses, and the estimate for each influence series less the reference's."""
    value, variance = np.empty((2, len(batch)))
    for part, returns in _parts(batch, sample):
        value[part] = loss.value_of(returns)
        influence = uncentred_influence(loss, returns)
        if batch.compiled and estimator == Estimator():
            variance[part] = _variances_of_gaps(read_only(influence), reference_influence)
        else:
            with np.errstate(all="ignore"):
                gaps = influence - reference_influence
                variance[part] = estimator.estimate(gaps - gaps.mean(axis=1, keepdims=True))
    return value, variance


def capped_moments(
    batch: Batch,
    sample: Sample,
    loss: Loss,
    differences: Floats,
    reference_influence: Floats,
    estimator: Estimator,
) -> tuple[Floats, Floats]:
    """``clipping.capped_moments`` of each selection, given its loss less the reference's."""
    means, variances = np.empty((2, len(batch)))
    for part, returns in _parts(batch, sample):
        with np.errstate(all="ignore"):
            excess = loss.influence_of(returns) - reference_influence + differences[part, None]
            means[part], variances[part] = clipping.capped_moments(excess, estimator)
    return means, variances


def _parts(batch: Batch, sample: Sample) -> Iterator[tuple[slice, Floats]]:
    listed = batch.take(slice(None))
    by_column = sample.series
    step = part_length(batch, sample)
    for first in range(0, len(listed), step):
        part = slice(first, first + step)
        yield part, batches.series(listed.take(part), by_column)


@summing_kernel
def _variances_of_gaps(influence: Floats, reference: Floats) -> Floats:
    """The variance of each row of ``influence`` less ``reference``.

    The first difference is subtracted from all, so that a constant one gives exactly 0.
    """
    result = np.empty(len(influence))
    rows = len(reference)
    for index in range(len(influence)):
        first = influence[index, 0] - reference[0]
        total = 0.0
        squares = 0.0
        for row in range(rows):
            gap = influence[index, row] - reference[row] - first
            total += gap
            squares += gap * gap
        result[index] = squares / rows - (total / rows) ** 2
    return result
