"""Running a request: a set for each window, and the strategies' decisions on it."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from contextvars import copy_context
from itertools import chain
from typing import Any, TypeAlias

import pandas as pd

from scs_bt._base.errors import ScsError, quote_names, warn
from scs_bt._base.progress import Advance, showing_progress, task
from scs_bt._base.text import row_label
from scs_bt._results import tables
from scs_bt._results.keeping import RecordStore, keeping
from scs_bt._results.plain import as_records, plain
from scs_bt._results.result import BacktestResult
from scs_bt._results.sweep_result import SweepResult
from scs_bt._rolling.events import DOUBTS, jump_events
from scs_bt._rolling.suspect_data import warn_of_suspect_data
from scs_bt._rolling.windows import (
    Estimation,
    RollingWindow,
    plan_windows,
    size_refusal,
    warn_if_slow,
    warn_of_stale_prices,
    window_sets,
)
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.outcome import warn_of_doubts
from scs_bt._weights.decisions import Decider
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import needs_set

from .plans import Plan, make_plans
from .request import Execution, Request

_Sets: TypeAlias = Sequence[ConfidenceSet | ScsError | None]


def run_backtest(request: Request) -> BacktestResult:
    """Plan the windows, decide on each in turn, and trade the decisions. It is a sweep of one."""
    plans = make_plans(request)
    execution = request.execution
    with showing_progress(execution.progress), _record_store(execution, "backtest", plans) as store:
        (result,) = _run_families([plans], execution.executor, store)
        return store.finish(result)


def run_sweep(request: Request) -> SweepResult:
    """Plans that differ only in alpha are a family, which shares the work on each window."""
    families = [[plan.at_alpha(alpha) for alpha in request.alphas] for plan in make_plans(request)]
    plans = [*chain(*families)]
    execution = request.execution
    with showing_progress(execution.progress), _record_store(execution, "sweep", plans) as store:
        results = _run_families(families, execution.executor, store)
        return store.finish(SweepResult({each.settings.variant: each for each in results}))


def run_rolling(request: Request) -> Iterator[tuple[Any, ConfidenceSet]]:
    data = request.data
    (sets,) = request.sets
    (rules,) = request.rules
    estimation, windows = plan_windows(data, rules, sets, rules.traded_rows(data.market, None))
    if refusal := size_refusal(sets, windows):
        raise refusal
    warn_of_stale_prices(windows)
    warn_of_suspect_data(data.market)
    warn_if_slow([(estimation, windows)])
    if skipped := [window for window in windows if not window.has_set]:
        dates = quote_names((row_label(estimation.index[window.row]) for window in skipped), 3)
        reason = skipped[0].events[-1].detail
        warn(f"These dates have no set, and are skipped: {dates}. On the first: {reason}")
    return _dated_sets(estimation, windows, request.execution)


def run_latest(request: Request) -> pd.DataFrame:
    data = request.data
    (sets,) = request.sets
    (rules,) = request.rules
    market = data.market
    strategies = request.strategies
    # On its own first: a last row without a set must be an error, and not advice to sell.
    estimation, windows = plan_windows(data, rules, sets, [len(market.index) - 1])
    (window,) = windows
    warn_of_stale_prices(windows)
    warn_of_suspect_data(market, window.start)
    needs_past = any(
        getattr(each.implementation, "path_dependent", True) for each in strategies.values()
    )
    if not needs_past:
        decider, record = _decide_all(request, estimation, windows)
        # To leave the holdings alone is an answer that depends on what they are.
        needs_past = None in record.targets
    if needs_past:
        rows = sorted({*rules.scheduled_rows(market).tolist(), window.row})
        decider, record = _decide_all(request, *plan_windows(data, rules, sets, rows))
    _warn_of_doubts([record])
    jumps = [event for event in jump_events(market) if event.row >= window.start]
    names = pd.Index(list(strategies), name="strategy")
    weights = pd.DataFrame(decider.latest().T, tables.asset_labels(market), names)
    summary = record.summary
    notes = list(data.notes.notes)
    if len(closed := weights.index[market.closed[-1]]):
        notes.append(f"Closed on this date, to be traded on reopening: {quote_names(closed)}.")
    weights.attrs = {
        "date": plain(market.index[-1]),
        "window": window.rows,
        "set": None if summary is None else plain(summary._asdict()),
        "events": as_records(tables.event_table(market, [*record.events, *jumps], ())),
        "notes": notes,
    }
    return weights


def _decide_all(
    request: Request, estimation: Estimation, windows: Sequence[RollingWindow]
) -> tuple[Decider, WindowRecord]:
    """The strategies after deciding on each of ``windows``, and the record of the last."""
    market = request.data.market
    strategies = request.strategies
    sets = estimation.settings
    execution = request.execution
    if (refusal := size_refusal(sets, windows)) and needs_set(strategies):
        raise refusal
    warn_if_slow([] if refusal else [(estimation, windows)])
    decider = Decider(market, request.terms, strategies, constraints=sets.constraints)
    records = []
    with (
        showing_progress(execution.progress),
        task("Windows", len(windows)) as advance,
        closing(
            _sets_or_refusals(estimation, windows, request.alphas, execution.executor, refusal)
        ) as solved,
    ):
        for window, (scs,) in solved:
            records.append(decider.decide(window, scs))
            advance(1)
    return decider, records[-1]


def _record_store(
    execution: Execution, kind: str, plans: Sequence[Plan]
) -> AbstractContextManager[RecordStore]:
    """Where each window's record goes. With ``out`` it starts with those of an earlier run."""
    return keeping(execution.out, execution.force, kind, plans, keep=execution.keeps_history)


