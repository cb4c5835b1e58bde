"""Finding a member that the plain Wald test keeps only because of one extreme row."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import quote_names
from scs_bt._base.text import row_label
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments import clipping
from scs_bt._sets.moments.sample import Estimator, influence_series
from scs_bt._sets.moments.tape import evaluate

from .applying import PreparedTest
from .reference import Reference

# A member whose clipped statistic is above this is doubted.
_DOUBTED = 4.0
JUMP_DOUBT = "One jump keeps a poor portfolio in the set."


class MaskingJump(NamedTuple):
    """``member`` has the ``clipped`` statistic, but the move of ``column`` on ``row`` keeps it."""

    member: tuple[int, ...]
    column: int
    row: int
    clipped: float

    def doubt(self, problem: Problem) -> str:
        date = row_label(problem.row_labels()[self.row])
        return (
            f"{JUMP_DOUBT} The move of {problem.assets[self.column]!r} on {date} hides that the "
            f"portfolio of {quote_names(problem.names(self.member), 5)} is worse than the optimum: "
            f"its clipped Z is {self.clipped:.1f}. Check that return, or use the test "
            "'wald:clip=true'."
        )


def can_hide_jumps(test: PreparedTest) -> bool:
    """Whether the test is the plain Wald one, which ``wald:clip=true`` could replace."""
    return (term := test.single_term) is not None and not term.clip and test.has_normal_tail


def find_jump(
    test: PreparedTest, alpha: float, members: Sequence[tuple[int, ...]]
) -> MaskingJump | None:
    """The clearest case among these ``members``: those of one asset, and the worst.

    Every window of a run asks, so this makes few calls.
    """
    term, reference = test.single_term, test.reference
    if not members or term is None:
        return None
    sample = reference.sample
    weights = np.zeros((len(members), sample.column_count))
    for own, held in zip(weights, members, strict=True):
        own[list(held)] = 1 / len(held)
    with np.errstate(all="ignore"):
        means, variances = _capped_moments(reference, weights, term.estimator)
        clipped = means * np.sqrt(sample.length / variances)
    # A replica of the optimum has only rounding error, and a riskless member may have NaN.
    doubted = (clipped > _DOUBTED) & (means > reference.resolution)
    if not doubted.any():
        return None
    position = int(np.where(doubted, clipped, 0.0).argmax())
    if clipped[position] <= -NormalDist().inv_cdf(alpha):
        return None
    row = int(_excess(reference, weights[[position]]).argmax())
    # The jump may also be a gain in the optimum, which the member missed.
    (optimum,) = reference.selection
    weights[position, list(optimum)] -= 1 / len(optimum)
    column = int(np.abs(weights[position] * sample.centred[:, row]).argmax())
    return MaskingJump(members[position], column, row, float(clipped[position]))


def _capped_moments(
    reference: Reference, weights: Floats, estimator: Estimator
) -> tuple[Floats, Floats]:
    sample, tape = reference.sample, reference.tape
    if not (sample.compiled and tape and estimator == Estimator()):
        return clipping.capped_moments(_excess(reference, weights), estimator)
    return clipping.weighted_capped_moments(
        weights,
        sample.mean,
        sample.centred,
        tape,
        (reference.value, reference.influence),
        clipping.clipped_count(sample.length),
    )


def _excess(reference: Reference, weights: Floats) -> Floats:
    """e(t) for each row of ``weights``: the loss and influence, less the reference's."""
    sample, loss = reference.sample, reference.loss
    if reference.tape is None:
        returns = weights @ sample.series
        values = loss.value_of(returns)
        influence = loss.influence_of(returns)
    else:
        centred = weights @ sample.centred
        variances = np.vecdot(centred, centred) / (sample.length - 1)
        values, a, b = evaluate(reference.tape, weights @ sample.mean, variances)
        influence = influence_series(centred, a[:, None], b[:, None])
    return np.asarray(influence - reference.influence + (values - reference.value)[:, None])
