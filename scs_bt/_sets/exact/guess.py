"""Sparing the sweep that finds the optimum.

A local search nearly always finds it. The sweep that tests every portfolio computes every loss
anyway, so it proves the guess right, or stops at the first rival; then the optimum is sought
exhaustively. Either way the result is exact.
"""

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.applying import is_pairwise
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.lattice import Lattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.moments.batches import mean_and_variance
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.problem import Problem
from scs_bt._sets.settings import resample_count

FEWEST_WORTH_GUESSING = 1 << 16


class WrongGuessError(Exception):
    """Some portfolio is as good as the guess, or has no finite loss."""


def guess_optimum(problem: Problem) -> Reference | None:
    """Add or drop one asset in each of the best few selections, until they stay the same.

    None where a guess would save little, or a wrong one would repeat a costly test.
    """
    space, loss = problem.space, Loss(problem.settings.loss)
    costly = is_pairwise(problem) or resample_count(problem.settings.test) is not None
    if costly or not isinstance(space, Lattice) or space.count < FEWEST_WORTH_GUESSING:
        return None
    sample, flips = Sample(problem.series), np.append(1 << np.arange(len(space.free)), 0)
    # A wrong guess costs more in a larger set, so the search is wider there.
    width = int(np.sqrt(space.count)) // 128 + 4
    leaders, total = np.append(flips, space.slots - 1), np.inf
    while True:
        slots = np.sort(leaders[:, None] ^ flips, axis=None)
        slots = slots[space.allows(slots) & np.append(slots[1:] != slots[:-1], True)]
        if len(slots) < width:
            return None
        losses = loss.value(*mean_and_variance(space.selections_at(slots), sample)[:2])
        order = losses.argsort()[:width]
        leaders, total, before = slots[order], losses[order].sum(), total
        if not total < before:
            return Reference(sample, loss, Listed.of(list(space.selections_at(leaders[:1]))))


def confirm_guess(guess: Reference, losses: Floats, holds_guess: bool) -> None:
    """Every loss in a block but the guess's own must be finite, and clearly higher."""
    if _count_rivals(losses, guess.value + guess.resolution) != holds_guess:
        raise WrongGuessError


@kernel
def _count_rivals(losses: Floats, bound: float) -> int:
    beaten = 0
    for index in range(len(losses)):
        beaten += (losses[index] > bound) & (losses[index] < np.inf)
    return len(losses) - beaten
