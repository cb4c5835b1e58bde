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
from scs_bt._sets.feasible.space import Batch, SmallSpace, cheapest_form, pass_over
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.batches import two_lowest
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.moments.tape import record, value_only
from scs_bt._sets.search import optimum as searched
from scs_bt._sets.search.losses import Losses

# With fewer portfolios, a pass over all is quicker than a local search: in one kernel, in
# several steps, and under a loss of the whole series.
FEWEST_WORTH_GUESSING = 1 << 19, 1 << 16, 1 << 12


class _Lowest(NamedTuple):
    loss: float
    block: int
    columns: tuple[int, ...]
    runner_up: float


def find_optimum(problem: Problem) -> Reference:
    """Ties within rounding go to the fewest assets, then to the earliest columns."""
    space = problem.space
    loss = Loss(problem.settings.loss)
    sample = _sample(problem)
    if isinstance(space, Lattice) and (winner := _clear_winner(space.coarse, sample, loss)):
        return winner

    def lowest(block: int, batch: Batch) -> _Lowest:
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


def _sample(problem: Problem) -> Sample:
    return Sample(problem.series, compiled=not isinstance(problem.space, SmallSpace))


def _clear_winner(lattice: Lattice, sample: Sample, loss: Loss) -> Reference | None:
    """By one kernel; None unless the loss was recorded, is sound everywhere, and has no tie."""
    if (tape := record(loss)) is None:
        return None
    values = value_only(tape)

    def lowest(block: int, batch: Batch) -> tuple[float, float, int]:
        assert isinstance(batch, Sublattice)
        return two_lowest(batch, sample, values)

    found = sorted(pass_over(lattice, lowest, "Finding the optimum"))
    if any(slot < 0 for *_, slot in found):
        return None
    (least, second, slot), *others = found
    winner = Reference(sample, loss, Listed.of([sorted(lattice.selection_at(slot))]))
    margin = min([second, *(value for value, *_ in others)]) - least
    # The winner has a tape only if that agrees with the loss itself.
    return winner if winner.tape is not None and margin > winner.resolution else None


class WrongGuessError(Exception):
    """Some portfolio is as good as the guess, or has no finite loss."""


def guess_optimum(problem: Problem) -> Reference | None:
    """None where a guess would save little."""
    rules = problem.rules
    count = problem.space.count
    loss = Loss(problem.settings.loss)
    in_steps = record(loss) is None or not isinstance(problem.space, Lattice)
    fewest = FEWEST_WORTH_GUESSING[in_steps + loss.needs_series]
    if count < fewest or count < 4 * rules.column_count**2 or rules.candidates is not None:
        return None
    return searched.guess_optimum(Losses(problem, _sample(problem)))


def confirm_guess(guess: Reference, values: Floats, holds_guess: bool) -> None:
    """Every loss in a block but the guess's own must be finite, and clearly higher."""
    beaten = (values > guess.value + guess.resolution) & (values < np.inf)
    if len(values) - np.count_nonzero(beaten) != holds_guess:
        raise WrongGuessError
