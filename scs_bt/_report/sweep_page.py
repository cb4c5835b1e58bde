"""The report of a sweep: its winner, and then a grid of variants by strategies for each figure."""

from collections.abc import Callable, Mapping, Sequence
from statistics import median_low

import numpy as np
import pandas as pd

from . import comparison, fans, performance, rankings, run_figures
from .counts import count
from .figure_style import SHARPE_STYLE, FigureStyle
from .page import Cell, Group, HtmlTable, Page, Panels, Part, Tabs
from .performance import FIGURE
from .study import Study, StudyRun, Verdict
from .study_page import study_page
from .style import Picture, diverging, labels, new_figure
from .wording import MISSING, RMI, STATS, number

_MOST_PANELS = 24
_MOST_VARIANTS = 200
_STAR = "★"


def sweep_page(study: Study) -> Page:
    variants = len(study.sheets)
    said = f"All {variants:,} variants traded on the same dates. {_STAR} marks the winner"
    said += " under each loss." if len(study.verdicts) > 1 else "."
    if variants > _MOST_VARIANTS:
        said += f" The grids show {_MOST_VARIANTS} of them: the first, and any winner."
    shown = _with_winners(study, _MOST_VARIANTS)
    winners = {f"{verdict.loss} loss": _winner(verdict) for verdict in study.verdicts}
    sections: dict[str, list[Part]] = {
        "Results": list(study.finding),
        "The winner": [Tabs("", winners)] if len(winners) > 1 else list(winners.values()),
        "Every variant": [said, *_statistics(study, shown), *_comparisons(study, shown)],
        "Over time": [_panels(study), *_periods(study, shown)],
        "Confidence sets": [_sets_table(shown)],
    }
    return study_page("Sweep", study, [], sections)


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


def _with_winners(study: Study, most: int) -> dict[str, StudyRun]:
    """The first variants, in their order, but never without a winner."""
    winners = {verdict.variant for verdict in study.verdicts}
    kept = sorted(study.sheets, key=lambda name: name not in winners)[:most]
    return {name: sheet for name, sheet in study.sheets.items() if name in kept}


def _winner(verdict: Verdict) -> Group:
    sheet = verdict.sheet
    parts: list[Part] = [
        f"{verdict.strategy!r} did best, in this variant: {verdict.variant}.",
        *performance.stats_tables(sheet),
        run_figures.value(sheet.run),
    ]
    if verdict.fans is not None:
        parts.append(fans.over_time(sheet.run, verdict.fans))
    parts += rankings.holdings_lists(sheet.run, verdict.holdings)
    if verdict.yearly is not None:
        parts.append(performance.years_table(sheet, verdict.yearly))
    return Group(parts)


def _won(study: Study, variant: str, strategy: str) -> bool:
    return any((each.variant, each.strategy) == (variant, strategy) for each in study.verdicts)


def _grid(
    study: Study,
    sheets: Mapping[str, StudyRun],
    strategies: Sequence[str],
    cell: Callable[[StudyRun, str], Cell],
) -> HtmlTable:
    rows = {
        variant: [
            cell(sheet, name)._replace(winner=_won(study, variant, name)) for name in strategies
        ]
        for variant, sheet in sheets.items()
    }
    return performance.graded(["Variant", *strategies], rows)


def _heading(study: Study) -> str:
    """Of the figure by which the variants are judged."""
    names = dict.fromkeys(sheet.style.name for sheet in study.sheets.values())
    return study.first.style._replace(name=" or ".join(names)).heading


