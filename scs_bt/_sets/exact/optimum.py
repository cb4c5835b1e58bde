"""Finding the feasible selection of least loss."""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, ScsError, quote_names
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch
from scs_bt._sets.feasible.visiting import cheapest_form, sweep_batches
from scs_bt._sets.moments.batches import mean_and_variance
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.problem import Problem


class _Lowest(NamedTuple):
    loss: float
    block: int
    position: int
    runner_up: float


def find_optimum(problem: Problem) -> Reference:
    """Ties within rounding go to the fewest assets, then to the earliest columns."""
    space, loss, sample = problem.space, Loss(problem.settings.loss), Sample(problem.series)

    def losses(batch: Batch) -> Floats:
        mean, variance, _ = mean_and_variance(cheapest_form(batch), sample)
        return loss.value(mean, variance)

    def lowest(block: int, batch: Batch) -> _Lowest:
        values = losses(batch)
        best = int(values.argmin())
        if not np.isfinite(values[best] + values.max()):
            faulty = np.flatnonzero(~np.isfinite(values))[:1]
            raise undefined_loss_error(problem, sample, batch.take(faulty))
        runner_up = min(part.min(initial=np.inf) for part in (values[:best], values[best + 1 :]))
        return _Lowest(float(values[best]), block, best, float(runner_up))

    by_block = list(sweep_batches(space, lowest, "Finding the optimum"))
    best = min(by_block)
    (columns,) = space.batch(best.block).take(np.array([best.position]))
    leader = Reference(sample, loss, Listed.of([columns]))
    # Half, so that every tied loss is within the resolution of whichever one is chosen.
    tied = best.loss + leader.resolution / 2
    blocks = [found.block for found in by_block if found.loss <= tied]
    if len(blocks) <= 1 and not best.runner_up <= tied:
        return leader

    def preferred(block: int, batch: Batch) -> tuple[int, ...]:
        positions = np.flatnonzero(losses(batch) <= tied)
        sizes = batch.sizes[positions]
        return min(batch.take(positions[sizes == sizes.min()]))

    choices = sweep_batches(space, preferred, "Breaking ties", blocks)
    return Reference(sample, loss, Listed.of([min(choices, key=lambda held: (len(held), held))]))


def undefined_loss_error(problem: Problem, sample: Sample, selection: Listed) -> ScsError:
    """Blame the data if the portfolio is riskless, and otherwise the loss."""
    mean, variance, riskless = mean_and_variance(selection, sample)
    names, loss = quote_names(problem.names(*selection)), problem.settings.loss
    if len(riskless):
        return DataError(
            f"The portfolio of {names} has a constant return, so the loss {loss.label!r} is "
            "undefined for it. Leave one of these assets out, or use the loss 'mean-variance'."
        )
    return loss.fault(
        f"has no finite value or gradient for the portfolio of {names} "
        f"(mean {mean[0]:.6g}, variance {variance[0]:.6g})"
    )
