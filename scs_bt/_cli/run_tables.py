"""The tables of a backtest or a sweep, for a terminal. A sweep's variants go by number."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label
from scs_bt._report.figure_style import FigureStyle
from scs_bt._report.wording import (
    BENCHMARK_STATS,
    CONSTRAINT_STATS,
    STATS,
    comparison_cells,
    constraints,
    counted,
    level,
    number,
    pvalue,
)
from scs_bt._results.evaluation import Benchmark
from scs_bt._results.result import BacktestResult

from .terminal import TextTable

_Cell: TypeAlias = Callable[[Mapping[Any, Any]], str]


def stats_table(runs: Sequence[BacktestResult], benchmark: Benchmark | None) -> TextTable:
    """A ``benchmark`` adds the figures against it, and one from outside a line of its own."""
    title = "Out of sample, after costs, from a value of 1"
    shown = dict(STATS)
    if constraints(runs[0].settings.constraints):
        shown |= CONSTRAINT_STATS
    if benchmark is not None:
        shown |= BENCHMARK_STATS
    headings = [column.label for column in shown.values()]

    def cells(row: "pd.Series[float]") -> list[str]:
        return [str(row.name), *(number(row.get(key), form) for key, (_, form) in shown.items())]

    rows = [
        [str(place), *cells(row)]
        for place, run in enumerate(runs, 1)
        for _, row in run.stats(benchmark=benchmark).iterrows()
    ]
    if isinstance(benchmark, pd.Series):
        rows.append(["", *cells(runs[0]._evaluation.track_with(benchmark).stats().iloc[-1])])
    if len(runs) > 1:
        return TextTable(title, ["#", "Strategy", *headings], rows, labels=2)
    # A column for each strategy fits 80 columns, where one for each statistic would not.
    strategies, *turned = zip(["", *headings], *(row[1:] for row in rows), strict=True)
    return TextTable(title, strategies, turned)


def sharpe_table(comparison: pd.DataFrame, variants: int) -> TextTable:
    title = f"Sharpe ratio against {comparison.attrs['benchmark']}"
    return _strategy_table(title, comparison, comparison_cells(comparison.attrs["alpha"]), variants)


def loss_table(comparison: pd.DataFrame, styles: Sequence[FigureStyle]) -> TextTable:
    """``styles`` has that of each variant's figure."""
    cells: dict[str, _Cell] = {
        "Difference": lambda row: row["style"].difference(row["difference"]),
        f"{level(comparison.attrs['alpha'])} interval": lambda row: row["style"].interval(
            row["low"], row["high"]
        ),
        "p-value": lambda row: pvalue(row["pvalue"]),
        "Holm p-value": lambda row: pvalue(row["adjusted_pvalue"]),
    }
    return _figure_table(f" against {comparison.attrs['benchmark']}", comparison, cells, styles)


def promise_table(promised: pd.DataFrame, styles: Sequence[FigureStyle]) -> TextTable:
    cells: dict[str, _Cell] = {
        "Promised": lambda row: row["style"].number(row["promised"]),
        "Delivered": lambda row: row["style"].number(row["delivered"]),
    }
    if "members_beaten" in promised:
        cells["Member paths beaten"] = lambda row: number(row["members_beaten"], ".0%")
        cells["Random paths beaten"] = lambda row: number(row["random_beaten"], ".0%")
    return _figure_table(", in sample and out of sample", promised, cells, styles)


def path_table(paths: Sequence[pd.DataFrame], styles: Sequence[FigureStyle]) -> TextTable:
    """From the ``paths`` of each variant: the middle and the edges of its two fans."""
    levels = {"5%": 0.05, "Median": 0.5, "95%": 0.95}
    fans = pd.concat([each.quantile(list(levels.values())).T for each in paths])
    cells: dict[str, _Cell] = {name: partial(_figure, at) for name, at in levels.items()}
    subject = f" of {counted(len(paths[0]), 'path')} of each kind, before costs"
    return _figure_table(subject, fans, cells, styles, "Paths")


