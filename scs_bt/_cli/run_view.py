"""A backtest or a sweep, printed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from scs_bt._base.text import row_label
from scs_bt._report.wording import STATS, comparison_cells, counted, number
from scs_bt._results.finding import finding
from scs_bt._results.plain import as_records, by_row
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import BacktestSettings
from scs_bt._results.sweep_result import SweepResult

from . import facts
from .terminal import Block, Facts, Paragraph, Table, Terminal

_NO_BENCHMARK = "Nothing was tested, so any difference above may be luck. Name a --benchmark."


def show_result(
    terminal: Terminal, result: BacktestResult | SweepResult, benchmark: str | None
) -> None:
    """Compare with ``benchmark``, if there is one, and print everything."""
    comparison = None if benchmark is None else result.compare(benchmark)
    document = result.to_dict() | _comparison_document(comparison) if terminal.wants_json else None
    terminal.show(document, _blocks(backtests_of(result), comparison))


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


def _blocks(runs: Sequence[BacktestResult], comparison: pd.DataFrame | None) -> Iterator[Block]:
    yield _header(runs)
    if len(runs) > 1:
        yield _variants(runs)
    yield _stats(runs)
    if comparison is None:
        yield Paragraph(_NO_BENCHMARK)
    else:
        if not comparison.empty:
            yield _comparison(comparison, len(runs))
        yield Paragraph(finding(comparison), strong=True)
    yield from _events(runs)
    yield Paragraph(facts.coverage_caveat(run.settings.test.label for run in runs))


def _events(runs: Sequence[BacktestResult]) -> Iterator[Block]:
    """An event that several variants share is counted once."""
    events = pd.concat([run.events for run in runs]).drop_duplicates()
    counts = events["kind"].value_counts().items()
    if rows := [(f"{count:,} {kind}", facts.meaning(kind)) for kind, count in counts]:
        yield Facts("Events", rows)


def _header(runs: Sequence[BacktestResult]) -> Facts:
    run, every = runs[0], [run.settings for run in runs]
    settings, history, dates = every[0], run.history, run.value.index
    window = _each(each.window for each in every)
    rows = [
        *facts.data_facts(settings.data.source, settings.data.notes),
        ("Assets", f"{run.inclusion.shape[1]:,}: {facts.some_names(list(run.inclusion.columns))}"),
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
        ("Estimates", facts.estimation(settings.log_returns, settings.risk_free, settings.seed)),
        ("Trading", _trading(settings)),
    ]
    if len(runs) == 1:
        rows.append(("Members", f"{history['size'].median():,.0f} in the median window"))
    return Facts("Backtest" if len(runs) == 1 else f"Sweep of {len(runs)} backtests", rows)


def _each(values: Iterable[object]) -> str:
    return " | ".join(dict.fromkeys(map(str, values)))


def _schedule(settings: BacktestSettings) -> str:
    if isinstance(settings.rebalance, tuple):
        return "on given dates"
    rebalance = settings.rebalance
    return rebalance if isinstance(rebalance, str) else f"every {counted(rebalance, 'row')}"


def _sets(runs: Sequence[BacktestResult]) -> str:
    counts = pd.concat([run.history["feasible_count"] for run in runs])
    least = f"{counts.min():,} to " if counts.min() < counts.max() else ""
    windows = counted(len(counts) // len(runs), "window")
    return f"{windows} of {least}{counted(counts.max(), 'portfolio')}"


def _trading(settings: BacktestSettings) -> str:
    costs = {"fees": settings.fees, "slippage": settings.slippage}
    if settings.delisting_loss:
        costs["delisting loss"] = settings.delisting_loss
    paid = ", ".join(f"{name} {facts.percent(share)}" for name, share in costs.items())
    return f"lag {counted(settings.lag, 'row')}, {paid}"


def _variants(runs: Sequence[BacktestResult]) -> Table:
    rows = [
        [str(number), each.loss.label, each.test.label, f"{each.alpha:g}", str(each.window), size]
        for number, run in enumerate(runs, 1)
        for each, size in [(run.settings, f"{run.history['size'].median():,.0f}")]
    ]
    return Table("Variants", ["#", "Loss", "Test", "Alpha", "Window", "Median members"], rows, 3)


def _stats(runs: Sequence[BacktestResult]) -> Table:
    title, headings = (
        "Out of sample, after costs, from a value of 1",
        [heading for heading, _ in STATS.values()],
    )
    rows = [
        [str(place), str(label), *(number(row[key], STATS[key][1]) for key in STATS)]
        for place, run in enumerate(runs, 1)
        for label, row in run.stats().iterrows()
    ]
    if len(runs) > 1:
        return Table(title, ["#", "Strategy", *headings], rows, labels=2)
    # A column for each strategy fits 80 columns, where one for each statistic would not.
    strategies, *turned = zip(["", *headings], *(row[1:] for row in rows), strict=True)
    return Table(title, strategies, turned)


def _comparison(comparison: pd.DataFrame, variants: int) -> Table:
    cells, each = comparison_cells(comparison.attrs["alpha"]), len(comparison) // variants
    headings = ["#", "Strategy", *cells]
    rows = [
        [str(place // each + 1), row["strategy"], *(cell(row) for cell in cells.values())]
        for place, row in enumerate(comparison.reset_index().to_dict("records"))
    ]
    title, first = f"Sharpe ratio against {comparison.attrs['benchmark']}", int(variants == 1)
    return Table(title, headings[first:], [row[first:] for row in rows], labels=2 - first)
