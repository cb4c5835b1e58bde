"""What each strategy would hold now."""

from contextlib import closing

import pandas as pd

from scs_bt._base.progress import showing_progress, task
from scs_bt._results import tables
from scs_bt._results.plain import as_records, plain
from scs_bt._rolling.inputs import check_table, market_and_rules
from scs_bt._rolling.rules import DEFAULT_MAX_MISSING
from scs_bt._rolling.schedule import Schedule
from scs_bt._rolling.sets import check_running, window_sets
from scs_bt._rolling.universe import Universe
from scs_bt._rolling.windows import plan_windows
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, make_settings
from scs_bt._weights.decisions import decide
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import DEFAULT_STRATEGIES, resolve_strategies


def latest_weights(
    returns: object,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    *,
    strategies: object = DEFAULT_STRATEGIES,
    expanding: bool = False,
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
) -> pd.DataFrame:
    """Each strategy's targets if it decided on the last row: assets by strategies.

    A strategy may depend on its earlier targets, so the ``rebalance`` schedule is walked up to the
    last row, unless every strategy has ``path_dependent = False``. The arguments are those of
    ``backtest``. The table's ``attrs``, ready for JSON, hold the ``date``, the rows of its
    ``window``, a summary of its ``set``, its ``events`` and the data's ``notes``.
    """
    check_running(executor, progress)
    sets = make_settings(loss, test, alpha, constraints, log_returns, seed, max_portfolios)
    components = resolve_strategies(strategies)
    table = check_table(returns, universe)
    market, rules = market_and_rules(
        table, window, expanding, rebalance, max_missing, risk_free, periods_per_year
    )
    rules.check_fits(market)
    last_row, provenance = len(market.index) - 1, table.provenance(risk_free)
    # On its own first: a last row without a set must be an error, and not advice to sell.
    estimation, windows = plan_windows(market, rules, sets, [last_row], provenance)
    if any(getattr(each.implementation, "path_dependent", True) for each in components.values()):
        rows = sorted({*rules.scheduled_rows(market).tolist(), last_row})
        estimation, windows = plan_windows(market, rules, sets, rows, provenance)
    record: WindowRecord | None = None
    solved = window_sets(estimation, windows, [sets.alpha], executor)
    with showing_progress(progress), task("Windows", len(windows)) as advance, closing(solved):
        for each, (scs,) in solved:
            record = decide(market, components, each, scs, record)
            advance(1)
    assert record is not None
    assert record.summary is not None
    weights = pd.DataFrame(
        tables.target_array(market, [record])[:, 0].T,
        index=tables.asset_labels(market),
        columns=pd.Index(list(components), name="strategy"),
    )
    weights.attrs = {
        "date": plain(market.index[-1]),
        "window": record.row + 1 - rules.start(record.row),
        "set": plain(record.summary._asdict()),
        "events": as_records(tables.event_table(market, record.events, ())),
        "notes": list(table.notes.notes),
    }
    return weights
