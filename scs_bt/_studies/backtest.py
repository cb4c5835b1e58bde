"""The main job: a confidence set at every decision date, and strategies traded on them."""

import os
from contextlib import closing

import pandas as pd

from scs_bt._base.progress import showing_progress
from scs_bt._results.result import BacktestResult
from scs_bt._rolling.rules import DEFAULT_MAX_MISSING, default_window, make_rules
from scs_bt._rolling.schedule import Schedule
from scs_bt._rolling.sets import check_running
from scs_bt._rolling.universe import Universe
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, make_settings
from scs_bt._storage.keeper import keeping
from scs_bt._trading.costs import DEFAULT_FEES, make_costs
from scs_bt._weights.strategies import DEFAULT_STRATEGIES, resolve_strategies

from .backtest_plan import make_conditions, plan_backtest


def backtest(
    returns: object,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    lag: int | None = None,
    fees: float = DEFAULT_FEES,
    strategies: object = DEFAULT_STRATEGIES,
    executor: object = None,
    *,
    expanding: bool = False,
    slippage: float = 0.0,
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
    delisting_loss: float = 0.0,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool | None = None,
) -> BacktestResult:
    """Run strategies out of sample, on a confidence set recomputed at each decision date.

    Args:
        returns: Simple returns in decimals, dates by assets, with NaN where there is no price.
            An array without dates needs a number for ``rebalance``, and ``periods_per_year``.
        window: The rows that each decision sees, up to and including its own. By default, three
            years of them. With ``expanding``, the least number.
        rebalance: "weekly", "monthly", "quarterly" or "yearly" for the last row of each such
            period, a number of rows, or a list of dates.
        lag: The rows from a decision to its trade: by default 1 for daily or faster data, else 0.
        fees: The share of the value traded that is paid in fees; 0.001 is 10 basis points.
        strategies: Names, objects with a ``weights(context)`` method, or a mapping of label to
            either.
        executor: A ``concurrent.futures`` executor or a Dask client, to compute the sets on.
        expanding: Whether every window starts at the first row.
        slippage: How much worse than the close an order fills, as a share of it.
        risk_free: A yearly rate, or a Series of returns by period. Sets, Sharpe ratios and
            Sortino ratios are in excess of it; cash does not earn it.
        periods_per_year: By default, inferred from the dates.
        max_missing: The share of a window's rows that an eligible asset may lack.
        universe: True where an asset may be chosen, dates by assets. A row holds until the next.
        delisting_loss: The share of its last price that a holding without a price loses on sale.
        out: A folder that keeps each window as it is finished, and the result. The same call
            resumes a run that was stopped, and computes only new windows after rows are appended.
        force: Whether to replace a run in ``out`` that has other settings or data.
        progress: Whether to draw a progress bar; by default, if someone is watching.

    The other arguments are those of ``confidence_set``.
    """
    check_running(executor, progress)
    sets = make_settings(loss, test, alpha, constraints, log_returns, seed, max_portfolios)
    components = resolve_strategies(strategies)
    costs = make_costs(fees, slippage, delisting_loss)
    conditions = make_conditions(returns, universe, risk_free, periods_per_year, lag, costs)
    length = default_window(conditions.periods_per_year) if window is None else window
    rules = make_rules(length, expanding, rebalance, max_missing)
    with showing_progress(progress):
        plan = plan_backtest(conditions, rules, sets, components)
        with keeping(out, force, "backtest", [plan]) as keeper:
            done = keeper.records[plan]
            with closing(plan.records(executor, tuple(done))) as records:
                for record in records:
                    keeper.add(plan, record)
            return keeper.finish(BacktestResult(plan.settings, plan.market, done))
