"""The report of a backtest: a tear sheet."""

from dataclasses import dataclass
from statistics import median_low

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label

from . import comparison, counts, fans, performance, rankings, run_figures, window_figures
from .figure_style import SHARPE_STYLE
from .page import Cell, HtmlTable, Page, Part, Row, Tabs
from .performance import MOST_TABS
from .run import Run
from .study import Study, StudyRun, Verdict
from .study_page import study_page
from .window_figures import MOST_ASSETS

_SAME_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class Details:
    """The tables that only a single backtest's report has."""

    rolling_sharpe: pd.DataFrame | None
    drawdowns: pd.DataFrame
    contributions: pd.DataFrame
    choices: pd.DataFrame
    inclusion_error: pd.DataFrame
    chance: pd.DataFrame


def backtest_page(study: Study, details: Details) -> Page:
    (verdict,) = study.verdicts
    run = verdict.sheet.run
    falls: list[Part] = [run_figures.drawdown(run)]
    if not details.drawdowns.empty:
        falls.append(performance.drawdowns_tabs(details.drawdowns, run.period))
    sections: dict[str, list[Part]] = {
        "Results": [*study.finding, *_choices(details.choices), *_results(verdict)],
        "Over time": _over_time(verdict, details),
        "Risk": falls,
        "Holdings": _holdings(verdict, details.contributions),
        "Confidence sets": _sets(run, details),
    }
    return study_page("Backtest", study, [_windows_in_cash(run)], sections)


def _results(verdict: Verdict) -> list[Part]:
    sheet = verdict.sheet
    parts: list[Part] = [*performance.stats_tables(sheet), run_figures.value(sheet.run)]
    if verdict.fans is not None:
        parts.append(fans.over_time(sheet.run, verdict.fans))
    return parts + _tests(sheet)


def _tests(sheet: StudyRun) -> list[Part]:
    """Of the run's own figure, and then of the Sharpe ratio if that is another."""
    own, sharpe = sheet.by_figure, sheet.by_sharpe
    if own is None or sharpe is None:
        return []
    parts: list[Part] = []
    if own["difference"].notna().any():
        parts.append(comparison.picture(own, sheet.style, sheet.run.strokes))
        parts.append(comparison.table(own, sheet.style))
    if own is not sharpe and sharpe["difference"].notna().any():
        parts.append(
            comparison.table(sharpe, SHARPE_STYLE, f"Sharpe ratio against {sheet.benchmark}")
        )
    return parts


def _choices(choices: pd.DataFrame) -> list[Part]:
    rows = [
        [row_label(date), strategy, loss, test, f"{alpha:g}", f"{window:,}"]
        for date, loss, test, alpha, window, strategy in choices.itertuples(name=None)
    ]
    header = ["Date", "Strategy", "Loss", "Test", "Alpha", "Window"]
    return [HtmlTable("Chosen as the best so far", header, rows, text_columns=4)] if rows else []


def _over_time(verdict: Verdict, details: Details) -> list[Part]:
    sheet, yearly = verdict.sheet, verdict.yearly
    parts = list[Part]()
    if sheet.relative is not None:
        parts.append(run_figures.relative_value(sheet.run, sheet.relative))
    if verdict.turns:
        parts.append(_turns_table(verdict))
    if len(sheet.periods) > 1:
        parts.append(performance.periods_tabs(sheet, yearly))
    if details.rolling_sharpe is not None:
        parts.append(run_figures.rolling_sharpe(sheet.run, details.rolling_sharpe))
    if yearly is not None:
        parts.append(performance.years_table(sheet, yearly))
        if verdict.monthly is not None:
            parts.append(performance.months_tabs(sheet, yearly, verdict.monthly))
    return parts


def _turns_table(verdict: Verdict) -> HtmlTable:
    sheet = verdict.sheet

    def pair(stats: pd.DataFrame, name: str) -> Cell:
        cell = performance.against(sheet, stats, "sharpe", name)
        base = SHARPE_STYLE.number(stats["sharpe"][str(sheet.benchmark)])
        return cell._replace(text=f"{cell.text} vs {base}")

    rows: list[Row] = [
        [name, period, pair(before, name), pair(after, name)]
        for name, period, before, after in verdict.turns
    ]
    note = (
        f"Sharpe ratios of each strategy and of {sheet.benchmark}, split where their values were "
        "furthest apart. The date is picked with hindsight, which overstates the change."
    )
    header = ["Strategy", "Widest gap", "Until then", "Since"]
    return HtmlTable("Where the order reversed", header, rows, note, text_columns=2)


def _sets(run: Run, details: Details) -> list[Part]:
    if run.sets.empty:
        return [window_figures.why_no_sets(run)]
    sets = run.sets.to_dict("records")
    size, feasible, exact = median_low((r["size"], r["feasible_count"], r["exact"]) for r in sets)
    words = f"In the median window, the confidence set kept {counts.kept(size, feasible, exact)}."
    if run.unsummarised:
        words += f" That is of the {len(sets):,} of {len(run.computed):,} sets with summaries."
    return [
        words,
        window_figures.set_size(run),
        rankings.most_included(run, details.inclusion_error, details.chance),
        window_figures.inclusion(run, details.inclusion_error, details.chance),
    ]


def _windows_in_cash(run: Run) -> str:
    without = int((run.history["size"] == 0).sum())
    said = f"Cash was held after {without:,} of {len(run.history):,} windows, which had no set."
    return said if without else ""


def _holdings(verdict: Verdict, contributions: pd.DataFrame) -> list[Part]:
    run, holdings = verdict.sheet.run, verdict.holdings
    parts = [*rankings.holdings_lists(run, holdings), rankings.contribution_lists(contributions)]
    if run.turnover.empty:
        return parts
    names = list(run.weights)
    views = {name: _weights(verdict.sheet, name) for name in names[:MOST_TABS]}
    note = f"The first {len(views)} of {len(names)} strategies."
    tabs = Tabs("Weights", views, note if len(views) < len(names) else "")
    return [*parts, tabs, run_figures.turnover(run)]


def _weights(sheet: StudyRun, name: str) -> Part:
    """A heat map of one colour says less than a sentence does."""
    run = sheet.run
    weights = run.weights[name].to_numpy()
    if not weights.size:
        return f"{name} made no trade."
    most = np.count_nonzero(weights, axis=1).max()
    if sheet.settings["strategies"][name]["label"] == "equal-weight" and most > MOST_ASSETS:
        return f"{name} bought every eligible asset in equal weights: up to {most:,} of them."
    if weights.min() < weights.max() - _SAME_WEIGHT:
        return window_figures.weights(run, name)
    each = f"{weights.max():.2%} in every asset" if weights.any() else "only cash"
    return f"After every trade, {name} held {each}."
