"""The four ways to roll through the data. Each turns its arguments into a request at once."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._parallel.protocols import ExecutorLike
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._results.result import BacktestResult
from scs_bt._results.sweep_result import SweepResult
from scs_bt._rolling.inputs import DataOptions, RelativeTo, ReturnsLike, Universe
from scs_bt._rolling.schedule import DEFAULT_MAX_MISSING, Schedule, WindowOptions
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions
from scs_bt._weights.strategies import DEFAULT_STRATEGIES, Strategies, as_list
from scs_bt._weights.terms import DEFAULT_FEES, Cost, TradingOptions

from .request import ExecutionOptions, Grid, check_request
from .running import run_backtest, run_latest, run_rolling, run_sweep


@refusing_unknown_arguments
def backtest(
    returns: ReturnsLike,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    lag: int | None = None,
    fees: Cost = DEFAULT_FEES,
    strategies: Strategies = DEFAULT_STRATEGIES,
    executor: ExecutorLike | None = None,
    *,
    expanding: bool = False,
    slippage: Cost = 0.0,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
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
    max_gap: int | None = None,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    cash_return: str | None = None,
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
        fees: The share of the value traded that is paid in fees; 0.001 is 10 basis points. One
            number, or one for each asset by name, like ``slippage``.
        strategies: Names, functions of a context, objects with a ``weights(context)`` method, or
            a mapping of label to any of them.
        executor: A ``concurrent.futures`` executor or a Dask client, to compute the sets on.
        expanding: Whether every window starts at the first row.
        slippage: How much worse than the close an order fills, as a share of it.
        risk_free: A yearly rate, or a Series of returns by period. Sets, Sharpe ratios and
            Sortino ratios are in excess of it.
        periods_per_year: By default, inferred from the dates.
        max_missing: The share of a window's rows that an eligible asset may lack.
        universe: True where an asset may be chosen, dates by assets. A row holds until the next.
        delisting_loss: The share of its last price that a holding loses when it is written off.
        out: A folder that keeps each window as it is finished, and the result. The same call
            resumes a run that was stopped, and computes only new windows after rows are appended.
        force: Whether to replace a run in ``out`` that has other settings or data.
        progress: Whether to draw a progress bar; by default, if someone is watching.
        max_gap: For how many calendar days an asset without a price is closed, and kept, before it
            is gone. By default 14 for daily or faster data, else 0.
        relative_to: A benchmark's returns, which the sets subtract in place of ``risk_free``: a
            Series, a file, or a column of ``returns``, which is then no asset.
        cash_return: "risk-free" lets cash earn ``risk_free``; by default it earns nothing.

    The other arguments are those of ``confidence_set``.
    """
    trading_options = TradingOptions(
        lag=lag,
        fees=fees,
        slippage=slippage,
        delisting_loss=delisting_loss,
        cash_return=cash_return,
    )
    request = check_request(
        returns,
        Grid(loss=[loss], test=[test], alpha=[alpha], window=[window]),
        SetOptions(
            constraints=constraints,
            log_returns=log_returns,
            seed=seed,
            max_portfolios=max_portfolios,
            search=search,
            effort=effort,
        ),
        DataOptions(
            universe=universe,
            risk_free=risk_free,
            relative_to=relative_to,
            periods_per_year=periods_per_year,
            max_gap=max_gap,
        ),
        WindowOptions(rebalance=rebalance, expanding=expanding, max_missing=max_missing),
        ExecutionOptions(executor=executor, progress=progress, out=out, force=force),
        trading=(strategies, trading_options),
    )
    return run_backtest(request)


