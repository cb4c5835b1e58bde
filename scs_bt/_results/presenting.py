"""A result as the plain tables from which its figures and its report are made."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from scs_bt._report.destination import check_destination, write_report
from scs_bt._report.page import credited, render
from scs_bt._report.run import Run, Timeline
from scs_bt._report.run_page import Study, backtest_page, sweep_page
from scs_bt._report.style import strategy_strokes
from scs_bt._rolling.events import MEANINGS
from scs_bt._weights.strategies import BENCHMARK

from .finding import finding
from .settings import BacktestSettings
from .variants import variant_names

_NOT_TESTED = (
    f"No strategy was tested against a benchmark, because {BENCHMARK!r} was not run. "
    "Differences in the table below may be chance."
)


class Compared(Protocol):
    """What is read of a backtest's result and of a sweep's alike. Both call this module."""

    def stats(self) -> pd.DataFrame: ...
    def compare(self, benchmark: str) -> pd.DataFrame: ...


def run(result: Any) -> Run:
    """The tables of one backtest."""
    settings = result.settings
    decisions = np.array([record.row for record in result._records])
    timeline = Timeline(result._market.index, decisions, decisions + settings.lag)
    strokes = strategy_strokes(list(settings.strategies), _equal_weight(settings))
    tables = result.value, result.turnover, result.weights, result.history, result.inclusion
    return Run(timeline, strokes, *tables)


def report(result: Any, path: str | PathLike[str], force: bool, benchmark: str | None) -> Path:
    check_destination(path, force)
    study = _study(result, {"": result}, benchmark)
    return write_report(path, force, render(backtest_page(study, result.settings.alpha)))


def report_sweep(sweep: Any, path: str | PathLike[str], force: bool, benchmark: str | None) -> Path:
    check_destination(path, force)
    names = [name or "The only variant" for name in variant_names(pd.DataFrame(list(sweep)))]
    study = _study(sweep, dict(zip(names, sweep.values(), strict=True)), benchmark)
    return write_report(path, force, render(sweep_page(study)))


def _study(whole: Compared, results: Mapping[str, Any], benchmark: str | None) -> Study:
    """A run without the default benchmark still gets its report; a misspelt one is refused."""
    every = [result.settings for result in results.values()]
    comparison, words = pd.DataFrame(), _NOT_TESTED
    if benchmark is not None or BENCHMARK in every[0].strategies or _equal_weight(every[0]):
        comparison = whole.compare(BENCHMARK if benchmark is None else benchmark)
        comparison, words = _flat(comparison), finding(comparison)
    # An event that several variants share counts once.
    events = pd.concat([result.events for result in results.values()]).drop_duplicates()
    if events["date"].dtype != object:
        events = events.sort_values("date", kind="stable")
    return Study(
        runs={name: run(result) for name, result in results.items()},
        finding=words,
        stats=_flat(whole.stats()),
        comparison=comparison,
        events=events.assign(meaning=events["kind"].map(MEANINGS)),
        tests=[settings.test.label for settings in every],
        source=every[0].data.source,
        notes=every[0].data.notes,
        settings=_tried([_arguments(settings) for settings in every]),
    )


def _equal_weight(settings: BacktestSettings) -> str | None:
    """The label under which 1/N was run, if it was."""
    return next((k for k, spec in settings.strategies.items() if spec.label == BENCHMARK), None)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.reset_index()
    return rows.assign(variant=variant_names(rows))


def _arguments(settings: BacktestSettings) -> dict[str, object]:
    source = settings.data.source
    shown: dict[str, object] = {} if source is None else {"data": source}
    shown |= {k: v for k, v in settings.to_dict().items() if k not in ("data", "strategies")}
    shown["loss"] = credited(settings.loss.label, settings.loss)
    shown["test"] = credited(settings.test.label, settings.test)
    for place, (label, spec) in enumerate(settings.strategies.items(), 1):
        own = "" if label == spec.label else f"{label}: "
        shown[f"strategy {place}"] = own + credited(spec.label, spec)
    return shown


def _tried(every: Sequence[Mapping[str, object]]) -> dict[str, object]:
    """Each setting's one value, or the list of those that were tried."""
    tried = {name: list({repr(s[name]): s[name] for s in every}.values()) for name in every[0]}
    return {name: values if len(values) > 1 else values[0] for name, values in tried.items()}
