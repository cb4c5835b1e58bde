"""A backtest or a sweep as the tables and sentences of its report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._plugins.protocols import LossLike
from scs_bt._plugins.registry import list_plugins
from scs_bt._report import study
from scs_bt._report.backtest_page import Details, backtest_page
from scs_bt._report.destination import check_destination, write_report
from scs_bt._report.figure_style import FigureStyle
from scs_bt._report.page import credited, render
from scs_bt._report.strategy_lines import OUTSIDE, strategy_line
from scs_bt._report.study import Fans, Study, StudyRun, Turn
from scs_bt._report.sweep_page import sweep_page
from scs_bt._report.wording import BENCHMARK_STATS
from scs_bt._rolling.events import MEANINGS, closure_summary
from scs_bt._weights.strategies import BENCHMARK

from .assessment import Assessment, Verdict, joined_promises, untested_verdicts
from .breaches import without_advice
from .comparison import Key
from .criterion import Criterion, missing_loss
from .paths import selection_sentence
from .performance import Track
from .presenting import (
    Benchmark,
    Result,
    Sweep,
    benchmark_or_default,
    chance_table,
    named_variants,
    relative_or_none,
    run,
)
from .settings import OWN, BacktestSettings

# A report has many figures, and all of them must fit in a small file.
_POINTS_IN_A_REPORT = 12_000
# For a Sharpe ratio that is worth showing.
_FEWEST_ROWS = 12
_FEWEST_YEARS_TO_SPLIT_BY = 8
_NOT_TESTED = (
    f"No strategy was tested against a benchmark, because {BENCHMARK!r} was not run. "
    "Differences between the strategies may be chance."
)


def report(
    result: Result, path: str | PathLike[str], force: bool, benchmark: Benchmark, loss: LossLike
) -> Path:
    check_destination(path, force)
    whole = _study(result, {(): ""}, benchmark, loss)
    track = result._evaluation.track_with(benchmark)
    rolling = track.rolling_sharpe()
    details = Details(
        rolling_sharpe=rolling if rolling.attrs["window"] >= _FEWEST_ROWS else None,
        drawdowns=track.drawdowns(),
        contributions=result.contributions(),
        choices=result.choices,
        inclusion_error=result.inclusion_error,
        chance=chance_table(result),
    )
    return write_report(path, force, render(backtest_page(whole, details)))


def report_sweep(
    sweep: Sweep, path: str | PathLike[str], force: bool, benchmark: Benchmark, loss: LossLike
) -> Path:
    check_destination(path, force)
    names = dict(zip(sweep._by_key(), named_variants(sweep), strict=True))
    return write_report(path, force, render(sweep_page(_study(sweep, names, benchmark, loss))))


def _study(
    whole: Result | Sweep, names: Mapping[Key, str], benchmark: Benchmark, loss: LossLike
) -> Study:
    """``names`` has what the report calls each variant."""
    results = whole._by_key()
    first = next(iter(results.values()))
    benchmark = benchmark_or_default(first.settings, benchmark)
    criteria = {key: result._evaluation.criterion(loss) for key, result in results.items()}
    assessment = None if benchmark is None else whole._assessment(benchmark, loss=loss)
    breaches = whole._breaches()
    warnings = [missing_loss(each.missing) for each in criteria.values() if each.missing]
    if assessment is None:
        promises = {
            key: result._evaluation.promised(criteria[key]) for key, result in results.items()
        }
        promised = joined_promises(promises, criteria)
        hindsight = None if whole is first else whole._hindsight
        verdicts = untested_verdicts(promised, criteria, hindsight)
        fans = first._evaluation.fans(criteria[()]) if whole is first else ""
        finding = [_NOT_TESTED, fans, breaches]
    else:
        promised = assessment.promised
        verdicts = assessment.verdicts
        finding = assessment.paragraphs
        warnings += _idle_cash(assessment.sharpe.attrs["idle_cash"])
    of_sharpe = all(criterion.is_plain_sharpe for criterion in criteria.values())
    sheets = {
        key: _sheet(result, key, benchmark, criteria[key], promised, assessment, of_sharpe)
        for key, result in results.items()
    }
    # An event that several variants share counts once.
    events = pd.concat([result.events for result in results.values()]).drop_duplicates()
    track = first._track
    if track.market.bars.dated:
        events = events.sort_values("date", kind="stable")

    def detailed(verdict: Verdict) -> study.Verdict:
        key = verdict.keys[0] if verdict.winner is None else verdict.winner.key
        return _detailed(verdict, names[key], results[key], sheets[key], benchmark, criteria[key])

    return Study(
        sheets={names[key]: sheet for key, sheet in sheets.items()},
        verdicts=list(map(detailed, verdicts)),
        finding=[without_advice(text) if text == breaches else text for text in finding if text],
        objectives=[_objective(result) for result in results.values()],
        lines=_strategy_lines(first.settings, first._evaluation.track_with(benchmark).labels),
        warnings=list(dict.fromkeys(warnings)),
        events=events.assign(meaning=events["kind"].map(MEANINGS)),
        closures=closure_summary(track.market, track.span),
        arguments=_tried([_arguments(result.settings) for result in results.values()]),
        is_span=not first._is_whole(),
    )


def _sheet(
    result: Result,
    key: Key,
    benchmark: Benchmark,
    criterion: Criterion,
    promised: pd.DataFrame,
    assessment: Assessment | None,
    of_sharpe: bool,
) -> StudyRun:
    """``promised`` and ``assessment`` are of all the variants, and ``key`` is this one's.

    If all are judged by the Sharpe ratio (``of_sharpe``), the two comparisons are one.
    """

    def own_rows(table: pd.DataFrame) -> pd.DataFrame:
        rows = table.loc[[label[:-1] == key for label in table.index]] if key else table
        return rows.set_axis(rows.index.get_level_values(-1))

    def with_figure(track: Track) -> pd.DataFrame:
        return track.stats().assign(figure=criterion.figure(criterion.held_losses(track)))

    track = result._evaluation.track_with(benchmark)
    stats = with_figure(track)
    if (index := _index(result, benchmark)) is not None:
        stats = stats.join(result.stats(benchmark=index)[list(BENCHMARK_STATS)])
    by_figure = by_sharpe = None
    if assessment is not None:
        by_sharpe = own_rows(assessment.sharpe)
        by_figure = by_sharpe if of_sharpe else own_rows(assessment.by_loss)
    return StudyRun(
        run=replace(run(result, benchmark), points=_POINTS_IN_A_REPORT),
        settings=result.settings.to_dict(),
        style=criterion.figure.style,
        stats=stats,
        periods={name: with_figure(part) for name, part in track.sub_tracks().items()},
        promised=own_rows(promised),
        by_figure=by_figure,
        by_sharpe=by_sharpe,
        relative=relative_or_none(result, benchmark),
        index=None if index is None else result._evaluation.track_and_label(index)[1],
    )


def _detailed(
    verdict: Verdict,
    variant: str,
    result: Result,
    sheet: StudyRun,
    benchmark: Benchmark,
    criterion: Criterion,
) -> study.Verdict:
    """With the tables of its winner's ``variant``. Without a winner, of the first strategy."""
    track = result._evaluation.track_with(benchmark)
    dated = track.market.bars.dated
    has_months = dated and track.periods_per_year > 11
    return study.Verdict(
        loss=verdict.loss,
        headline=verdict.headline,
        hindsight=verdict.hindsight,
        strategy=track.labels[0] if verdict.winner is None else verdict.winner.strategy,
        variant=variant,
        sheet=sheet,
        fans=_fans(result, criterion),
        holdings=result.holdings,
        yearly=track.calendar_returns() if dated else None,
        monthly=track.calendar_returns("monthly") if has_months else None,
        turns=[] if sheet.relative is None else list(_turns(track, sheet.relative)),
    )


