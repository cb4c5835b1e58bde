"""Finding the feasible selection of least loss.

A local search nearly always finds it. The pass that tests every portfolio computes every loss
anyway, so it proves that guess right, or stops at the first rival; then the optimum is sought
exhaustively. Either way the result is exact.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.reference import Reference, losses, undefined_loss_error
from scs_bt._sets.feasible.lattice import Lattice, Sublattice
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, Space, cheapest_form, pass_over
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.batches import shortlist
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.moments.tape import Tape, record, value_only

# With fewer portfolios, a pass over all is quicker than a local search: in a kernel, through a
# plugin's loss, and through a loss of the whole series.
FEWEST_WORTH_GUESSING = 1 << 19, 1 << 16, 1 << 12


class _Lowest(NamedTuple):
    loss: float
    block: int
    columns: tuple[int, ...]
    runner_up: float


def find_optimum(problem: Problem) -> Reference:
    """Ties within rounding go to the fewest assets, then to the earliest columns."""
    space, loss, sample = problem.space, Loss(problem.settings.loss), Sample(problem.series)
    if isinstance(space, Lattice) and (tape := _tape(loss)) is not None:
        found = _least_loss(problem, space.coarse, sample, value_only(tape))
        # Its own tape has been tried against the loss.
        if found.tape is not None:
            return found
    return _least_loss(problem, space, sample, None)


def _tape(loss: Loss) -> Tape | None:
    return None if loss.needs_series else record(loss)


def _least_loss(problem: Problem, space: Space, sample: Sample, tape: Tape | None) -> Reference:
    loss = Loss(problem.settings.loss)

    def lowest(block: int, batch: Batch) -> _Lowest:
        if tape is not None and isinstance(batch, Sublattice):
            batch = shortlist(batch, sample, tape)
        values = losses(cheapest_form(batch), sample, loss)
        best = int(values.argmin())
        if not np.isfinite(values[best] + values.max()):
            faulty = np.flatnonzero(~np.isfinite(values))[:1]
            raise undefined_loss_error(problem, sample, batch.take(faulty))
        runner_up = min(part.min(initial=np.inf) for part in (values[:best], values[best + 1 :]))
        (columns,) = batch.take(np.array([best]))
        return _Lowest(float(values[best]), block, columns, float(runner_up))

    by_block = list(pass_over(space, lowest, "Finding the optimum"))
    best = min(by_block)
    leader = Reference(sample, loss, Listed.of([best.columns]))
    # Half, so that every tied loss is within the resolution of whichever one is chosen.
    tied = best.loss + leader.resolution / 2
    blocks = [found.block for found in by_block if found.loss <= tied]
    if len(blocks) <= 1 and not best.runner_up <= tied:
        return leader

    def preferred(block: int, batch: Batch) -> tuple[int, ...]:
        positions = np.flatnonzero(losses(cheapest_form(batch), sample, loss) <= tied)
        sizes = batch.sizes[positions]
        return min(batch.take(positions[sizes == sizes.min()]))

    choices = pass_over(space, preferred, "Breaking ties", blocks)
    return Reference(sample, loss, Listed.of([min(choices, key=lambda held: (len(held), held))]))


class WrongGuessError(Exception):
    """Some portfolio is as good as the guess, or has no finite loss."""


def guess_optimum(problem: Problem) -> Reference | None:
    """Add or drop one asset in each of the best few selections, until they stay the same.

    None where a guess would save little.
    """
    space, loss = problem.space, Loss(problem.settings.loss)
    fewest = FEWEST_WORTH_GUESSING[loss.needs_series + (_tape(loss) is None)]
    if not isinstance(space, Lattice) or space.count < fewest:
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
        values = losses(space.selections_at(slots), sample, loss)
        order = values.argsort()[:width]
        leaders, total, before = slots[order], values[order].sum(), total
        if not total < before:
            return Reference(sample, loss, Listed.of(list(space.selections_at(leaders[:1]))))


def confirm_guess(guess: Reference, values: Floats, holds_guess: bool) -> None:
    """Every loss in a block but the guess's own must be finite, and clearly higher."""
    beaten = (values > guess.value + guess.resolution) & (values < np.inf)
    if len(values) - np.count_nonzero(beaten) != holds_guess:
        raise WrongGuessError
