"""The losses of selections, and the one that all others are compared with."""

import math

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, ScsError, quote_names
from scs_bt._plugins.loss import CONSTANT_RANGE, Loss
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments import batches
from scs_bt._sets.moments.sample import ROUNDING, Sample
from scs_bt._sets.moments.tape import Tape, evaluate, record

from . import series


def losses(batch: Batch, sample: Sample, loss: Loss) -> Floats:
    """The loss of each selection."""
    if loss.needs_series:
        return series.values(batch, sample, loss)
    return loss.value(*batches.mean_and_variance(batch, sample)[:2])


class Reference:
    """One selection's loss and influence series on one sample.

    ``resolution`` is the size of the rounding error in a loss near this one, and in an influence
    series: a smaller difference is a tie. ``tape`` is None unless the loss could be recorded.
    """

    def __init__(
        self, sample: Sample, loss: Loss, selection: Listed, tape: Tape | None = None
    ) -> None:
        """A resample or a sub-window is given the ``tape`` of its window's reference."""
        self.sample = sample
        self.loss = loss
        self.selection = selection
        self.tape = tape
        self.is_subwindow = False
        # Set by a search whose attempts disagreed about this optimum.
        self.is_doubtful = False
        # Plain floats, since a backtest makes one of these for every window.
        held = selection.columns[0, : selection.sizes[0]]
        share = 1 / len(held)
        mean, scale = (share * sum(part[held].tolist()) for part in (sample.mean, sample.scale))
        self.series: Floats = sample.centred[held].sum(axis=0) * share
        squares = float(self.series @ self.series)
        riskless = squares / (sample.length - 1) <= (ROUNDING * scale) ** 2
        self.variance = 0.0 if riskless else squares / (sample.length - 1)
        if loss.needs_series:
            returns = sample.series[held].sum(axis=0) * share
            self.value = float(loss.value_of(returns))
            self.influence = loss.influence_of(returns)
            slope = float(self.influence.std()) / (self.variance**0.5 or 1.0)
        else:
            moments = np.array([mean]), np.array([self.variance])
            terms = [float(term[0]) for term in (loss.value(*moments), *loss.gradient(*moments))]
            if tape is None and not sample.is_resample:
                self.tape = _faithful_tape(loss, moments, terms)
            self.value = terms[0]
            a, b = (0.0, 0.0) if riskless else terms[1:]
            with np.errstate(invalid="ignore"):
                self.influence = self.series * (a + b * self.series) - b * squares / sample.length
            slope = abs(a) + abs(b) * self.variance**0.5
        # A NaN slope is ignored here, and reported when the test is applied.
        self.resolution = ROUNDING * (
            abs(self.value) + (0.0 if math.isnan(slope) else slope * scale)
        )
        if riskless:
            # A riskless portfolio's slope counts as zero, but its mean has rounding error too.
            nudged = np.full(sample.length, mean + max(ROUNDING * scale, CONSTANT_RANGE))
            self.resolution += abs(float(loss.value_of(nudged)) - self.value)


def _faithful_tape(loss: Loss, moments: tuple[Floats, Floats], called: list[float]) -> Tape | None:
    """The loss's tape, if it gives here what the loss gave when ``called`` on arrays."""
    if (tape := record(loss)) is None:
        return None
    pairs = zip(evaluate(tape, *moments), called, strict=True)
    return tape if all(math.isclose(one[0], other, rel_tol=1e-8) for one, other in pairs) else None


def undefined_loss_error(problem: Problem, sample: Sample, selection: Listed) -> ScsError:
    """Blame the data if the portfolio is riskless, and otherwise the loss."""
    mean, variance, riskless = batches.mean_and_variance(selection, sample)
    names = quote_names(problem.names(*selection))
    loss = problem.settings.loss
    if len(riskless):
        return DataError(
            f"The portfolio of {names} has a constant return, so the loss {loss.label!r} is "
            "undefined for it. Leave one of these assets out, or use the loss 'mean-variance'."
        )
    if Loss(loss).needs_series:
        returns = batches.series(selection, sample.series)
        if (returns >= 0).all():
            return DataError(
                f"The portfolio of {names} never loses in these {sample.length} rows, so the loss "
                f"{loss.label!r} is undefined for it. Use a longer window, or another loss."
            )
        return loss.fault(f"has no finite value or influence for the portfolio of {names}")
    return loss.fault(
        f"has no finite value or gradient for the portfolio of {names} "
        f"(mean {mean[0]:.6g}, variance {variance[0]:.6g})"
    )