def _run_families(
    families: Sequence[Sequence[Plan]], executor: object, store: RecordStore
) -> list[BacktestResult]:
    """Decide on every window that ``store`` lacks, and then trade each plan's records."""
    warn_if_slow(
        (plan.estimation, plan.windows[len(store.records[plan]) :])
        for plan, *_ in families
        if plan.refusal is None
    )
    with task("Windows", sum(len(family[0].windows) for family in families)) as advance:
        for family in families:
            _run_family(family, executor, store, advance)
    _warn_of_doubts([*chain(*store.records.values())])
    return [
        BacktestResult(plan.settings, plan.market, done, plan.estimation.settings.loss)
        for plan, done in store.records.items()
    ]


def _run_family(
    family: Sequence[Plan], executor: object, store: RecordStore, advance: Advance
) -> None:
    """Finish a family of plans that differ only in alpha, computing each window once for all.

    The windows that already have records are skipped.
    """
    first = family[0]
    alphas = [plan.settings.alpha for plan in family]
    records = [store.records[plan] for plan in family]
    deciders = [
        Decider(
            plan.market,
            plan.settings._terms,
            plan.strategies,
            done,
            constraints=plan.estimation.settings.constraints,
            paths=plan.settings.paths,
        )
        for plan, done in zip(family, records, strict=True)
    ]
    finished = min(map(len, records))
    advance(finished)
    windows = first.windows[finished:]
    solved = _sets_or_refusals(first.estimation, windows, alphas, executor, first.refusal)
    with closing(solved):
        for window, sets in solved:
            for plan, decider, scs, done in zip(family, deciders, sets, records, strict=True):
                # An interrupted run may have kept this window for some of the alphas.
                if not done or done[-1].row < window.row:
                    store.add(plan, decider.decide(window, scs))
            advance(1)


def _sets_or_refusals(
    estimation: Estimation,
    windows: Sequence[RollingWindow],
    alphas: Sequence[float],
    executor: object,
    refusal: ScsError | None,
) -> Generator[tuple[RollingWindow, _Sets], None, None]:
    """As ``window_sets``. Given a ``refusal``, it computes nothing and yields that for each set."""
    if refusal is None:
        yield from window_sets(estimation, windows, alphas, executor, ahead=True)
    else:
        yield from ((each, [refusal if each.has_set else None] * len(alphas)) for each in windows)


def _warn_of_doubts(records: Sequence[WindowRecord]) -> None:
    warn_of_doubts(
        tuple(event.detail for event in record.events if event.kind in DOUBTS) for record in records
    )


def _dated_sets(
    estimation: Estimation, windows: Sequence[RollingWindow], execution: Execution
) -> Iterator[tuple[Any, ConfidenceSet]]:
    # The listener lives in a context of its own, and so stays out of the caller's loop.
    context = copy_context()
    stack = ExitStack()
    doubts = []
    try:
        context.run(stack.enter_context, showing_progress(execution.progress))
        advance = context.run(stack.enter_context, task("Windows", len(windows)))
        alphas = [estimation.settings.alpha]
        sets = stack.enter_context(
            closing(window_sets(estimation, windows, alphas, execution.executor))
        )
        for _ in windows:
            window, (scs,) = context.run(sets.__next__)
            advance(1)
            if scs is not None:
                yield estimation.index[window.row], scs
                # Only now is it known whether the caller had the summaries computed.
                doubts.append(scs.doubts if scs._summarised else scs._outcome.known_doubts)
    finally:
        context.run(stack.close)
    warn_of_doubts(doubts)
