"""A result as the plain tables from which its figures and its report are made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._plugins.protocols import LossLike
from scs_bt._report import run_figures, window_figures
from scs_bt._report.backtest_page import Details, Turn, backtest_page
from scs_bt._report.destination import check_destination, write_report
from scs_bt._report.page import credited, render
from scs_bt._report.run import Run
from scs_bt._report.study import Study, StudyRun
from scs_bt._report.style import GREY, Figure, Stroke, strategy_strokes
from scs_bt._report.sweep_page import sharpe_picture, sweep_page
from scs_bt._report.wording import period
from scs_bt._rolling.events import MEANINGS, closure_summary
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.presenting import chance
from scs_bt._weights.strategies import BENCHMARK

from .performance import Track
from .settings import BacktestSettings, variant_names

# A BacktestResult and a SweepResult call this module, which therefore cannot import them.
Result: TypeAlias = Any
Sweep: TypeAlias = Any
Benchmark: TypeAlias = "str | pd.Series[float] | None"

# A report has many figures, and all of them must fit in a small file.
_POINTS_IN_A_REPORT = 12_000
# For a Sharpe ratio that is worth showing.
_FEWEST_ROWS = 12
_FEWEST_YEARS_TO_SPLIT_BY = 8
_NOT_TESTED = (
    f"No strategy was tested against a benchmark, because {BENCHMARK!r} was not run.",
    "Differences in the table below may be chance.",
)


def run(result: Result, benchmark: Benchmark = None) -> Run:
    """The tables of one backtest, with the value of ``benchmark`` if that is a Series."""
    settings = result.settings
    track = result._with(benchmark)
    strokes = strategy_strokes(list(settings.strategies), _equal_weight(settings))
    strokes |= {label: Stroke(GREY, "solid") for label in track.labels if label not in strokes}
    own = result.turnover, result.weights, result.history, result.inclusion
    tables = Run(strokes, track.value, *own, period(settings.periods_per_year))
    index = track.market.index
    if track.market.bars.dated or (index.dtype.kind in "iu" and index.is_monotonic_increasing):
        return tables
    # Other labels have no place on an axis, so such rows go by their positions.
    decisions = pd.Index([record.row for record in result._records])
    trades = decisions + settings.lag
    return replace(
        tables,
        value=tables.value.set_axis(track.rows),
        turnover=tables.turnover.set_axis(trades),
        weights={name: table.set_axis(trades) for name, table in tables.weights.items()},
        history=tables.history.set_axis(decisions),
        inclusion=tables.inclusion.set_axis(decisions),
    )


def plot(result: Result, benchmark: Benchmark) -> Figure:
    benchmark = _or_default(result.settings, benchmark)
    return run_figures.overview(run(result, benchmark), _relative(result, benchmark)).titled()


def plot_weights(result: Result, strategy: str | None) -> Figure:
    return window_figures.weights(run(result), strategy).titled()


def plot_set_size(result: Result) -> Figure:
    return window_figures.set_size(run(result)).titled()


def plot_inclusion(result: Result) -> Figure:
    return window_figures.inclusion(run(result), result.inclusion_error, _chance(result)).titled()


def plot_sweep(sweep: Sweep) -> Figure:
    sharpe = {name: result.stats()["sharpe"] for name, result in _named(sweep).items()}
    return sharpe_picture(pd.DataFrame(sharpe).T).titled()


def report(
    result: Result, path: str | PathLike[str], force: bool, benchmark: Benchmark, loss: LossLike
) -> Path:
    check_destination(path, force)
    study = _study(result, {"": result}, benchmark, loss)
    track = result._with(benchmark)
    rolling = track.rolling_sharpe()
    dated = track.market.bars.dated
    details = Details(
        turns=[] if study.first.relative is None else list(_turns(track, study.first.relative)),
        rolling_sharpe=rolling if rolling.attrs["window"] >= _FEWEST_ROWS else None,
        yearly=track.calendar_returns() if dated else None,
        monthly=track.calendar_returns("monthly")
        if dated and track.periods_per_year > 11
        else None,
        drawdowns=track.drawdowns(),
        holdings=result.holdings,
        inclusion_error=result.inclusion_error,
        chance=_chance(result),
    )
    return write_report(path, force, render(backtest_page(study, details)))


def report_sweep(
    sweep: Sweep, path: str | PathLike[str], force: bool, benchmark: Benchmark, loss: LossLike
) -> Path:
    check_destination(path, force)
    return write_report(
        path, force, render(sweep_page(_study(sweep, _named(sweep), benchmark, loss)))
    )


def _study(
    whole: Result | Sweep, results: Mapping[str, Result], benchmark: Benchmark, loss: LossLike
) -> Study:
    first = next(iter(results.values()))
    benchmark = _or_default(first.settings, benchmark)
    track = first._track
    assessment = None if benchmark is None else whole._assessment(benchmark, loss=loss)
    comparison = None if assessment is None else assessment.sharpe
    finding = (
        _NOT_TESTED if assessment is None else (assessment.verdicts[0].headline, assessment.text)
    )
    if comparison is not None and whole is not first:
        name_of = dict(zip(whole, results, strict=True))
        rows = [(name_of[row[:-1]], row[-1]) for row in comparison.index]
        comparison.index = pd.MultiIndex.from_tuples(rows, names=["variant", "strategy"])
    # An event that several variants share counts once.
    events = pd.concat([result.events for result in results.values()]).drop_duplicates()
    if track.market.bars.dated:
        events = events.sort_values("date", kind="stable")
    return Study(
        sheets={name: _sheet(result, benchmark) for name, result in results.items()},
        finding=finding,
        comparison=comparison,
        events=events.assign(meaning=events["kind"].map(MEANINGS)),
        closures=closure_summary(track.market, track.span),
        arguments=_tried([_arguments(result.settings) for result in results.values()]),
        is_span=not first._is_whole(),
    )


def _sheet(result: Result, benchmark: Benchmark) -> StudyRun:
    tables = replace(run(result, benchmark), points=_POINTS_IN_A_REPORT)
    track = result._with(benchmark)
    relative = _relative(result, benchmark)
    parts = track.sub_periods().groupby(level="period", sort=False)
    periods = {str(name): stats.droplevel("period") for name, stats in parts}
    return StudyRun(tables, result.settings.to_dict(), track.stats(), periods, relative)


def _relative(result: Result, benchmark: Benchmark) -> pd.DataFrame | None:
    relative = None if benchmark is None else result.relative_value(benchmark)
    return None if relative is None or relative.empty else relative


def _turns(track: Track, relative: pd.DataFrame) -> Iterator[Turn]:
    """A turn near either end of the run does not count."""
    if not track.market.bars.dated:
        return
    dates = track.market.bars.local[track.span]
    rows = len(relative)
    periods = dates.to_period("Y" if dates.year.nunique() >= _FEWEST_YEARS_TO_SPLIT_BY else "M")
    ends = np.flatnonzero(np.append(periods[1:] != periods[:-1], True))
    gaps = np.log(relative.where(relative > 0).to_numpy()[ends])
    for name, gap in zip(relative.columns, gaps.T, strict=True):
        cut = ends[np.abs(gap).argmax()] + 1
        if np.isnan(gap).any() or min(cut, rows - cut) < max(rows / 5, _FEWEST_ROWS):
            continue
        parts = [track.part(part).stats() for part in (slice(cut), slice(cut, None))]
        # Rounded, so that the reversal can be seen in the figures that tell of it.
        before, after = (stats["sharpe"].round(2) for stats in parts)
        benchmark = relative.attrs["benchmark"]
        if (before[name] - before[benchmark]) * (after[name] - after[benchmark]) < 0:
            yield Turn(name, str(periods[cut - 1]), *parts)


def _chance(result: Result) -> pd.DataFrame:
    """For each cell of ``inclusion``, the share of that window's feasible portfolios."""
    inclusion = result.inclusion
    constraints = Constraints(**result.settings.constraints)
    shares = cache(lambda assets: chance(constraints, assets).to_numpy())
    table = np.full(inclusion.shape, np.nan)
    for row, eligible in zip(table, inclusion.notna().to_numpy(), strict=True):
        if eligible.any():
            row[eligible] = shares(tuple(inclusion.columns[eligible]))
    return pd.DataFrame(table, inclusion.index, inclusion.columns)


def _named(sweep: Sweep) -> dict[str, Result]:
    names = [name or "The only variant" for name in variant_names(pd.DataFrame(list(sweep)))]
    return dict(zip(names, sweep.values(), strict=True))


def _or_default(settings: BacktestSettings, benchmark: Benchmark) -> Benchmark:
    """A run without the default benchmark is still shown; a misspelt one is refused."""
    if benchmark is None and (BENCHMARK in settings.strategies or _equal_weight(settings)):
        return BENCHMARK
    return benchmark


def _equal_weight(settings: BacktestSettings) -> str | None:
    """The label under which 1/N was run, if it was."""
    return next((k for k, spec in settings.strategies.items() if spec.label == BENCHMARK), None)


def _arguments(settings: BacktestSettings) -> dict[str, object]:
    source = settings.data.source
    shown: dict[str, object] = {} if source is None else {"data": source}
    shown |= {k: v for k, v in settings.to_dict().items() if k not in ("data", "strategies")}
    if (walk := settings.walk_forward) is not None:
        shown |= dict.fromkeys(["alpha", "window"], "as chosen each year")
        shown["walk_forward"] = f"by the {walk.loss} loss, after {walk.years:g} years"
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
