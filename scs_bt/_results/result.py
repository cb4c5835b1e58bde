"""The result of a backtest: its public tables, each computed by a module beside this one."""

import copy
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import DataError, OptionError, UnknownKeyError, unknown_name
from scs_bt._base.text import row_label
from scs_bt._data.dates import Bars, When
from scs_bt._plugins.component import Component
from scs_bt._plugins.protocols import LossLike
from scs_bt._report import run_figures, wording
from scs_bt._report.calendar_remark import calendar_remark
from scs_bt._rolling.events import closure_events, jump_events
from scs_bt._rolling.market import Market
from scs_bt._storage.runs import Run, save_run
from scs_bt._storage.spreadsheets import write_spreadsheets
from scs_bt._trading import replay
from scs_bt._trading.drift import simple_returns
from scs_bt._trading.trade import trade
from scs_bt._weights.holdings import ratio
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import BENCHMARK

from . import presenting, reporting, tables
from .argument_texts import ARGUMENTS
from .assessment import Assessment, assess
from .breaches import breached
from .comparison import Key
from .criterion import warn_if_missing
from .evaluation import Benchmark, Evaluation, breaches_of, compared, promised_by
from .paths import Paths
from .performance import Track
from .plain import as_records, by_column, by_row, plain
from .regression import regression_table
from .risk import against_benchmark
from .saving import as_run
from .settings import OWN, BacktestSettings, Variant

_SHOWN = ("yearly_return", "sharpe", "max_drawdown", "turnover")
_MOST_NOTES = 2
_CASH = "(cash)"


class _ByStrategy(dict[str, pd.DataFrame]):
    def __missing__(self, label: object) -> pd.DataFrame:
        raise UnknownKeyError(unknown_name("strategy", label, self))


