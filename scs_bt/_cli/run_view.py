"""A backtest or a sweep, printed."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias, cast

import pandas as pd

from scs_bt._base.text import row_label
from scs_bt._report.wording import (
    MISSING,
    STATS,
    basis,
    comparison_cells,
    count,
    counted,
    number,
    pvalue,
    rate,
)
from scs_bt._results.finding import finding
from scs_bt._results.plain import as_records, by_row
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import BacktestSettings
from scs_bt._results.sweep_result import SweepResult

from . import facts
from .evaluation import Questions, naming_the_span
from .run_flags import Tables
from .terminal import Block, Facts, Paragraph, Terminal, TextTable

_Cell: TypeAlias = Callable[[Mapping[Any, Any]], str]

_NO_BENCHMARK = "Nothing was tested, so any difference above may be luck. Name a --benchmark."


def show_result(
    terminal: Terminal, result: BacktestResult | SweepResult, asked: Questions, files: Tables
) -> None:
    """Answer what was asked, print everything, and write the files that are wanted."""
    if any(asked.span):
        with naming_the_span():
            result = result.between(*asked.span)
    comparison = None if asked.benchmark is None else result.compare(asked.benchmark)
    calendar = None if asked.calendar is None else result.calendar_returns(asked.calendar)
    regression = None if asked.factors is None else result.regress(asked.factors)
    document = {}
    if terminal.wants_json:
        document = result.to_dict() | _comparison_document(comparison)
        if calendar is not None:
            document["calendar_returns"] = _calendar_records(calendar)
        if regression is not None:
            document["regress"] = _regression_document(regression)
    terminal.show(document, _blocks(backtests_of(result), asked, comparison, calendar, regression))
    files.write(result.report, benchmark=asked.benchmark)
    files.export(result.to_csv)


def backtests_of(result: BacktestResult | SweepResult) -> list[BacktestResult]:
    return list(result.values()) if isinstance(result, SweepResult) else [result]


def _comparison_document(comparison: pd.DataFrame | None) -> dict[str, Any]:
    if comparison is None:
        return dict.fromkeys(["benchmark", "compare", "finding"])
    return {
        "benchmark": comparison.attrs["benchmark"],
        "compare": as_records(comparison) if comparison.index.nlevels > 1 else by_row(comparison),
        "finding": finding(comparison),
    }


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
    runs: Sequence[BacktestResult],
    asked: Questions,
    comparison: pd.DataFrame | None,
    calendar: pd.DataFrame | None,
    regression: pd.DataFrame | None,
) -> Iterator[Block]:
    yield _header(runs)
    if len(runs) > 1:
        yield _variants(runs)
    yield _stats(runs, asked.benchmark)
    if calendar is not None:
        yield _calendar(calendar, len(runs))
    if regression is not None:
        yield _regression(regression, len(runs))
    if comparison is None:
        yield Paragraph(_NO_BENCHMARK)
    else:
        if not comparison.empty:
            yield _comparison(comparison, len(runs))
        yield Paragraph(facts.in_flags(finding(comparison)), strong=True)
    yield from _events(runs)
    losses, tests, *_ = zip(*(run.settings.variant for run in runs), strict=True)
    yield Paragraph(facts.coverage_caveat(tests, losses))


def _events(runs: Sequence[BacktestResult]) -> Iterator[Block]:
    """An event that several variants share is counted once."""
    events = pd.concat([run.events for run in runs]).drop_duplicates()
    counts = events["kind"].value_counts().items()
    if rows := [(f"{count:,} {kind}", facts.meaning(kind)) for kind, count in counts]:
        yield Facts("Events", rows)


def _header(runs: Sequence[BacktestResult]) -> Facts:
    run, every = runs[0], [run.settings for run in runs]
    settings, dates, assets = every[0], run.value.index, run.inclusion.columns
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
            f"loss {_each(each.loss.label for each in every)}, "
            f"test {_each(each.test.label for each in every)}, "
            f"alpha {_each(f'{each.alpha:g}' for each in every)}",
        ),
        ("Estimates", facts.estimation(vars(settings))),
        *([("Ratios", f"of {basis(settings.risk_free)}")] if settings.relative_to else []),
        ("Trading", _trading(settings)),
    ]
    if len(runs) == 1 and run.history["size"].notna().any():
        rows.append(("Members", f"{_median_size(run)} in the median window"))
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
    if history["size"].isna().all():
        return "none: no strategy reads them" if len(history) else "none in this span"
    least, most = min(history["feasible_count"]), max(history["feasible_count"])
    windows = counted(len(history) // len(runs), "window")
    sets = (
        f"{windows} of {f'{count(least)} to ' if least < most else ''}{counted(most, 'portfolio')}"
    )
    if not (sampled := history["exact"].eq(False).sum()):
        return sets
    share = "all" if sampled == len(history) else f"{sampled:,} of {len(history):,}"
    return f"{sets}; {share} sampled, so their summaries are estimates"


def _median_size(run: BacktestResult) -> str:
    """Of one window, and so either a count or an estimate."""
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


def _stats(runs: Sequence[BacktestResult], benchmark: "str | pd.Series | None") -> TextTable:
    title, headings = (
        "Out of sample, after costs, from a value of 1",
        [heading for heading, _ in STATS.values()],
    )
    rows = [
        [str(place), str(label), *(number(row[key], STATS[key][1]) for key in STATS)]
        for place, run in enumerate(runs, 1)
        for label, row in run.stats().iterrows()
    ]
    if isinstance(benchmark, pd.Series):
        outside = runs[0]._with(benchmark).stats().iloc[-1]
        cells = (number(outside[key], STATS[key][1]) for key in STATS)
        rows.append(["", str(outside.name), *cells])
    if len(runs) > 1:
        return TextTable(title, ["#", "Strategy", *headings], rows, labels=2)
    # A column for each strategy fits 80 columns, where one for each statistic would not.
    strategies, *turned = zip(["", *headings], *(row[1:] for row in rows), strict=True)
    return TextTable(title, strategies, turned)


def _comparison(comparison: pd.DataFrame, variants: int) -> TextTable:
    title = f"Sharpe ratio against {comparison.attrs['benchmark']}"
    return _strategy_table(title, comparison, comparison_cells(comparison.attrs["alpha"]), variants)


def _regression(regression: pd.DataFrame, variants: int) -> TextTable:
    factors = regression.columns.drop(["alpha", "alpha_error", "pvalue", "r_squared"])
    cells: dict[str, _Cell] = {
        "Yearly alpha": lambda row: number(row["alpha"], "+.2%"),
        "p-value": lambda row: pvalue(row["pvalue"]),
        **{name: partial(_loading, name) for name in factors},
        "R squared": lambda row: number(row["r_squared"], ".2f"),
    }
    return _strategy_table("Excess returns on the factors", regression, cells, variants)


def _loading(factor: str, row: Mapping[Any, Any]) -> str:
    return number(row[factor], ".2f")


def _strategy_table(
    title: str, table: pd.DataFrame, cells: Mapping[str, _Cell], variants: int
) -> TextTable:
    """A row for each strategy, led in a sweep by its variant's number."""
    each, first = len(table) // variants, int(variants == 1)
    labelled = zip(table.index.get_level_values(-1), table.to_dict("records"), strict=True)
    rows = [
        [str(place // each + 1), label, *(cell(row) for cell in cells.values())][first:]
        for place, (label, row) in enumerate(labelled)
    ]
    return TextTable(title, ["#", "Strategy", *cells][first:], rows, labels=2 - first)


def _calendar(calendar: pd.DataFrame, variants: int) -> TextTable:
    each, parts = calendar.shape[1] // variants, calendar.attrs["partial"]
    headings = [
        f"#{place // each + 1} {label}" if variants > 1 else label
        for place, label in enumerate(calendar.columns.get_level_values(-1))
    ]
    rows = [
        [f"{period}{' (part)' * (str(period) in parts)}", *(number(r, ".1%") for r in returns)]
        for period, *returns in calendar.itertuples(name=None)
    ]
    return TextTable("Returns", ["Period", *headings], rows)
