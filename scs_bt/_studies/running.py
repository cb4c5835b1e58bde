"""Running plans: a set for each window, and the strategies' decisions on it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import copy_context
from itertools import chain
from typing import Any

import pandas as pd

from scs_bt._base.errors import quote_names, warn
from scs_bt._base.progress import showing_progress, task
from scs_bt._base.text import row_label
from scs_bt._results import tables
from scs_bt._results.keeping import Keeper, keeping
from scs_bt._results.plain import as_records, plain
from scs_bt._results.result import BacktestResult
from scs_bt._results.sweep_result import SweepResult
from scs_bt._rolling.schedule import make_rules
from scs_bt._rolling.windows import Estimation, Window, plan_windows, window_sets
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.settings import make_settings
from scs_bt._weights.decisions import decide
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import resolve_strategies

from .plans import Arguments, Plan, check_inputs, checked, plan_backtest, plan_sweep


def run_backtest(arguments: Arguments) -> BacktestResult:
    plan = plan_backtest(arguments)
    with (
        showing_progress(arguments["progress"]),
        keeping(arguments["out"], arguments["force"], "backtest", [plan]) as keeper,
    ):
        return keeper.finish(*_results([[plan]], arguments["executor"], keeper))


def run_sweep(arguments: Arguments) -> SweepResult:
    families = plan_sweep(arguments)
    with (
        showing_progress(arguments["progress"]),
        keeping(arguments["out"], arguments["force"], "sweep", [*chain(*families)]) as keeper,
    ):
        results = _results(families, arguments["executor"], keeper)
        return keeper.finish(SweepResult({each.settings.variant: each for each in results}))


def run_rolling(arguments: Arguments) -> Iterator[tuple[Any, ConfidenceSet]]:
    sets, data = checked(make_settings, arguments), check_inputs(arguments)
    rules = checked(make_rules, arguments, data=data)
    estimation, windows = plan_windows(data, rules, sets, rules.traded_rows(data.market, None))
    if skipped := [window for window in windows if not window.has_set]:
        dates = quote_names((row_label(estimation.index[window.row]) for window in skipped), 3)
        reason = skipped[0].events[-1].detail
        warn(f"These dates have no set, and are skipped: {dates}. On the first: {reason}")
    return _dated_sets(estimation, windows, arguments["executor"], arguments["progress"])


def run_latest(arguments: Arguments) -> pd.DataFrame:
    sets, data = checked(make_settings, arguments), check_inputs(arguments)
    rules, market = checked(make_rules, arguments, data=data), data.market
    strategies, last_row = resolve_strategies(arguments["strategies"]), len(market.index) - 1
    # On its own first: a last row without a set must be an error, and not advice to sell.
    estimation, windows = plan_windows(data, rules, sets, [last_row])
    if any(getattr(each.implementation, "path_dependent", True) for each in strategies.values()):
        rows = sorted({*rules.scheduled_rows(market).tolist(), last_row})
        estimation, windows = plan_windows(data, rules, sets, rows)
    record: WindowRecord | None = None
    solved = window_sets(estimation, windows, [sets.alpha], arguments["executor"])
    with (
        showing_progress(arguments["progress"]),
        task("Windows", len(windows)) as advance,
        closing(solved),
    ):
        for each, (scs,) in solved:
            record = decide(market, strategies, each, scs, record)
            advance(1)
    assert record is not None
    assert record.summary is not None
    weights = pd.DataFrame(
        tables.target_array(market, [record])[:, 0].T,
        index=tables.asset_labels(market),
        columns=pd.Index(list(strategies), name="strategy"),
    )
    weights.attrs = {
        "date": plain(market.index[-1]),
        "window": record.row + 1 - rules.start(record.row),
        "set": plain(record.summary._asdict()),
        "events": as_records(tables.event_table(market, record.events, ())),
        "notes": list(data.notes.notes),
    }
    return weights


def _results(
    families: Sequence[Sequence[Plan]], executor: object, keeper: Keeper
) -> list[BacktestResult]:
    """Go on from the keeper's records. One computation of a window serves a family."""
    with task("Windows", sum(len(family[0].windows) for family in families)) as advance:
        for family in families:
            alphas = [plan.settings.alpha for plan in family]
            records = [keeper.records[plan] for plan in family]
            advance(finished := min(map(len, records)))
            windows = family[0].windows[finished:]
            with closing(window_sets(family[0].estimation, windows, alphas, executor)) as solved:
                for window, sets in solved:
                    for plan, scs, done in zip(family, sets, records, strict=True):
                        last = done[-1] if done else None
                        if last is None or last.row < window.row:
                            keeper.add(
                                plan, decide(plan.market, plan.strategies, window, scs, last)
                            )
                    advance(1)
    return [
        BacktestResult(plan.settings, plan.market, done) for plan, done in keeper.records.items()
    ]


def _dated_sets(
    estimation: Estimation, windows: Sequence[Window], executor: object, progress: bool | None
) -> Iterator[tuple[Any, ConfidenceSet]]:
    # The listener lives in a context of its own, and so stays out of the caller's loop.
    context, stack = copy_context(), ExitStack()
    try:
        context.run(stack.enter_context, showing_progress(progress))
        advance = context.run(stack.enter_context, task("Windows", len(windows)))
        alphas = [estimation.settings.alpha]
        sets = stack.enter_context(closing(window_sets(estimation, windows, alphas, executor)))
        for _ in windows:
            window, (scs,) = context.run(sets.__next__)
            advance(1)
            if scs is not None:
                yield estimation.index[window.row], scs
    finally:
        context.run(stack.close)
