"""The exact search: find the optimum, then test every feasible portfolio against it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Bits, Floats, Integers
from scs_bt._base.progress import listening, task
from scs_bt._parallel.threads import serial_blas, thread_limit
from scs_bt._sets.contract.applying import Judge, is_pairwise
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.bitset import bit_count, empty_bits
from scs_bt._sets.feasible.space import Batch, block_words
from scs_bt._sets.feasible.visiting import sweep_batches
from scs_bt._sets.problem import Problem
from scs_bt._sets.settings import checked_alpha

from .guess import WrongGuessError, guess_optimum
from .optimum import find_optimum
from .screening import Screening


@dataclass(frozen=True)
class Outcome:
    """A set and its summaries as plain arrays. The bitsets are by slot of the feasible space."""

    alpha: float
    optimum: tuple[int, ...]
    loss_interval: tuple[float, float]
    size: int
    members: Bits
    boundary: Bits
    pair_counts: Integers


def solve(problem: Problem, alphas: Sequence[float]) -> list[Outcome]:
    """The set at each of ``alphas``, from one sweep."""
    problem.settings.check_window(problem.assets, problem.rows)
    levels = [checked_alpha(problem.settings.test, alpha) for alpha in alphas]
    with serial_blas:
        if (guess := guess_optimum(problem)) is not None:
            with suppress(WrongGuessError):
                return _screen(problem, guess, levels, guessed=True)
        return _screen(problem, find_optimum(problem), levels, guessed=False)


def _screen(
    problem: Problem, reference: Reference, alphas: Sequence[float], guessed: bool
) -> list[Outcome]:
    space = problem.space
    bitsets = [empty_bits(space.slots) for _ in alphas]
    with judging(problem, reference) as judge:
        screening = Screening(space, reference, judge, alphas, guessed)

        def mark(index: int, batch: Batch) -> Floats:
            members, largest = screening.verdicts(index, batch)
            for bits, words in zip(bitsets, members, strict=True):
                bits[block_words(space, index)] = words
            return largest

        worst = np.max(list(sweep_batches(space, mark, "Testing portfolios")), axis=0)
    for bits in bitsets:
        bits[screening.own_slot >> 6] |= np.uint64(1 << (screening.own_slot & 63))
    return [
        _summarise(problem, reference, *parts) for parts in zip(alphas, bitsets, worst, strict=True)
    ]


@contextmanager
def judging(problem: Problem, reference: Reference) -> Iterator[Judge]:
    """The test, ready for a sweep. A pairwise one gets one thread, and progress by the pair."""
    if not is_pairwise(problem):
        yield Judge(problem, reference)
        return
    description = f"Testing portfolios one by one ({problem.settings.test.label})"
    with task(description, problem.space.count) as advance, listening(None), thread_limit(1):
        yield Judge(problem, reference, advance)


def _summarise(
    problem: Problem, reference: Reference, alpha: float, members: Bits, worst: float
) -> Outcome:
    space, (optimum,) = problem.space, reference.selection
    largest = float(worst) if worst > reference.value + reference.resolution else reference.value
    return Outcome(
        alpha=alpha,
        optimum=optimum,
        loss_interval=(reference.value, largest),
        size=bit_count(members),
        members=members,
        boundary=space.lower_boundary(members),
        pair_counts=space.pair_counts(members),
    )
