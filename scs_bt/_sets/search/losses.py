"""A window's loss after one move, from the sums of the selection that it starts from."""

from functools import cached_property

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.reference import Reference, losses, undefined_loss_error
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.sample import HEDGED_SHARE, Sample, covariance_matrix

from .moves import Moves, columns_of


class Losses:
    """The loss after each move; NaN or infinite where it is undefined."""

    def __init__(self, problem: Problem, sample: Sample | None = None) -> None:
        self.problem = problem
        self.sample = sample or Sample(problem.series)
        self.loss = Loss(problem.settings.loss)

    @property
    def covariance(self) -> Floats:
        return self.sample.cached("covariance", lambda: covariance_matrix(self.sample.centred))

    def __call__(self, moves: Moves) -> Floats:
        if self.loss.needs_series:
            return self._from_series(moves)
        means, covariance, scales = self._tables
        held = moves.parents.astype(np.float64)
        cross = held @ covariance[:-1]
        sums = held.sum(1), held @ means[:-1], held @ scales[:-1], np.vecdot(cross[:, :-1], held)
        mean, variance = _moments_after(moves, self._tables, sums, cross)
        values = self.loss.value(mean, variance)
        if len(hedged := np.flatnonzero(np.isnan(variance))):
            values = values.copy()
            values[hedged] = self._from_series(moves.take(hedged))
        return values

    def defined(self, moves: Moves, cutoff: float = np.inf) -> Floats:
        """For feasible selections, which must have a loss."""
        values = self(moves)
        if not (finite := np.isfinite(values)).all():
            faulty = Listed.from_holdings(moves.take(~finite).take(slice(1)).holdings())
            raise undefined_loss_error(self.problem, self.sample, faulty)
        return values

    def slopes(self, held: Flags) -> Floats:
        """For each selection, how its loss changes with the mean and with the variance.

        For a loss of the whole series, that is a regression of its influence series on theirs.
        """
        weights = held / held.sum(axis=1, keepdims=True)
        centred = weights @ self.sample.centred
        mean = weights @ self.sample.mean
        if not self.loss.needs_series:
            return np.column_stack(self.loss.gradient(mean, centred.var(axis=1, ddof=1)))
        influence = self.loss.influence_of(centred + mean[:, None])
        regressors = np.stack([centred, centred**2 - centred.var(axis=1, keepdims=True)], axis=2)
        return np.asarray(np.vecdot(np.linalg.pinv(regressors), influence[:, None]))

    def reference(self, held: Flags) -> Reference:
        return Reference(self.sample, self.loss, Listed.of([columns_of(held)]))

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats]:
        """Means, covariances and scales, with zeros for column N."""
        count = self.sample.column_count
        covariance = np.zeros((count + 1, count + 1))
        covariance[:-1, :-1] = self.covariance
        return np.append(self.sample.mean, 0.0), covariance, np.append(self.sample.scale, 0.0)

    def _from_series(self, moves: Moves) -> Floats:
        return moves.map_listed(lambda listed: losses(listed, self.sample, self.loss))


@kernel
def _moments_after(
    moves: Moves,
    tables: tuple[Floats, Floats, Floats],
    sums: tuple[Floats, Floats, Floats, Floats],
    cross: Floats,
) -> tuple[Floats, Floats]:
    """From the parents' sums, and their covariances with each column. NaN has cancelled too far."""
    _, parent, out, into = moves
    means, covariance, scales = tables
    sizes, mean_sums, scale_sums, squares = sums
    mean = np.empty(len(parent))
    variance = np.empty(len(parent))
    none = len(means) - 1
    for move in range(len(parent)):
        p = parent[move]
        i = out[move]
        j = into[move]
        share = 1 / (sizes[p] - (i < none) + (j < none))
        square = squares[p] + 2 * (cross[p, j] - cross[p, i] - covariance[i, j])
        square += covariance[i, i] + covariance[j, j]
        hedged = square <= HEDGED_SHARE * (scale_sums[p] + scales[j]) ** 2
        mean[move] = (mean_sums[p] - means[i] + means[j]) * share
        variance[move] = np.nan if hedged else square * share * share
    return mean, variance
