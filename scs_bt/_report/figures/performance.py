"""A line for each strategy: value, drawdown and turnover."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Integers
from scs_bt._results.result import BacktestResult

from ..text import labels, literal, shortened
from .style import Picture, Stroke, new_figure, strategy_strokes
from .timeline import Timeline, thinning_notes

_MOST_IN_ONE_HOVER = 12
_CROSS = "A cross marks the last value before everything was lost."


def value_picture(result: BacktestResult) -> Picture:
    timeline, value, strokes = Timeline(result), result.value, strategy_strokes(result.settings)
    traces = _lines(timeline, timeline.held, value.where(value > 0), strokes, ",.4~g")
    crosses = _crosses(timeline, value, strokes)
    notes = thinning_notes(*value.shape) + ([_CROSS] if crosses else [])
    figure = new_figure(
        traces + crosses,
        380,
        **_over_time(timeline.axis(timeline.held), _log_axis(traces), len(traces)),
    )
    caption = "What 1 of starting capital became, after costs, on a log scale."
    return Picture("Value", caption, figure, notes)


def variants_value_picture(results: Mapping[str, BacktestResult]) -> Picture:
    """Every variant's lines together, keyed by its name. The legend lists each strategy once."""
    first = next(iter(results.values()))
    timeline, strokes = Timeline(first), strategy_strokes(first.settings)
    count, traces, crosses = len(results) * len(strokes), [], []
    for variant, result in results.items():
        value = result.value
        crosses += _crosses(timeline, value, strokes)
        for line in _lines(
            timeline, timeline.held, value.where(value > 0), strokes, ",.4~g", count
        ):
            hover = f"{literal(variant)}<br>%{{x}}<br>{line['hovertemplate']}"
            own = {"showlegend": result is first, "hovertemplate": hover, "opacity": 0.75}
            traces.append(line | own | {"line": line["line"] | {"width": 1}})
    notes = thinning_notes(len(timeline.held), count) + ([_CROSS] if crosses else [])
    figure = new_figure(
        traces + crosses, 400, xaxis=timeline.axis(timeline.held), yaxis=_log_axis(traces)
    )
    caption = (
        "What 1 of starting capital became, after costs, on a log scale: a line for each strategy "
        "in each variant. Lines of one colour differ only by the choice of settings."
    )
    return Picture("Value", caption, figure, notes)


def drawdown_picture(result: BacktestResult) -> Picture:
    timeline, value = Timeline(result), result.value
    # The starting capital is the first peak, as it is in the statistics.
    drawdown = value / value.cummax().clip(lower=1) - 1
    traces = _lines(timeline, timeline.held, drawdown, strategy_strokes(result.settings), ".1%")
    axis = {"tickformat": "~%", "rangemode": "tozero"}
    figure = new_figure(traces, 280, **_over_time(timeline.axis(timeline.held), axis, len(traces)))
    caption = "How far each value lay below its highest so far."
    return Picture("Drawdown", caption, figure, thinning_notes(*value.shape))


def turnover_picture(result: BacktestResult) -> Picture:
    timeline, total = Timeline(result), result.turnover.cumsum()
    traces = _lines(timeline, timeline.trades, total, strategy_strokes(result.settings), ",.2f")
    steps = [trace | {"line": trace["line"] | {"shape": "hv"}} for trace in traces]
    layout = _over_time(timeline.axis(timeline.trades), {"rangemode": "tozero"}, len(traces))
    figure = new_figure(steps, 280, **layout)
    caption = (
        "Each step is one trade: half the value bought and sold, over the value before it. "
        "A rise of 1 is the whole portfolio replaced."
    )
    return Picture("Cumulative turnover", caption, figure, thinning_notes(*total.shape))


def _lines(
    timeline: Timeline,
    rows: Integers,
    table: pd.DataFrame,
    strokes: Mapping[str, Stroke],
    form: str,
    among: int | None = None,
) -> list[dict[str, Any]]:
    return [
        timeline.line(rows, table[name].to_numpy(), among or len(strokes))
        | {
            "name": label,
            "legendgroup": label,
            "line": {**stroke._asdict(), "width": 1.4},
            "hovertemplate": f"{literal(shortened(name, 60))}: %{{y:{form}}}<extra></extra>",
        }
        for (name, stroke), label in zip(strokes.items(), labels(strokes, 36), strict=True)
    ]


def _crosses(
    timeline: Timeline, value: pd.DataFrame, strokes: Mapping[str, Stroke]
) -> list[dict[str, Any]]:
    """A log scale has no place for 0, so a ruined line would only seem to stop."""
    return [
        {
            "type": "scatter",
            "mode": "markers",
            "x": timeline.at(timeline.held[last]),
            "y": value[name].to_numpy()[last],
            "marker": {"symbol": "x", "size": 11, "color": stroke.color},
            "legendgroup": label,
            "showlegend": False,
            "hoverinfo": "skip",
        }
        for (name, stroke), label in zip(strokes.items(), labels(strokes, 36), strict=True)
        if len(last := np.flatnonzero(value[name] == 0)[:1] - 1)
    ]


def _log_axis(lines: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Over a decade or two, Plotly's own ticks at every digit run into each other."""
    decades = np.log10(np.concatenate([line["y"] for line in lines]))
    ticks = {"dtick": "D2"} if 0.9 < np.nanmax(decades) - np.nanmin(decades) < 3 else {}
    return {"type": "log", "tickformat": ",.6~g"} | ticks


def _over_time(dates: dict[str, Any], axis: dict[str, Any], lines: int) -> dict[str, Any]:
    hover = "x unified" if lines <= _MOST_IN_ONE_HOVER else "closest"
    spike = {"spikethickness": 1, "spikedash": "solid"}
    return {"xaxis": dates | spike, "yaxis": axis, "hovermode": hover}
