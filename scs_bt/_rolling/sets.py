"""The confidence set of each window, computed here or on workers."""

from collections.abc import Generator, Sequence
from contextlib import closing

from scs_bt._base.arguments import true_or_false
from scs_bt._parallel.executors import check_executor, map_tasks
from scs_bt._sets.confidence_set import ConfidenceSet, solve
from scs_bt._sets.outcome import Outcome

from .windows import Estimation, Window, in_window


def check_running(executor: object, progress: object) -> None:
    """Check the arguments that say how to run, and have no bearing on the result."""
    check_executor(executor)
    if progress is not None:
        true_or_false("progress", progress)


def window_sets(
    estimation: Estimation, windows: Sequence[Window], alphas: Sequence[float], executor: object
) -> Generator[tuple[Window, Sequence[ConfidenceSet | None]], None, None]:
    """Each window in order, with its set at each of ``alphas``, or None if it has no set."""
    solvable = (window for window in windows if window.has_set)
    with closing(map_tasks(_solve, (estimation, tuple(alphas)), solvable, executor)) as solved:
        for window in windows:
            if window.has_set:
                outcomes, problem = next(solved), estimation.problem(window)
                yield window, [ConfidenceSet(problem, outcome) for outcome in outcomes]
            else:
                yield window, [None] * len(alphas)


def _solve(shared: tuple[Estimation, tuple[float, ...]], window: Window) -> list[Outcome]:
    estimation, alphas = shared
    with in_window(estimation.index, window.row):
        return solve(estimation.problem(window), alphas)
