"""The report of a backtest."""

import os
from pathlib import Path

import pandas as pd

from scs_bt._results.result import BacktestResult

from ..destination import check_destination, write_report
from ..figures.heat_maps import inclusion_picture, weights_picture
from ..figures.performance import drawdown_picture, turnover_picture, value_picture
from ..figures.set_size import set_size_picture
from ..figures.style import Picture, strategy_strokes
from ..figures.timeline import Timeline
from ..text import counted, level, share
from .caveats import coverage_caveats
from .page import Page, Section, render
from .settings import backtest_settings, settings_table
from .tables import events_section, stats_table
from .verdict import verdict

_MOST_WEIGHT_MAPS = 10


def report_backtest(
    result: BacktestResult, path: str | os.PathLike[str], force: bool, benchmark: str | None
) -> Path:
    check_destination(path, force)
    settings = result.settings
    found = verdict(result, settings, benchmark)
    performance = [value_picture(result), drawdown_picture(result), turnover_picture(result)]
    stats = stats_table(result.stats(), strategy_strokes(settings))
    sections = [
        Section("Results", [*found.tables, stats, *found.pictures]),
        Section("Over time", performance),
        Section("Confidence sets", [set_size_picture(result), inclusion_picture(result)]),
        Section("Holdings", _holdings(result)),
        events_section(result.events),
        Section("Limits", [*coverage_caveats([settings.test.label]), *found.caveats]),
        Section("Settings", [settings_table(backtest_settings(settings))]),
    ]
    words = [found.finding, _sets_in_words(result.history, settings.alpha)]
    page = Page("Backtest", scope(result), words, settings.data.notes, sections)
    return write_report(path, force, render(page))


def scope(result: BacktestResult) -> str:
    timeline, source = Timeline(result), result.settings.data.source
    parts = [
        *([] if source is None else [source]),
        counted(result.inclusion.shape[1], "asset"),
        f"{timeline.name(timeline.held[0])} to {timeline.name(timeline.held[-1])}",
        counted(len(timeline.trades), "rebalance"),
    ]
    return " · ".join(parts)


def _sets_in_words(history: pd.DataFrame, alpha: float) -> str:
    sets = history[history["size"] > 0]
    cash = f"{len(history) - len(sets):,} of {counted(len(history), 'window')}"
    words = [] if len(sets) == len(history) else [f"{cash} had no set, so cash was held."]
    if len(sets):
        kept = (sets["size"] / sets["feasible_count"]).median()
        words.insert(
            0,
            f"In the median window, the confidence set kept {share(kept)} of the feasible "
            f"portfolios. Its level of {level(alpha)} is nominal: see Limits.",
        )
    return " ".join(words)


def _holdings(result: BacktestResult) -> list[str | Picture]:
    names = list(result.settings.strategies)
    parts: list[str | Picture] = [weights_picture(result, n) for n in names[:_MOST_WEIGHT_MAPS]]
    if len(names) > _MOST_WEIGHT_MAPS:
        parts.insert(
            0, f"The first {len(parts)} of {len(names)} strategies; plot_weights draws any."
        )
    return parts
