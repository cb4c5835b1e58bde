"""The tests against the benchmark, in any loss's figure, as a table and as a picture."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .figure_style import FigureStyle
from .page import Cell, HtmlTable, Row
from .style import MUTED, Picture, Stroke, labels, literal, new_figure, shortened
from .wording import break_even_cost, level, pvalue

WriteCell: TypeAlias = Callable[[Mapping[Any, Any], FigureStyle], str]

_BREAK_EVEN = (
    " At the break-even cost, a share of the value traded, a strategy that leads would only draw "
    "level; one that trails has none."
)


def cells(comparison: pd.DataFrame) -> dict[str, WriteCell]:
    """By heading, how to write a row's cell. The p-value that counts comes early, for a phone."""
    written: dict[str, WriteCell] = {
        "Difference": lambda row, style: style.difference(row["difference"]),
        "Adjusted p-value": lambda row, _: pvalue(row["adjusted_pvalue"]),
        f"{level(comparison.attrs['alpha'])} interval": lambda row, style: style.interval(
            row["low"], row["high"]
        ),
        "Unadjusted p-value": lambda row, _: pvalue(row["pvalue"]),
    }
    if "break_even_cost" in comparison:
        written["Break-even cost"] = lambda row, _: break_even_cost(row)
    return written


def table(comparison: pd.DataFrame, style: FigureStyle, title: str = "") -> HtmlTable:
    written = cells(comparison)
    rows: list[Row] = [
        [
            str(name),
            *(Cell(cell(row, style), strong=bool(row["significant"])) for cell in written.values()),
        ]
        for name, row in zip(comparison.index, comparison.to_dict("records"), strict=True)
    ]
    return HtmlTable(title, ["Strategy", *written], rows, note(comparison))


def note(comparison: pd.DataFrame) -> str:
    attrs = comparison.attrs
    return (
        f"A difference is the strategy's figure less that of {attrs['benchmark']}. The adjusted "
        "p-value allows for every comparison of that figure (Holm's rule), and bold is significant "
        "by it; the intervals are not adjusted. Two-sided Ledoit–Wolf bootstrap with up to "
        f"{attrs['resamples']:,} resamples and seed {attrs['seed']}."
    ) + _BREAK_EVEN * ("break_even_cost" in comparison)


def picture(comparison: pd.DataFrame, style: FigureStyle, strokes: Mapping[str, Stroke]) -> Picture:
    rows = comparison.to_dict("records")
    attrs = comparison.attrs
    names = list(map(str, comparison.index))
    ends = np.append(comparison[["difference", "low", "high"]].to_numpy(float), 0)
    margin = 0.05 * (np.nanmax(ends) - np.nanmin(ends)) or 0.01
    figure = new_figure(
        [_mark(n, names[n], row, style, strokes[names[n]].color) for n, row in enumerate(rows)],
        75 + 26 * len(rows),
        xaxis={
            "range": [np.nanmin(ends) - margin, np.nanmax(ends) + margin],
            "title": literal(f"Difference in {style.name}"),
            "tickformat": tick_form(style),
            "zeroline": True,
            "zerolinecolor": MUTED,
        },
        yaxis={"range": [len(rows) - 0.3, -0.7], "showgrid": False, "fixedrange": True}
        | {"tickvals": list(range(len(rows))), "ticktext": labels(names, 18)},
    )
    caption = (
        f"{'Right' if style.higher_is_better else 'Left'} of zero is better. Each "
        f"{level(attrs['alpha'])} interval stands alone; a dot is filled only if the difference is "
        "significant after allowing for the other comparisons."
    )
    untested = comparison["pvalue"].isna().any()
    notes = ["A row without an interval could not be tested."] if untested else []
    return Picture(f"{style.heading} against {attrs['benchmark']}", caption, figure, notes)


def tick_form(style: FigureStyle) -> str:
    return ".4~p" if style.form.endswith("%") else ".4~r"


def _mark(
    place: int, name: str, row: Mapping[Any, Any], style: FigureStyle, colour: str
) -> dict[str, Any]:
    difference, low, high = row["difference"], row["low"], row["high"]
    words = (
        f"{shortened(name, 60)}: {style.difference(difference)}",
        style.interval(low, high),
        f"adjusted p-value {pvalue(row['adjusted_pvalue'])}",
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
