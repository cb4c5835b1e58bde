"""The block interface: what a test sees of many portfolios at once."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats, Integers, read_only
from scs_bt._base.compiling import kernel

from .feasible.listed import Listed
from .feasible.space import Batch
from .moments import batches, direct
from .moments.estimator import Estimator
from .moments.multipliers import Multipliers, largest_sums
from .moments.precision import REPLICA_SHARE
from .reference import Reference, gradient_at, influence_series

_Value = TypeVar("_Value")

# Return series are made for about this many numbers at a time.
_SERIES_CELLS = 1 << 17


class _once(Generic[_Value]):  # noqa: N801
    """``cached_property``, less the lock that all instances share before Python 3.12."""

    def __init__(self, compute: Callable[["Block"], _Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, block: "Block", owner: type) -> _Value:
        if block is None:
            return self  # type: ignore[unreachable]
        value = vars(block)[self._compute.__name__] = self._compute(block)
        return value


class Block:
    """Up to tens of thousands of portfolios, each to be compared with the window's reference.

    Attributes are read-only arrays with one entry per portfolio. Nothing here costs more with
    more rows, except where return series are asked for or the feasible set is sparse.
    """

    def __init__(self, batch: Batch, reference: Reference) -> None:
        self._batch = batch
        self._reference = reference
        self._sample = reference.sample

    def __len__(self) -> int:
        return len(self._batch)

    @property
    def sizes(self) -> Integers:
        """The number of assets."""
        return read_only(self._batch.sizes)

    @property
    def mean(self) -> Floats:
        """The sample mean."""
        return read_only(self._moments[0])

    @property
    def variance(self) -> Floats:
        """The sample variance, with divisor T - 1."""
        return read_only(self._moments[1])

    @_once
    def loss(self) -> Floats:
        """The value of the loss."""
        return read_only(self._reference.loss.value(*self._moments[:2]))

    @property
    def gradient(self) -> tuple[Floats, Floats]:
        """The loss's derivatives by mean and by variance; zero for a riskless portfolio."""
        return read_only(self._gradient[0]), read_only(self._gradient[1])

    @_once
    def difference(self) -> Floats:
        """The loss less the reference's; exactly zero where they tie within rounding."""
        return read_only(_differences(self.loss, self._reference.value, self._reference.resolution))

    @_once
    def covariance(self) -> Floats:
        """The covariance with the reference, with divisor T - 1."""
        sample = self._sample
        by_column = sample.cached(
            "covariance with the reference",
            lambda: sample.centred @ self._reference.series / (sample.length - 1),
        )
        return read_only(batches.averages(self._batch, by_column))

    @_once
    def residual_variance(self) -> Floats:
        """The variance that the reference does not explain, exact also for a near replica."""
        reference = self._reference
        slope = self.covariance / (reference.variance or 1.0)
        residual = self.variance - slope * self.covariance
        scale = batches.averages(self._batch, self._sample.scale)
        for positions in self._in_parts(np.flatnonzero(residual <= REPLICA_SHARE * scale**2)):
            rest = self.take(positions)._centred() - slope[positions, None] * reference.series
            residual[positions] = (rest**2).sum(axis=1) / (self._sample.length - 1)
        return read_only(residual)

    def long_run_variance(self, lag_weights: ArrayLike = (), block_length: int = 1) -> Floats:
        """Estimate T times the variance of ``difference``, from the influence series.

        With d the portfolio's influence series less the reference's, and g_j its autocovariances
        (divisor T), this is g_0 + 2 sum_j lag_weights[j - 1] g_j. With a ``block_length`` b, d is
        first replaced by its sums over consecutive whole blocks, divided by sqrt(b).
        """
        weights = np.asarray(lag_weights, dtype=np.float64)
        if weights.ndim != 1 or not np.isfinite(weights).all():
            raise ValueError("lag_weights must be a list of finite numbers, from lag 1 on")
        if block_length not in range(1, self._sample.length + 1):
            raise ValueError(f"block_length must be a whole number from 1 to {self._sample.length}")
        return batches.long_run_variances(
            self._batch,
            self._sample,
            (self._moments[1], *self._gradient),
            self._reference.influence,
            Estimator(tuple(weights.tolist()), int(block_length)),
        )

    def studentize(self, long_run_variance: ArrayLike, centre: ArrayLike | None = None) -> Floats:
        """(difference - centre) / sqrt(long_run_variance / T).

        Within rounding, 0 / 0 is 0, and anything else over 0 is infinite.
        """
        variance = np.require(long_run_variance, np.float64, "CW")
        if variance.shape != (len(self),):
            raise ValueError(f"studentize needs shape {(len(self),)}, not {variance.shape}")
        reference = self._reference
        values, origin = self.loss, reference.value
        if centre is not None:
            values, origin = read_only(self.difference - np.asarray(centre)).reshape(len(self)), 0.0
        return _studentize(values, origin, variance, self._sample.length, reference.resolution)

    def returns(self) -> Floats:
        """The return series, a row for each portfolio. Use ``split`` to keep this small."""
        return self._centred() + self.mean[:, None]

    def influence(self) -> Floats:
        """The influence series, a row for each portfolio."""
        return influence_series(self._centred(), self._gradient)

    def take(self, positions: ArrayLike) -> "Block":
        """The portfolios at these positions, or where this mask is true."""
        return Block(
            self._batch.take(np.arange(len(self))[np.atleast_1d(positions)]), self._reference
        )

    def split(self) -> Iterator["Block"]:
        """Consecutive parts whose return series fit in cache."""
        for positions in self._in_parts(np.arange(len(self))):
            yield Block(self._batch.take(positions), self._reference)

    def on(self, resample: Reference) -> "Block":
        """The same portfolios and reference on a resample, from ``Window.resample``."""
        return Block(self._batch, resample)

    def largest_influence(self, multipliers: Multipliers) -> tuple[Floats, Integers]:
        """For each draw x, the largest sum_t x(t) influence(t) here, and its portfolio's position."""
        if multipliers.table is not None:
            listed, count = self._listed(), self._sample.column_count
            return largest_sums(
                listed.columns, listed.sizes, self._gradient, multipliers.table, count
            )
        largest = np.full(len(multipliers.draws), -np.inf)
        positions, first = np.zeros(len(largest), dtype=np.int64), 0
        for part in self.split():
            sums = part.influence() @ multipliers.draws.T
            better = sums.max(axis=0) > largest
            largest[better] = sums.max(axis=0)[better]
            positions[better] = first + sums.argmax(axis=0)[better]
            first += len(part)
        return largest, positions

    @_once
    def _moments(self) -> tuple[Floats, Floats, Integers]:
        return batches.mean_and_variance(self._batch, self._sample)

    @_once
    def _gradient(self) -> tuple[Floats, Floats]:
        return gradient_at(self._reference.loss, *self._moments)

    def _listed(self) -> Listed:
        return self._batch.take(slice(None))

    def _centred(self) -> Floats:
        listed = self._listed()
        return direct.centred_series(listed.columns, listed.sizes, self._sample.centred)

    def _in_parts(self, positions: Integers) -> Iterator[Integers]:
        step = max(1, _SERIES_CELLS // self._sample.length)
        return (positions[first : first + step] for first in range(0, len(positions), step))


@kernel
def _differences(values: Floats, origin: float, resolution: float) -> Floats:
    result = np.empty(len(values))
    for index in range(len(values)):
        difference = values[index] - origin
        result[index] = 0.0 if abs(difference) <= resolution < np.inf else difference
    return result


@kernel
def _studentize(
    values: Floats, origin: float, variance: Floats, rows: int, resolution: float
) -> Floats:
    """An infinite loss or variance gives NaN, which the engine reports."""
    result = np.empty(len(values))
    for index in range(len(values)):
        difference = values[index] - origin
        spread = 0.0 if abs(variance[index]) <= resolution**2 else variance[index]
        ratio = 0.0 if abs(difference) <= resolution else difference * np.sqrt(rows / spread)
        defined = (abs(difference) < np.inf) & (spread >= 0) & (spread < np.inf)
        result[index] = ratio if defined else np.nan
    return result
