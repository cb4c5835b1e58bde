"""The report of a sweep: a grid of variants by strategies, for each figure."""

from collections.abc import Callable, Mapping, Sequence
from statistics import median_low

import numpy as np
import pandas as pd

from . import performance, run_figures
from .page import Cell, HtmlTable, Page, Panels, Part, Tabs
from .study import Study, StudyRun, study_page
from .style import Picture, diverging, labels, new_figure
from .wording import MISSING, RMI, STATS, comparison_cells, count, number

_MOST_PANELS = 24
_MOST_VARIANTS = 200


def sweep_page(study: Study) -> Page:
    words = []
    variants = len(study.sheets)
    if variants > 1:
        words.append(
            f"All {variants:,} variants traded on the same dates. The best is picked with "
            "hindsight, so its own figures flatter it."
        )
    if variants > _MOST_VARIANTS:
        words.append(f"The grids below show the first {_MOST_VARIANTS} of them.")
    shown = dict(list(study.sheets.items())[:_MOST_VARIANTS])
    sections: dict[str, list[Part]] = {
        "Results": [*_statistics(study, shown), *_comparison(study, shown)],
        "Over time": [_panels(study), *_periods(study, shown)],
        "Confidence sets": [_sets_table(shown)],
    }
    return study_page("Sweep", study, words, sections)


def sharpe_picture(sharpe: pd.DataFrame) -> Picture:
    """``sharpe`` is variants by strategies."""
    values = sharpe.to_numpy(float)
    known = values[~np.isnan(values)]
    grid = {
        "type": "heatmap",
        "x": labels(sharpe.columns, 18),
        "y": labels(sharpe.index, 48),
        "z": values,
        "zmid": np.median(known) if len(known) else 0,
        "colorscale": diverging(),
        "showscale": False,
        "texttemplate": "%{z:.2f}",
        "hovertemplate": "%{y}<br>%{x}: %{z:.2f}<extra></extra>",
        "xgap": 2,
        "ygap": 2,
    }
    axis = {"type": "category", "showgrid": False, "dtick": 1, "ticks": ""}
    rows = axis | {"autorange": "reversed"}
    figure = new_figure([grid], 40 + 28 * len(sharpe), xaxis=axis, yaxis=rows)
    notes = ["Out of sample and after costs. White is the median."]
    return Picture("Sharpe ratio of each variant", "", figure, notes)


def _grid(
    sheets: Mapping[str, StudyRun], names: Sequence[str], cell: Callable[[str, str], Cell]
) -> HtmlTable:
    rows = {variant: [cell(variant, name) for name in names] for variant in sheets}
    return performance.graded(["Variant", *names], rows)


def _statistics(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    """A strategy that no setting changes, such as 1/N, is shown once."""
    first = study.first.stats
    every = study.sheets.values()
    same = [n for n in first.index if all(s.stats.loc[n].equals(first.loc[n]) for s in every)]
    once = performance.stats_table(first.loc[same])
    if not (varied := [name for name in first.index if name not in same]):
        return [once]

    def grid(key: str) -> HtmlTable:
        benchmark = study.benchmark
        return _grid(
            sheets, varied, lambda v, n: performance.against(sheets[v].stats, key, n, benchmark)
        )

    views = {STATS[key].label: grid(key) for key in dict.fromkeys(["sharpe", *STATS])}
    tabs = Tabs(
        "Each variant",
        views,
        f"Out of sample and after costs. {performance.shading(study.benchmark)}",
    )
    return (
        [tabs, HtmlTable("The same in every variant", once.header, once.rows, once.note)]
        if same
        else [tabs]
    )


def _comparison(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    if (comparison := study.comparison) is None or comparison.empty:
        return []
    rows = dict(zip(comparison.index, comparison.to_dict("records"), strict=True))
    names = list(comparison.index.unique("strategy"))

    def grid(write: Callable[[Mapping[object, object]], str]) -> HtmlTable:
        def cell(variant: str, name: str) -> Cell:
            row = rows[variant, name]
            shade = performance.against(
                sheets[variant].stats, "sharpe", name, study.benchmark
            ).shade
            return Cell(write(row), shade, strong=bool(row["significant"]))

        return _grid(sheets, names, cell)

    views = {
        label: grid(write) for label, write in comparison_cells(comparison.attrs["alpha"]).items()
    }
    note = f"Shades follow the difference. {performance.comparison_note(comparison)}"
    return [Tabs(f"Sharpe ratio against {study.benchmark}", views, note)]


def _periods(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    """For each strategy, variants by sub-periods."""
    periods = list(study.first.periods)
    benchmark = study.benchmark
    names = [name for name in study.first.stats.index if name != benchmark]
    if len(periods) < 2 or not names:
        return []

    def grid(name: str) -> HtmlTable:
        return _grid(
            sheets,
            periods,
            lambda v, p: performance.against(sheets[v].periods[p], "sharpe", name, benchmark),
        )

    views = {name: grid(name) for name in names[: performance.MOST_TABS]}
    return [Tabs("Sharpe ratio by sub-period", views, performance.shading(benchmark))]


def _panels(study: Study) -> Panels:
    sheets = dict(list(study.sheets.items())[:_MOST_PANELS])
    relative = study.first.relative
    tables = {n: s.run.value if s.relative is None else s.relative for n, s in sheets.items()}
    runs = {name: sheet.run for name, sheet in sheets.items()}
    rows, strategies = (first := next(iter(tables.values()))).shape
    notes = ["After costs, and all on the same log scale."]
    notes += study.first.run.thinning_notes(rows, strategies * len(sheets))
    if len(sheets) < len(study.sheets):
        notes.append(f"The first {len(sheets)} of {len(study.sheets):,} variants.")
    title = "Value" if relative is None else f"Value relative to {study.benchmark}"
    pictures = run_figures.panels(runs, tables, relative is not None)
    return Panels(title, " ".join(notes), list(first.columns), pictures)


def _sets_table(sheets: Mapping[str, StudyRun]) -> HtmlTable:
    rows = []
    for name, sheet in sheets.items():
        computed = sheet.run.computed
        sets = sheet.run.sets
        kind = members = feasible = shown_rmi = MISSING
        if not computed.empty:
            kind = "exact" if computed["exact"].all() else "sampled"
            feasible = count(median_low(computed["feasible_count"]))
        if not sets.empty:
            exact = bool(sets["exact"].all())
            rmi = sets["rmi"].median()
            members = count(median_low(sets["size"]), exact)
            shown_rmi = number(rmi, ".3f") if exact else f"about {rmi:.2f}"
        without = len(sheet.run.history) - len(computed)
        rows.append([name, kind, members, feasible, shown_rmi, f"{without:,}"])
    header = ["Variant", "Sets", "Members", "Feasible", "RMI", "Windows without a set"]
    return HtmlTable("Medians over the windows", header, rows, RMI, text_columns=2)
