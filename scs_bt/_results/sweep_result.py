"""The result of a sweep."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import OptionError, UnknownKeyError
from scs_bt._data.dates import When
from scs_bt._plugins.protocols import LossLike
from scs_bt._report import wording
from scs_bt._storage.runs import Run, save_run
from scs_bt._storage.spreadsheets import write_spreadsheets
from scs_bt._weights.strategies import BENCHMARK

from . import presenting, reporting
from .argument_texts import ARGUMENTS
from .assessment import Assessment, Winner, assess
from .comparison import Key, figure_names
from .criterion import SHARPE, Criterion, is_own, warn_if_missing
from .evaluation import Benchmark, Evaluation, breaches_of, compared, promised_by
from .plain import as_records
from .result import BacktestResult, stored
from .settings import OWN, Variant, variant_names
from .walk_forward import DEFAULT_YEARS, hindsight_sentence, walk_forward

_Axis = Literal["index", "columns"]
_MOST_SHOWN = 12


class SweepResult(Mapping[tuple[str, str, float, int], BacktestResult]):
    """What ``sweep`` returns: a mapping of ``(loss, test, alpha, window)`` to its backtest.

    Its tables are those of a backtest, with these four ahead of each strategy's label.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> swept = scs_bt.sweep(returns, window=[504, 756], rebalance="yearly")
        >>> swept["sharpe", "wald", 0.05, 756].settings.window
        756
        >>> swept.stats().index.names
        FrozenList(['loss', 'test', 'alpha', 'window', 'strategy'])
        >>> swept.contributions().shape, len(swept.promised())
        ((4, 8), 8)
    """

    __slots__ = ("_results",)

    def __init__(self, results: Mapping[Variant, BacktestResult]) -> None:
        self._results = dict(results)

    def __getitem__(self, variant: tuple[str, str, float, int]) -> BacktestResult:
        results: Mapping[Any, BacktestResult] = self._results
        if not isinstance(variant, Hashable) or variant not in results:
            raise UnknownKeyError(
                f"The sweep has no variant {variant!r}. A variant is (loss, test, alpha, window), "
                f"such as {tuple(next(iter(results)))!r}; list() of the sweep gives them all."
            )
        return results[variant]

    def __iter__(self) -> Iterator[Variant]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def holdings(self) -> pd.DataFrame:
        """The weights at the last close: assets by variants and strategies."""
        return self._joined(lambda result: result.holdings, "columns")

    def stats(self, *, benchmark: Benchmark | None = None) -> pd.DataFrame:
        """A backtest's ``stats`` for every variant, by loss, test, alpha, window and strategy.

        Args:
            benchmark: A strategy, taken from each variant, or a Series of simple returns. It adds
                ``tracking_error``, ``information_ratio`` and ``beta``.

        Returns:
            The columns of ``BacktestResult.stats``, with a row for each variant and strategy.
        """
        return self._joined(lambda result: result.stats(benchmark=benchmark))

    def contributions(self) -> pd.DataFrame:
        """Compute what each asset earned or lost in every variant.

        Returns:
            A backtest's ``contributions``: assets by variants and strategies.
        """
        return self._joined(BacktestResult.contributions, "columns")

    @shared_arguments(ARGUMENTS)
    def between(self, start: When = None, end: When = None) -> "SweepResult":
        """Cut out the out-of-sample rows from ``start`` to ``end``, both included.

        Returns:
            A sweep of every variant over those rows.

        Raises:
            OptionError: If ``start`` or ``end`` is no date.
            DataError: If nothing is held between them.

        Examples:
            >>> str(swept.between("2020", "2021-06").calendar_returns().index[-1])
            '2021'
        """
        return SweepResult({key: each.between(start, end) for key, each in self._results.items()})

    @shared_arguments(ARGUMENTS)
    def calendar_returns(self, period: str = "yearly") -> pd.DataFrame:
        """Compound the returns by calendar year or month.

        Returns:
            Periods by variants and strategies.

        Raises:
            DataError: If the rows have no dates.

        Examples:
            >>> swept.calendar_returns().shape
            (5, 8)
        """
        return self._joined(lambda result: result.calendar_returns(period), "columns")

    @shared_arguments(ARGUMENTS)
    def sub_periods(self, parts: int | None = None) -> pd.DataFrame:
        """Compute ``stats`` for consecutive parts of the run.

        Returns:
            The columns of ``stats``, by variant, period and strategy.

        Raises:
            OptionError: If there are more parts than rows held.

        Examples:
            >>> len(swept.sub_periods(parts=3))
            24
        """
        return self._joined(lambda result: result.sub_periods(parts))

    @shared_arguments(ARGUMENTS)
    def rolling_sharpe(self, window: int | None = None) -> pd.DataFrame:
        """Compute, on each date, the yearly Sharpe ratio of the last ``window`` rows.

        Returns:
            Dates by variants and strategies.

        Raises:
            OptionError: If the window is longer than the run.

        Examples:
            >>> swept.rolling_sharpe(252).shape[1]
            8
        """
        return self._joined(lambda result: result.rolling_sharpe(window), "columns")

    @shared_arguments(ARGUMENTS)
    def drawdowns(self, count: int = 5) -> pd.DataFrame:
        """List each strategy's deepest falls from a peak.

        Returns:
            A backtest's ``drawdowns``, by variant, strategy and rank.

        Examples:
            >>> round(float(swept.drawdowns(1)["depth"].iloc[0]), 2)
            0.37
        """
        return self._joined(lambda result: result.drawdowns(count))

    @shared_arguments(ARGUMENTS)
    def relative_value(self, benchmark: Benchmark = BENCHMARK) -> pd.DataFrame:
        """Divide each other strategy's value by that of a benchmark.

        Returns:
            Dates by variants and strategies.

        Raises:
            OptionError: If ``benchmark`` names no strategy of the run.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> swept.relative_value("equal-weight").shape[1]
            6
        """
        return self._joined(lambda result: result.relative_value(benchmark), "columns")

    @shared_arguments(ARGUMENTS)
    def compare(
        self,
        benchmark: Benchmark = BENCHMARK,
        alpha: float = 0.05,
        *,
        resamples: int | None = None,
        seed: int | None = None,
        loss: LossLike | None = None,
    ) -> pd.DataFrame:
        """Like a backtest's ``compare``, with Holm's adjustment across every row of the sweep.

        Each strategy meets the benchmark of its own variant, which had the same eligible assets.
        Rows with identical returns count once, as the optimum's do for every test and alpha.
        With ``loss="own"`` each variant is judged by its own loss. ``attrs["figure"]`` maps the
        sweep's losses to the names of their rows' figures.

        Returns:
            The columns of ``BacktestResult.compare``, by variant and strategy. Without a ``loss``,
            Sharpe ratios are compared.

        Raises:
            OptionError: If ``benchmark`` names no strategy of the run.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> bool(swept.compare()["significant"].any())
            False
        """
        return compared(self._evaluations(), benchmark, alpha, resamples, seed, loss)

    def promised(self) -> pd.DataFrame:
        """A backtest's ``promised`` for every variant, each in the figure of its own loss.

        ``attrs["figure"]`` maps the sweep's losses to the names of their figures.

        Returns:
            The columns of ``BacktestResult.promised``, by variant and strategy.
        """
        return promised_by(self._evaluations(), OWN)

    def paths(self, *, loss: LossLike = OWN) -> pd.DataFrame:
        """A backtest's ``paths`` for every variant.

        Args:
            loss: The loss whose figure to give. By default each variant's own.

        Returns:
            The figures ``member`` and ``random``, by loss, test, alpha, window and path.
            ``attrs["figure"]`` maps the sweep's losses to the names of their figures.

        Raises:
            OptionError: If the sweep was made without ``paths``, or the loss is unknown.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> swept = scs_bt.sweep(returns, [126, 252], "yearly", paths=50)
            >>> swept.paths().groupby("window").median().shape
            (2, 2)
        """
        criteria = {key: each.criterion(loss) for key, each in self._evaluations().items()}
        warn_if_missing(criteria.values())
        pairs = zip(self.values(), criteria.values(), strict=True)
        table = self._keyed(each._paths.figures(own, each._track) for each, own in pairs)
        table.attrs["figure"] = figure_names(criteria)
        return table

    def path_values(self) -> pd.DataFrame:
        """A backtest's ``path_values`` for every variant.

        Returns:
            A table of dates by loss, test, alpha, window, kind and path.

        Raises:
            OptionError: If the sweep was made without ``paths``.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> scs_bt.sweep(returns, [126, 252], "yearly", paths=50).path_values().shape[1]
            200
        """
        return self._joined(BacktestResult.path_values, "columns")

    @shared_arguments(ARGUMENTS)
    def finding(
        self, benchmark: Benchmark = BENCHMARK, alpha: float = 0.05, *, loss: LossLike = OWN
    ) -> str:
        """Like a backtest's ``finding``, with the variants of each loss judged by that loss.

        Beside each winner's figure stands that of a ``walk_forward`` among the same variants.

        Returns:
            A few sentences.

        Raises:
            OptionError: If ``benchmark`` names no strategy of the run.
            DataError: If a Series does not have a return for every period held.

        Examples:
            >>> "Sharpe ratio" in swept.finding()
            True
        """
        return self._assessment(benchmark, alpha, loss).text

    def walk_forward(
        self, *, loss: LossLike = SHARPE, years: float = DEFAULT_YEARS
    ) -> BacktestResult:
        """Backtest the act of picking the best variant so far, without hindsight.

        On the last decision date of each calendar year, it chooses the variant and strategy of
        least loss over all the rows out of sample so far, after costs. Ties go to the first, and
        1/N is no candidate. From that decision to the next choice, the targets of the one chosen
        are traded as one portfolio, which pays for each switch.

        Args:
            loss: What to choose by: a loss of returns less the risk-free return, or ``"own"``
                for the loss that all the variants share, as in ``compare``.
            years: How many years of rows must lie behind a choice. In a span, only its rows count.

        Returns:
            A backtest from the first choice on, with the strategies ``"chosen"`` and
            ``"equal-weight"``, which is 1/N on the assets eligible in the chosen variant. Its
            ``choices`` list what was chosen, and its own loss is ``loss``.

        Raises:
            DataError: If the rows have no dates, or are too few for any choice.
            OptionError: If only 1/N was run, or ``"own"`` is asked of several losses.

        Examples:
            >>> import scs_bt
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
            >>> swept = scs_bt.sweep(returns, window=[126, 252], rebalance="yearly")
            >>> walked = swept.walk_forward(years=2)
            >>> walked.stats().index.tolist()
            ['chosen', 'equal-weight']
            >>> walked.choices.columns.tolist()
            ['loss', 'test', 'alpha', 'window', 'strategy']
        """
        if is_own(loss) and len({variant.loss for variant in self}) > 1:
            raise OptionError(
                "The variants have different losses, which cannot be ranked against each other. "
                "Name one loss to choose by, such as 'sharpe'."
            )
        criterion = self._first()._evaluation.criterion(loss)
        warn_if_missing([criterion])
        return walk_forward(list(self.values()), criterion, years)

    @shared_arguments(ARGUMENTS)
    def regress(self, factors: "pd.DataFrame | pd.Series", lags: int | None = None) -> pd.DataFrame:
        """Regress each strategy's excess return on factors, by least squares.

        Returns:
            A backtest's ``regress``, by variant and strategy. Its p-values do not allow for the
            number of rows.

        Raises:
            DataError: If the factors do not cover every period held.

        Examples:
            >>> swept.regress(returns.mean(axis=1).rename("market")).columns.tolist()
            ['alpha', 'alpha_error', 'pvalue', 'market', 'r_squared']
        """
        return self._joined(lambda result: result.regress(factors, lags))

    @shared_arguments(ARGUMENTS)
    def save(self, folder: str | PathLike[str], force: bool = False) -> None:
        """Write the run to a folder, for ``scs_bt.load``.

        Raises:
            OptionError: If the folder holds something and ``force`` is off, or this is a span.

        Examples:
            >>> swept.save("run")
        """
        save_run(folder, force, *self._stored())

    @shared_arguments(ARGUMENTS)
    def to_csv(self, folder: str | PathLike[str], force: bool = False) -> list[Path]:
        """Write each table to a folder as CSV, in which names stay text for a spreadsheet.

        Returns:
            The paths of the files. Each has the variants one below another.

        Raises:
            OptionError: If a file is in the way and ``force`` is off.

        Examples:
            >>> swept.to_csv("tables")[0].name
            'stats.csv'
        """
        every = [result._tables() for result in self.values()]
        joined = {name: self._keyed(own[name] for own in every) for name in every[0]}
        joined["events"] = joined["events"].droplevel(-1)
        return write_spreadsheets(folder, force, joined)

    @shared_arguments(ARGUMENTS)
    def to_portfolio(
        self,
        prices: pd.DataFrame | ArrayLike,
        strategy: str | None = None,
        *,
        variant: tuple[str, str, float, int] | None = None,
        **options: Any,
    ) -> Any:
        """Trade the targets of one variant's strategy again in vectorbt, at real prices.

        Args:
            variant: Its (loss, test, alpha, window). It may be left out if there is only one.

        Returns:
            A vectorbt ``Portfolio``.

        Raises:
            OptionError: For an unknown strategy or option, or if this is a span.
            DataError: If the prices do not cover what the run held.

        Examples:
            >>> prices = 100 * (1 + returns).cumprod()
            >>> portfolio = swept.to_portfolio(prices, "optimum", variant=next(iter(swept)))
        """
        if variant is None and len(self) > 1:
            raise OptionError(
                f"A Portfolio is of one variant, and the sweep has {len(self)}. "
                f"Name it, as in variant={tuple(next(iter(self)))!r}."
            )
        result = self._first() if variant is None else self[variant]
        return result.to_portfolio(prices, strategy, **options)

    def to_dict(self) -> dict[str, Any]:
        """Give the run as plain data.

        Returns:
            A dict of the ``stats`` and of each of the ``variants``, ready for JSON, with None for
            NaN.

        Examples:
            >>> len(swept.to_dict()["variants"])
            2
        """
        return {
            "stats": as_records(self.stats()),
            "variants": [
                {**variant._asdict(), **result.to_dict()}
                for variant, result in self._results.items()
            ],
        }

    def plot(self) -> Any:
        """Draw a grid of Sharpe ratios: variants by strategies.

        Returns:
            A Plotly figure.

        Examples:
            >>> figure = swept.plot()
        """
        return presenting.plot_sweep(self)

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
            >>> swept.report("report.html").name
            'report.html'
        """
        return reporting.report_sweep(self, path, force, benchmark, loss)

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        names = variant_names(pd.DataFrame(list(self)))[:_MOST_SHOWN]
        shown = list(self.values())[: len(names)]
        sharpe = pd.DataFrame([result.stats()["sharpe"] for result in shown], names)
        lines = [
            f"Sweep of {wording.counted(len(self), 'variant')}: {self._first()._extent()}",
            "Sharpe ratios" + (f" of the first {len(names)}" if len(names) < len(self) else ""),
        ]
        form = wording.STATS["sharpe"].form
        return lines, sharpe.map(wording.number, form=form).rename_axis(columns=None)

    def _stored(self) -> tuple[Run, list[Floats]]:
        return stored("sweep", list(self.values()))

    def _by_key(self) -> dict[Key, BacktestResult]:
        return {tuple(variant): result for variant, result in self._results.items()}

    def _evaluations(self) -> dict[Key, Evaluation]:
        return {key: result._evaluation for key, result in self._by_key().items()}

    def _assessment(
        self, benchmark: Benchmark, alpha: float = 0.05, loss: LossLike = OWN
    ) -> Assessment:
        evidence = {
            key: each.evidence(benchmark, loss) for key, each in self._evaluations().items()
        }
        seed = self._first()._settings.seed
        return assess(evidence, alpha, seed, self._breaches(), self._hindsight)

    def _breaches(self) -> str:
        return breaches_of(self._evaluations().values())

    def _hindsight(self, keys: Sequence[Key], criterion: Criterion, winner: Winner) -> str:
        results = self._by_key()
        rivals = [results[key] for key in keys]
        return hindsight_sentence(rivals, criterion, results[winner.key], winner)

    def _first(self) -> BacktestResult:
        return next(iter(self.values()))

    def _joined(
        self, table_of: Callable[[BacktestResult], pd.DataFrame], axis: _Axis = "index"
    ) -> pd.DataFrame:
        return self._keyed(map(table_of, self.values()), axis)

    def _keyed(self, tables: Iterable[pd.DataFrame], axis: _Axis = "index") -> pd.DataFrame:
        keys = [tuple(variant) for variant in self]
        return pd.concat(
            list(tables), axis=axis, keys=keys, names=list(Variant._fields), sort=False
        )
