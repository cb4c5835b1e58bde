"""From a request to its plans: each backtest's windows, laid out but not yet run."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

from scs_bt._base.errors import ScsError
from scs_bt._base.version import __version__
from scs_bt._plugins.component import Component
from scs_bt._results.plain import plain
from scs_bt._results.settings import BacktestSettings, ComponentSpec
from scs_bt._rolling.market import Market
from scs_bt._rolling.schedule import WindowRules
from scs_bt._rolling.suspect_data import warn_of_padded_days, warn_of_suspect_data
from scs_bt._rolling.windows import (
    Estimation,
    RollingWindow,
    plan_windows,
    size_refusal,
    warn_of_stale_prices,
)
from scs_bt._sets.settings import SetSettings
from scs_bt._weights.strategies import needs_set

from .request import Request


@dataclass(frozen=True, eq=False)
class Plan:
    """``BacktestResult(settings, market, records)`` is the result, given a record per window.

    With a ``refusal`` its sets are too large to compute, which matters only if they are read.
    """

    settings: BacktestSettings
    market: Market
    strategies: Mapping[str, Component]
    estimation: Estimation
    windows: tuple[RollingWindow, ...]
    refusal: ScsError | None = None

    def at_alpha(self, alpha: float) -> "Plan":
        """This plan at another alpha, with copies of the strategies.

        A strategy that keeps state would otherwise carry later dates into the next variant.
        """
        fresh = {label: each.call(copy.deepcopy, each) for label, each in self.strategies.items()}
        return replace(self, settings=replace(self.settings, alpha=alpha), strategies=fresh)


def make_plans(request: Request) -> list[Plan]:
    """A plan for each loss, test and window, on the same dates. All input is checked by now."""
    data, strategies = request.data, request.strategies
    rows = request.rules[0].traded_rows(data.market, request.terms.lag)
    periods = data.periods_from(rows[0], request.terms.lag)
    plans = [
        Plan(
            _settings(request, sets, rules, periods),
            data.market,
            strategies,
            *plan_windows(data, rules, sets, rows),
        )
        for sets, rules in product(request.sets, request.rules)
    ]
    windows = [window for plan in plans for window in plan.windows]
    refusal = size_refusal(request.sets[0], windows)
    if refusal and (request.paths or needs_set(strategies)):
        raise refusal
    warn_of_stale_prices(windows)
    warn_of_suspect_data(data.market)
    warn_of_padded_days(data.market, rows, request.terms.lag)
    return [replace(plan, refusal=refusal) for plan in plans]


def _settings(
    request: Request, sets: SetSettings, rules: WindowRules, periods_per_year: float
) -> BacktestSettings:
    data, terms = request.data, request.terms
    return BacktestSettings(
        loss=ComponentSpec.of(sets.loss),
        test=ComponentSpec.of(sets.test),
        alpha=sets.alpha,
        constraints=plain(sets.constraints.to_dict()),
        log_returns=sets.log_returns,
        seed=sets.seed,
        search=sets.search,
        effort=sets.effort,
        window=rules.window,
        warm_up=rules.warm_up,
        expanding=rules.expanding,
        rebalance=rules.rebalance,
        max_missing=rules.max_missing,
        lag=terms.lag,
        fees=terms.fees,
        slippage=terms.slippage,
        delisting_loss=terms.delisting_loss,
        cash_return=terms.cash_return,
        paths=request.paths,
        summaries=request.execution.summaries,
        risk_free=data.provenance.risk_free,
        relative_to=data.provenance.relative_to,
        universe=data.market.universe is not None,
        max_gap=data.market.max_gap,
        legacy_rules=rules.legacy_rules,
        periods_from=data.periods_source,
        # Only here does it change a result: it decides which sets are sampled.
        max_portfolios=sets.max_portfolios if sets.search == "auto" else None,
        data=data.notes,
        periods_per_year=periods_per_year,
        strategies={label: ComponentSpec.of(each) for label, each in request.strategies.items()},
        version=__version__,
    )
