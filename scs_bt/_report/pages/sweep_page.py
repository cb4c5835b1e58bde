"""The report of a sweep."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from scs_bt._results.result import BacktestResult
from scs_bt._results.sweep_result import SweepResult
from scs_bt._results.variants import variant_names

from ..destination import check_destination, write_report
from ..figures.performance import variants_value_picture
from ..figures.style import strategy_strokes
from ..text import counted, number
from .backtest_page import ruins, scope
from .caveats import coverage_caveats
from .page import Page, Section, Table, render
from .settings import backtest_settings, settings_table
from .tables import events_section, stats_table
from .verdict import verdict


def report_sweep(
    sweep: SweepResult, path: str | os.PathLike[str], force: bool, benchmark: str | None
) -> Path:
    check_destination(path, force)
    names = [name or "The only variant" for name in variant_names(pd.DataFrame(list(sweep)))]
    results = list(sweep.values())
    named, settings = dict(zip(names, results, strict=True)), results[0].settings
    found = verdict(sweep, settings, benchmark)
    stats = stats_table(sweep.stats(), strategy_strokes(settings))
    caveats = coverage_caveats(variant.test for variant in sweep)
    events = _distinct_events(results)
    sections = [
        Section("Results", [*found.tables, *found.pictures, stats]),
        Section("Over time", [variants_value_picture(named)]),
        Section("Confidence sets", [_sets_table(named)]),
        events_section(events),
        Section("Limits", [*caveats, *found.caveats]),
        Section("Settings", [settings_table(_grid(results))]),
    ]
    words = [found.finding, *ruins(events, "Lost everything in at least one variant")]
    if len(sweep) > 1:
        words.append(
            f"All {len(sweep):,} variants traded on the same dates. The best is picked with "
            "hindsight, so its own figures flatter it."
        )
    extent = f"{scope(results[0])} · {counted(len(sweep), 'variant')}"
    page = Page("Sweep", extent, words, settings.data.notes, sections)
    return write_report(path, force, render(page))


def _sets_table(results: Mapping[str, BacktestResult]) -> Table:
    rows = []
    for name, result in results.items():
        history = result.history
        sets = history[history["size"] > 0]
        size, feasible, rmi = (sets[key].median() for key in ("size", "feasible_count", "rmi"))
        figures = [number(size, ",.0f"), number(feasible, ",.0f"), number(rmi, ".3f")]
        rows.append([name, *figures, f"{len(history) - len(sets):,}"])
    header = ["Variant", "Members", "Feasible", "RMI", "Windows without a set"]
    note = "RMI is 1 when only the optimum is left, and 0 when nothing is rejected."
    return Table("Medians over the windows", header, rows, note)


def _distinct_events(results: Sequence[BacktestResult]) -> pd.DataFrame:
    """An event that several variants share counts once."""
    events = pd.concat([result.events for result in results]).drop_duplicates()
    return events.sort_values("date", kind="stable") if events["date"].dtype != object else events


def _grid(results: Sequence[BacktestResult]) -> dict[str, object]:
    """Each setting's one value, or the list of those that were tried."""
    every = [backtest_settings(result.settings) for result in results]
    grid: dict[str, object] = {}
    for name in every[0]:
        values = list({repr(settings[name]): settings[name] for settings in every}.values())
        grid[name] = values if len(values) > 1 else values[0]
    return grid