def choice_table(choices: pd.DataFrame) -> TextTable:
    rows = [
        [row_label(date), strategy, loss, test, f"{alpha:g}", str(window)]
        for date, loss, test, alpha, window, strategy in choices.itertuples(name=None)
    ]
    headings = ["Date", "Strategy", "Loss", "Test", "Alpha", "Window"]
    return TextTable("Chosen as the best so far", headings, rows, labels=4)


def contribution_table(contributions: pd.DataFrame, variants: int) -> TextTable:
    """The assets that were ever held, with those that earned most first."""
    held = contributions[contributions.any(axis=1)]
    order = held.sum(axis=1).to_numpy().argsort(kind="stable")[::-1]
    rows = [
        [asset, *(number(gain or None, "+,.1%") for gain in gains)]
        for asset, *gains in held.iloc[order].itertuples(name=None)
    ]
    headings = ["Asset", *_strategy_headings(contributions, variants)]
    return TextTable("Earned before costs, as a share of starting capital", headings, rows)


def regression_table(regression: pd.DataFrame, variants: int) -> TextTable:
    factors = regression.columns.drop(["alpha", "alpha_error", "pvalue", "r_squared"])
    cells: dict[str, _Cell] = {
        "Yearly alpha": lambda row: number(row["alpha"], "+.2%"),
        "p-value": lambda row: pvalue(row["pvalue"]),
        **{name: partial(_loading, name) for name in factors},
        "R squared": lambda row: number(row["r_squared"], ".2f"),
    }
    return _strategy_table("Excess returns on the factors", regression, cells, variants)


def calendar_table(calendar: pd.DataFrame, variants: int) -> TextTable:
    parts = calendar.attrs["partial"]
    rows = [
        [f"{period}{' (part)' * (str(period) in parts)}", *(number(r, ".1%") for r in returns)]
        for period, *returns in calendar.itertuples(name=None)
    ]
    return TextTable("Returns", ["Period", *_strategy_headings(calendar, variants)], rows)


def _figure(column: float, row: Mapping[Any, Any]) -> str:
    return str(row["style"].number(row[column]))


def _loading(factor: str, row: Mapping[Any, Any]) -> str:
    return number(row[factor], ".2f")


def _strategy_table(
    title: str,
    table: pd.DataFrame,
    cells: Mapping[str, _Cell],
    variants: int,
    kind: str = "Strategy",
) -> TextTable:
    """A row for each strategy, led in a sweep by its variant's number."""
    each = len(table) // variants
    first = int(variants == 1)
    labelled = zip(table.index.get_level_values(-1), table.to_dict("records"), strict=True)
    rows = [
        [str(place // each + 1), label, *(cell(row) for cell in cells.values())][first:]
        for place, (label, row) in enumerate(labelled)
    ]
    return TextTable(title, ["#", kind, *cells][first:], rows, labels=2 - first)


def _figure_table(
    subject: str,
    table: pd.DataFrame,
    cells: Mapping[str, _Cell],
    styles: Sequence[FigureStyle],
    kind: str = "Strategy",
) -> TextTable:
    """The title names the figure, unless the variants differ in it: then a column does."""
    each = len(table) // len(styles)
    styled = table.assign(style=np.fromiter(styles, dtype=object).repeat(each))
    if len({style.name for style in styles}) == 1:
        return _strategy_table(styles[0].heading + subject, styled, cells, len(styles), kind)
    cells = {"Figure": lambda row: row["style"].name, **cells}
    return _strategy_table(f"Each loss's own figure{subject}", styled, cells, len(styles), kind)


def _strategy_headings(table: pd.DataFrame, variants: int) -> list[str]:
    each = table.shape[1] // variants
    return [
        f"#{place // each + 1} {label}" if variants > 1 else label
        for place, label in enumerate(table.columns.get_level_values(-1))
    ]
