"""The largest sum of x(t) influence(t) over the selections, for many draws x of multipliers.

With k assets of centred returns r_i, and the loss's derivatives a by mean and b by variance, that
sum is (a / k) sum_i <x, r_i> + (b / k^2) sum_ij <x, r_i r_j - their mean>. One matrix product gives
those inner products for all draws, after which a selection needs no return series.

The kernel keeps both sums for each leading run of a selection's columns, so the next selection
mostly adds one asset. Tested against ``tests.naive.resampling``.
"""

from collections.abc import Iterable

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel
from scs_bt._sets.feasible.listed import Columns, Listed, shared_starts

from .comoments import features
from .sample import Sample

_LARGEST_TABLE = 1 << 24


class Multipliers:
    """Draws of multipliers, ready for ``Block.largest_influence``."""

    def __init__(self, draws: Floats, sample: Sample, portfolios: int) -> None:
        self.draws = draws
        self._count = sample.column_count
        self.table: Floats | None = None
        width = sample.column_count * (sample.column_count + 3) // 2
        # Otherwise multiplying each portfolio's own series is the lesser work.
        if width < portfolios and width * max(draws.shape) <= _LARGEST_TABLE:
            centred = sample.centred
            self.table = features(centred, centred @ centred.T / sample.length) @ draws.T

    def largest_sums(
        self, listed: Listed, gradient: tuple[Floats, Floats]
    ) -> tuple[Floats, Integers]:
        """For each draw, the largest sum and the first selection that has it. Needs the table."""
        assert self.table is not None
        if not listed.compiled:
            a = gradient[0] / listed.sizes
            b = gradient[1] / listed.sizes**2
            held = listed.indicators(self._count)
            pairs = listed.pair_indicators(self._count)
            sums = np.hstack([a[:, None] * held, b[:, None] * pairs]) @ self.table
            return sums.max(axis=0), sums.argmax(axis=0)
        return _largest_sums(listed.columns, listed.sizes, gradient, self.table, self._count)


def largest_of_series(parts: Iterable[Floats], draws: Floats) -> tuple[Floats, Integers]:
    """As ``Multipliers.largest_sums``, from consecutive parts of the influence series."""
    largest = np.full(len(draws), -np.inf)
    positions = np.zeros(len(draws), np.int64)
    first = 0
    for influence in parts:
        sums = influence @ draws.T
        better = sums.max(axis=0) > largest
        largest[better] = sums.max(axis=0)[better]
        positions[better] = first + sums.argmax(axis=0)[better]
        first += len(influence)
    return largest, positions


@kernel
def _largest_sums(
    columns: Columns, sizes: Integers, gradient: tuple[Floats, Floats], table: Floats, count: int
) -> tuple[Floats, Integers]:
    draws = table.shape[1]
    shared = shared_starts(columns, sizes)
    largest = np.full(draws, -np.inf)
    positions = np.zeros(draws, dtype=np.int64)
    linear = np.zeros((columns.shape[1] + 1, draws))
    square = np.zeros(linear.shape)
    for row, size in enumerate(sizes):
        for place in range(shared[row], size):
            column = columns[row, place]
            _add(linear[place], table[column], linear[place + 1])
            _add(square[place], table[_pair_row(count, column, column)], square[place + 1])
            for earlier in range(place):
                more = table[_pair_row(count, column, columns[row, earlier])]
                for draw in range(draws):
                    square[place + 1, draw] += more[draw]
        by_mean = gradient[0][row] / size
        by_variance = gradient[1][row] / size**2
        beaten = 0
        for draw in range(draws):
            beaten += (
                by_mean * linear[size, draw] + by_variance * square[size, draw] > largest[draw]
            )
        for draw in range(draws if beaten else 0):
            value = by_mean * linear[size, draw] + by_variance * square[size, draw]
            if value > largest[draw]:
                largest[draw] = value
                positions[draw] = row
    return largest, positions


@inner_kernel
def _pair_row(count: int, first: int, second: int) -> int:
    high = max(first, second)
    return count + high * (high + 1) // 2 + min(first, second)


@inner_kernel
def _add(first: Floats, second: Floats, out: Floats) -> None:
    for draw in range(len(out)):
        out[draw] = first[draw] + second[draw]
