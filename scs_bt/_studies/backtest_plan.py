"""A backtest, checked and laid out but not yet run."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from importlib import metadata

import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Integers
from scs_bt._base.progress import task
from scs_bt._data.provenance import Provenance
from scs_bt._plugins.component import Component
from scs_bt._results.plain import plain
from scs_bt._results.settings import BacktestSettings, ComponentSpec
from scs_bt._rolling.inputs import DataNotes, check_table
from scs_bt._rolling.market import Market
from scs_bt._rolling.rules import WindowRules
from scs_bt._rolling.sets import window_sets
from scs_bt._rolling.windows import Estimation, Window, plan_windows
from scs_bt._sets.settings import SetSettings
from scs_bt._trading.costs import Costs
from scs_bt._weights.decisions import decide
from scs_bt._weights.record import WindowRecord

# Between weekly and daily data.
_DAILY_OR_FASTER = 100


@dataclass(frozen=True, eq=False)
class Conditions:
    """The data and the terms of trade, which every variant of a sweep shares."""

    market: Market
    notes: DataNotes
    periods_per_year: float
    provenance: Provenance
    lag: int
    costs: Costs

    def traded_rows(self, rules: WindowRules) -> Integers:
        """The decision rows whose trade comes before the last row."""
        rows = rules.scheduled_rows(self.market)
        rows = rows[rows < max(0, len(self.market.index) - 1 - self.lag)]
        if not len(rows):
            condition = f" that leaves a row to hold after a lag of {self.lag}"
            raise rules.nothing_scheduled(self.market, condition)
        return rows


@dataclass(frozen=True, eq=False)
class BacktestPlan:
    """``BacktestResult(settings, market, records)`` is the result, given a record per window."""

    settings: BacktestSettings
    market: Market
    strategies: Mapping[str, Component]
    estimation: Estimation
    windows: tuple[Window, ...]

    def records(
        self, executor: object, finished: Sequence[WindowRecord] = ()
    ) -> Generator[WindowRecord, None, None]:
        """The record of each window in turn, after the first few that are already ``finished``."""
        last = finished[-1] if finished else None
        sets = window_sets(
            self.estimation, self.windows[len(finished) :], [self.settings.alpha], executor
        )
        with task("Windows", len(self.windows)) as advance, closing(sets):
            advance(len(finished))
            for window, (scs,) in sets:
                last = decide(self.market, self.strategies, window, scs, last)
                yield last
                advance(1)


def make_conditions(
    returns: object,
    universe: object,
    risk_free: "float | pd.Series",
    periods_per_year: object,
    lag: object,
    costs: Costs,
) -> Conditions:
    """Check the arguments of the same names."""
    table = check_table(returns, universe)
    periods = table.periods_per_year(periods_per_year)
    return Conditions(
        market=table.market(risk_free, periods),
        notes=table.notes,
        periods_per_year=periods,
        provenance=table.provenance(risk_free),
        lag=int(periods > _DAILY_OR_FASTER) if lag is None else whole_number("lag", lag),
        costs=costs,
    )


def plan_backtest(
    conditions: Conditions,
    rules: WindowRules,
    sets: SetSettings,
    strategies: Mapping[str, Component],
) -> BacktestPlan:
    """Lay out the windows. All bad input has been refused once this returns."""
    market, costs = conditions.market, conditions.costs
    estimation, windows = plan_windows(
        market, rules, sets, conditions.traded_rows(rules), conditions.provenance
    )
    settings = BacktestSettings(
        loss=ComponentSpec.of(sets.loss),
        test=ComponentSpec.of(sets.test),
        alpha=sets.alpha,
        constraints=plain(sets.constraints.to_dict()),
        log_returns=sets.log_returns,
        risk_free=conditions.provenance.risk_free,
        seed=sets.seed,
        strategies={label: ComponentSpec.of(strategy) for label, strategy in strategies.items()},
        window=rules.window,
        warm_up=rules.warm_up,
        expanding=rules.expanding,
        rebalance=rules.rebalance,
        max_missing=rules.max_missing,
        universe=market.universe is not None,
        lag=conditions.lag,
        fees=costs.fees,
        slippage=costs.slippage,
        delisting_loss=costs.delisting_loss,
        periods_per_year=conditions.periods_per_year,
        data=conditions.notes,
        version=_version(),
    )
    return BacktestPlan(settings, market, strategies, estimation, windows)


@cache
def _version() -> str:
    return metadata.version("scs-bt")
