"""The report of a backtest: a tear sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import pandas as pd

from . import performance, run_figures, window_figures
from .page import Cell, HtmlTable, Page, Part, Row, Tabs
from .performance import MOST_TABS
from .run import Run
from .study import Study, study_page
from .wording import count, number, share_of

_MOST_BARS = 80
_SAME_WEIGHT = 1e-12


class Turn(NamedTuple):
    """The end of a ``period`` at which a strategy was furthest from the benchmark, if the
    order of their Sharpe ratios was reversed from there on.

    ``before`` and ``after`` are the statistics of the run up to there, and since.
    """

    strategy: str
    period: str
    before: pd.DataFrame
    after: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Details:
    """A result's further tables. Rows without dates have no calendar, and slow ones no months."""

    turns: Sequence[Turn]
    rolling_sharpe: pd.DataFrame | None
    yearly: pd.DataFrame | None
    monthly: pd.DataFrame | None
    drawdowns: pd.DataFrame
    holdings: pd.DataFrame
    inclusion_error: pd.DataFrame
    chance: pd.DataFrame


def backtest_page(study: Study, details: Details) -> Page:
    run = study.first.run
    sets: list[Part] = []
    if not run.sets.empty:
        inclusion = window_figures.inclusion(run, details.inclusion_error, details.chance)
        sets = [window_figures.set_size(run), inclusion]
    falls: list[Part] = [run_figures.drawdown(run)]
    if not details.drawdowns.empty:
        falls.append(performance.drawdowns_tabs(details.drawdowns, run.period))
    sections: dict[str, list[Part]] = {
        "Results": _results(study),
        "Over time": _over_time(study, details),
        "Risk": falls,
        "Holdings": _holdings(run, details.holdings),
        "Confidence sets": sets,
    }
    words = [_reversal(study, details.turns), _sets_in_words(run)]
    return study_page("Backtest", study, words, sections)


def _results(study: Study) -> list[Part]:
    sheet, comparison = study.first, study.comparison
    parts: list[Part] = [performance.stats_table(sheet.stats), run_figures.value(sheet.run)]
    if comparison is not None and comparison["difference"].notna().any():
        parts.append(performance.differences_picture(comparison, sheet.run.strokes))
        parts.append(performance.comparison_table(comparison))
    return parts


def _over_time(study: Study, details: Details) -> list[Part]:
    sheet = study.first
    parts = list[Part]()
    if sheet.relative is not None:
        parts.append(run_figures.relative_value(sheet.run, sheet.relative))
    if details.turns:
        parts.append(_turns_table(str(study.benchmark), details.turns))
    if len(sheet.periods) > 1:
        parts.append(performance.periods_tabs(sheet.periods, study.benchmark))
    if details.rolling_sharpe is not None:
        parts.append(run_figures.rolling_sharpe(sheet.run, details.rolling_sharpe))
    if details.yearly is not None:
        if len(details.yearly) > 1 and details.yearly.size <= _MOST_BARS:
            parts.append(run_figures.calendar_returns(sheet.run, details.yearly))
        parts.append(performance.calendar_tabs(details.yearly, details.monthly))
    return parts


def _turns_table(benchmark: str, turns: Sequence[Turn]) -> HtmlTable:
    def pair(stats: pd.DataFrame, name: str) -> Cell:
        cell = performance.against(stats, "sharpe", name, benchmark)
        return cell._replace(text=f"{cell.text} vs {number(stats['sharpe'][benchmark], '.2f')}")

    rows: list[Row] = [
        [name, period, pair(before, name), pair(after, name)]
        for name, period, before, after in turns
    ]
    note = (
        f"Sharpe ratios of each strategy and of {benchmark}, split where their values were "
        "furthest apart. The date is picked with hindsight, which overstates the change."
    )
    header = ["Strategy", "Widest gap", "Until then", "Since"]
    return HtmlTable("Where the order reversed", header, rows, note, text_columns=2)


def _reversal(study: Study, turns: Sequence[Turn]) -> str:
    """Of the best strategy only, so that the head of the page stays short."""
    if not turns:
        return ""
    best = study.first.stats["sharpe"].drop(study.benchmark).fillna(float("-inf")).idxmax()
    for name, period, before, after in turns:
        if name == best:
            then, since = (
                stats["sharpe"][[name, str(study.benchmark)]] for stats in (before, after)
            )
            first, later = ("led", "trailed") if then.iloc[0] > then.iloc[1] else ("trailed", "led")
            return (
                f"The order reversed: {name!r} {first} {study.benchmark!r} to the end of {period}, "
                f"with a Sharpe ratio of {_score(then)}, and has {later} it since, by "
                f"{_score(since)}. That date is picked with hindsight."
            )
    return ""


def _score(ratios: "pd.Series[float]") -> str:
    return " to ".join(f"{ratio:.2f}" for ratio in ratios)


def _sets_in_words(run: Run) -> str:
    history = run.history
    sets = run.sets.to_dict("records")
    if not sets:
        return window_figures.why_no_sets(run)
    sizes = [(row["size"], row["exact"], row["feasible_count"]) for row in sets]
    size, exact, feasible = median_low(sizes)
    words = (
        f"In the median window, the confidence set kept {count(size, exact)} of {count(feasible)} "
        f"portfolios ({share_of(size, feasible, exact)})."
    )
    if run.unsummarised:
        words += f" That is of the {len(sets):,} of {len(run.computed):,} sets with summaries."
    if without := int((history["size"] == 0).sum()):
        words += f" Cash was held after {without:,} of {len(history):,} windows, which had no set."
    return words


def _holdings(run: Run, holdings: pd.DataFrame) -> list[Part]:
    parts: list[Part] = [performance.holdings_table(holdings, run.value)]
    if run.turnover.empty:
        return parts
    names = list(run.weights)
    views = {name: _weights(run, name) for name in names[:MOST_TABS]}
    note = f"The first {len(views)} of {len(names)} strategies; plot_weights draws any."
    tabs = Tabs("Weights", views, note if len(views) < len(names) else "")
    return [*parts, tabs, run_figures.turnover(run)]


def _weights(run: Run, name: str) -> Part:
    """A heat map of one colour says less than a sentence does."""
    weights = run.weights[name].to_numpy()
    if not weights.size:
        return f"{name} made no trade."
    if weights.min() < weights.max() - _SAME_WEIGHT:
        return window_figures.weights(run, name)
    each = f"{weights.max():.2%} in every asset" if weights.any() else "only cash"
    return f"After every trade, {name} held {each}."
