"""The confidence set at every decision date."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import copy_context
from typing import Any

import pandas as pd

from scs_bt._base.errors import ScsWarning, quote_names
from scs_bt._base.progress import showing_progress, task
from scs_bt._data.labels import row_label
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, make_settings

from .inputs import check_table, market_and_rules
from .rules import DEFAULT_MAX_MISSING
from .schedule import Schedule
from .sets import check_running, window_sets
from .universe import Universe
from .windows import Estimation, Window, plan_windows


def rolling(
    returns: object,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    expanding: bool = False,
    *,
    loss: object = "sharpe",
    test: object = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series" = 0.0,
    seed: int = 0,
    periods_per_year: float | None = None,
    max_missing: float = DEFAULT_MAX_MISSING,
    universe: Universe | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    executor: object = None,
    progress: bool | None = None,
) -> Iterator[tuple[Any, ConfidenceSet]]:
    """Yield ``(date, scs)`` for each decision date, computing the sets as they are asked for.

    Each set covers the assets eligible on its date, which are ``scs.assets``. A date without any
    feasible portfolio is skipped, with a warning. The arguments are those of ``backtest``, and
    are checked at the call.
    """
    settings = make_settings(loss, test, alpha, constraints, log_returns, seed, max_portfolios)
    check_running(executor, progress)
    table = check_table(returns, universe)
    market, rules = market_and_rules(
        table, window, expanding, rebalance, max_missing, risk_free, periods_per_year
    )
    if not len(rows := rules.scheduled_rows(market)):
        raise rules.nothing_scheduled(market)
    estimation, windows = plan_windows(market, rules, settings, rows, table.provenance(risk_free))
    _warn_of_skipped_dates(market.index, windows)
    return _dated_sets(estimation, windows, executor, progress)


def _warn_of_skipped_dates(index: pd.Index, windows: Sequence[Window]) -> None:
    if skipped := [window for window in windows if not window.has_set]:
        dates = quote_names((row_label(index[window.row]) for window in skipped), 3)
        reason = skipped[0].events[-1].detail
        message = f"These dates have no set, and are skipped: {dates}. On the first: {reason}"
        warnings.warn(message, ScsWarning, stacklevel=3)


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
