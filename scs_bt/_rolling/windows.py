"""Every window of a run, laid out and checked before any set is computed, and then its set."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import DataError, ScsError, add_context, quote_names, warn
from scs_bt._base.mentions import Message, marked, option
from scs_bt._base.progress import listening
from scs_bt._base.text import row_label
from scs_bt._data.excess import Provenance, estimation_returns
from scs_bt._parallel.executors import map_tasks
from scs_bt._parallel.threads import map_in_threads, serial_blas, thread_count, thread_limit
from scs_bt._plugins.loss import Loss
from scs_bt._sets import time_estimate
from scs_bt._sets.confidence_set import ConfidenceSet, solve
from scs_bt._sets.exact.enumeration import estimated_seconds
from scs_bt._sets.feasible.constraints import EmptyFeasibleSetError, check_names
from scs_bt._sets.feasible.counting import feasible_rules, too_many_error
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import Membership
from scs_bt._sets.settings import SetSettings

from .eligibility import Eligibility
from .events import LEFT_OUT, Event
from .inputs import Data
from .market import Market
from .schedule import WindowRules

# A set this small is mostly set-up in Python, so threads do better with a window each.
_QUICK_SECONDS = 0.2
# Half of a sampled set is work for one thread. Beyond this, memory and progress matter more.
_QUICK_SAMPLED_ASSETS = 600


@dataclass(frozen=True, eq=False)
class RollingWindow:
    """The rows from ``start`` to the decision ``row``, and the columns eligible on them."""

    start: int
    row: int
    columns: Integers
    assets: tuple[str, ...]
    has_set: bool
    events: tuple[Event, ...]

    @property
    def rows(self) -> int:
        return self.row + 1 - self.start


@dataclass(frozen=True, eq=False)
class Estimation:
    """The data and settings from which each window's ``Problem`` is cut. Workers get this once.

    ``series`` is assets by rows. ``dates`` has those of the rows on which windows start and end.
    """

    series: Floats
    index: pd.Index
    dates: Mapping[int, pd.Timestamp]
    settings: SetSettings
    provenance: Provenance

    def problem(self, window: RollingWindow) -> Problem:
        returns = self.series[window.columns, window.start : window.row + 1].T
        start = self.dates.get(window.start)
        end = self.dates.get(window.row)
        left_out = tuple(
            (str(event.asset), event.kind) for event in window.events if event.kind in LEFT_OUT
        )
        provenance = self.provenance._replace(left_out=left_out)
        labels = label_maker(self.index, slice(window.start, window.row + 1))
        return Problem(returns, window.assets, self.settings, start, end, provenance, labels)


def label_maker(index: pd.Index, rows: slice) -> Callable[[], pd.Index]:
    """Makes copies of these rows' labels. Few callers ask, and cutting an index is slow."""
    if isinstance(index, pd.DatetimeIndex) and index.tz is None:
        stamps = index.values[rows].copy()
        freq = cast(Any, index.freq)
        return partial(pd.DatetimeIndex, stamps, freq=freq, name=index.name, copy=True)
    return partial(index[rows].copy(deep=True).copy, deep=True)


def plan_windows(
    data: Data, rules: WindowRules, settings: SetSettings, rows: Sequence[int] | Integers
) -> tuple[Estimation, tuple[RollingWindow, ...]]:
    """The windows that end at ``rows``, with their eligible assets.

    It raises every error that needs no set, except that a set is too large: see ``size_refusal``.
    """
    market = data.market
    check_names(settings.constraints, market.assets)
    series = _estimation_series(market, settings.log_returns)
    ends = np.asarray(rows)
    starts = np.zeros_like(ends) if rules.expanding else ends + 1 - rules.window
    eligibility = Eligibility(market, rules, starts, ends)
    loss = Loss(settings.loss)

    @cache
    def examine(columns: tuple[int, ...], length: int) -> tuple[tuple[str, ...], str | None]:
        assets = tuple(market.assets[column] for column in columns)
        return assets, _obstacle(settings, assets, length)

    windows = []
    for position, (start, row) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        with in_window(market.index, row):
            columns, events = eligibility.judge(position, series, loss)
            assets, obstacle = examine(tuple(columns.tolist()), row + 1 - start)
        if obstacle is not None:
            events += (Event(row, "no-set", obstacle),)
        windows.append(RollingWindow(start, row, columns, assets, obstacle is None, events))
    if not any(window.has_set for window in windows):
        raise _no_set_anywhere(market.index, windows)
    edges = [*starts.tolist(), *ends.tolist()]
    dates = dict(zip(edges, market.index[edges], strict=True)) if market.bars.dated else {}
    return Estimation(series, market.index, dates, settings, data.provenance), tuple(windows)


def _estimation_series(market: Market, log_returns: bool) -> Floats:
    """Assets by rows. No window is estimated on a return of -100%, which has no logarithm."""
    survived = np.where(market.returns > -1, market.returns, 0.0)
    subtracted = market.risk_free if market.relative_to is None else market.relative_to
    return np.ascontiguousarray(estimation_returns(survived, subtracted, log_returns).T)


def size_refusal(settings: SetSettings, windows: Iterable[RollingWindow]) -> ScsError | None:
    """The error if any set is too large to enumerate. Its remedies work in all of ``windows``."""
    distinct = dict.fromkeys(window.assets for window in windows if window.has_set)
    if not any(_is_too_large(settings, assets) for assets in distinct):
        return None
    counted = [feasible_rules(settings.constraints, assets) for assets in distinct]
    largest = max(counted, key=lambda each: each[1])
    return too_many_error(*largest, settings.max_portfolios, (rules for rules, _ in counted))


