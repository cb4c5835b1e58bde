"""Moments of listed selections, from their return series or from the covariance matrix.

For k assets the mean is sum_i m_i / k, the variance is sum_ij C_ij / k^2, and the centred return y
is the mean of theirs. With the loss's derivatives a by mean and b by variance, the influence series
is a y + b (y^2 - its mean).

Neighbouring selections begin with the same columns. The sums over each leading run of columns are
kept on a stack, so most selections cost one addition. Indices are unsigned to spare numba's check
for a negative one. Tested against ``tests.naive.sets``.
"""

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel, summing_kernel
from scs_bt._sets.feasible.listed import Columns, shared_starts

from .sample import HEDGED_SHARE


@kernel
def averages(columns: Columns, sizes: Integers, by_column: Floats) -> Floats:
    """The mean of ``by_column`` over each selection."""
    result = np.empty(len(sizes))
    for row, size in enumerate(sizes):
        total = 0.0
        for place in range(size):
            total += by_column[columns[row, place]]
        result[row] = total / size
    return result


@kernel
def moments(
    columns: Columns,
    sizes: Integers,
    by_column: Floats,
    covariance: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    """The rows of ``out`` get the means of the three columns of ``by_column``, and the variances.

    The second column holds the scales. A variance that has cancelled too far beside its scale is
    NaN. ``sums`` is room for the four sums over each leading run.
    """
    row = kept = 0
    while row < len(sizes):
        leader = np.uint64(row)
        last = sizes[row] - 1
        for place in range(kept, last):
            column = np.uint32(columns[leader, place])
            for form in range(3):
                sums[place + 1, form] = sums[place, form] + by_column[column, form]
            added, _ = _added(columns, leader, leader, place, covariance)
            sums[place + 1, 3] = sums[place, 3] + added
        first, second, third, square = sums[last, 0], sums[last, 1], sums[last, 2], sums[last, 3]
        share = 1 / (last + 1)
        # The selections that differ in their last column alone.
        while row < len(sizes) and sizes[np.uint64(row)] == last + 1:
            at = np.uint64(row)
            added, differs = _added(columns, at, leader, last, covariance)
            if differs:
                break
            column = np.uint32(columns[at, np.uint64(last)])
            scale = second + by_column[column, 1]
            summed = square + added
            hedged = summed <= HEDGED_SHARE * scale * scale
            out[0, at] = (first + by_column[column, 0]) * share
            out[1, at], out[2, at] = scale * share, (third + by_column[column, 2]) * share
            out[3, at] = np.nan if hedged else summed * share * share
            row += 1
        most = min(last, sizes[row] - 1) if row < len(sizes) else 0
        kept = 0
        while kept < most and columns[row, kept] == columns[leader, kept]:
            kept += 1


@inner_kernel
def _added(
    columns: Columns, row: np.uint64, leader: np.uint64, place: int, covariance: Floats
) -> tuple[float, int]:
    """What the column at ``place`` adds to a row's summed variance.

    The second result is 0 if the earlier columns are the ``leader``'s. It is found in the same
    loop, for speed.
    """
    column = np.uint32(columns[row, np.uint64(place)])
    cross = 0.0
    differs = 0
    for before in range(place):
        other = columns[row, np.uint64(before)]
        differs |= other ^ columns[leader, np.uint64(before)]
        cross += covariance[column, np.uint32(other)]
    return float(covariance[column, column] + 2 * cross), differs


@kernel
def series(columns: Columns, sizes: Integers, centred: Floats) -> Floats:
    """A row for each selection."""
    result = np.empty((len(sizes), centred.shape[1]))
    stack = np.zeros((columns.shape[1], centred.shape[1]))
    shared = shared_starts(columns, sizes)
    for row, size in enumerate(sizes):
        if shared[row] < size - 1:
            stack_sums(columns[row, : size - 1], shared[row], centred, stack)
        last = columns[row, size - 1]
        share = 1 / size
        for date in range(centred.shape[1]):
            result[row, date] = (stack[size - 1, date] + centred[last, date]) * share
    return result


@summing_kernel
def variances(columns: Columns, sizes: Integers, centred: Floats, result: Floats) -> None:
    stack = np.zeros((columns.shape[1], centred.shape[1]))
    shared = shared_starts(columns, sizes)
    for row, size in enumerate(sizes):
        if shared[row] < size - 1:
            stack_sums(columns[row, : size - 1], shared[row], centred, stack)
        others = stack[size - 1]
        last = centred[columns[row, size - 1]]
        total = 0.0
        for date in range(len(last)):
            total += (others[date] + last[date]) ** 2
        result[row] = total / (size * size * (len(last) - 1))


@summing_kernel
def long_run_variances(
    columns: Columns,
    sizes: Integers,
    centred: Floats,
    moments: tuple[Floats, Floats, Floats],
    reference_influence: Floats,
    lag_weights: Floats,
    block_length: int,
) -> Floats:
    """The estimate for each selection's influence series less the reference's.

    ``moments`` holds the variances, then the loss's derivatives by mean and by variance.
    """
    variance, by_mean, by_variance = moments
    length = centred.shape[1]
    result = np.empty(len(sizes))
    difference = np.empty(length)
    stack = np.zeros((columns.shape[1], length))
    shared = shared_starts(columns, sizes)
    for row, size in enumerate(sizes):
        if shared[row] < size - 1:
            stack_sums(columns[row, : size - 1], shared[row], centred, stack)
        last = columns[row, size - 1]
        share = 1 / size
        linear = by_mean[row] * share
        square = by_variance[row] * share * share
        offset = by_variance[row] * variance[row] * (length - 1) / length
        if block_length == 1 and len(lag_weights) == 0:
            total = 0.0
            for date in range(length):
                value = stack[size - 1, date] + centred[last, date]
                total += (
                    value * (linear + square * value) - offset - reference_influence[date]
                ) ** 2
            result[row] = total / length
        else:
            for date in range(length):
                value = stack[size - 1, date] + centred[last, date]
                difference[date] = (
                    value * (linear + square * value) - offset - reference_influence[date]
                )
            result[row] = estimate_in_place(difference, lag_weights, block_length)
    return result


@summing_kernel
def estimate_in_place(series: Floats, lag_weights: Floats, block_length: int) -> float:
    """``Estimator.estimate`` of one centred ``series``, which its block sums overwrite."""
    blocks = len(series) // block_length
    if block_length > 1:
        for block in range(blocks):
            total = 0.0
            for date in range(block * block_length, (block + 1) * block_length):
                total += series[date]
            series[block] = total
    estimate = 0.0
    for lag in range(min(len(lag_weights) + 1, blocks)):
        later = series[lag:blocks]
        total = 0.0
        for block in range(len(later)):
            total += later[block] * series[block]
        estimate += total * (2 * lag_weights[lag - 1] if lag else 1.0)
    return estimate / (blocks * block_length)


@inner_kernel
def stack_sums(leading: Columns, kept: int, centred: Floats, stack: Floats) -> None:
    """Make ``stack[k]`` the sum of the first k ``leading`` series; it is so up to ``kept``."""
    for place in range(kept, len(leading)):
        before = stack[place]
        added = centred[leading[place]]
        after = stack[place + 1]
        for date in range(len(added)):
            after[date] = before[date] + added[date]
