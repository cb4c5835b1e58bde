"""Backtests over a grid of losses, tests, alphas and windows."""

import copy
import dataclasses
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import chain, product

import pandas as pd

from scs_bt._base.arguments import significance_level
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import Advance, showing_progress, task
from scs_bt._plugins.component import Component
from scs_bt._results.result import BacktestResult
from scs_bt._results.sweep_result import SweepResult
from scs_bt._results.variants import Variant
from scs_bt._rolling.rules import DEFAULT_MAX_MISSING, WindowRules, default_window, make_rules
from scs_bt._rolling.schedule import Schedule, check_rebalance
from scs_bt._rolling.sets import check_running, window_sets
from scs_bt._rolling.universe import Universe
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, checked_alpha, make_settings
from scs_bt._storage.keeper import Keeper, keeping
from scs_bt._trading.costs import DEFAULT_FEES, make_costs
from scs_bt._weights.decisions import decide
from scs_bt._weights.strategies import DEFAULT_STRATEGIES, as_list, resolve_strategies

from .backtest_plan import BacktestPlan, make_conditions, plan_backtest


def sweep(
    returns: object,
    window: int | Iterable[int] | None = None,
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
) -> SweepResult:
    """Run a backtest for every combination of ``loss``, ``test``, ``alpha`` and ``window``.

    Each of the four is one value or a list; the other arguments are those of ``backtest``. All
    variants trade on the same dates, from the first that the longest window allows, and each has
    its own copy of every strategy. One computation of a window serves all alphas.
    """
    check_running(executor, progress)
    alphas = [significance_level(level) for level in _choices("alpha", alpha)]
    set_settings = [
        make_settings(*pair, alphas[0], constraints, log_returns, seed, max_portfolios)
        for pair in product(_choices("loss", loss), _choices("test", test))
    ]
    for sets in set_settings:
        checked_alpha(sets.test, min(alphas))
    components = resolve_strategies(strategies)
    costs = make_costs(fees, slippage, delisting_loss)
    conditions = make_conditions(returns, universe, risk_free, periods_per_year, lag, costs)
    lengths = default_window(conditions.periods_per_year) if window is None else window
    schedule = check_rebalance(rebalance)
    rules = [make_rules(n, expanding, schedule, max_missing) for n in _choices("window", lengths)]
    _check_grid(alphas, [(sets.loss.label, sets.test.label) for sets in set_settings], rules)
    warm_up = max(rule.window for rule in rules)
    with showing_progress(progress):
        plans = [
            plan_backtest(conditions, dataclasses.replace(rule, warm_up=warm_up), sets, components)
            for sets, rule in product(set_settings, rules)
        ]
        families = [[_at_alpha(plan, level) for level in alphas] for plan in plans]
        results: dict[Variant, BacktestResult] = {}
        with keeping(out, force, "sweep", list(chain(*families))) as keeper:
            with task("Windows", sum(len(plan.windows) for plan in plans)) as advance:
                for family in families:
                    results |= _run_together(family, executor, advance, keeper)
            return keeper.finish(SweepResult(results))


def _choices(name: str, value: object) -> list[object]:
    if not (choices := as_list(value)):
        raise OptionError(f"{name} is an empty list. Give it at least one value.")
    return choices


def _check_grid(
    alphas: Sequence[float], pairs: Sequence[Hashable], rules: Sequence[WindowRules]
) -> None:
    windows = [rule.window for rule in rules]
    for name, values in (("alpha", alphas), ("loss and test", pairs), ("window", windows)):
        if repeated := [value for value in values if values.count(value) > 1]:
            raise OptionError(
                f"The sweep has the {name} {repeated[0]!r} twice. Drop one, or if they are "
                "objects that differ, give each its own `name` attribute."
            )
    if len(rules) > 1 and rules[0].expanding:
        raise OptionError(
            "Expanding windows all start at the first row, so on common dates they are the same "
            "whatever their least length. Pass one window, or expanding=False."
        )


def _at_alpha(plan: BacktestPlan, alpha: float) -> BacktestPlan:
    settings = dataclasses.replace(plan.settings, alpha=alpha)
    return dataclasses.replace(plan, settings=settings, strategies=_fresh(plan.strategies))


def _fresh(strategies: Mapping[str, Component]) -> dict[str, Component]:
    """A strategy that keeps state would carry the future from one variant into the next."""
    return {label: strategy.call(copy.deepcopy, strategy) for label, strategy in strategies.items()}


def _run_together(
    family: Sequence[BacktestPlan], executor: object, advance: Advance, keeper: Keeper
) -> dict[Variant, BacktestResult]:
    """Run plans that differ only in alpha."""
    alphas = [plan.settings.alpha for plan in family]
    records = [keeper.records[plan] for plan in family]
    advance(finished := min(map(len, records)))
    windows = family[0].windows[finished:]
    with closing(window_sets(family[0].estimation, windows, alphas, executor)) as solved:
        for window, sets in solved:
            for plan, scs, done in zip(family, sets, records, strict=True):
                last = done[-1] if done else None
                if last is None or last.row < window.row:
                    keeper.add(plan, decide(plan.market, plan.strategies, window, scs, last))
            advance(1)
    return {
        _variant(plan): BacktestResult(plan.settings, plan.market, done)
        for plan, done in zip(family, records, strict=True)
    }


def _variant(plan: BacktestPlan) -> Variant:
    settings = plan.settings
    return Variant(settings.loss.label, settings.test.label, settings.alpha, settings.window)
