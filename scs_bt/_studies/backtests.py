"""The four ways to roll through the data. Each turns its arguments into a request at once."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._base.docstrings import shared_arguments
from scs_bt._data.frequency import PeriodsPerYear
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

from .argument_texts import ARGUMENTS
from .request import ExecutionOptions, Grid, Revisions, check_request
from .running import run_backtest, run_latest, run_rolling, run_sweep


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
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
    periods_per_year: PeriodsPerYear = None,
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
    paths: int = 0,
    legacy_rules: bool | None = None,
    revisions: Revisions = "refuse",
    summaries: bool = True,
) -> BacktestResult:
    """Run strategies out of sample, on a confidence set recomputed at each decision date.

    On each date the set of the last ``window`` rows is computed, each strategy turns it into target
    weights, and those are traded ``lag`` rows later. No decision sees a later row than its own.

    Returns:
        A ``BacktestResult``, with each strategy's value, weights and statistics.

    Raises:
        OptionError: If an argument cannot be used, or an exact set would be too large.
        DataError: If the returns, or a series that goes with them, cannot be used.
        PluginError: If a loss, test or strategy fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> result = scs_bt.backtest(returns, window=756, rebalance="yearly", loss="variance")
        >>> result.stats()["volatility"].round(2).to_dict()
        {'optimum': 0.14, 'lower-boundary': 0.13, 'inclusion': 0.13, 'equal-weight': 0.15}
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
        WindowOptions(
            rebalance=rebalance,
            expanding=expanding,
            max_missing=max_missing,
            legacy_rules=legacy_rules,
        ),
        ExecutionOptions(
            executor=executor,
            progress=progress,
            out=out,
            force=force,
            revisions=revisions,
            summaries=summaries,
        ),
        trading=(strategies, trading_options),
        paths=paths,
    )
    return run_backtest(request)


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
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
    periods_per_year: PeriodsPerYear = None,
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
    paths: int = 0,
    legacy_rules: bool | None = None,
    revisions: Revisions = "refuse",
    summaries: bool = True,
) -> SweepResult:
    """Run a backtest for every combination of ``loss``, ``test``, ``alpha`` and ``window``.

    Each of the four is one value or a list. All variants trade on the same dates, from the first
    that the longest window allows, and each has its own copy of every strategy. One computation of
    a window serves all alphas.

    Returns:
        A ``SweepResult``: a mapping from ``(loss, test, alpha, window)`` to a ``BacktestResult``,
        with tables and comparisons across all of them.

    Raises:
        OptionError: If an argument cannot be used, or an exact set would be too large.
        DataError: If the returns, or a series that goes with them, cannot be used.
        PluginError: If a loss, test or strategy fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> swept = scs_bt.sweep(returns, window=[504, 756], rebalance="yearly", alpha=[0.05, 0.2])
        >>> len(swept)
        4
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
        WindowOptions(
            rebalance=rebalance,
            expanding=expanding,
            max_missing=max_missing,
            legacy_rules=legacy_rules,
        ),
        ExecutionOptions(
            executor=executor,
            progress=progress,
            out=out,
            force=force,
            revisions=revisions,
            summaries=summaries,
        ),
        trading=(strategies, trading_options),
        paths=paths,
    )
    return run_sweep(request)


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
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
    periods_per_year: PeriodsPerYear = None,
    max_missing: float = DEFAULT_MAX_MISSING,
    universe: Universe | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    executor: ExecutorLike | None = None,
    progress: bool | None = None,
    max_gap: int | None = None,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    legacy_rules: bool | None = None,
    summaries: bool = True,
) -> Iterator[tuple[Any, ConfidenceSet]]:
    """Compute the confidence set of each decision date, as the sets are asked for.

    Each set covers the assets eligible on its date, which are ``scs.assets``. A date without any
    feasible portfolio is skipped, with a warning. The arguments are checked at the call.

    Yields:
        Pairs of a date and its ``ConfidenceSet``, in order.

    Raises:
        OptionError: If an argument cannot be used, or an exact set would be too large.
        DataError: If the returns, or a series that goes with them, cannot be used.
        PluginError: If a loss or test fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> sets = scs_bt.rolling(returns, window=756, rebalance="yearly")
        >>> {date.year: scs.size for date, scs in sets}
        {2018: 1023, 2019: 807, 2020: 883, 2021: 877, 2022: 698, 2023: 965}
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
        WindowOptions(
            rebalance=rebalance,
            expanding=expanding,
            max_missing=max_missing,
            legacy_rules=legacy_rules,
        ),
        ExecutionOptions(
            executor=executor,
            progress=progress,
            out=None,
            force=False,
            revisions="refuse",
            summaries=summaries,
        ),
        trading=None,
    )
    return run_rolling(request)


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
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
    periods_per_year: PeriodsPerYear = None,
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
    legacy_rules: bool | None = None,
    summaries: bool = True,
) -> pd.DataFrame:
    """Compute each strategy's targets as if it decided on the last row.

    A strategy may depend on its earlier targets, so the ``rebalance`` schedule is walked up to the
    last row, unless every strategy has ``path_dependent = False``.

    Returns:
        A DataFrame of weights, assets by strategies. Its ``attrs``, ready for JSON, hold the
        ``date``, the rows of its ``window``, a summary of its ``set``, its ``events`` and the
        data's ``notes``.

    Raises:
        OptionError: If an argument cannot be used, or an exact set would be too large.
        DataError: If the returns, or a series that goes with them, cannot be used.
        PluginError: If a loss, test or strategy fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> weights = scs_bt.latest_weights(returns, strategies=["optimum", "inclusion"])
        >>> weights.shape, weights.attrs["date"]
        ((10, 2), '2023-12-29')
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
        WindowOptions(
            rebalance=rebalance,
            expanding=expanding,
            max_missing=max_missing,
            legacy_rules=legacy_rules,
        ),
        ExecutionOptions(
            executor=executor,
            progress=progress,
            out=None,
            force=False,
            revisions="refuse",
            summaries=summaries,
        ),
        trading=(strategies, trading_options),
    )
    return run_latest(request)
