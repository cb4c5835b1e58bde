"""The reports of a backtest and of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from scs_bt._base.text import row_label

from . import run_figures
from .comparison import comparison_table, differences_picture, stats_table
from .page import Page, Section, Table, settings_section
from .run import Run
from .style import Picture
from .wording import RMI, caveats, counted, level, listing, number, share

_MOST_WEIGHT_MAPS = 10
_MOST_EVENTS_OF_A_KIND = 25
_SAME_WEIGHT = 1e-12
_PAST_ONLY = (
    "A difference that is not significant is no proof of equality, and a significant one describes "
    "only this period. The adjustment counts the comparisons here, not others tried before."
)


@dataclass(frozen=True, eq=False)
class Study:
    """A backtest, or a sweep's backtests by name.

    ``stats`` and ``comparison`` have the columns ``strategy`` and ``variant``, and ``events`` has
    the ``meaning`` of each kind.
    """

    runs: Mapping[str, Run]
    finding: str
    stats: pd.DataFrame
    comparison: pd.DataFrame
    events: pd.DataFrame
    tests: Sequence[str]
    source: str | None
    notes: Sequence[str]
    settings: Mapping[str, object]

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))


def backtest_page(study: Study, alpha: float) -> Page:
    run = study.first
    lines = [run_figures.value(run), run_figures.drawdown(run), run_figures.turnover(run)]
    sections = [
        Section("Over time", lines),
        Section("Confidence sets", [run_figures.set_size(run), run_figures.inclusion(run)]),
        Section("Holdings", _holdings(run)),
    ]
    words = [*_ruins(study.events, "Lost everything"), _sets_in_words(run.history, alpha)]
    return _page("Backtest", study, words, sections)


def sweep_page(study: Study) -> Page:
    sections = [
        Section("Over time", [run_figures.variants_value(study.runs)]),
        Section("Confidence sets", [_sets_table(study.runs)]),
    ]
    words = _ruins(study.events, "Lost everything in at least one variant")
    if len(study.runs) > 1:
        words.append(
            f"All {len(study.runs):,} variants traded on the same dates. The best is picked with "
            "hindsight, so its own figures flatter it."
        )
    return _page("Sweep", study, words, sections)


def _page(title: str, study: Study, words: Sequence[str], middle: Sequence[Section]) -> Page:
    run, comparison, limits = study.first, study.comparison, caveats(study.tests)
    results: list[Table | Picture] = [stats_table(study.stats, run.strokes)]
    if not comparison.empty:
        results.insert(0, comparison_table(comparison, run.strokes))
        if comparison["pvalue"].notna().any():
            results.append(differences_picture(comparison, run.strokes))
            limits.append(_PAST_ONLY)
    sections = [
        Section("Results", results),
        *middle,
        _events(study.events),
        Section("Limits", limits),
        settings_section(study.settings),
    ]
    scope = [
        study.source,
        counted(run.inclusion.shape[1], "asset"),
        " to ".join(map(run.timeline.name, run.timeline.held[[0, -1]])),
        counted(len(run.timeline.trades), "rebalance"),
    ]
    scope_line = " · ".join(filter(None, scope))
    return Page(title, scope_line, [study.finding, *words], study.notes, sections)


def _ruins(events: pd.DataFrame, lead: str) -> list[str]:
    """Said with the finding, because a Sharpe ratio can hide it."""
    ruined = events[events["kind"] == "ruin"]
    pairs = zip(ruined["strategy"], ruined["date"], strict=True)
    ends = [f"{strategy} ({row_label(date)})" for strategy, date in pairs]
    return [f"{lead}: {listing(ends)}."] if ends else []


def _sets_in_words(history: pd.DataFrame, alpha: float) -> str:
    sets = history[history["size"] > 0]
    kept = (sets["size"] / sets["feasible_count"]).median()
    words = (
        f"In the median window, the confidence set kept {share(kept)} of the feasible portfolios. "
        f"Its level of {level(alpha)} is nominal: see Limits."
    )
    if without := len(history) - len(sets):
        words += f" Cash was held after {without:,} of {len(history):,} windows, which had no set."
    return words


def _holdings(run: Run) -> list[str | Picture]:
    names = list(run.weights)
    parts: list[str | Picture] = [_weights(run, name) for name in names[:_MOST_WEIGHT_MAPS]]
    if len(names) > _MOST_WEIGHT_MAPS:
        parts.insert(
            0, f"The first {len(parts)} of {len(names)} strategies; plot_weights draws any."
        )
    return parts


def _weights(run: Run, name: str) -> str | Picture:
    """A heat map of one colour says less than a sentence does."""
    weights = run.weights[name].to_numpy()
    if weights.min() < weights.max() - _SAME_WEIGHT:
        return run_figures.weights(run, name)
    each = f"{weights.max():.2%} in every asset" if weights.any() else "only cash"
    return f"After every trade, {name} held {each}."


def _sets_table(runs: Mapping[str, Run]) -> Table:
    rows = []
    for name, run in runs.items():
        history = run.history
        sets = history[history["size"] > 0]
        size, feasible, rmi = (sets[key].median() for key in ("size", "feasible_count", "rmi"))
        figures = [number(size, ",.0f"), number(feasible, ",.0f"), number(rmi, ".3f")]
        rows.append([name, *figures, f"{len(history) - len(sets):,}"])
    header = ["Variant", "Members", "Feasible", "RMI", "Windows without a set"]
    return Table("Medians over the windows", header, rows, RMI)


def _events(events: pd.DataFrame) -> Section:
    if events.empty:
        return Section("Data events", ["None: no gap, listing or total loss affected the run."])
    counts = (
        events[["kind", "meaning"]].value_counts().reset_index().astype(str).to_numpy().tolist()
    )
    shown = events.groupby("kind").head(_MOST_EVENTS_OF_A_KIND)
    texts = shown[["kind", "asset", "strategy", "detail"]].fillna("").to_numpy().tolist()
    rows = [[row_label(date), *text] for date, text in zip(shown["date"], texts, strict=True)]
    title = "Every event"
    if len(shown) < len(events):
        title = f"The first {_MOST_EVENTS_OF_A_KIND} of each kind ({len(shown)} of {len(events):,})"
    header = ["Date", "Kind", "Asset", "Strategy", "Detail"]
    return Section(
        "Data events",
        [
            Table("", ["Kind", "Meaning", "Count"], counts, text_columns=2),
            Table(title, header, rows, text_columns=len(header), folded=True),
        ],
    )
