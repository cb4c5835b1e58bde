"""How the strategies of a backtest did over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .run import Run, line, places, time_axis
from .style import MUTED, Picture, labels, literal, log_ticks, new_figure, shortened
from .wording import counted

# Four digits, and never an exponent.
VALUE_FORM = ",.4~r"
_MOST_IN_ONE_HOVER = 12
_MOST_TICKS = 12
_TICKS_IN_A_PANEL = 7
_CROSS = "A cross marks the last value before everything was lost."
_ZERO = {"zeroline": True, "zerolinecolor": MUTED, "zerolinewidth": 1}


def value(run: Run) -> Picture:
    caption = f"What {run.capital} became, after costs, on a log scale."
    return _growth("Value", caption, run, run.value, 380)


def relative_value(run: Run, relative: pd.DataFrame) -> Picture:
    benchmark = relative.attrs["benchmark"]
    caption = (
        f"Each value over that of {benchmark}, on a log scale. A line rises while the strategy is "
        "gaining on it, and falls while it is losing ground."
    )
    picture = _growth(f"Value relative to {benchmark}", caption, run, relative, 340)
    picture.figure.add_shape(_level_at_one())
    return picture


def rolling_sharpe(run: Run, ratios: pd.DataFrame) -> Picture:
    caption = (
        f"The yearly Sharpe ratio of the last {counted(ratios.attrs['window'], run.period)}. Over "
        "so short a time, most of its swings are chance."
    )
    traces = _lines(run, ratios, ".2f")
    return _over_time("Rolling Sharpe ratio", caption, run, ratios, traces, 300, _ZERO)


def drawdown(run: Run) -> Picture:
    # The starting capital is the first peak, as it is in the statistics.
    falls = run.value / run.value.cummax().clip(lower=1) - 1
    caption = "How far each value lay below its highest so far."
    axis = {"tickformat": "~%", "rangemode": "tozero"}
    return _over_time("Drawdown", caption, run, falls, _lines(run, falls, ".1%"), 280, axis)


def turnover(run: Run) -> Picture:
    total = run.turnover.cumsum()
    steps = [t | {"line": t["line"] | {"shape": "hv"}} for t in _lines(run, total, ",.2f")]
    caption = (
        "Each step is one trade: half the value bought and sold, over the value before it. "
        "A rise of 1 is the whole portfolio replaced."
    )
    axis = {"rangemode": "tozero"}
    return _over_time("Cumulative turnover", caption, run, total, steps, 280, axis)


def calendar_returns(run: Run, returns: pd.DataFrame) -> Picture:
    periods = period_names(returns)
    bars = [
        _of_strategy(run, name, ".1%")
        | {"type": "bar", "x": periods, "y": returns[name].to_numpy()}
        | {"marker": {"color": run.strokes[name].color, "line": {"width": 0}}}
        for name in returns.columns
    ]
    figure = new_figure(
        bars,
        300,
        xaxis={"type": "category", "showgrid": False, "nticks": 12},
        yaxis=_ZERO | {"tickformat": "~%"},
        hovermode="x unified",
        bargap=0.25,
    )
    unit = "month" if "-" in periods[0] else "year"
    notes = [f"* Part of a {unit}."] if returns.attrs["partial"] else []
    return Picture(f"Returns by {unit}", "After costs.", figure, notes)


def period_names(returns: pd.DataFrame) -> list[str]:
    """The rows of ``calendar_returns``, with a star on those that are not whole."""
    partial = returns.attrs["partial"]
    return [f"{name}*" if name in partial else name for name in map(str, returns.index)]


def overview(run: Run, relative: pd.DataFrame | None) -> Picture:
    """Value, relative value and drawdown, one above the other."""
    middle = [] if relative is None else [relative_value(run, relative)]
    parts = [value(run), *middle, drawdown(run)]
    traces = []
    layout = {}
    edges = (1, 0.55, 0.24, 0) if middle else (1, 0.33, 0)
    for place, part in enumerate(parts):
        suffix = str(place + 1) if place else ""
        drawn = part.figure.to_dict()
        own = {"yaxis": f"y{suffix}"} | ({"showlegend": False} if place else {})
        traces += [trace.to_plotly_json() | own for trace in part.figure.data]
        layout[f"yaxis{suffix}"] = drawn["layout"]["yaxis"] | {
            "title": literal(shortened(part.title.replace("Value relative to", "Against"), 28)),
            "domain": [edges[place + 1], edges[place] - (0.04 if place else 0)],
        }
    figure = new_figure(
        traces,
        200 * len(parts) + 60,
        xaxis=time_axis(run.value.index) | {"anchor": f"y{len(parts)}"},
        hovermode=parts[0].figure.layout.hovermode,
        shapes=[_level_at_one() | {"yref": "y2"} for _ in middle],
        **layout,
    )
    return Picture("Backtest, after costs", "", figure, parts[0].notes)


def panels(
    runs: Mapping[str, Run], tables: Mapping[str, pd.DataFrame], relative: bool
) -> list[Picture]:
    """A small figure of each variant's table of values, all on one scale."""
    traces = {
        name: _lines(runs[name], table.where(table > 0), VALUE_FORM, len(tables))
        for name, table in tables.items()
    }
    every = [trace for own in traces.values() for trace in own]
    low, high = _decades(every)
    margin = 0.03 * (high - low) or 0.01
    axis = log_axis(every, _TICKS_IN_A_PANEL) | {"range": [low - margin, high + margin]}
    return [
        Picture(
            name,
            "",
            new_figure(
                [trace | {"showlegend": False} for trace in own],
                170,
                xaxis=time_axis(tables[name].index) | {"nticks": 6, "tickangle": 0},
                yaxis=axis,
                hovermode=_hover_mode(tables[name]),
                shapes=[_level_at_one()] if relative else [],
                margin={"l": 30, "r": 8, "t": 4, "b": 24},
                font={"size": 10},
            ),
        )
        for name, own in traces.items()
    ]


