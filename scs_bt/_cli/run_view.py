"""A backtest or a sweep, printed."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd

from scs_bt._base.text import row_label
from scs_bt._report.calendar_remark import calendar_remark
from scs_bt._report.figure_style import FigureStyle
from scs_bt._report.wording import MISSING, basis, count, counted, rate
from scs_bt._results.assessment import Assessment
from scs_bt._results.criterion import Criterion
from scs_bt._results.evaluation import breaches_of, promised_by
from scs_bt._results.plain import as_records, by_row
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import OWN, BacktestSettings, Choice, Variant
from scs_bt._results.sweep_result import SweepResult

from . import facts, run_tables
from .evaluation import Questions, naming_the_span
from .run_flags import Tables
from .terminal import Block, Facts, Paragraph, Terminal, TextTable

_NO_BENCHMARK = "Nothing was tested, so any difference above may be luck. Name a --benchmark."


@dataclass(frozen=True, eq=False)
class _Answers:
    """None where it was not asked for. ``criteria`` has what each variant is judged by."""

    criteria: Sequence[Criterion]
    promised: pd.DataFrame
    assessment: Assessment | None
    calendar: pd.DataFrame | None
    regression: pd.DataFrame | None

    @property
    def styles(self) -> list[FigureStyle]:
        return [criterion.figure.style for criterion in self.criteria]


def show_result(
    terminal: Terminal, result: BacktestResult | SweepResult, asked: Questions, files: Tables
) -> None:
    """Answer what was asked, print everything, and write the files that are wanted."""
    if asked.walk_forward is not None and isinstance(result, SweepResult):
        result = result.walk_forward(**asked.walk_forward)
    if any(asked.span):
        with naming_the_span():
            result = result.between(*asked.span)
    answers = _answer(result, asked)
    document = _document(result, asked, answers) if terminal.wants_json else {}
    terminal.show(document, _blocks(result, asked, answers))
    files.write(result.report, benchmark=asked.benchmark, loss=asked.loss or OWN)
    files.export(result.to_csv)


def backtests_of(result: BacktestResult | SweepResult) -> list[BacktestResult]:
    return list(result.values()) if isinstance(result, SweepResult) else [result]


def _answer(result: BacktestResult | SweepResult, asked: Questions) -> _Answers:
    loss = asked.loss or OWN
    criteria = [run._evaluation.criterion(loss) for run in backtests_of(result)]
    if asked.benchmark is None:
        assessment = None
        evaluations = {key: run._evaluation for key, run in result._by_key().items()}
        promised = promised_by(evaluations, loss)
    else:
        assessment = result._assessment(asked.benchmark, loss=loss)
        promised = assessment.promised
    calendar = None if asked.calendar is None else result.calendar_returns(asked.calendar)
    regression = None if asked.factors is None else result.regress(asked.factors)
    return _Answers(criteria, promised, assessment, calendar, regression)


def _document(
    result: BacktestResult | SweepResult, asked: Questions, answers: _Answers
) -> dict[str, Any]:
    document = result.to_dict()
    document["stats"] = _by_strategy(result.stats(benchmark=_stats_benchmark(result, asked)))
    document |= dict.fromkeys(["benchmark", "compare", "finding", "compare_loss"])
    if (assessment := answers.assessment) is not None:
        document["benchmark"] = assessment.sharpe.attrs["benchmark"]
        document["compare"] = _by_strategy(assessment.sharpe)
        document["finding"] = assessment.text
        against = assessment.by_loss.attrs["benchmark"]
        document["compare_loss"] = _by_strategy(assessment.by_loss.assign(benchmark=against))
    document["figure"] = answers.promised.attrs["figure"]
    document["promised"] = _by_strategy(answers.promised)
    if isinstance(result, BacktestResult) and not result.choices.empty:
        document["choices"] = as_records(result.choices)
    if answers.calendar is not None:
        document["calendar_returns"] = _calendar_records(answers.calendar)
    if answers.regression is not None:
        document["regress"] = _regression_document(answers.regression)
    return document


def _stats_benchmark(
    result: BacktestResult | SweepResult, asked: Questions
) -> "str | pd.Series | None":
    """The one that was named, or else the index that the run tracks."""
    run = backtests_of(result)[0]
    if asked.named_benchmark is not None or run._market.relative_to is None:
        return asked.named_benchmark
    return pd.Series(run._market.relative_to, run._market.index, name=run.settings.relative_to)


def _by_strategy(table: pd.DataFrame) -> object:
    return as_records(table) if table.index.nlevels > 1 else by_row(table)


def _regression_document(table: pd.DataFrame) -> object:
    """In a sweep the estimates are nested, since its variants have an alpha of their own."""
    if table.index.nlevels == 1:
        return by_row(table)
    rows = zip(table.index.to_frame().to_dict("records"), table.to_dict("records"), strict=True)
    return [variant | {"estimates": estimates} for variant, estimates in rows]


def _calendar_records(calendar: pd.DataFrame) -> list[dict[str, Any]]:
    table = calendar.rename(index=str).rename_axis("period")
    long = table.melt(ignore_index=False, value_name="return").reset_index()
    long["partial"] = long["period"].isin(calendar.attrs["partial"])
    return cast(list[dict[str, Any]], long.to_dict("records"))


def _blocks(
    result: BacktestResult | SweepResult, asked: Questions, answers: _Answers
) -> Iterator[Block]:
    runs = backtests_of(result)
    yield _header(runs)
    if len(runs) > 1:
        yield _variants(runs)
    elif not runs[0].choices.empty:
        yield run_tables.choice_table(runs[0].choices)
    yield run_tables.stats_table(runs, _stats_benchmark(result, asked))
    if remark := calendar_remark(runs[0].stats()):
        yield Paragraph(facts.in_flags(remark))
    if answers.calendar is not None:
        yield run_tables.calendar_table(answers.calendar, len(runs))
    if asked.contributions:
        yield run_tables.contribution_table(result.contributions(), len(runs))
    if answers.regression is not None:
        yield run_tables.regression_table(answers.regression, len(runs))
    yield run_tables.promise_table(answers.promised, answers.styles)
    if runs[0].settings.paths:
        judged = zip(runs, answers.criteria, strict=True)
        paths = [run._paths.figures(criterion, run._track) for run, criterion in judged]
        yield run_tables.path_table(paths, answers.styles)
    yield from _verdict(runs, answers)
    yield from _events(runs)
    variants = _variants_used(runs)
    tests = [each.test for each in variants]
    yield Paragraph(facts.coverage_caveat(tests, [each.loss for each in variants]))


def _verdict(runs: Sequence[BacktestResult], answers: _Answers) -> Iterator[Block]:
    if (assessment := answers.assessment) is None:
        yield Paragraph(_NO_BENCHMARK)
        fans = runs[0]._evaluation.fans(answers.criteria[0]) if len(runs) == 1 else ""
        breaches = breaches_of(run._evaluation for run in runs)
        yield from (Paragraph(text, strong=True) for text in (fans, breaches) if text)
        return
    repeats_sharpe = all(criterion.is_plain_sharpe for criterion in answers.criteria)
    if not (repeats_sharpe or assessment.by_loss.empty):
        yield run_tables.loss_table(assessment.by_loss, answers.styles)
    if not assessment.sharpe.empty:
        yield run_tables.sharpe_table(assessment.sharpe, len(answers.criteria))
    for paragraph in assessment.paragraphs:
        yield Paragraph(facts.in_flags(paragraph), strong=True)


def _events(runs: Sequence[BacktestResult]) -> Iterator[Block]:
    """An event that several variants share is counted once."""
    events = pd.concat([run.events for run in runs]).drop_duplicates()
    counts = events["kind"].value_counts().items()
    if rows := [(f"{count:,} {kind}", facts.meaning(kind)) for kind, count in counts]:
        yield Facts("Events", rows)


def _variants_used(runs: Sequence[BacktestResult]) -> Sequence[Variant | Choice]:
    walk = runs[0].settings.walk_forward
    return [run.settings.variant for run in runs] if walk is None else walk.choices


def _header(runs: Sequence[BacktestResult]) -> Facts:
    run = runs[0]
    every = _variants_used(runs)
    settings = run.settings
    dates = run.value.index
    assets = run.inclusion.columns
    window = _each(each.window for each in every)
    rows = [
        *facts.data_facts(settings.data.source, settings.data.notes),
        ("Assets", f"{len(assets):,}: {facts.listed(assets, facts.MOST_NAMES)}"),
        *([("Universe", "limited by date")] if settings.universe else []),
        (
            "Dates",
            f"{row_label(dates[0])} to {row_label(dates[-1])} out of sample, "
            f"{settings.periods_per_year:g} periods a year",
        ),
        (
            "Window",
            f"{'expanding from' if settings.expanding else 'rolling,'} {window} rows, "
            f"rebalanced {_schedule(settings)}",
        ),
        ("Sets", _sets(runs)),
        *facts.constraint_facts(settings.constraints),
        (
            "Method",
            f"loss {_each(each.loss for each in every)}, "
            f"test {_each(each.test for each in every)}, "
            f"alpha {_each(f'{each.alpha:g}' for each in every)}",
        ),
        ("Estimates", facts.estimation(vars(settings))),
        *([("Ratios", f"of {basis(settings.risk_free)}")] if settings.relative_to else []),
        ("Trading", _trading(settings)),
    ]
    if len(runs) == 1 and run.history["size"].notna().any():
        rows.append(("Members", f"{_median_size(run)} in the median window"))
    if settings.walk_forward is not None:
        return Facts(f"Walk forward, choosing by the {settings.loss.label} loss", rows)
    return Facts("Backtest" if len(runs) == 1 else f"Sweep of {len(runs)} backtests", rows)


def _each(values: Iterable[object]) -> str:
    return " | ".join(dict.fromkeys(map(str, values)))


def _schedule(settings: BacktestSettings) -> str:
    if isinstance(settings.rebalance, tuple):
        return "on given dates"
    rebalance = settings.rebalance
    return rebalance if isinstance(rebalance, str) else f"every {counted(rebalance, 'row')}"


def _sets(runs: Sequence[BacktestResult]) -> str:
    history = pd.concat([run.history for run in runs])
    if history["feasible_count"].isna().all():
        return "none: no strategy reads them" if len(history) else "none in this span"
    least = min(history["feasible_count"])
    most = max(history["feasible_count"])
    windows = counted(len(history) // len(runs), "window")
    sets = (
        f"{windows} of {f'{count(least)} to ' if least < most else ''}{counted(most, 'portfolio')}"
    )
    if not (sampled := history["exact"].eq(False).sum()):
        return sets
    share = "all" if sampled == len(history) else f"{sampled:,} of {len(history):,}"
    if (unsummarised := history["size"].isna().sum()) == sampled:
        return f"{sets}; {share} sampled, without summaries"
    rest = f"; {unsummarised:,} have none" if unsummarised else ""
    return f"{sets}; {share} sampled, so their summaries are estimates{rest}"


def _median_size(run: BacktestResult) -> str:
    """The size of the median window's set, and so a count or an estimate, never a mean of two."""
    history = run.history.dropna(subset="size")
    sizes = [each for each in zip(history["size"], history["exact"], strict=True) if each[0]]
    return count(*statistics.median_low(sizes)) if sizes else MISSING


def _trading(settings: BacktestSettings) -> str:
    costs = {"fees": settings.fees, "slippage": settings.slippage}
    if settings.delisting_loss:
        costs["delisting loss"] = settings.delisting_loss
    parts = [f"lag {counted(settings.lag, 'row')}"]
    parts += [f"{name} {rate(cost)}" for name, cost in costs.items()]
    return ", ".join(parts + (["cash earns the risk-free return"] if settings.cash_return else []))


def _variants(runs: Sequence[BacktestResult]) -> TextTable:
    rows = [
        [str(number), each.loss.label, each.test.label, f"{each.alpha:g}", str(each.window), size]
        for number, run in enumerate(runs, 1)
        for each, size in [(run.settings, _median_size(run))]
    ]
    return TextTable(
        "Variants", ["#", "Loss", "Test", "Alpha", "Window", "Median members"], rows, 3
    )
