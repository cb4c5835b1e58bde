"""Each strategy's Sharpe ratio less the benchmark's, with its interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._results.variants import variant_names

from ..text import labels, level, literal, number, shortened
from .style import MUTED, Picture, Stroke, new_figure

_MOST_ROWS = 60


def differences_picture(comparison: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Picture:
    """``comparison`` is a backtest's or a sweep's; the rows of each variant get a heading."""
    rows, notes = comparison.reset_index(), []
    rows["variant"] = variant_names(rows)
    if len(rows) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} of {len(rows):,} comparisons, in the sweep's order.")
        rows = rows.head(_MOST_ROWS)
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
    difference, low, high = (number(row[name], "+.2f") for name in ("difference", "low", "high"))
    return (
        f"{literal(shortened(row['strategy'], 60))}: {difference} ({low} to {high})"
        f"<br>adjusted p-value {number(row['adjusted_pvalue'], '.3g')}"
    )


def _heading(variant: str, place: float) -> dict[str, Any]:
    where = {"xref": "paper", "x": 0, "xanchor": "left", "xshift": -40, "y": place - 0.9}
    return where | {"text": literal(variant), "showarrow": False, "bgcolor": "white"}
