"""Saying at the start that sets will take minutes, and what would be quicker.

A formula says roughly how a set's cost grows with its assets and rows. Its scale depends on the
machine and the plugins, so that is measured: by timing the set of the first few assets of a real
window, and of more until the timing is long enough to trust. Those sets are thrown away, so no
result depends on a timing.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba.core import event

from scs_bt._base.errors import ScsError, warn
from scs_bt._base.mentions import option

from .confidence_set import solve
from .exact import enumeration
from .feasible.constraints import Constraints
from .inputs import Problem
from .sampled import estimating
from .settings import MOST_ENUMERATED, SetSettings, Summaries

_SLOW_SECONDS = 120
# Work that the formula puts below this is not measured. Even the least sampled set takes a while.
_LEAST_MEASURED = 0.3
_LEAST_MEASURED_SAMPLING = 6.0
# By the formula, the first timing takes this long: a plugin may be a thousand times slower.
_FIRST_TIMING = 1e-3
# Timings then grow until one is this share of the work, within these bounds in seconds.
_TRUSTED_SHARE = 1 / 200
_TRUSTED_SECONDS = (0.7, 2.0)
# Measuring stops once the work seems this many times too quick for a warning. A tiny exact set
# overstates the time. A tiny sampled one is listed and understates it, so needs a timing this long.
_MARGIN = 2
_LEAST_SAMPLED_TIMING = 0.2


class Workload(NamedTuple):
    """Some ``windows`` of one shape; ``problem`` makes one of them."""

    settings: SetSettings
    assets: tuple[str, ...]
    rows: int
    windows: int
    problem: Callable[[], Problem]

    @classmethod
    def of(cls, problem: Problem) -> "Workload":
        return cls(problem.settings, problem.assets, problem.rows, 1, lambda: problem)

    @property
    def is_sampled(self) -> bool:
        return self.settings.samples(self.assets)

    @property
    def rough_seconds(self) -> float:
        """By the formula alone."""
        method = estimating if self.is_sampled else enumeration
        return self.windows * float(method.estimated_seconds(self.settings, self.assets, self.rows))


def warn_if_slow(workloads: Iterable[Workload]) -> None:
    """Warn if the sets will take over two minutes."""
    work = list(workloads)
    exact, sampled = estimate_seconds(work)
    if (seconds := exact + sampled) < _SLOW_SECONDS:
        return
    wait = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
    if sampled > exact:
        unread = ""
        if any(each.is_sampled and each.settings.summaries is Summaries.WANTED for each in work):
            unread = (
                f"No strategy says that it reads the sets' summaries: {option('summaries', False)} "
                "skips them, and gives the same weights. "
            )
        warn(
            f"Sampling will take roughly {wait} on this machine. {unread}For rougher estimates "
            f"sooner, lower {option('effort')}; or set {option('max_assets', ...)}, or use fewer "
            "assets."
        )
    else:
        most = max(
            each.settings.feasible_count(each.assets) for each in work if not each.is_sampled
        )
        search = "auto" if most > MOST_ENUMERATED else "sampled"
        warn(
            f"An exact set tests up to {most:,} portfolios here, so this will take roughly {wait} "
            f"on this machine. To estimate sooner, set {option('search', search)}; to stay "
            f"exact, set {option('max_assets', ...)} or use fewer assets."
        )


def estimate_seconds(work: Sequence[Workload]) -> tuple[float, float]:
    """The time of the exact sets, and of the sampled ones. Short work gets a rough figure."""
    # One measurement serves all the windows that share their settings and their method.
    groups: dict[tuple[int, bool], list[tuple[float, Workload]]] = defaultdict(list)
    for each in work:
        groups[id(each.settings), each.is_sampled].append((each.rough_seconds, each))
    rough_total = sum(rough for group in groups.values() for rough, _ in group)
    seconds = [0.0, 0.0]
    for (_, is_sampled), group in groups.items():
        scale = 1.0
        if rough_total >= (_LEAST_MEASURED_SAMPLING if is_sampled else _LEAST_MEASURED):
            _, costliest = max(group, key=lambda pair: pair[0])
            scale = _measured_scale(costliest.problem(), rough_total)
        seconds[is_sampled] += scale * sum(rough for rough, _ in group)
    return seconds[False], seconds[True]


def _measured_scale(problem: Problem, rough_total: float) -> float:
    """Real time over the formula's, for work that the formula puts at ``rough_total``."""
    least_timing = _LEAST_SAMPLED_TIMING if problem.sampled else 0.0
    scale = 1.0
    wanted = _FIRST_TIMING
    for part in _growing_parts(problem):
        rough = Workload.of(part).rough_seconds
        if rough < wanted and part is not problem:
            continue
        try:
            elapsed = _seconds_to_solve(part)
        except ScsError:
            # The real work reports it, unless it came from leaving assets out.
            break
        scale = elapsed / rough
        trusted = np.clip(_TRUSTED_SHARE * scale * rough_total, *_TRUSTED_SECONDS)
        is_harmless = elapsed >= least_timing and _MARGIN * scale * rough_total <= _SLOW_SECONDS
        if elapsed >= trusted or is_harmless:
            break
        wanted = rough * np.clip(trusted / elapsed, 2, 10)
    return scale


def _growing_parts(problem: Problem) -> Iterator[Problem]:
    """The problem on ever more of its assets, with limits only on size; last, all of it."""
    limits = problem.settings.constraints
    search = "sampled" if problem.sampled else "exact"
    usable = [column for column, name in enumerate(problem.assets) if name not in limits.excluded]
    whole = Workload.of(problem).rough_seconds
    count = 2
    while count < len(usable):
        columns = usable[:count]
        sizes = Constraints(
            min_assets=min(limits.min_assets, count // 2), max_assets=limits.max_assets
        )
        settings = replace(problem.settings, constraints=sizes, search=search)
        part = Problem(problem.series[columns].T, problem.names(columns), settings)
        if Workload.of(part).rough_seconds >= whole:
            break
        yield part
        count += 1 + count // 32
    yield problem


def _seconds_to_solve(problem: Problem) -> float:
    """Timed again if numba had to compile or load a kernel, which it does only once."""
    for _ in range(2):
        compiling: list[float] = []
        start = time.perf_counter()
        with event.install_timer("numba:compiler_lock", compiling.append):
            solve(problem, [problem.settings.alpha], problem.settings.summarises)
        elapsed = time.perf_counter() - start
        if sum(compiling) < elapsed / 10:
            break
    return elapsed
