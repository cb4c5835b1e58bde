"""The exact search: find the optimum, then test every feasible portfolio against it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._base.compiling import kernel
from scs_bt._base.progress import listening, task
from scs_bt._base.threads import serial_blas, thread_limit

from .feasible.bitset import bit_count, empty_bits
from .feasible.space import Batch, block_words
from .guess import WrongGuessError, confirm_guess, guess_optimum
from .judge import Judge, is_pairwise
from .optimum import find_optimum
from .problem import Problem
from .reference import Reference
from .settings import checked_alpha
from .sweep import sweep_batches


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
    own_slot = space.slot_of(*reference.selection)
    assert own_slot is not None, "the optimum was found among the feasible selections"

    with judging(problem, reference) as judge:

        def mark(index: int, batch: Batch) -> list[float]:
            block = judge.block(batch)
            if guessed:
                confirm_guess(reference, block.loss, index == own_slot // space.block_slots)
            members = judge.members(block, alphas)
            for bits, flags in zip(bitsets, members, strict=True):
                bits[block_words(space, index)] = batch.to_words(flags)
            return [_largest_where(block.loss, flags) for flags in members]

        worst = np.max(list(sweep_batches(space, mark, "Testing portfolios")), axis=0)
    for bits in bitsets:
        bits[own_slot >> 6] |= np.uint64(1 << (own_slot & 63))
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


@kernel
def _largest_where(values: Floats, flags: Flags) -> float:
    """Running maxima side by side, because one running maximum cannot use vector instructions."""
    largest = np.full(256, -np.inf)
    for start in range(0, len(values), len(largest)):
        part, wanted = values[start : start + len(largest)], flags[start:]
        for place in range(len(part)):
            value = part[place] if wanted[place] else -np.inf
            largest[place] = value if value > largest[place] else largest[place]
    return float(largest.max())
