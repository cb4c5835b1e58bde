"""The block interface: what a test sees of many portfolios at once."""

from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Flags, Floats, Integers, read_only
from scs_bt._plugins.loss import as_numbers
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.multipliers import Multipliers, largest_of_series
from scs_bt._sets.moments.ratios import Ratio, differences, studentize
from scs_bt._sets.moments.sample import (
    REPLICA_SHARE,
    Estimator,
    checked_estimator,
    influence_series,
)
from scs_bt._sets.moments.tape import evaluate

from . import series
from .reference import Reference

_Value = TypeVar("_Value")


class _Subwindow(Protocol):
    _reference: Reference


class _once(Generic[_Value]):  # noqa: N801
    """``cached_property``, less the lock that all instances share before Python 3.12."""

    def __init__(self, compute: Callable[["Block"], _Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, block: "Block", owner: type) -> _Value:
        if block is None:
            return self
        value = vars(block)[self._compute.__name__] = self._compute(block)
        return value


class Block:
    """Up to 131,072 portfolios, each to be compared with the window's reference.

    Attributes are read-only arrays with one entry per portfolio. Nothing here costs more with
    more rows, except where return series are needed or the feasible set is sparse.

    Examples:
        >>> class Peek(scs_bt.BlockTest):
        ...     def prepare(self, window):
        ...         windows.append(window)
        ...         return scs_bt.Screen(lambda block: block.statistic())
        >>> windows = []
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-250:, :3]
        >>> scs = scs_bt.confidence_set(returns, test=Peek())
        >>> window = windows[-1]
        >>> block = window.block(np.eye(3, dtype=bool))
        >>> len(block), block.sizes.tolist(), block.statistic().round(2).tolist()
        (3, [1, 1, 1], [0.0, 0.46, 0.85])
    """

    def __init__(self, batch: Batch, reference: Reference) -> None:
        self._batch = batch
        self._reference = reference
        self._sample = reference.sample

    def __len__(self) -> int:
        return len(self._batch)

    @_once
    def holdings(self) -> Flags:
        """Which assets are held: a row for each portfolio, a column for each asset."""
        return read_only(self._batch.holdings(self._sample.column_count))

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
        if self._reference.loss.needs_series:
            return read_only(series.values(self._batch, self._sample, self._reference.loss))
        fused = self._fused_terms
        return read_only(fused[0] if fused else self._reference.loss.value(*self._moments[:2]))

    @property
    def gradient(self) -> tuple[Floats, Floats]:
        """The loss's derivatives by mean and by variance; zero for a riskless portfolio."""
        return read_only(self._gradient[0]), read_only(self._gradient[1])

    @_once
    def difference(self) -> Floats:
        """The loss less the reference's; exactly zero where they tie within rounding."""
        return read_only(differences(self.loss, self._reference.value, self._reference.resolution))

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
            rest = self._part(positions)._centred() - slope[positions, None] * reference.series
            residual[positions] = (rest**2).sum(axis=1) / (self._sample.length - 1)
        return read_only(residual)

    def long_run_variance(self, lag_weights: ArrayLike = (), block_length: int = 1) -> Floats:
        """Estimate T times the variance of ``difference``, from the influence series.

        With d the portfolio's influence series less the reference's, and g_j its autocovariances
        (divisor T), this is g_0 + 2 sum_j lag_weights[j - 1] g_j.

        Args:
            lag_weights: The weights from lag 1 on; none for iid rows. Bartlett's, 1 - j / (k + 1),
                give the estimate of Newey and West (1987), which is never negative.
            block_length: With a length b, d is first replaced by its sums over consecutive whole
                blocks, divided by sqrt(b).

        Returns:
            An estimate for each portfolio.

        Raises:
            ValueError: If an argument has the wrong shape or range.

        Examples:
            >>> block.long_run_variance(lag_weights=[2 / 3, 1 / 3]).shape
            (3,)
        """
        batch = self._batch
        sample = self._sample
        influence = self._reference.influence
        estimator = checked_estimator(lag_weights, block_length, sample.length)
        if (loss := self._reference.loss).needs_series:
            values, variances = series.estimates(batch, sample, loss, influence, estimator)
            vars(self).setdefault("loss", read_only(values))
            return variances
        if isinstance(batch, Listed):
            moments = self._moments[1], *self._gradient
            return batches.long_run_variances(batch, sample, moments, influence, estimator)
        terms = (np.ones(len(self)), *self._gradient)
        unit = Ratio(0.0, 0.0, 1.0)
        ratios, redo = batches.lattice_ratios(batch, sample, terms, influence, estimator, unit)
        variances = 1 / ratios**2
        if len(redo):
            variances[redo] = self._part(redo).long_run_variance(*estimator)
        return variances

    def statistic(
        self,
        lag_weights: ArrayLike = (),
        block_length: int = 1,
        centre: ArrayLike | None = None,
        *,
        clip: bool = False,
    ) -> Floats:
        """The Wald statistic: ``studentize(long_run_variance(...), centre)``, but faster.

        Args:
            lag_weights: The weights of the autocovariances from lag 1 on; none for iid rows.
            block_length: Sum the series over blocks of this many rows first.
            centre: Subtracted from ``difference``: a number, or one for each portfolio.
            clip: Take the larger of that statistic and the clipped one. Let e(t) be
                ``difference`` + d(t), and m = ceil(T / 200). Cap e at its (m + 1)-th largest
                value, or at 0 if that is negative. The clipped statistic is the mean of the
                capped series over its standard error. It needs each return series.

        Returns:
            A statistic for each portfolio; larger is worse. On a sub-window it is 0 where the
            loss is undefined: those rows are no evidence.

        Raises:
            ValueError: If an argument has the wrong shape or range.
        """
        estimator = checked_estimator(lag_weights, block_length, self._sample.length)
        centres = None if centre is None else self._by_portfolio(centre)
        statistics = self._plain_statistic(estimator, centres)
        if clip:
            statistics = np.maximum(statistics, self._clipped_statistic(estimator, centres))
        if self._reference.is_subwindow and np.isnan(statistics.min()):
            with np.errstate(invalid="ignore"):
                statistics[~np.isfinite(self.loss - self._reference.value)] = 0.0
        return statistics

    def studentize(self, long_run_variance: ArrayLike, centre: ArrayLike | None = None) -> Floats:
        """Compute (difference - centre) / sqrt(long_run_variance / T).

        Args:
            long_run_variance: An estimate for each portfolio.
            centre: A number, or one for each portfolio; by default 0.

        Returns:
            A statistic for each portfolio. Within rounding, 0 / 0 is 0, and anything else over 0 is
            infinite.

        Raises:
            ValueError: If an argument has the wrong shape.

        Examples:
            >>> np.allclose(block.studentize(block.long_run_variance()), block.statistic())
            True
        """
        variance = np.require(as_numbers("long_run_variance", long_run_variance), None, ["C", "W"])
        if variance.shape != (len(self),):
            raise ValueError(f"long_run_variance needs shape {(len(self),)}, not {variance.shape}")
        return studentize(*self._numerator(centre), variance)

    def returns(self) -> Floats:
        """Compute the return series. Use ``split`` to keep this small.

        Returns:
            A row of T returns for each portfolio.

        Examples:
            >>> np.allclose(block.returns(), returns.T)
            True
        """
        return batches.series(self._listed(), self._sample.series)

    def influence(self) -> Floats:
        """Compute how each row moves each portfolio's loss.

        Returns:
            A centred series of T numbers for each portfolio.

        Examples:
            >>> block.influence().shape
            (3, 250)
        """
        if self._reference.loss.needs_series:
            return self._reference.loss.influence_of(self.returns())
        by_mean, by_variance = self._gradient
        return influence_series(self._centred(), by_mean[:, None], by_variance[:, None])

    def take(self, positions: ArrayLike) -> "Block":
        """Select some of the portfolios.

        Args:
            positions: Their positions in this block, or a mask.

        Returns:
            A block of those.

        Raises:
            ValueError: If a position is out of range.

        Examples:
            >>> len(block.take([0, 2]))
            2
        """
        try:
            return self._part(np.arange(len(self))[np.atleast_1d(positions)])
        except IndexError:
            raise ValueError(f"positions must be below {len(self)}, or a mask that long") from None

    def split(self) -> Iterator["Block"]:
        """Cut the block into parts whose return series fit in cache.

        Yields:
            Consecutive blocks.

        Examples:
            >>> sum(len(part.returns()) for part in block.split())
            3
        """
        return map(self._part, self._in_parts(np.arange(len(self))))

    def on(self, resample: Reference | _Subwindow) -> "Block":
        """Take the same portfolios on other rows.

        Args:
            resample: A ``Window.resample`` or a ``Window.subwindow``.

        Returns:
            A block whose figures are those of these rows, against their reference.

        Raises:
            ValueError: If ``resample`` comes from anywhere else.

        Examples:
            >>> block.on(window.subwindow(slice(100))).returns().shape
            (3, 100)
        """
        if not isinstance(reference := getattr(resample, "_reference", resample), Reference):
            raise ValueError("resample must come from Window.resample or Window.subwindow")
        return Block(self._batch, reference)

    def largest_influence(self, multipliers: Multipliers) -> tuple[Floats, Integers]:
        """For each draw x, find the portfolio with the largest sum_t x(t) influence(t).

        Args:
            multipliers: The draws, from ``Window.multipliers``.

        Returns:
            For each draw, that sum and the portfolio's position in this block.

        Raises:
            ValueError: If ``multipliers`` comes from anywhere else.

        Examples:
            >>> draws = window.multipliers(window.rng.standard_normal((5, window.rows)))
            >>> sums, positions = block.largest_influence(draws)
            >>> len(sums), len(positions)
            (5, 5)
        """
        if not isinstance(multipliers, Multipliers):
            raise ValueError("multipliers must come from Window.multipliers")
        if multipliers.table is not None:
            return multipliers.largest_sums(self._listed(), self._gradient)
        return largest_of_series((part.influence() for part in self.split()), multipliers.draws)

    @_once
    def _moments(self) -> tuple[Floats, Floats, Integers]:
        return batches.mean_and_variance(self._batch, self._sample)

    @_once
    def _fused_terms(self) -> tuple[Floats, Floats, Floats] | None:
        tape = self._reference.tape
        return None if tape is None else evaluate(tape, *self._moments[:2])

    @_once
    def _gradient(self) -> tuple[Floats, Floats]:
        """A riskless portfolio has no estimation error, whatever the loss's slope is there."""
        mean, variance, riskless = self._moments
        fused = self._fused_terms
        # Copying read-only arrays too leaves one array type, so one version of each kernel.
        by_mean, by_variance = (
            part.copy() if len(riskless) or not part.flags.writeable else part
            for part in (fused[1:] if fused else self._reference.loss.gradient(mean, variance))
        )
        by_mean[riskless] = by_variance[riskless] = 0.0
        return by_mean, by_variance

    def _plain_statistic(self, estimator: Estimator, centre: Floats | None) -> Floats:
        batch, reference = self._batch, self._reference
        if isinstance(batch, Listed) or reference.loss.needs_series:
            return self.studentize(self.long_run_variance(*estimator), centre)
        values, ratio = self._numerator(centre)
        statistics, redo = batches.lattice_ratios(
            batch, self._sample, (values, *self._gradient), reference.influence, estimator, ratio
        )
        if len(redo):
            part = self._part(redo)
            centres = None if centre is None else centre[redo]
            tied = part._is_the_reference() and not np.any(centres)
            statistics[redo] = 0.0 if tied else part._plain_statistic(estimator, centres)
        return statistics

    def _clipped_statistic(self, estimator: Estimator, centre: Floats | None = None) -> Floats:
        reference, sample = self._reference, self._sample
        difference = self.difference if centre is None else self.difference - centre
        if reference.loss.needs_series:
            means, variances = series.capped_moments(
                self._batch, sample, reference.loss, difference, reference.influence, estimator
            )
        else:
            by_mean, by_variance = self._gradient
            mean_square = self._moments[1] * ((sample.length - 1) / sample.length)
            with np.errstate(invalid="ignore"):
                coefficients = difference - by_variance * mean_square, by_mean, by_variance
            means, variances = batches.capped_moments(
                self._listed(), sample, coefficients, reference.influence, estimator
            )
        return studentize(means, Ratio(0.0, reference.resolution, float(sample.length)), variances)

    def _numerator(self, centre: ArrayLike | None) -> tuple[Floats, Ratio]:
        ratio = Ratio(self._reference.value, self._reference.resolution, float(self._sample.length))
        if centre is None:
            return self.loss, ratio
        return read_only(self.difference - self._by_portfolio(centre)), ratio._replace(origin=0.0)

    def _by_portfolio(self, centre: ArrayLike) -> Floats:
        numbers = as_numbers("centre", centre)
        return numbers if numbers.shape == (len(self),) else np.broadcast_to(numbers, len(self))

    def _is_the_reference(self) -> bool:
        """Whether this is the reference alone, with a finite loss: its statistic is then 0."""
        reference = self._reference
        alone = len(self) == 1 and list(self._listed()) == list(reference.selection)
        return alone and bool(np.isfinite(reference.value + reference.influence.sum()))

    def _part(self, positions: Integers) -> "Block":
        return Block(self._batch.take(positions), self._reference)

    def _listed(self) -> Listed:
        return self._batch.take(slice(None))

    def _centred(self) -> Floats:
        return batches.centred_series(self._listed(), self._sample)

    def _in_parts(self, positions: Integers) -> Iterator[Integers]:
        step = series.part_length(self._batch, self._sample)
        return (positions[first : first + step] for first in range(0, len(positions), step))