def _growth(title: str, caption: str, run: Run, table: pd.DataFrame, height: int) -> Picture:
    """A log scale has no place for 0, so a ruined line would only seem to stop."""
    lines = _lines(run, table.where((table > 0) & np.isfinite(table)), VALUE_FORM)
    crosses = [
        {
            "type": "scatter",
            "mode": "markers",
            "x": places(run.value.index[last]),
            "y": table[name].to_numpy()[last],
            "marker": {"symbol": "x", "size": 11, "color": run.strokes[name].color},
            "legendgroup": trace["legendgroup"],
            "showlegend": False,
            "hoverinfo": "skip",
        }
        for name, trace in zip(table.columns, lines, strict=True)
        if len(last := np.flatnonzero(np.diff(table[name].to_numpy() == 0))[:1])
    ]
    axis = log_axis(lines)
    notes = [_CROSS] if crosses else []
    return _over_time(title, caption, run, table, lines + crosses, height, axis, notes)


def _over_time(
    title: str,
    caption: str,
    run: Run,
    table: pd.DataFrame,
    traces: Sequence[dict[str, Any]],
    height: int,
    axis: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> Picture:
    dates = time_axis(_rows(run, table))
    figure = new_figure(traces, height, xaxis=dates, yaxis=axis, hovermode=_hover_mode(table))
    return Picture(title, caption, figure, [*run.thinning_notes(*table.shape), *notes])


def _rows(run: Run, table: pd.DataFrame) -> pd.Index:
    """A table with the rows of ``value`` may still have labels that cannot be drawn."""
    return run.value.index if len(table) == len(run.value) else table.index


def _hover_mode(table: pd.DataFrame) -> str:
    """One label under one date for all the lines, unless they are too many."""
    return "x unified" if table.shape[1] <= _MOST_IN_ONE_HOVER else "closest"


def _lines(run: Run, table: pd.DataFrame, form: str, figures: int = 1) -> list[dict[str, Any]]:
    shown = run.thinned(table.set_axis(_rows(run, table)), figures)
    dated = _hover_mode(table) == "closest"
    return [strategy_trace(run, shown[name], form, dated) for name in shown.columns]


def strategy_trace(run: Run, values: "pd.Series[float]", form: str, dated: bool) -> dict[str, Any]:
    """The line of the strategy that names ``values``. If ``dated``, its hover has its own date."""
    name = str(values.name)
    stroke = {**run.strokes[name]._asdict(), "width": 1.4}
    return line(values) | _of_strategy(run, name, form, dated) | {"line": stroke}


def _of_strategy(run: Run, name: str, form: str, dated: bool = False) -> dict[str, Any]:
    label = dict(zip(run.strokes, labels(run.strokes, 36), strict=True))[name]
    date = "%{x}<br>" if dated else ""
    hover = f"{date}{literal(shortened(name, 60))}: %{{y:{form}}}<extra></extra>"
    return {"name": label, "legendgroup": label, "hovertemplate": hover}


def _level_at_one() -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1}
    return across | {"line": {"color": MUTED, "width": 1}}


def _decades(lines: Sequence[Mapping[str, Any]]) -> tuple[float, float]:
    logs = np.log10(np.concatenate([[1.0], *(trace["y"] for trace in lines)]))
    return float(np.nanmin(logs)), float(np.nanmax(logs))


def log_axis(lines: Sequence[Mapping[str, Any]], most: int = _MOST_TICKS) -> dict[str, Any]:
    """Plotly's own ticks are too few or, at every digit, run into each other."""
    ticks = log_ticks(*_decades(lines), most)
    return {"type": "log", "tickformat": ",.6~r"} | ({"tickvals": ticks} if ticks else {})