def warn_if_slow(work: Iterable[tuple[Estimation, Sequence[RollingWindow]]]) -> None:
    """Before a run whose sets will take minutes, say so, and what would be quicker."""
    workloads = []
    for estimation, windows in work:
        examples = {(window.assets, window.rows): window for window in windows if window.has_set}
        for shape, count in _shapes(windows).items():
            example = partial(estimation.problem, examples[shape])
            workloads.append(time_estimate.Workload(estimation.settings, *shape, count, example))
    time_estimate.warn_if_slow(workloads)


def warn_of_stale_prices(windows: Iterable[RollingWindow]) -> None:
    """One warning for the whole run."""
    events = (event for window in windows for event in window.events)
    if stale := dict.fromkeys(event.asset for event in events if event.kind == "stale-price"):
        warn(
            f"The price of {quote_names(stale)} stops moving, which makes it look riskless. If it "
            "was carried forward after a delisting or a suspension, replace those returns of 0 "
            "with NaN; a cash fund needs no change."
        )


def window_sets(
    estimation: Estimation,
    windows: Sequence[RollingWindow],
    alphas: Sequence[float],
    executor: object,
    *,
    ahead: bool = False,
) -> Generator[tuple[RollingWindow, Sequence[ConfidenceSet | None]], None, None]:
    """Each window in order, with its set at each of ``alphas``, or None if it has no set.

    With ``ahead``, threads may work on the next few windows while the caller uses this one.
    """
    solvable = [window for window in windows if window.has_set]
    shared = (estimation, tuple(alphas))
    if ahead and executor is None and _are_quick(estimation.settings, solvable):
        solved = _side_by_side(shared, solvable)
    else:
        solved = map_tasks(_solve, shared, solvable, executor)
    with closing(solved):
        for window in windows:
            if window.has_set:
                outcomes = next(solved)
                problem = estimation.problem(window)
                yield window, [ConfidenceSet(problem, outcome) for outcome in outcomes]
            else:
                yield window, [None] * len(alphas)


def _shapes(windows: Iterable[RollingWindow]) -> Counter[tuple[tuple[str, ...], int]]:
    return Counter((window.assets, window.rows) for window in windows if window.has_set)


def _are_quick(settings: SetSettings, windows: Sequence[RollingWindow]) -> bool:
    """Whether each set is too quick to share out among threads, and several may run at once."""
    if len(windows) < 2 * thread_count() or not settings.test.is_thread_safe:
        return False
    return all(
        len(assets) * settings.effort * (settings.test.resamples or 1) <= _QUICK_SAMPLED_ASSETS
        if settings.samples(assets)
        else estimated_seconds(settings, assets, rows) < _QUICK_SECONDS
        for assets, rows in _shapes(windows)
    )


def _side_by_side(
    shared: tuple[Estimation, tuple[float, ...]], windows: Sequence[RollingWindow]
) -> Generator[Sequence[Membership], None, None]:
    def alone(window: RollingWindow) -> Sequence[Membership]:
        with thread_limit(1), listening(None):
            return _solve(shared, window)

    with serial_blas:
        yield from map_in_threads(alone, windows)


def _solve(
    shared: tuple[Estimation, tuple[float, ...]], window: RollingWindow
) -> Sequence[Membership]:
    estimation, alphas = shared
    with in_window(estimation.index, window.row):
        return solve(estimation.problem(window), alphas, estimation.settings.summarises)


@contextmanager
def in_window(index: pd.Index, row: int) -> Iterator[None]:
    """Make a deliberate error say which window it comes from."""
    try:
        yield
    except ScsError as error:
        add_context(error, before=f"In the window that ends at {row_label(index[row])}: ")
        raise


def _obstacle(settings: SetSettings, assets: tuple[str, ...], rows: int) -> str | None:
    if not assets:
        return "No asset is eligible."
    try:
        if not _is_too_large(settings, assets):
            settings.check_window(assets, rows)
    except EmptyFeasibleSetError as error:
        return Message(marked(error))
    return None


def _is_too_large(settings: SetSettings, assets: tuple[str, ...]) -> bool:
    enumerated = 0 if settings.samples(assets) else settings.feasible_count(assets)
    return enumerated > settings.max_portfolios


def _no_set_anywhere(index: pd.Index, windows: list[RollingWindow]) -> ScsError:
    fullest = max(windows, key=lambda window: len(window.assets))
    *reasons, obstacle = fullest.events
    left_out: dict[str, list[str | None]] = {}
    for event in reasons:
        if event.kind in LEFT_OUT:
            left_out.setdefault(event.detail, []).append(event.asset)
    causes = "".join(
        f" {quote_names(assets)} {detail}." for detail, assets in islice(left_out.items(), 6)
    )
    where = f"the window that ends at {row_label(index[fullest.row])}"
    if len(windows) > 1:
        where = f"any window, such as {where}"
    if fullest.assets:
        return EmptyFeasibleSetError(
            f"No portfolio is feasible in {where}.{causes} {marked(obstacle.detail)}"
        )
    return DataError(
        f"No asset is eligible in {where}.{causes} Shorten the window, raise "
        f"{option('max_missing')}, or check the data and the universe."
    )
