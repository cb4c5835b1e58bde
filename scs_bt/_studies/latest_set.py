"""``latest_set``: the set of the last window, on the assets that a backtest could choose there."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments, true_or_false, whole_number
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import DataError, quote_names
from scs_bt._data.frequency import PeriodsPerYear, counted_periods
from scs_bt._data.jumps import find_jumps
from scs_bt._data.validate import check_returns
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._rolling.events import LEFT_OUT, closure_events
from scs_bt._rolling.inputs import Data, DataOptions, RelativeTo, ReturnsLike, Universe, check_data
from scs_bt._rolling.schedule import (
    DEFAULT_MAX_MISSING,
    WindowOptions,
    WindowRules,
    default_window,
    make_rules,
)
from scs_bt._rolling.suspect_data import warn_of_suspect_data
from scs_bt._rolling.windows import RollingWindow, plan_windows, warn_of_stale_prices
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.inputs import Problem
from scs_bt._sets.settings import (
    DEFAULT_MAX_PORTFOLIOS,
    FEWEST_ROWS,
    SetOptions,
    SetSettings,
    check_set_options,
)

from .argument_texts import ARGUMENTS
from .benchmarks import read_relative_to
from .one_set import solved_set

_MOST_NAMED = 20


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def latest_set(
    returns: ReturnsLike,
    window: int | None = None,
    *,
    universe: Universe | None = None,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series" = 0.0,
    seed: int = 0,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    periods_per_year: PeriodsPerYear = None,
    expanding: bool = False,
    max_missing: float = DEFAULT_MAX_MISSING,
    max_gap: int | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    progress: bool | None = None,
) -> ConfidenceSet:
    """The confidence set that a backtest would compute if it decided on the last row.

    Unlike ``confidence_set``, it takes tables with holidays, gaps, listings and delistings. An
    asset that is closed keeps its last price, and one that is not eligible is left out. Where
    nothing is missing, it is ``confidence_set`` of the last rows.

    Args:
        returns: Simple returns in decimals, dates by assets, with NaN where there is no price.
        window: How many of the last rows to use. By default three years of them, or all if there
            are fewer, or if the dates do not tell what a year is. If it is given, a Series of
            ``risk_free`` or ``relative_to`` needs to cover no other rows.
        universe: The assets that may be chosen by date, as spells or a mask; see ``backtest``.
            Only its members on the last row are eligible.
        expanding: Whether to use every row. An asset that lists late is then eligible if it lacks
            at most ``max_missing`` of them.

    Returns:
        The set, whose ``assets`` are the eligible ones and any that the constraints exclude. Its
        ``left_out`` gives the reason for each of the others.

    Raises:
        DataError: If the data cannot be used, or no asset is eligible.
        OptionError: If an argument cannot be used, or no portfolio of the eligible assets is
            feasible. The message says which assets were left out.

    Examples:
        >>> import scs_bt
        >>> returns = scs_bt.read_returns("sample:synthetic")[["FakeBank", "FakeFood", "FakeOil"]]
        >>> returns.loc[returns.index[-60:], "FakeOil"] = float("nan")
        >>> scs = scs_bt.latest_set(returns, window=252)
        >>> scs.assets, scs.left_out
        (('FakeBank', 'FakeFood'), {'FakeOil': 'no-price'})
    """
    set_options = SetOptions(
        constraints=constraints,
        log_returns=log_returns,
        seed=seed,
        max_portfolios=max_portfolios,
        search=search,
        effort=effort,
    )
    settings = check_set_options(loss, test, alpha, set_options)
    data_options = DataOptions(
        universe=universe,
        risk_free=risk_free,
        relative_to=relative_to,
        periods_per_year=periods_per_year,
        max_gap=max_gap,
    )
    table = check_returns(returns)
    data, rules = check_last_window(table, data_options, window, expanding, max_missing)
    return solved_set(latest_problem(data, rules, settings), progress)


def check_last_window(
    table: pd.DataFrame,
    options: DataOptions,
    window: int | None,
    expanding: bool,
    max_missing: float,
) -> tuple[Data, WindowRules]:
    """The data, and the rules of the one window that ends on its last row."""
    options = replace(options, relative_to=read_relative_to(options.relative_to, table))
    if window is not None:
        window = whole_number("window", window, FEWEST_ROWS, "It counts rows: a year has 252.")
    last_rows = None if true_or_false("expanding", expanding) else window
    data = check_data(table, options, last_rows)
    # One window has no schedule.
    window_options = WindowOptions(
        rebalance=1, expanding=expanding, max_missing=max_missing, legacy_rules=None
    )
    return data, make_rules(data, window or _usual_window(data), window_options, options.max_gap)


def latest_problem(data: Data, rules: WindowRules, settings: SetSettings) -> Problem:
    """The window that ends on the last row, with notes on each asset that is not simply in it."""
    market = data.market
    estimation, (window,) = plan_windows(data, rules, settings, [len(market.index) - 1])
    warn_of_suspect_data(market, window.start)
    warn_of_stale_prices([window])
    window = _with_excluded(window, market.assets, settings.constraints)
    dates = market.index[window.start :]
    provenance = data.provenance._replace(
        notes=(*data.provenance.notes, *_notes(data, window)),
        periods_per_year=counted_periods(dates) if data.by_calendar else data.periods_per_year,
        dates=dates,
    )
    jumps = find_jumps(market.returns[window.start :, window.columns], window.assets)
    provenance = provenance.noting(jumps, dates)
    return replace(estimation, provenance=provenance).problem(window)


def _usual_window(data: Data) -> int:
    rows = len(data.market.index)
    with suppress(DataError):
        return min(rows, default_window(data))
    return rows


def _with_excluded(
    window: RollingWindow, assets: tuple[str, ...], constraints: Constraints
) -> RollingWindow:
    """As in ``confidence_set``, an excluded asset stays in the set's tables whatever its data."""
    columns = np.union1d(window.columns, np.flatnonzero(np.isin(assets, constraints.excluded)))
    return replace(
        window,
        columns=columns,
        assets=tuple(assets[column] for column in columns),
        events=tuple(event for event in window.events if event.asset not in constraints.excluded),
    )


def _notes(data: Data, window: RollingWindow) -> list[str]:
    """A sentence for each reason to leave assets out, and for each way in which prices stood."""
    closures = closure_events(data.market, slice(window.start, None))
    events = [*window.events, *(event for event in closures if event.asset in window.assets)]
    sentences = {kind: f"Left out, {reason}" for kind, reason in LEFT_OUT.items()}
    sentences["closed"] = "Closed on some rows, where the last price stands"
    sentences["gap-bridged"] = "Missing on some rows, where the last price stands"
    notes = []
    for kind, sentence in sentences.items():
        if assets := [event.asset for event in events if event.kind == kind]:
            notes.append(f"{sentence}: {quote_names(assets, _MOST_NAMED)}.")
    if data.notes.merged_dates and not data.provenance.source:
        # A reader says so itself.
        notes.append("Days on which only some assets trade were compounded into the next row.")
    return notes