def _fans(result: Result, criterion: Criterion) -> Fans | None:
    if not result.settings.paths:
        return None
    track = result._track
    figures = result._paths.figures(criterion, track)
    if figures.isna().all().any():
        return None
    returns = result._returns_at(list(range(len(track.labels))), 0.0)
    growth = np.cumprod(1 + np.pad(returns, ((0, 0), (int(track.entering), 0))), axis=1)
    return Fans(
        figures,
        result.path_values(),
        pd.Series(
            criterion.figure(result._evaluation.losses_before_costs(criterion)), track.strategies
        ),
        pd.DataFrame(growth.T, track.dates, track.strategies),
        selection_sentence(figures, criterion.figure.style),
    )


def _objective(result: Result) -> FigureStyle:
    """What the portfolios were chosen for, whatever they are judged by."""
    own: Criterion = result._evaluation.criterion(OWN)
    return FigureStyle(f"{own.missing} loss", False, ".4g") if own.missing else own.figure.style


def _index(result: Result, benchmark: Benchmark) -> Benchmark:
    """What tracking errors are against: the index that the run tracks, or else the benchmark."""
    market = result._market
    if market.relative_to is None:
        return benchmark
    return pd.Series(market.relative_to, market.index, name=result.settings.relative_to)


def _idle_cash(idle: Mapping[str, object]) -> list[str]:
    said = f"Idle cash earned no interest, which distorts the ratios of {quote_names(list(idle))}."
    return [said] if idle else []


def _strategy_lines(settings: BacktestSettings, labels: Sequence[str]) -> dict[str, str]:
    """A plugin describes itself, if it is still there."""
    described = {
        (each.name, each.plugin): each.description
        for each in list_plugins()
        if each.kind == "strategy"
    }
    return dict.fromkeys(labels, OUTSIDE) | {
        label: strategy_line(
            spec.label,
            spec.distribution == "scs-bt",
            described.get((spec.label.partition(":")[0], spec.plugin), ""),
        )
        for label, spec in settings.strategies.items()
    }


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
