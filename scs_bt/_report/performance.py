"""How the strategies of a backtest did, in numbers: overall, by period, and at their worst."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label

from .calendar_remark import calendar_remark
from .page import Cell, HtmlTable, Row, Tabs
from .run_figures import period_names
from .style import MUTED, Picture, Stroke, labels, literal, new_figure, shortened
from .wording import MISSING, STATS, comparison_cells, interval, level, number, pvalue

MOST_TABS = 8
_MOST_HOLDINGS = 100
_LEAST_CASH = 5e-5
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# By statistic, the lead over the benchmark that gets the deepest shade.
_CLEAR_LEAD = {
    "sharpe": 0.3,
    "sortino": 0.45,
    "yearly_return": 0.06,
    "volatility": -0.06,
    "max_drawdown": -0.2,
}
_BY_PERIOD = ("sharpe", "yearly_return", "volatility", "max_drawdown")


def stats_table(stats: pd.DataFrame) -> HtmlTable:
    rows = [
        [str(name), *(number(row[key], form) for key, (_, form) in STATS.items())]
        for name, row in stats.iterrows()
    ]
    note = (
        "Out of sample and after costs. Volatility and both ratios are yearly, costs are a share "
        "of value, and the final value is that of 1 of starting capital."
    )
    note = f"{note} {calendar_remark(stats)}".strip()
    return HtmlTable("", ["Strategy", *(label for label, _ in STATS.values())], rows, note)


def against(stats: pd.DataFrame, key: str, name: str, benchmark: str | None) -> Cell:
    """One strategy's statistic, shaded by its lead over the benchmark's."""
    column = stats[key]
    lead = 0 if benchmark is None else column[name] - column[benchmark]
    return Cell(number(column[name], STATS[key].form), lead / _CLEAR_LEAD.get(key, np.inf))


def graded(header: Sequence[str], rows: Mapping[str, Sequence[Cell]]) -> HtmlTable:
    """A table whose shades stay apart, even where many leads are large."""
    shades = np.abs([1, *(cell.shade for row in rows.values() for cell in row)])
    deepest = np.nanmax(shades)
    scaled: list[Row] = [
        [key, *(c._replace(shade=c.shade / deepest) for c in row)] for key, row in rows.items()
    ]
    return HtmlTable("", header, scaled)


def shading(benchmark: str | None) -> str:
    return "" if benchmark is None else f"Green is better than {benchmark}, and red worse."


def periods_tabs(parts: Mapping[str, pd.DataFrame], benchmark: str | None) -> Tabs:
    names = list(next(iter(parts.values())).index)
    views = {
        STATS[key].label: graded(
            ["Period", *names],
            {p: [against(stats, key, n, benchmark) for n in names] for p, stats in parts.items()},
        )
        for key in _BY_PERIOD
    }
    return Tabs("Sub-periods", views, f"{shading(benchmark)} These differences are not tested.")


def calendar_tabs(yearly: pd.DataFrame, monthly: pd.DataFrame | None) -> Tabs:
    """Years side by side, and then each strategy's months. The newest year comes first."""
    totals = (_returns(yearly[name], 0.4) for name in yearly)
    rows = list(zip(period_names(yearly), *totals, strict=True))
    views = {"By year": HtmlTable("", ["Year", *yearly], rows[::-1])}
    note = "After costs."
    if monthly is not None:
        views |= {
            name: _months(yearly, monthly, name) for name in list(monthly.columns)[:MOST_TABS]
        }
        note += " Choose a strategy for its months, in percent."
    if yearly.attrs["partial"]:
        note += " * Part of a year or month."
    return Tabs("Returns by year and month", views, note)


def _months(yearly: pd.DataFrame, monthly: pd.DataFrame, name: str) -> HtmlTable:
    cells = {
        (str(month.year), _MONTHS[month.month - 1]): cell._replace(
            text=cell.text.rstrip("%") + "*" * said.endswith("*")
        )
        for month, said, cell in zip(
            monthly.index, period_names(monthly), _returns(monthly[name], 0.1), strict=True
        )
    }
    rows: list[Row] = [
        [
            year,
            total._replace(strong=True),
            *(cells.get((year.rstrip("*"), m), "") for m in _MONTHS),
        ]
        for year, total in zip(period_names(yearly), _returns(yearly[name], 0.4), strict=True)
    ]
    return HtmlTable("", ["Year", "Total", *_MONTHS], rows[::-1])


def _returns(values: "pd.Series[float]", deepest: float) -> list[Cell]:
    return [Cell(number(value, ",.1%"), value / deepest) for value in values]


