"""Each strategy's Sharpe ratio against the benchmark's, as a table and as a figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .page import Table
from .style import MUTED, Picture, Stroke, labels, literal, new_figure, shortened
from .wording import STATS, comparison_cells, interval, level, number

_MOST_DRAWN = 60
_MOST_ROWS = 1000


def stats_table(stats: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Table:
    columns = {label: [number(x, form) for x in stats[key]] for key, (label, form) in STATS.items()}
    note = (
        "Out of sample and after costs. Volatility and both ratios are yearly; costs paid and "
        "final value are per 1 of starting capital."
    )
    return _by_strategy("Performance", stats, columns, note, strokes)


def comparison_table(comparison: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Table:
    attrs, rows = comparison.attrs, comparison.to_dict("records")
    cells = comparison_cells(attrs["alpha"])
    columns = {label: [cell(row) for row in rows] for label, cell in cells.items()}
    note = (
        f"Two-sided Ledoit–Wolf bootstrap with {attrs['resamples']:,} resamples and seed "
        f"{attrs['seed']}; Holm's adjustment covers every comparison, but the intervals are not "
        "adjusted. At the break-even cost, a share of the value traded, both have the same Sharpe "
        "ratio; a dash means that no such cost was found."
    )
    return _by_strategy(f"Against {attrs['benchmark']}", comparison, columns, note, strokes)


def _by_strategy(
    title: str,
    table: pd.DataFrame,
    columns: Mapping[str, Sequence[str]],
    note: str,
    strokes: Mapping[str, Stroke],
) -> Table:
    rows = list(zip(table["strategy"], *columns.values(), strict=True))
    if len(rows) > _MOST_ROWS:
        note = f"The first {_MOST_ROWS:,} of {len(rows):,} rows. {note}"
    header, groups = ["Strategy", *columns], list(table["variant"])
    return Table(title, header, rows[:_MOST_ROWS], note, strokes=strokes, groups=groups)


def differences_picture(comparison: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Picture:
    """``comparison`` is a backtest's or a sweep's; the rows of each variant get a heading."""
    rows, notes = comparison.copy(), []
    if len(rows) > _MOST_DRAWN:
        notes.append(f"The first {_MOST_DRAWN} of {len(rows):,} comparisons, in the sweep's order.")
        rows = rows.head(_MOST_DRAWN)
    if rows["pvalue"].isna().any():
        notes.append("A row without an interval could not be tested.")
    opens = (rows["variant"] != rows["variant"].shift()) & (rows["variant"] != "")
    rows["place"] = np.arange(len(rows)) + 1.3 * opens.cumsum()
    names = dict(zip(strokes, labels(strokes, 18), strict=True))
    last = rows["place"].max()
    figure = new_figure(
        [_marks(group, strokes[str(name)]) for name, group in rows.groupby("strategy", sort=False)],
        round(100 + 26 * last),
        xaxis={"title": "Difference in yearly Sharpe ratio", "range": _span(rows)}
        | {"zeroline": True, "zerolinecolor": MUTED},
        yaxis={"range": [last + 0.7, -0.7], "showgrid": False, "fixedrange": True}
        | {"tickvals": rows["place"].tolist(), "ticktext": [names[n] for n in rows["strategy"]]},
        annotations=[_heading(row["variant"], row["place"]) for _, row in rows[opens].iterrows()],
    )
    caption = (
        f"Right of zero is better. Each {level(comparison.attrs['alpha'])} interval stands alone; "
        "a dot is filled only if the difference is significant after Holm's adjustment."
    )
    return Picture(f"Sharpe ratio against {comparison.attrs['benchmark']}", caption, figure, notes)


def _span(rows: pd.DataFrame) -> list[float]:
    """Every interval and zero, with a margin."""
    ends = np.append(rows[["difference", "low", "high"]].to_numpy(), 0)
    low, high = np.nanmin(ends), np.nanmax(ends)
    margin = max(0.05 * (high - low), 0.01)
    return [low - margin, high + margin]


def _marks(rows: pd.DataFrame, stroke: Stroke) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": rows["difference"].to_numpy(),
        "y": rows["place"].to_numpy(),
        "error_x": {
            "array": (rows["high"] - rows["difference"]).to_numpy(),
            "arrayminus": (rows["difference"] - rows["low"]).to_numpy(),
            "color": stroke.color,
            "width": 0,
        },
        "marker": {
            "size": 9,
            "color": [stroke.color if filled else "white" for filled in rows["significant"]],
            "line": {"color": stroke.color, "width": 2},
        },
        "text": [_hover(row) for _, row in rows.iterrows()],
        "hovertemplate": "%{text}<extra></extra>",
    }


def _hover(row: "pd.Series[Any]") -> str:
    difference = f"{number(row['difference'], '+.2f')} ({interval(row['low'], row['high'])})"
    return (
        f"{literal(shortened(row['strategy'], 60))}: {difference}"
        f"<br>adjusted p-value {number(row['adjusted_pvalue'], '.3g')}"
    )


def _heading(variant: str, place: float) -> dict[str, Any]:
    where = {"xref": "paper", "x": 0, "xanchor": "left", "xshift": -40, "y": place - 0.9}
    return where | {"text": literal(variant), "showarrow": False, "bgcolor": "white"}
