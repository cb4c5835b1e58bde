"""The losses of selections, and the one that all others are compared with."""

import math
from collections.abc import Sequence

import numpy as np

from scs_bt._base.arrays import Floats, Integers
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
        mean, variance, riskless = batches.mean_and_variance(selection, sample)
        self.variance = float(variance[0])
        self.series: Floats = batches.centred_series(selection, sample)[0]
        scale = float(batches.averages(selection, sample.scale)[0])
        if loss.needs_series:
            returns = batches.series(selection, sample.series)[0]
            self.value, self.influence = float(loss.value_of(returns)), loss.influence_of(returns)
            slope = float(self.influence.std()) / (self.variance**0.5 or 1.0)
        else:
            terms = loss.value(mean, variance), *loss.gradient(mean, variance)
            gradient = zero_if_riskless(terms[1:], riskless)
            self.value = float(terms[0][0])
            self.influence = influence_series(self.series[None], gradient)[0]
            if tape is None and not sample.is_resample:
                self.tape = _faithful_tape(loss, mean, variance, terms)
            by_mean, by_variance = (abs(float(derivative[0])) for derivative in gradient)
            slope = by_mean + by_variance * self.variance**0.5
        self.resolution = ROUNDING * (abs(self.value) + slope * scale)
        if len(riskless):
            # Its slope counts as zero, but its mean is still rounded.
            nudged = np.full(sample.length, mean[0] + max(ROUNDING * scale, CONSTANT_RANGE))
            self.resolution += abs(float(loss.value_of(nudged)) - self.value)


def _faithful_tape(
    loss: Loss, mean: Floats, variance: Floats, called: Sequence[Floats]
) -> Tape | None:
    """A loss might treat the stand-ins otherwise than arrays, so its tape is tried at one point."""
    if (tape := record(loss)) is None:
        return None
    pairs = zip(evaluate(tape, mean, variance), called, strict=True)
    return (
        tape if all(math.isclose(one[0], other[0], rel_tol=1e-8) for one, other in pairs) else None
    )


def zero_if_riskless(gradient: Sequence[Floats], riskless: Integers) -> tuple[Floats, Floats]:
    """A riskless portfolio has no estimation error, whatever the loss's slope is there."""
    # Copying read-only arrays too leaves one array type, so one compiled version of each kernel.
    by_mean, by_variance = (
        part.copy() if len(riskless) or not part.flags.writeable else part for part in gradient
    )
    if len(riskless):
        by_mean[riskless] = by_variance[riskless] = 0.0
    return by_mean, by_variance


def influence_series(centred: Floats, gradient: tuple[Floats, Floats]) -> Floats:
    """a y + b y^2, centred, for each row y of ``centred`` and its gradient (a, b)."""
    squares = centred**2
    squares -= squares.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return gradient[0][:, None] * centred + gradient[1][:, None] * squares


def undefined_loss_error(problem: Problem, sample: Sample, selection: Listed) -> ScsError:
    """Blame the data if the portfolio is riskless, and otherwise the loss."""
    mean, variance, riskless = batches.mean_and_variance(selection, sample)
    names, loss = quote_names(problem.names(*selection)), problem.settings.loss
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
