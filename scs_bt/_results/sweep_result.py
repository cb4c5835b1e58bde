"""The result of a sweep."""

import os
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.errors import UnknownKeyError
from scs_bt._data.labels import row_label
from scs_bt._storage.runs import Run, save_run
from scs_bt._weights.strategies import BENCHMARK

from . import presenting
from .comparison import Contest, comparison_table
from .finding import finding
from .plain import as_records
from .result import BacktestResult
from .saving import as_run
from .settings import Variant


class SweepResult(Mapping[tuple[str, str, float, int], BacktestResult]):
    """What ``sweep`` returns: a mapping of ``(loss, test, alpha, window)`` to its backtest."""

    __slots__ = ("_results",)

    def __init__(self, results: Mapping[Variant, BacktestResult]) -> None:
        self._results = dict(results)

    def __getitem__(self, variant: tuple[str, str, float, int]) -> BacktestResult:
        results: Mapping[Any, BacktestResult] = self._results
        if variant not in results:
            raise UnknownKeyError(
                f"The sweep has no variant {variant!r}. A variant is (loss, test, alpha, window), "
                f"such as {tuple(next(iter(results)))!r}; list() of the sweep gives them all."
            )
        return results[variant]

    def __iter__(self) -> Iterator[Variant]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def stats(self) -> pd.DataFrame:
        """The statistics of every variant, by loss, test, alpha, window and strategy."""
        tables = {variant: result.stats() for variant, result in self._results.items()}
        rows = [(*variant, label) for variant, table in tables.items() for label in table.index]
        return pd.concat(tables.values()).set_axis(_index(rows))

    def compare(
        self,
        benchmark: str = BENCHMARK,
        alpha: float = 0.05,
        *,
        resamples: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Like a backtest's ``compare``, with Holm's adjustment across every row of the sweep.

        Each strategy meets the benchmark of its own variant, which had the same eligible assets.
        """
        contests: dict[tuple[object, ...], Contest] = {}
        for variant, result in self._results.items():
            label, own = result._contests(benchmark)
            contests |= {(*variant, strategy): contest for strategy, contest in own.items()}
        seed = result.settings.seed if seed is None else seed
        rows = _index(list(contests))
        return comparison_table(list(contests.values()), rows, label, alpha, resamples, seed)

    def finding(self, benchmark: str = BENCHMARK, alpha: float = 0.05) -> str:
        """What ``compare`` shows, in plain words."""
        return finding(self.compare(benchmark, alpha))

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> None:
        """Write this to ``folder``, for ``scs_bt.load``. ``force`` replaces a run that is there."""
        save_run(folder, force, *self._stored())

    def to_dict(self) -> dict[str, Any]:
        """The statistics and every variant's tables, ready for JSON, with None for NaN."""
        return {
            "stats": as_records(self.stats()),
            "variants": [
                {**variant._asdict(), **result.to_dict()}
                for variant, result in self._results.items()
            ],
        }

    def report(
        self, path: str | PathLike[str], force: bool = False, *, benchmark: str | None = None
    ) -> Path:
        """Write one HTML file that opens offline, and return its path.

        It replaces an earlier report, but no other file without ``force``. The ``benchmark`` is by
        default equal weight, if that was run.
        """
        return presenting.report_sweep(self, path, force, benchmark)

    def __repr__(self) -> str:
        return as_text(self._description(), self.stats())

    def _repr_html_(self) -> str:
        return as_html(self._description(), self.stats())

    def _stored(self) -> tuple[Run, list[Floats]]:
        parts = [(each._settings, each._market, each._records) for each in self.values()]
        return as_run("sweep", parts), [each._trading.value for each in self.values()]

    def _description(self) -> list[str]:
        result = next(iter(self._results.values()))
        first, last = (row_label(date) for date in result.value.index[[0, -1]])
        return [f"Sweep of {len(self)} variants, {first} to {last}", *result.settings.data.notes]


def _index(rows: Sequence[tuple[object, ...]]) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(rows, names=[*Variant._fields, "strategy"])
