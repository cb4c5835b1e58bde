"""The report of a backtest."""

import os
from pathlib import Path

import pandas as pd

from scs_bt._data.labels import row_label
from scs_bt._results.result import BacktestResult

from ..destination import check_destination, write_report
from ..figures.heat_maps import inclusion_picture, weights_picture
from ..figures.performance import drawdown_picture, turnover_picture, value_picture
from ..figures.set_size import set_size_picture
from ..figures.style import Picture, strategy_strokes
from ..figures.timeline import Timeline
from ..text import counted, level, listing, share
from .caveats import coverage_caveats
from .page import Page, Section, render
from .settings import backtest_settings, settings_table
from .tables import events_section, stats_table
from .verdict import verdict

_MOST_WEIGHT_MAPS = 10
_SAME_WEIGHT = 1e-12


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
    words = [found.finding, *ruins(result.events), _sets_in_words(result.history, settings.alpha)]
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


def ruins(events: pd.DataFrame, lead: str = "Lost everything") -> list[str]:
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


def _holdings(result: BacktestResult) -> list[str | Picture]:
    names = list(result.settings.strategies)
    parts: list[str | Picture] = [_weights(result, name) for name in names[:_MOST_WEIGHT_MAPS]]
    if len(names) > _MOST_WEIGHT_MAPS:
        parts.insert(
            0, f"The first {len(parts)} of {len(names)} strategies; plot_weights draws any."
        )
    return parts


def _weights(result: BacktestResult, name: str) -> str | Picture:
    """A heat map of one colour says less than a sentence does."""
    weights = result.weights[name].to_numpy()
    if weights.min() < weights.max() - _SAME_WEIGHT:
        return weights_picture(result, name)
    each = f"{weights.max():.2%} in every asset" if weights.any() else "only cash"
    return f"After every trade, {name} held {each}."