@refusing_unknown_arguments
def sweep(
    returns: ReturnsLike,
    window: int | Iterable[int] | None = None,
    rebalance: Schedule = "monthly",
    lag: int | None = None,
    fees: Cost = DEFAULT_FEES,
    strategies: Strategies = DEFAULT_STRATEGIES,
    executor: ExecutorLike | None = None,
    *,
    expanding: bool = False,
    slippage: Cost = 0.0,
    loss: LossLike | Iterable[LossLike] = "sharpe",
    test: TestLike | Iterable[TestLike] = "wald",
    alpha: float | Iterable[float] = 0.05,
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
    max_gap: int | None = None,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    cash_return: str | None = None,
) -> SweepResult:
    """Run a backtest for every combination of ``loss``, ``test``, ``alpha`` and ``window``.

    Each of the four is one value or a list; the other arguments are those of ``backtest``. All
    variants trade on the same dates, from the first that the longest window allows, and each has
    its own copy of every strategy. One computation of a window serves all alphas.
    """
    trading_options = TradingOptions(
        lag=lag,
        fees=fees,
        slippage=slippage,
        delisting_loss=delisting_loss,
        cash_return=cash_return,
    )
    request = check_request(
        returns,
        Grid(loss=as_list(loss), test=as_list(test), alpha=as_list(alpha), window=as_list(window)),
        SetOptions(
            constraints=constraints,
            log_returns=log_returns,
            seed=seed,
            max_portfolios=max_portfolios,
            search=search,
            effort=effort,
        ),
        DataOptions(
            universe=universe,
            risk_free=risk_free,
            relative_to=relative_to,
            periods_per_year=periods_per_year,
            max_gap=max_gap,
        ),
        WindowOptions(rebalance=rebalance, expanding=expanding, max_missing=max_missing),
        ExecutionOptions(executor=executor, progress=progress, out=out, force=force),
        trading=(strategies, trading_options),
    )
    return run_sweep(request)


@refusing_unknown_arguments
def rolling(
    returns: ReturnsLike,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    expanding: bool = False,
    *,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series" = 0.0,
    seed: int = 0,
    periods_per_year: float | None = None,
    max_missing: float = DEFAULT_MAX_MISSING,
    universe: Universe | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    executor: ExecutorLike | None = None,
    progress: bool | None = None,
    max_gap: int | None = None,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
) -> Iterator[tuple[Any, ConfidenceSet]]:
    """Yield ``(date, scs)`` for each decision date, computing the sets as they are asked for.

    Each set covers the assets eligible on its date, which are ``scs.assets``. A date without any
    feasible portfolio is skipped, with a warning. The arguments are those of ``backtest``, and
    are checked at the call.
    """
    request = check_request(
        returns,
        Grid(loss=[loss], test=[test], alpha=[alpha], window=[window]),
        SetOptions(
            constraints=constraints,
            log_returns=log_returns,
            seed=seed,
            max_portfolios=max_portfolios,
            search=search,
            effort=effort,
        ),
        DataOptions(
            universe=universe,
            risk_free=risk_free,
            relative_to=relative_to,
            periods_per_year=periods_per_year,
            max_gap=max_gap,
        ),
        WindowOptions(rebalance=rebalance, expanding=expanding, max_missing=max_missing),
        ExecutionOptions(executor=executor, progress=progress, out=None, force=False),
        trading=None,
    )
    return run_rolling(request)


@refusing_unknown_arguments
def latest_weights(
    returns: ReturnsLike,
    window: int | None = None,
    rebalance: Schedule = "monthly",
    *,
    strategies: Strategies = DEFAULT_STRATEGIES,
    expanding: bool = False,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series" = 0.0,
    seed: int = 0,
    periods_per_year: float | None = None,
    max_missing: float = DEFAULT_MAX_MISSING,
    universe: Universe | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    executor: ExecutorLike | None = None,
    progress: bool | None = None,
    max_gap: int | None = None,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    lag: int | None = None,
    fees: Cost = DEFAULT_FEES,
    slippage: Cost = 0.0,
    delisting_loss: float = 0.0,
    cash_return: str | None = None,
) -> pd.DataFrame:
    """Each strategy's targets if it decided on the last row: assets by strategies.

    A strategy may depend on its earlier targets, so the ``rebalance`` schedule is walked up to the
    last row, unless every strategy has ``path_dependent = False``. The arguments are those of
    ``backtest``. The table's ``attrs``, ready for JSON, hold the ``date``, the rows of its
    ``window``, a summary of its ``set``, its ``events`` and the data's ``notes``.
    """
    trading_options = TradingOptions(
        lag=lag,
        fees=fees,
        slippage=slippage,
        delisting_loss=delisting_loss,
        cash_return=cash_return,
    )
    request = check_request(
        returns,
        Grid(loss=[loss], test=[test], alpha=[alpha], window=[window]),
        SetOptions(
            constraints=constraints,
            log_returns=log_returns,
            seed=seed,
            max_portfolios=max_portfolios,
            search=search,
            effort=effort,
        ),
        DataOptions(
            universe=universe,
            risk_free=risk_free,
            relative_to=relative_to,
            periods_per_year=periods_per_year,
            max_gap=max_gap,
        ),
        WindowOptions(rebalance=rebalance, expanding=expanding, max_missing=max_missing),
        ExecutionOptions(executor=executor, progress=progress, out=None, force=False),
        trading=(strategies, trading_options),
    )
    return run_latest(request)