class BacktestResult:
    """What ``backtest`` returns. It cannot be changed: every table is the caller's own copy.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> result = scs_bt.backtest(returns, rebalance="yearly")
        >>> result.value.columns.tolist()
        ['optimum', 'lower-boundary', 'inclusion', 'equal-weight']
        >>> result.history["size"].tolist()
        [15, 12, 11, 15, 14]
    """

    __slots__ = ("_loss", "_market", "_paths", "_records", "_settings", "_track", "_trading")

    def __init__(
        self,
        settings: BacktestSettings,
        market: Market,
        records: Sequence[WindowRecord],
        loss: Component | None = None,
    ) -> None:
        """Trade on ``records``. No set or plugin is needed, but a ``loss`` is kept to judge by."""
        self._settings = settings
        self._market = market
        self._records = tuple(records)
        self._loss = loss
        labels = tuple(settings.strategies)
        year = settings.periods_per_year
        self._trading = trade(market, settings._terms, labels, records, year)
        breaches = breached(settings, market, records)
        self._track = Track.of(market, self._trading, labels, year, breaches)
        self._paths = Paths(settings, self._records)

    @property
    def settings(self) -> BacktestSettings:
        """The arguments of the run with every default filled in, and notes on the data."""
        return copy.deepcopy(self._settings)

    @property
    def portfolio(self) -> Any:
        """The vectorbt Portfolio, with a group for each strategy. It is built on first use."""
        self._check_whole("portfolio")
        return self._trading.portfolio

    @property
    def value(self) -> pd.DataFrame:
        """The value of 1 of starting capital, from the first trade date, after its cost."""
        return self._track.value

    @property
    def returns(self) -> pd.DataFrame:
        """The returns that compound to ``value``. A run's first row is the cost of entering."""
        return self._track.returns

    @property
    def weights(self) -> dict[str, pd.DataFrame]:
        """By strategy, the weights held after each trade: trade dates by assets."""
        trading = self._trading
        assets = tables.asset_labels(self._market)
        own = zip(self._track.labels, trading.weights, trading.made & self._trades(), strict=True)
        return _ByStrategy(
            (label, pd.DataFrame(weights[made], self._trade_dates(made), assets.copy()))
            for label, weights, made in own
        )

    @property
    def holdings(self) -> pd.DataFrame:
        """The weights at the last close, as they have drifted: assets by strategies."""
        held = self._trading.holdings(self._track.rows[-1] - self._first_trade())
        return pd.DataFrame(held.T, tables.asset_labels(self._market), self._track.strategies)

    @property
    def turnover(self) -> pd.DataFrame:
        """On each trade date, half the value bought and sold, over the value before the trade."""
        trades = self._trades()
        turnover = self._trading.turnover[:, trades].T
        return pd.DataFrame(turnover, self._trade_dates(trades), self._track.strategies)

    @property
    def history(self) -> pd.DataFrame:
        """The confidence set of each decision date. A window without one has a size of 0.

        Where a set is not ``exact``, its ``size`` is an estimate, with a 95% interval from
        ``size_low`` to ``size_high``. A set that was never computed has missing values.
        """
        return tables.history_table(self._market, self._decisions(), self._settings.lag)

    @property
    def inclusion(self) -> pd.DataFrame:
        """Inclusion importance, decision dates by assets; NaN where an asset is in no set."""
        return tables.inclusion_table(self._market, self._decisions())

    @property
    def inclusion_error(self) -> pd.DataFrame:
        """The standard error of each ``inclusion``: 0 where the set is exact."""
        return tables.inclusion_table(self._market, self._decisions(), errors=True)

    @property
    def events(self) -> pd.DataFrame:
        """Whatever gaps, listings and losses made the run do: a row for each event."""
        track, settings = self._track, self._settings
        # The first sums up the whole run, and the second was unknown to the first release.
        unsaid = ["trade-delayed"] * (not self._is_whole())
        unsaid += ["prices-resumed"] * settings.version.startswith("1.0.")
        rows = range(0 if track.entering else track.rows.start, track.rows.stop)
        events = [event for record in self._records for event in record.events]
        events += [event for event in self._trading.events if event.kind not in unsaid]
        events += jump_events(self._market)
        events += closure_events(self._market, slice(rows.start, rows.stop))
        return tables.event_table(self._market, events, settings.data.merged_dates, rows)

    @property
    def event_counts(self) -> pd.Series:
        """The number of events of each kind that occurred, commonest first."""
        return self.events["kind"].value_counts()

    @property
    def choices(self) -> pd.DataFrame:
        """What a sweep's ``walk_forward`` chose; for any other run, a table without rows.

        By the date of each choice, the columns are the variant's ``loss``, ``test``, ``alpha`` and
        ``window``, and the ``strategy``. A span has the choices whose targets it holds.
        """
        choices = []
        if (walk := self._settings.walk_forward) is not None:
            lag = self._settings.lag
            rows = self._track.rows
            first = walk.in_force(rows[0] - lag).row
            choices = [each for each in walk.choices if first <= each.row <= rows[-1] - lag]
        dates = tables.dates_of(self._market, (choice.row for choice in choices))
        columns = pd.Index([*Variant._fields, "strategy"])
        return pd.DataFrame([vars(choice) for choice in choices], dates, columns)

    def stats(self, *, benchmark: Benchmark | None = None) -> pd.DataFrame:
        """A row of statistics for each strategy, net of every cost.

        Args:
            benchmark: A strategy of the run, or a Series of simple returns such as an index's.

        Returns:
            A table by strategy. ``yearly_return``, ``volatility``, ``sharpe``, ``sortino``,
            ``turnover`` and ``yearly_costs`` go by the periods in a year, and ``cagr`` by the
            calendar. ``costs_paid`` and ``final_value`` are per unit of starting capital.
            ``calmar`` is ``yearly_return`` over ``max_drawdown``. ``cvar`` is the mean loss in
            the worst 5% of periods (Rockafellar and Uryasev, 2000). ``breaches`` is the share of
            a strategy's targets whose assets are not a feasible selection.

            A benchmark adds ``tracking_error``, the yearly standard deviation of the return less
            the benchmark's; ``information_ratio``, its yearly mean over that; and ``beta``, the
            slope of the excess return on the benchmark's. A ratio over no risk is NaN.

        Raises:
            OptionError: If ``benchmark`` names no strategy of the run.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly")
            >>> result.stats(benchmark=returns.mean(axis=1)).columns[-3:].tolist()
            ['tracking_error', 'information_ratio', 'beta']
        """
        stats = self._track.stats()
        if benchmark is None:
            return stats
        track, label = self._evaluation.track_and_label(benchmark)
        base = track.held_returns[track.labels.index(label)]
        returns = self._track.held_returns
        return stats.assign(
            **against_benchmark(returns, base, track.risk_free, track.periods_per_year)
        )

    def contributions(self) -> pd.DataFrame:
        """What each asset earned or lost, per unit of starting capital.

        Returns:
            A table of assets by strategies: over all periods, the sum of the money in the asset
            times its return, less any loss on delisting. Where cash earns interest, a last row
            ``"(cash)"`` has that. A column's sum less ``costs_paid`` is ``final_value`` less 1.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly")
            >>> stats = result.stats()
            >>> net = result.contributions().sum() - stats["costs_paid"]
            >>> bool((net + 1 - stats["final_value"]).abs().max() < 1e-12)
            True
        """
        rows = self._rows()
        trading = self._trading
        gains = trading.gains(rows.stop - 1)
        if rows.start:
            before = rows.start - 1
            gains = ratio(gains - trading.gains(before), trading.value[:, [before]], otherwise=0.0)
        labels = pd.Index([*self._market.assets, _CASH], name="asset")
        table = pd.DataFrame(gains.T, labels, self._track.strategies)
        return table if self._settings.cash_return else table.iloc[:-1]

    @shared_arguments(ARGUMENTS)
    def between(self, start: When = None, end: When = None) -> "BacktestResult":
        """Cut out the out-of-sample rows from ``start`` to ``end``, both included.

        Returns:
            A result whose value is 1 just before the first of those rows. The holdings are those of
            the whole run, so there is no new cost of entering.

        Raises:
            OptionError: If ``start`` or ``end`` is no date.
            DataError: If nothing is held between them.

        Examples:
            >>> str(result.between("2020", "2021-06").calendar_returns().index[-1])
            '2021'
        """
        bars = Bars(self._track.dates, self._market.zone)
        rows = bars.between(start, end) if bars.dated else _labelled(bars.index, start, end)
        part = self._part(rows)
        if not len(part._track.risk_free):
            raise DataError(
                f"Nothing is held between start and end: {row_label(part._track.dates[0])} is the "
                "date of the first trade. Choose a later end."
            )
        return part

    @shared_arguments(ARGUMENTS)
    def calendar_returns(self, period: str = "yearly") -> pd.DataFrame:
        """Compound the returns by calendar year or month.

        Returns:
            Periods by strategies. ``attrs["partial"]`` lists the periods of which only a part was
            held.

        Raises:
            DataError: If the rows have no dates.

        Examples:
            >>> result.calendar_returns().shape
            (5, 4)
        """
        return self._track.calendar_returns(period)

    @shared_arguments(ARGUMENTS)
    def sub_periods(self, parts: int | None = None) -> pd.DataFrame:
        """Compute ``stats`` for consecutive parts of the run.

        Returns:
            The columns of ``stats``, by period and strategy.

        Raises:
            OptionError: If there are more parts than rows held.

        Examples:
            >>> len(result.sub_periods(parts=3))
            12
        """
        return self._track.sub_periods(parts)

    @shared_arguments(ARGUMENTS)
    def rolling_sharpe(self, window: int | None = None) -> pd.DataFrame:
        """Compute, on each date, the yearly Sharpe ratio of the last ``window`` rows.

        Returns:
            Dates by strategies.

        Raises:
            OptionError: If the window is longer than the run.

        Examples:
            >>> result.rolling_sharpe(252).shape[1]
            4
        """
        return self._track.rolling_sharpe(window)

    @shared_arguments(ARGUMENTS)
    def drawdowns(self, count: int = 5) -> pd.DataFrame:
        """List each strategy's deepest falls from a peak.

        Returns:
            A table by strategy and rank. Each fall has its ``depth``; the dates of its ``peak``,
            ``trough`` and ``recovery``, if it came; and its length in ``rows``.

        Examples:
            >>> round(float(result.drawdowns(1)["depth"].iloc[0]), 2)
            0.37
        """
        return self._track.drawdowns(count)

    @shared_arguments(ARGUMENTS)
    def relative_value(self, benchmark: Benchmark = BENCHMARK) -> pd.DataFrame:
        """Divide each other strategy's value by that of a benchmark.

        Returns:
            Dates by strategies. A column rises while its strategy gains on the benchmark.

        Raises:
            OptionError: If ``benchmark`` names no strategy of the run.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> result.relative_value("equal-weight").shape[1]
            3
        """
        track, label = self._evaluation.track_and_label(benchmark)
        return track.relative_value(label)

    def compare(
        self,
        benchmark: Benchmark = BENCHMARK,
        alpha: float = 0.05,
        *,
        resamples: int | None = None,
        seed: int | None = None,
        loss: LossLike | None = None,
    ) -> pd.DataFrame:
        """Test each other strategy against a benchmark, on returns after costs.

        The test is the two-sided bootstrap of Ledoit and Wolf (2008), with Holm's (1979)
        adjustment over the rows. Rows with identical returns count once.

        Args:
            benchmark: A strategy of the run, or a Series of simple returns, which pays no costs.
            alpha: The level of the tests and of the intervals.
            resamples: By default, enough for Holm's rule to reject.
            seed: By default, the backtest's.
            loss: What to compare, by default the yearly Sharpe ratio. ``"own"`` is the run's loss,
                on what its sets were estimated on (``relative_to``, ``log_returns``). Any other
                loss, such as ``"variance"``, is taken on returns less the risk-free return.

        Returns:
            A table by strategy: the loss's ``figure``, which ``attrs["figure"]`` names; its
            ``difference`` from the benchmark's, with an interval from ``low`` to ``high``; the
            ``pvalue``; Holm's ``adjusted_pvalue``; and whether that is ``significant``. Without a
            ``loss``, the first column is ``sharpe``, and a last one the ``break_even_cost``.

        Raises:
            OptionError: If the benchmark or the loss is unknown, or there are too few resamples.
            DataError: If a Series does not have a return for every period held.

        Warns:
            ScsWarning: If the run's own loss is a missing plugin. The Sharpe ratio stands in.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly", loss="variance")
            >>> result.compare(loss="own").attrs["figure"]
            'volatility'
        """
        return compared({(): self._evaluation}, benchmark, alpha, resamples, seed, loss)

    def promised(self) -> pd.DataFrame:
        """What each strategy's targets showed in sample, beside what came.

        Returns:
            A table by strategy, in the figure of the run's loss, which ``attrs["figure"]`` names.
            ``promised`` is the mean, over the strategy's decisions, of the figure of its targets
            on that decision's own window. Decisions without targets, or on which the loss is
            undefined, are left out. ``delivered`` is the figure of its returns after costs.

            A run with ``paths`` adds ``members_beaten`` and ``random_beaten``: the share of each
            kind of path whose loss is above the strategy's before costs. They are no p-values.

        Warns:
            ScsWarning: If the run's loss is a missing plugin. The Sharpe ratio stands in.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> table = scs_bt.backtest(returns, rebalance="yearly").promised()
            >>> table["promised"].idxmax()
            'optimum'
        """
        return promised_by({(): self._evaluation}, OWN)

    def paths(self, *, loss: LossLike = OWN) -> pd.DataFrame:
        """How portfolios drawn at random fared: members of the sets, and any feasible ones.

        With ``paths=n``, each decision draws n of each kind, uniformly and independently. Path p
        trades to the p-th draw, by the run's rules but at no cost. If the two kinds overlap, the
        selection added nothing; if the optimum lies among the members, its exact choice was luck.

        Args:
            loss: The loss whose figure to give, as for ``compare``. By default the run's own.

        Returns:
            A row for each path, with the figures ``member`` and ``random``, which
            ``attrs["figure"]`` names.

        Raises:
            OptionError: If the run was made without ``paths``, or the loss is unknown.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly", paths=50)
            >>> result.paths().quantile([0.05, 0.95]).columns.tolist()
            ['member', 'random']
        """
        criterion = self._evaluation.criterion(loss)
        warn_if_missing([criterion])
        return self._paths.figures(criterion, self._track)

    def path_values(self) -> pd.DataFrame:
        """The value of 1 along each of the ``paths``, which pay no costs.

        Returns:
            A table with the dates of ``value``. Its columns are the ``kind``, "member" or
            "random", and the number of the ``path``.

        Raises:
            OptionError: If the run was made without ``paths``.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly", paths=50)
            >>> fan = result.path_values()["member"].quantile([0.05, 0.95], axis=1).T
            >>> fan.iloc[0].tolist()
            [1.0, 1.0]
        """
        return self._paths.values(self._track)

    def finding(
        self, benchmark: Benchmark = BENCHMARK, alpha: float = 0.05, *, loss: LossLike = OWN
    ) -> str:
        """The verdict on the run, in plain words.

        It says who did best in the run's own figure and whether that can be told from luck, what
        that cost or earned in return and Sharpe ratio, and what had been promised in sample.
        It also says what any ``paths`` show, and which strategies broke the constraints.

        Args:
            benchmark: As for ``compare``. Nothing can track an index as well as the index does, so
                if it is the run's ``relative_to``, the run's own figure is tested against 1/N.
            alpha: The level of the tests.
            loss: The loss to lead with, as for ``compare``.

        Returns:
            A few sentences.

        Raises:
            OptionError: If the benchmark or the loss is unknown.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> result = scs_bt.backtest(returns, rebalance="yearly", loss="variance")
            >>> "volatility" in result.finding()
            True
        """
        return self._assessment(benchmark, alpha, loss).text

    @shared_arguments(ARGUMENTS)
    def regress(self, factors: "pd.DataFrame | pd.Series", lags: int | None = None) -> pd.DataFrame:
        """Regress each strategy's excess return on factors, by least squares.

        Returns:
            A table by strategy: the yearly ``alpha``, its ``alpha_error`` (Newey and West, 1987)
            and two-sided ``pvalue``, a loading for each factor, and ``r_squared``.

        Raises:
            DataError: If the factors do not cover every period held.

        Examples:
            >>> result.regress(returns.mean(axis=1).rename("market")).columns.tolist()
            ['alpha', 'alpha_error', 'pvalue', 'market', 'r_squared']
        """
        return regression_table(self._track, factors, lags)

    @shared_arguments(ARGUMENTS)
    def save(self, folder: str | PathLike[str], force: bool = False) -> None:
        """Write the run to a folder, for ``scs_bt.load``.

        Raises:
            OptionError: If the folder holds something and ``force`` is off, or this is a span.

        Examples:
            >>> result.save("run")
        """
        save_run(folder, force, *self._stored())

    @shared_arguments(ARGUMENTS)
    def to_csv(self, folder: str | PathLike[str], force: bool = False) -> list[Path]:
        """Write each table to a folder as CSV, in which names stay text for a spreadsheet.

        Returns:
            The paths of the files.

        Raises:
            OptionError: If a file is in the way and ``force`` is off.

        Examples:
            >>> result.to_csv("tables")[0].name
            'stats.csv'
        """
        return write_spreadsheets(folder, force, self._tables())

    @shared_arguments(ARGUMENTS)
    def to_portfolio(
        self, prices: pd.DataFrame | ArrayLike, strategy: str | None = None, **options: Any
    ) -> Any:
        """Trade the targets of one strategy again in vectorbt, at real prices.

        Returns:
            A vectorbt ``Portfolio``.

        Raises:
            OptionError: For an unknown strategy or option, or if this is a span.
            DataError: If the prices do not cover what the run held.

        Examples:
            >>> prices = 100 * (1 + returns).cumprod()
            >>> portfolio = result.to_portfolio(prices, "optimum", init_cash=1e5, fixed_fees=1)
        """
        self._check_whole("to_portfolio")
        terms = self._settings._terms
        track = self._track
        decided = self._market, terms, track.labels, self._records, track.periods_per_year
        return replay.to_portfolio(*decided, prices, strategy, options)

    def to_dict(self) -> dict[str, Any]:
        """Give the run as plain data.

        Returns:
            A dict of the settings and every table, ready for JSON, with None for NaN.

        Examples:
            >>> result.to_dict()["settings"]["rebalance"]
            'yearly'
        """
        return {
            "settings": self._settings.to_dict(),
            "stats": by_row(self.stats()),
            "value": by_column(self.value),
            "returns": by_column(self.returns),
            "weights": {label: by_row(table) for label, table in self.weights.items()},
            "turnover": by_column(self.turnover),
            "history": as_records(self.history),
            "inclusion": by_row(self.inclusion),
            "inclusion_error": by_row(self.inclusion_error),
            "events": as_records(self.events),
            "event_counts": self.event_counts.to_dict(),
            "contributions": by_column(self.contributions()),
            "paths": _path_document(self.paths()) if self._settings.paths else None,
        }

    def plot(self, benchmark: Benchmark | None = None) -> Any:
        """Draw value, value relative to the benchmark, and drawdown, in one figure.

        Args:
            benchmark: A strategy of the run, or a Series of simple returns. By default equal
                weight, if that was run.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot()
        """
        return presenting.plot(self, benchmark)

    def plot_value(self) -> Any:
        """Draw ``value`` on a log scale.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_value()
        """
        return run_figures.value(presenting.run(self)).titled()

    def plot_drawdown(self) -> Any:
        """Draw how far each value lay below its highest so far.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_drawdown()
        """
        return run_figures.drawdown(presenting.run(self)).titled()

    def plot_turnover(self) -> Any:
        """Draw ``turnover``, summed over time.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_turnover()
        """
        return run_figures.turnover(presenting.run(self)).titled()

    @shared_arguments(ARGUMENTS)
    def plot_relative_value(self, benchmark: Benchmark = BENCHMARK) -> Any:
        """Draw ``relative_value`` on a log scale.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_relative_value("optimum")
        """
        return run_figures.relative_value(
            presenting.run(self), self.relative_value(benchmark)
        ).titled()

    @shared_arguments(ARGUMENTS)
    def plot_rolling_sharpe(self, window: int | None = None) -> Any:
        """Draw ``rolling_sharpe``.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_rolling_sharpe(252)
        """
        return run_figures.rolling_sharpe(
            presenting.run(self), self.rolling_sharpe(window)
        ).titled()

    @shared_arguments(ARGUMENTS)
    def plot_calendar_returns(self, period: str = "yearly") -> Any:
        """Draw ``calendar_returns`` as bars.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_calendar_returns()
        """
        return run_figures.calendar_returns(
            presenting.run(self), self.calendar_returns(period)
        ).titled()

    def plot_weights(self, strategy: str | None = None) -> Any:
        """Draw the ``weights`` of one strategy as a heat map.

        Args:
            strategy: Its label; by default the first.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_weights("inclusion")
        """
        return presenting.plot_weights(self, strategy)

    def plot_set_size(self) -> Any:
        """Draw the size and the RMI of each decision date's set.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_set_size()
        """
        return presenting.plot_set_size(self)

    def plot_inclusion(self) -> Any:
        """Draw ``inclusion`` as a heat map, against what chance alone would give.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = result.plot_inclusion()
        """
        return presenting.plot_inclusion(self)

    @shared_arguments(ARGUMENTS)
    def report(
        self,
        path: str | PathLike[str],
        force: bool = False,
        *,
        benchmark: Benchmark | None = None,
        loss: LossLike = OWN,
    ) -> Path:
        """Write one HTML file that opens offline, and whose first page gives the answer.

        Args:
            benchmark: A strategy of the run, or a Series of simple returns. By default equal
                weight, if that was run.

        Returns:
            The file's path.

        Raises:
            OptionError: If another file is in the way and ``force`` is off.

        Examples:
            >>> result.report("report.html").name
            'report.html'
        """
        return reporting.report(self, path, force, benchmark, loss)

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def __copy__(self) -> "BacktestResult":
        """Nothing is traded again, and the loss is kept."""
        twin = object.__new__(type(self))
        for name in self.__slots__:
            setattr(twin, name, getattr(self, name))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "BacktestResult":
        return self.__copy__()

    def __reduce__(self) -> tuple[object, ...]:
        """A vectorbt Portfolio can be built again, and the loss looked up: neither need pickle."""
        return type(self), (self._settings, self._market, self._records), self._rows()

    def __setstate__(self, rows: slice) -> None:
        self._track = self._track.part(rows)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        settings = self._settings
        stats = self.stats()
        kind = "expanding window from" if settings.expanding else "window of"
        sampled = sum(not r.summary.exact for r in self._decisions() if r.summary is not None)
        method = (
            f"{settings.loss.label} loss, {settings.test.label} test, alpha {settings.alpha:g}, "
            f"{kind} {settings.window} rows"
        )
        if settings.walk_forward is not None:
            choices = wording.counted(len(self.choices), "choice")
            method = f"Walk forward: {choices} of a variant by the {settings.loss.label} loss"
        lines = [
            f"Backtest of {self._extent()}",
            f"{method}, lag {settings.lag}",
            wording.constraints(settings.constraints),
            self._breaches(),
            f"Sampled, and so estimated: {wording.counted(sampled, 'set')}" if sampled else "",
            *settings.data.notes[:_MOST_NOTES],
            calendar_remark(stats),
        ]
        if counts := [f"{count} {kind}" for kind, count in self.event_counts.items()]:
            lines.append(f"Events: {', '.join(counts)}")
        columns = {
            label: [wording.number(value, form) for value in stats[name]]
            for name in _SHOWN
            for label, form in [wording.STATS[name]]
        }
        return [*filter(None, lines)], pd.DataFrame(columns, self._track.labels)

    def _extent(self) -> str:
        first, last = map(row_label, self._track.dates[[0, -1]])
        assets = wording.counted(len(self._market.assets), "asset")
        rebalances = wording.counted(len(self._decisions()), "rebalance")
        return f"{assets}, {first} to {last}, with {rebalances}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = "value returns turnover holdings history inclusion inclusion_error events"
        found = {"stats": self.stats(), **{name: getattr(self, name) for name in names.split()}}
        found["weights"] = pd.concat(self.weights, names=["strategy"])
        found["contributions"] = self.contributions()
        criterion = self._evaluation.criterion(OWN)
        found["promised"] = self._evaluation.promised(criterion)
        if self._settings.paths:
            found["paths"] = self._paths.figures(criterion, self._track)
        if self._settings.walk_forward is not None:
            found["choices"] = self.choices
        found |= {"drawdowns": self.drawdowns(), "sub_periods": self.sub_periods()}
        for period in ("yearly", "monthly") if self._market.bars.dated else ():
            table = self.calendar_returns(period)
            partial = pd.Index(table.index.astype(str).isin(table.attrs["partial"]), name="partial")
            found[f"{period}_returns"] = table.set_index(partial, append=True)
        return found

    def _stored(self) -> tuple[Run, list[Floats]]:
        return stored("backtest", [self])

    @property
    def _evaluation(self) -> Evaluation:
        return Evaluation(
            settings=self._settings,
            records=self._records,
            decisions=self._decisions(),
            track=self._track,
            paths=self._paths,
            run_loss=self._loss,
            returns_at=self._returns_at,
        )

    def _by_key(self) -> dict[Key, "BacktestResult"]:
        """As a sweep of one variant, so that the same code serves both."""
        return {(): self}

    def _assessment(
        self, benchmark: Benchmark, alpha: float = 0.05, loss: LossLike = OWN
    ) -> Assessment:
        evidence = self._evaluation.evidence(benchmark, loss)
        return assess({(): evidence}, alpha, self._settings.seed, self._breaches())

    def _breaches(self) -> str:
        return breaches_of([self._evaluation])

    def _part(self, rows: slice) -> "BacktestResult":
        part = copy.copy(self)
        part._track = self._track.part(rows)
        return part

    def _returns_at(self, strategies: list[int], rate: float) -> Floats:
        value = self._trading.value_at(strategies, rate)
        if self._track.entering:
            return simple_returns(value[:, 1 : self._rows().stop])
        return simple_returns(value)[:, self._rows()]

    def _first_trade(self) -> int:
        return self._records[0].row + self._settings.lag

    def _rows(self) -> slice:
        """Those of this span, counted from the run's first trade."""
        rows = self._track.rows
        first = self._first_trade()
        return slice(rows.start - first, rows.stop - first)

    def _is_whole(self) -> bool:
        return len(self._track.rows) == len(self._trading.value.T)

    def _check_whole(self, name: str) -> None:
        if not self._is_whole():
            raise OptionError(
                f"This result is a span from between(), and {name} needs the whole run. "
                f"Use {name} of the result that it was cut from."
            )

    def _decisions(self) -> list[WindowRecord]:
        """Those that were traded in this span."""
        lag = self._settings.lag
        return [record for record in self._records if record.row + lag in self._track.rows]

    def _trades(self) -> Flags:
        rows = self._rows()
        return np.asarray((self._trading.rows >= rows.start) & (self._trading.rows < rows.stop))

    def _trade_dates(self, trades: Flags) -> pd.Index:
        return tables.dates_of(self._market, self._first_trade() + self._trading.rows[trades])


def _labelled(index: pd.Index, start: When, end: When) -> slice:
    try:
        first, stop = index.slice_locs(start, end)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        first = stop = 0
    # Among numbers, pandas would place text by the alphabet.
    text = index.dtype.kind in "iuf" and any(isinstance(each, str) for each in (start, end))
    if text or first >= stop:
        raise OptionError(
            "The rows have no dates, so start and end must be their labels, in order: "
            f"those held run from {row_label(index[0])} to {row_label(index[-1])}."
        )
    return slice(int(first), int(stop))


def _path_document(paths: pd.DataFrame) -> dict[str, Any]:
    return {"figure": paths.attrs["figure"], **plain(paths.to_dict("list"))}


def stored(kind: str, results: Sequence[BacktestResult]) -> tuple[Run, list[Floats]]:
    """These results as one run on disk, and their values."""
    results[0]._check_whole("save")
    parts = [(each._settings, each._market, each._records) for each in results]
    return as_run(kind, parts), [each._trading.value for each in results]
