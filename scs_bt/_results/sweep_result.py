"""The result of a sweep."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.errors import OptionError, UnknownKeyError
from scs_bt._data.dates import When
from scs_bt._report import wording
from scs_bt._storage.runs import Run, save_run
from scs_bt._storage.spreadsheets import write_spreadsheets
from scs_bt._weights.strategies import BENCHMARK

from . import presenting
from .comparison import comparison_table
from .finding import finding
from .plain import as_records
from .result import BacktestResult, Benchmark, stored
from .settings import Variant, variant_names

_Axis = Literal["index", "columns"]
_MOST_SHOWN = 12


class SweepResult(Mapping[tuple[str, str, float, int], BacktestResult]):
    """What ``sweep`` returns: a mapping of ``(loss, test, alpha, window)`` to its backtest.

    Its tables are those of a backtest, with these four ahead of each strategy's label.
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

    def stats(self) -> pd.DataFrame:
        """The statistics of every variant, by loss, test, alpha, window and strategy."""
        return self._joined(BacktestResult.stats)

    def between(self, start: When = None, end: When = None) -> "SweepResult":
        """Every variant over the out-of-sample rows from ``start`` to ``end``, both included."""
        return SweepResult({key: each.between(start, end) for key, each in self._results.items()})

    def calendar_returns(self, period: str = "yearly") -> pd.DataFrame:
        """Returns by calendar year, or "monthly": a column for each variant and strategy."""
        return self._joined(lambda result: result.calendar_returns(period), "columns")

    def sub_periods(self, parts: int | None = None) -> pd.DataFrame:
        """``stats`` for blocks of calendar years, or for so many equal parts."""
        return self._joined(lambda result: result.sub_periods(parts))

    def rolling_sharpe(self, window: int | None = None) -> pd.DataFrame:
        """On each date, the yearly Sharpe ratio of the last ``window`` rows."""
        return self._joined(lambda result: result.rolling_sharpe(window), "columns")

    def drawdowns(self, count: int = 5) -> pd.DataFrame:
        """The ``count`` deepest falls of each variant and strategy, with their dates."""
        return self._joined(lambda result: result.drawdowns(count))

    def relative_value(self, benchmark: Benchmark = BENCHMARK) -> pd.DataFrame:
        """Each other strategy's value over that of its variant's ``benchmark``."""
        return self._joined(lambda result: result.relative_value(benchmark), "columns")

    def compare(
        self,
        benchmark: Benchmark = BENCHMARK,
        alpha: float = 0.05,
        *,
        resamples: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Like a backtest's ``compare``, with Holm's adjustment across every row of the sweep.

        Each strategy meets the benchmark of its own variant, which had the same eligible assets.
        """
        contests = {tuple(key): each._contest(benchmark) for key, each in self._results.items()}
        seed = self._first().settings.seed if seed is None else seed
        return comparison_table(contests, alpha, resamples, seed)

    def finding(self, benchmark: Benchmark = BENCHMARK, alpha: float = 0.05) -> str:
        """What ``compare`` shows, in plain words."""
        return finding(self.compare(benchmark, alpha))

    def regress(self, factors: "pd.DataFrame | pd.Series", lags: int | None = None) -> pd.DataFrame:
        """Like a backtest's ``regress``. Its p-values do not allow for the number of rows."""
        return self._joined(lambda result: result.regress(factors, lags))

    def save(self, folder: str | PathLike[str], force: bool = False) -> None:
        """Write this to ``folder``, for ``scs_bt.load``. ``force`` replaces a run that is there."""
        save_run(folder, force, *self._stored())

    def to_csv(self, folder: str | PathLike[str], force: bool = False) -> list[Path]:
        """Write each table to ``folder`` as CSV, with the variants one below another."""
        every = [result._tables() for result in self.values()]
        joined = {name: self._keyed(own[name] for own in every) for name in every[0]}
        joined["events"] = joined["events"].droplevel(-1)
        return write_spreadsheets(folder, force, joined)

    def to_portfolio(
        self,
        prices: object,
        strategy: str | None = None,
        *,
        variant: tuple[str, str, float, int] | None = None,
        **options: Any,
    ) -> Any:
        """``to_portfolio`` of one ``variant``, which needs no naming if it is the only one."""
        if variant is None and len(self) > 1:
            raise OptionError(
                f"A Portfolio is of one variant, and the sweep has {len(self)}. "
                f"Name it, as in variant={tuple(next(iter(self)))!r}."
            )
        result = self._first() if variant is None else self[variant]
        return result.to_portfolio(prices, strategy, **options)

    def to_dict(self) -> dict[str, Any]:
        """The statistics and every variant's tables, ready for JSON, with None for NaN."""
        return {
            "stats": as_records(self.stats()),
            "variants": [
                {**variant._asdict(), **result.to_dict()}
                for variant, result in self._results.items()
            ],
        }

    def plot(self) -> Any:
        """A Plotly grid of Sharpe ratios: variants by strategies."""
        return presenting.plot_sweep(self)

    def report(
        self, path: str | PathLike[str], force: bool = False, *, benchmark: Benchmark | None = None
    ) -> Path:
        """Write one HTML file that opens offline, and return its path.

        It replaces an earlier report, but no other file without ``force``. The ``benchmark`` is by
        default equal weight, if that was run.
        """
        return presenting.report_sweep(self, path, force, benchmark)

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
