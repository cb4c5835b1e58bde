"""The result of a backtest."""

import copy
import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.errors import OptionError, UnknownKeyError, unknown_name
from scs_bt._data.labels import row_label
from scs_bt._report import run_figures
from scs_bt._rolling.market import Market
from scs_bt._storage.runs import Run, save_run
from scs_bt._trading.costs import Costs
from scs_bt._trading.drift import simple_returns
from scs_bt._trading.trade import trade
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import BENCHMARK

from . import presenting, tables
from .comparison import Contest, comparison_table
from .finding import finding
from .plain import as_records, by_column, by_row
from .saving import as_run
from .settings import BacktestSettings
from .stats import period_returns, stats_table


class _ByStrategy(dict[str, pd.DataFrame]):
    def __missing__(self, label: object) -> pd.DataFrame:
        raise UnknownKeyError(unknown_name("strategy", label, self))


class BacktestResult:
    """What ``backtest`` returns. It cannot be changed: every table is the caller's own copy."""

    __slots__ = ("_market", "_records", "_settings", "_trading")

    def __init__(
        self, settings: BacktestSettings, market: Market, records: Sequence[WindowRecord]
    ) -> None:
        """Trade on ``records``. These three are all that a result is made of: no set, no plugin."""
        self._settings, self._market, self._records = settings, market, tuple(records)
        self._trading = trade(
            market,
            list(settings.strategies),
            np.array([record.row + settings.lag for record in records]),
            tables.target_array(market, records),
            Costs(settings.fees, settings.slippage, settings.delisting_loss),
            settings.periods_per_year,
        )

    @property
    def settings(self) -> BacktestSettings:
        """The arguments of the run with every default filled in, and notes on the data."""
        return copy.deepcopy(self._settings)

    @property
    def portfolio(self) -> Any:
        """The vectorbt Portfolio, with a group for each strategy."""
        return self._trading.portfolio

    @property
    def value(self) -> pd.DataFrame:
        """The value of 1 of starting capital, from the first trade date, after its cost."""
        return self._by_strategy(self._trading.value, self._dates())

    @property
    def returns(self) -> pd.DataFrame:
        """The returns that compound to ``value``. The first row is the cost of entering."""
        return self._by_strategy(simple_returns(self._trading.value), self._dates())

    @property
    def weights(self) -> dict[str, pd.DataFrame]:
        """By strategy, the weights held after each trade: trade dates by assets."""
        dates, assets = self._trade_dates(), tables.asset_labels(self._market)
        return _ByStrategy(
            (label, pd.DataFrame(weights, dates.copy(deep=True), assets.copy(), copy=True))
            for label, weights in zip(self._labels(), self._trading.drift.weights, strict=True)
        )

    @property
    def turnover(self) -> pd.DataFrame:
        """On each trade date, half the value bought and sold, over the value before the trade."""
        return self._by_strategy(self._trading.turnover, self._trade_dates())

    @property
    def history(self) -> pd.DataFrame:
        """The confidence set of each decision date. A window without one has a size of 0."""
        return tables.history_table(self._market, self._records, self._settings.lag)

    @property
    def inclusion(self) -> pd.DataFrame:
        """Inclusion importance, decision dates by assets; NaN where an asset is in no set."""
        return tables.inclusion_table(self._market, self._records)

    @property
    def events(self) -> pd.DataFrame:
        """Whatever gaps, listings and losses made the run do: a row for each event."""
        events = [event for record in self._records for event in record.events]
        events += self._trading.events
        return tables.event_table(self._market, events, self._settings.data.merged_dates)

    @property
    def event_counts(self) -> pd.Series:
        """The number of events of each kind that occurred, commonest first."""
        return self.events["kind"].value_counts()

    def stats(self) -> pd.DataFrame:
        """A row of statistics for each strategy, net of every cost."""
        periods_per_year = self._settings.periods_per_year
        return stats_table(self._trading, self._labels(), self._risk_free(), periods_per_year)

    def compare(
        self,
        benchmark: str = BENCHMARK,
        alpha: float = 0.05,
        *,
        resamples: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Each other strategy's yearly Sharpe ratio against that of ``benchmark``.

        The columns are ``sharpe``; its ``difference`` from the benchmark's, with the interval
        from ``low`` to ``high``; the two-sided Ledoit-Wolf ``pvalue``; Holm's ``adjusted_pvalue``;
        whether that is ``significant`` at ``alpha``; and the ``break_even_cost``. By default there
        are enough ``resamples`` for Holm's rule to reject, and ``seed`` is the backtest's.
        """
        label, contests = self._contests(benchmark)
        others = pd.Index(list(contests), name="strategy", dtype="str")
        seed = self._settings.seed if seed is None else seed
        return comparison_table(list(contests.values()), others, label, alpha, resamples, seed)

    def finding(self, benchmark: str = BENCHMARK, alpha: float = 0.05) -> str:
        """What ``compare`` shows, in plain words."""
        return finding(self.compare(benchmark, alpha))

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> None:
        """Write this to ``folder``, for ``scs_bt.load``. ``force`` replaces a run that is there."""
        save_run(folder, force, *self._stored())

    def to_dict(self) -> dict[str, Any]:
        """The settings and every table, ready for JSON, with None for NaN."""
        return {
            "settings": self._settings.to_dict(),
            "stats": by_row(self.stats()),
            "value": by_column(self.value),
            "returns": by_column(self.returns),
            "weights": {label: by_row(table) for label, table in self.weights.items()},
            "turnover": by_column(self.turnover),
            "history": as_records(self.history),
            "inclusion": by_row(self.inclusion),
            "events": as_records(self.events),
            "event_counts": self.event_counts.to_dict(),
        }

    def plot_value(self) -> Any:
        """A Plotly figure of ``value`` on a log scale."""
        return run_figures.value(presenting.run(self)).titled()

    def plot_drawdown(self) -> Any:
        """A Plotly figure of how far each value lay below its highest so far."""
        return run_figures.drawdown(presenting.run(self)).titled()

    def plot_turnover(self) -> Any:
        """A Plotly figure of ``turnover``, summed over time."""
        return run_figures.turnover(presenting.run(self)).titled()

    def plot_weights(self, strategy: str | None = None) -> Any:
        """A Plotly heat map of the ``weights`` of one strategy, by default the first."""
        return run_figures.weights(presenting.run(self), strategy).titled()

    def plot_set_size(self) -> Any:
        """A Plotly figure of the size and the RMI of each decision date's set."""
        return run_figures.set_size(presenting.run(self)).titled()

    def plot_inclusion(self) -> Any:
        """A Plotly heat map of ``inclusion``."""
        return run_figures.inclusion(presenting.run(self)).titled()

    def report(
        self, path: str | PathLike[str], force: bool = False, *, benchmark: str | None = None
    ) -> Path:
        """Write one HTML file that opens offline, and return its path.

        It replaces an earlier report, but no other file without ``force``. The ``benchmark`` is by
        default equal weight, if that was run.
        """
        return presenting.report(self, path, force, benchmark)

    def __repr__(self) -> str:
        return as_text(self._description(), self.stats())

    def _repr_html_(self) -> str:
        return as_html(self._description(), self.stats())

    def __reduce__(self) -> tuple[type["BacktestResult"], tuple[object, ...]]:
        """A vectorbt Portfolio does not pickle, but can be built again."""
        return type(self), (self._settings, self._market, self._records)

    def _stored(self) -> tuple[Run, list[Floats]]:
        parts = self._settings, self._market, self._records
        return as_run("backtest", [parts]), [self._trading.value]

    def _description(self) -> list[str]:
        settings, dates = self._settings, self._dates()
        kind = "expanding window from" if settings.expanding else "window of"
        lines = [
            f"Backtest of {len(self._market.assets)} assets, {row_label(dates[0])} to "
            f"{row_label(dates[-1])}, with {len(self._records)} rebalances",
            f"{settings.loss.label} loss, {settings.test.label} test, alpha {settings.alpha:g}, "
            f"{kind} {settings.window} rows, lag {settings.lag}, fees {settings.fees:g}, "
            f"slippage {settings.slippage:g}, {settings.periods_per_year:g} periods a year",
            *settings.data.notes,
        ]
        if counts := [f"{count} {kind}" for kind, count in self.event_counts.items()]:
            lines.append(f"Events: {', '.join(counts)}")
        return lines

    def _contests(self, benchmark: str) -> tuple[str, dict[str, Contest]]:
        """The benchmark's label, and each other strategy paired with it."""
        label = benchmark_label(self._settings, benchmark)
        labels, returns = list(self._settings.strategies), period_returns(self._trading.value)
        pairs = {other: [labels.index(other), labels.index(label)] for other in labels}
        rates = self._risk_free(), self._settings.periods_per_year
        return label, {
            other: Contest(returns[pair], self._trading.drift.of(pair), *rates)
            for other, pair in pairs.items()
            if other != label
        }

    def _labels(self) -> pd.Index:
        return pd.Index(list(self._settings.strategies), name="strategy")

    def _first_trade(self) -> int:
        return self._records[0].row + self._settings.lag

    def _dates(self) -> pd.Index:
        return self._market.index[self._first_trade() :].copy(name="date", deep=True)

    def _trade_dates(self) -> pd.Index:
        return self._dates()[self._trading.drift.rows]

    def _risk_free(self) -> np.ndarray:
        return self._market.risk_free[self._first_trade() + 1 :]

    def _by_strategy(self, values: np.ndarray, dates: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values.T, dates, self._labels(), copy=True)


def benchmark_label(settings: BacktestSettings, benchmark: str) -> str:
    """The label of the strategy that ``benchmark`` names, be it by label or by registered name."""
    strategies = settings.strategies
    matches = [label for label in strategies if label == benchmark]
    matches += [label for label, spec in strategies.items() if spec.label == benchmark]
    if not matches:
        raise OptionError(
            f"{unknown_name('benchmark', benchmark, strategies)} A benchmark trades by the same "
            "rules as the rest: to use another, add it to the strategies and run again."
        )
    return matches[0]