def drawdowns_tabs(drawdowns: pd.DataFrame, period: str) -> Tabs:
    """``drawdowns`` has the worst of each strategy, deepest first."""
    views = {
        str(name): HtmlTable(
            "",
            ["Peak", "Trough", "Recovered", "Depth", f"{period.capitalize()}s"],
            [
                [
                    *(row_label(row[end]) for end in ("peak", "trough")),
                    "not yet" if pd.isna(row["recovery"]) else row_label(row["recovery"]),
                    Cell(number(row["depth"], STATS["max_drawdown"].form), bar=row["depth"]),
                    f"{row['rows']:,}",
                ]
                for row in own.to_dict("records")
            ],
            text_columns=3,
        )
        for name, own in drawdowns.groupby(level="strategy", sort=False)
    }
    return Tabs(
        "Worst drawdowns", views, "The length runs from the peak to the recovery, or to the end."
    )


def holdings_table(holdings: pd.DataFrame, value: pd.DataFrame) -> HtmlTable:
    """Assets by strategies, those with the most weight first."""
    # A ruined strategy has no assets, but no cash either.
    cash = (1 - holdings.sum()) * (value.iloc[-1][holdings.columns] > 0)
    totals = holdings.sum(axis=1).sort_values(ascending=False, kind="stable")
    held = holdings.loc[totals.index[totals > 0]]
    rows = list(held.head(_MOST_HOLDINGS).iterrows())
    if len(rest := held[_MOST_HOLDINGS:]):
        rows.append((f"({len(rest):,} more)", rest.sum()))
    if (cash > _LEAST_CASH).any():
        rows.insert(0, ("(cash)", cash.where(cash > _LEAST_CASH, 0)))
    longest = max((row.max() for _, row in rows), default=1)
    cells: list[Row] = [
        [str(asset), *(Cell(f"{w:.2%}", bar=w / longest) if w else MISSING for w in row)]
        for asset, row in rows
    ]
    note = "The weights at that close, as they have drifted since the last trade."
    return HtmlTable(f"Holdings on {row_label(value.index[-1])}", ["Asset", *holdings], cells, note)


def comparison_table(comparison: pd.DataFrame) -> HtmlTable:
    cells = comparison_cells(comparison.attrs["alpha"])
    rows: list[Row] = [
        [str(name), *(Cell(cell(row), strong=bool(row["significant"])) for cell in cells.values())]
        for name, row in zip(comparison.index, comparison.to_dict("records"), strict=True)
    ]
    return HtmlTable("", ["Strategy", *cells], rows, comparison_note(comparison))


def comparison_note(comparison: pd.DataFrame) -> str:
    attrs = comparison.attrs
    return (
        f"Two-sided Ledoit–Wolf bootstrap with up to {attrs['resamples']:,} resamples and "
        f"seed {attrs['seed']}. Holm's p-value allows for every comparison made here, and "
        "bold is significant by it; the intervals are not adjusted. At the break-even cost, a "
        "share of the value traded, both have the same Sharpe ratio; a dash means that none was "
        "found."
    )


def differences_picture(comparison: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Picture:
    rows = comparison.to_dict("records")
    attrs = comparison.attrs
    names = list(map(str, comparison.index))
    ends = np.append(comparison[["difference", "low", "high"]].to_numpy(float), 0)
    margin = max(0.05 * (np.nanmax(ends) - np.nanmin(ends)), 0.01)
    figure = new_figure(
        [_mark(n, names[n], row, strokes[names[n]].color) for n, row in enumerate(rows)],
        75 + 26 * len(rows),
        xaxis={"range": [np.nanmin(ends) - margin, np.nanmax(ends) + margin]}
        | {"title": "Difference in yearly Sharpe ratio", "zeroline": True, "zerolinecolor": MUTED},
        yaxis={"range": [len(rows) - 0.3, -0.7], "showgrid": False, "fixedrange": True}
        | {"tickvals": list(range(len(rows))), "ticktext": labels(names, 18)},
    )
    caption = (
        f"Right of zero is better. Each {level(attrs['alpha'])} interval stands alone; a dot is "
        "filled only if the difference is significant after Holm's adjustment."
    )
    untested = comparison["pvalue"].isna().any()
    notes = ["A row without an interval could not be tested."] if untested else []
    return Picture(f"Sharpe ratio against {attrs['benchmark']}", caption, figure, notes)


def _mark(place: int, name: str, row: Mapping[Any, Any], colour: str) -> dict[str, Any]:
    difference, low, high = row["difference"], row["low"], row["high"]
    words = (
        f"{shortened(name, 60)}: {number(difference, '+.2f')} ({interval(low, high)})",
        f"Holm p-value {pvalue(row['adjusted_pvalue'])}",
    )
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [difference],
        "y": [place],
        "error_x": {"array": [high - difference], "arrayminus": [difference - low]}
        | {"color": colour, "width": 0},
        "marker": {"size": 9, "color": [colour if row["significant"] else "white"]}
        | {"line": {"color": colour, "width": 2}},
        "hovertemplate": f"{'<br>'.join(map(literal, words))}<extra></extra>",
    }