def _statistics(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    """A strategy that no setting changes, such as 1/N, is in the winner's tables alone."""
    first = study.first.stats[list(STATS)]
    every = [sheet.stats[list(STATS)] for sheet in study.sheets.values()]
    same = [n for n in first.index if all(stats.loc[n].equals(first.loc[n]) for stats in every)]
    winners = {verdict.strategy for verdict in study.verdicts}
    names = [name for name in first.index if name in winners or name not in same]

    def grid(key: str) -> HtmlTable:
        return _grid(study, sheets, names, lambda s, n: performance.against(s, s.stats, key, n))

    def promised(sheet: StudyRun, name: str) -> Cell:
        return Cell(sheet.style.number(sheet.promised["promised"].get(name)))

    keys = performance.leading_with_figure(_heading(study), list(STATS))
    (heading, own), *others = ((label, grid(key)) for label, key in keys.items())
    views = {heading: own, "Promised in sample": _grid(study, sheets, names, promised)}
    note = f"Out of sample and after costs. {performance.shading(study.first)}"
    if left_out := [name for name in same if name not in names]:
        note += f" The same in every variant, and so given above: {', '.join(left_out)}."
    return [Tabs("Statistics", views | dict(others), note)]


def _comparisons(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    """By the variants' own figures, and then by the Sharpe ratio if that is another."""
    parts = _tests(study, sheets, FIGURE, _heading(study))
    if any(sheet.by_figure is not sheet.by_sharpe for sheet in sheets.values()):
        parts += _tests(study, sheets, "sharpe", SHARPE_STYLE.heading)
    return parts


def _tests(study: Study, sheets: Mapping[str, StudyRun], key: str, heading: str) -> list[Part]:
    def tested(sheet: StudyRun) -> tuple[pd.DataFrame | None, FigureStyle]:
        return (sheet.by_figure, sheet.style) if key == FIGURE else (sheet.by_sharpe, SHARPE_STYLE)

    first, _ = tested(study.first)
    if first is None or first.empty:
        return []

    def grid(write: comparison.WriteCell) -> HtmlTable:
        def cell(sheet: StudyRun, name: str) -> Cell:
            table, style = tested(sheet)
            if table is None or name not in table.index:
                return Cell(MISSING)
            row = table.loc[[name]].to_dict("records")[0]
            shade = performance.against(sheet, sheet.stats, key, name).shade
            return Cell(write(row, style), shade, strong=bool(row["significant"]))

        return _grid(study, sheets, list(first.index), cell)

    views = {label: grid(write) for label, write in comparison.cells(first).items()}
    title = f"{heading} against {first.attrs['benchmark']}"
    return [Tabs(title, views, comparison.note(first))]


def _periods(study: Study, sheets: Mapping[str, StudyRun]) -> list[Part]:
    """For each strategy, variants by sub-periods."""
    first = study.first
    periods = performance.period_labels(list(first.periods), study.verdicts[0].yearly)
    names = [name for name in first.promised.index if name != first.figure_benchmark]
    if len(periods) < 2 or not names:
        return []

    def grid(name: str) -> HtmlTable:
        rows = {
            _starred(variant, _won(study, variant, name)): [
                performance.against(sheet, sheet.periods[period], FIGURE, name)
                for period in periods
            ]
            for variant, sheet in sheets.items()
        }
        return performance.graded(["Variant", *periods.values()], rows)

    views = {name: grid(name) for name in names[: performance.MOST_TABS]}
    note = f"{performance.shading(first)} {performance.part_year_note(periods)}".strip()
    return [Tabs(f"{_heading(study)} by sub-period", views, note)]


def _starred(variant: str, won: bool) -> str:
    return f"{_STAR} {variant}" if won else variant


def _panels(study: Study) -> Panels:
    winners = {verdict.variant for verdict in study.verdicts}
    sheets = {_starred(n, n in winners): s for n, s in _with_winners(study, _MOST_PANELS).items()}
    relative = study.first.relative
    tables = {n: s.run.value if s.relative is None else s.relative for n, s in sheets.items()}
    runs = {name: sheet.run for name, sheet in sheets.items()}
    rows, strategies = (first := next(iter(tables.values()))).shape
    notes = ["After costs, and all on the same log scale."]
    notes += study.first.run.thinning_notes(rows, strategies * len(sheets))
    if len(sheets) < len(study.sheets):
        notes.append(f"{len(sheets)} of {len(study.sheets):,} variants: the first, and any winner.")
    title = "Value" if relative is None else f"Value relative to {study.first.benchmark}"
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
