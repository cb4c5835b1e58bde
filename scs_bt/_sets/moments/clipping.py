"""The Wald statistic with its few largest rows capped, so that one jump cannot hide a bad loss.

With d a selection's influence series less the reference's, e(t) = (L - L_o) + d(t) has the loss
difference as its mean. Let m = ceil(T / 200), and cap e at its (m + 1)-th largest value, or at 0 if
that is negative. The clipped statistic is the mean of the capped series over its standard error.
Tested against ``tests.naive.clipping``.
"""

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, summing_kernel
from scs_bt._sets.feasible.bitset import WORD, lowest_bit
from scs_bt._sets.feasible.listed import Columns, shared_starts

from .lanes import LANES, above, larger, load, maximum
from .listed_kernels import estimate_in_place, stack_sums
from .sample import Estimator
from .tape import Tape, replay

_ROWS_FOR_EACH_CLIPPED = 200


def clipped_count(rows: int) -> int:
    """m: how many rows the cap lowers."""
    return -(-rows // _ROWS_FOR_EACH_CLIPPED)


def capped_moments(excess: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    """The mean and the long-run variance of each row e of ``excess``, once capped."""
    rows = excess.shape[1]
    rank = rows - 1 - clipped_count(rows)
    cap = np.maximum(np.partition(excess, rank, axis=1)[:, rank], 0.0)
    capped = np.minimum(excess, cap[:, None])
    mean = capped.sum(axis=1) / rows
    return mean, estimator.estimate(capped - mean[:, None])


@summing_kernel
def listed_capped_moments(
    columns: Columns,
    sizes: Integers,
    centred: Floats,
    coefficients: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    count: int,
    lag_weights: Floats,
    block_length: int,
) -> tuple[Floats, Floats]:
    """As ``capped_moments``, for a loss of moments, with ``count`` rows clipped.

    With y a selection's centred return, e = c + a y + b y^2 - ``reference_influence``.
    ``coefficients`` holds c, a and b.
    """
    constant, by_mean, by_variance = coefficients
    rows = centred.shape[1]
    means = np.empty(len(sizes))
    variances = np.empty(len(sizes))
    excess = np.empty(rows)
    largest = np.empty(count + 1)
    stack = np.zeros((columns.shape[1], rows))
    shared = shared_starts(columns, sizes)
    for at, size in enumerate(sizes):
        if shared[at] < size - 1:
            stack_sums(columns[at, : size - 1], shared[at], centred, stack)
        last = columns[at, size - 1]
        offset = constant[at]
        linear = by_mean[at] / size
        square = by_variance[at] / (size * size)
        for row in range(rows):
            y = stack[size - 1, row] + centred[last, row]
            excess[row] = offset + y * (linear + square * y) - reference_influence[row]
        means[at] = cap_and_centre(excess, largest)
        variances[at] = estimate_in_place(excess, lag_weights, block_length)
    return means, variances


@summing_kernel
def weighted_capped_moments(
    weights: Floats,
    mean: Floats,
    centred: Floats,
    tape: Tape,
    reference: tuple[float, Floats],
    count: int,
) -> tuple[Floats, Floats]:
    """As ``capped_moments``, for independent rows and a few portfolios, all in one call.

    ``reference`` holds its loss and its influence series.
    """
    reference_loss, reference_influence = reference
    rows = centred.shape[1]
    means = np.empty(len(weights))
    variances = np.empty(len(weights))
    excess = np.empty(rows)
    largest = np.empty(count + 1)
    registers = np.empty(WORD * len(tape.initial))
    for place in range(len(registers)):
        registers[place] = tape.initial[place // WORD]
    for at in range(len(weights)):
        y = np.zeros(rows)
        own_mean = 0.0
        for column in range(len(mean)):
            weight = weights[at, column]
            if weight != 0:
                own_mean += weight * mean[column]
                for row in range(rows):
                    y[row] += weight * centred[column, row]
        squares = 0.0
        for row in range(rows):
            squares += y[row] * y[row]
        registers[0] = own_mean
        registers[WORD] = squares / (rows - 1)
        replay(tape.steps, registers)
        a = registers[WORD * tape.results[1]]
        b = registers[WORD * tape.results[2]]
        offset = registers[WORD * tape.results[0]] - reference_loss - b * squares / rows
        for row in range(rows):
            excess[row] = offset + y[row] * (a + b * y[row]) - reference_influence[row]
        means[at] = cap_and_centre(excess, largest)
        squares = 0.0
        for row in range(rows):
            squares += excess[row] * excess[row]
        variances[at] = squares / rows
    return means, variances


@summing_kernel
def cap_and_centre(excess: Floats, largest: Floats) -> float:
    """Cap ``excess`` in place, subtract its mean, and return that mean.

    ``largest`` is room for m + 1 numbers.
    """
    cap = _cap(excess, largest)
    total = 0.0
    for row in range(len(excess)):
        total += cap if excess[row] > cap else excess[row]
    mean = total / len(excess)
    for row in range(len(excess)):
        excess[row] = (cap if excess[row] > cap else excess[row]) - mean
    return mean


@inner_kernel
def _cap(excess: Floats, largest: Floats) -> float:
    """The least of the ``len(largest)`` largest values, or 0 if that is negative."""
    floor = _floor_of_cap(excess, len(largest))
    for place in range(len(largest)):
        largest[place] = floor
    whole = len(excess) // LANES * LANES
    for first in range(0, whole, WORD):
        # Few rows pass the floor. A bit for each spares a mispredicted branch.
        passed = 0
        for at in range(first, min(first + WORD, whole), LANES):
            passed |= above(load(excess, at), floor) << (at - first)
        while passed:
            _keep_if_large(largest, excess[first + lowest_bit(passed)])
            passed &= passed - 1
    for row in range(whole, len(excess)):
        _keep_if_large(largest, excess[row])
    return float(largest[-1])


@inner_kernel
def _floor_of_cap(excess: Floats, groups: int) -> float:
    """The least of the maxima of ``groups`` groups of rows: at least that many values reach it."""
    if len(excess) < groups * LANES:
        return 0.0
    floor = np.inf
    for first in range(0, groups * LANES, LANES):
        highest = load(excess, first)
        for at in range(first, len(excess) - LANES + 1, groups * LANES):
            highest = larger(load(excess, at), highest)
        floor = min(floor, maximum(highest))
    return floor if floor > 0 else 0.0


@inner_kernel
def _keep_if_large(largest: Floats, value: float) -> None:
    """Insert ``value`` into the descending ``largest``, and drop the least."""
    for place in range(len(largest)):
        known = largest[place]
        largest[place] = value if value > known else known
        value = known if value > known else value
