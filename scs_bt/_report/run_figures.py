"""The figures of a backtest: lines over time, and heat maps of assets by date."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of
from scs_bt._base.arrays import Integers

from .run import Run, Timeline, thinning_notes
from .style import INK, RULE, Figure, Picture, Stroke, labels, literal, new_figure, shortened
from .wording import RMI, counted, share

_MOST_IN_ONE_HOVER = 12
_MOST_ASSETS = 30
_MOST_DATES = 600
# Weights that sum to 1 but for rounding leave no cash.
_LEAST_CASH = 1e-9
_CROSS = "A cross marks the last value before everything was lost."
_SERIES = (
    ("feasible_count", "Feasible portfolios", {"color": "#8c959f", "dash": "dot"}, ",d", "y"),
    ("size", "Members", {"color": INK}, ",d", "y"),
    ("rmi", "RMI", {"color": INK}, ".3f", "y2"),
)


def value(run: Run) -> Picture:
    timeline, value, strokes = run.timeline, run.value, run.strokes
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


def variants_value(runs: Mapping[str, Run]) -> Picture:
    """Every variant's lines together, keyed by its name. The legend lists each strategy once."""
    first = next(iter(runs.values()))
    timeline, strokes = first.timeline, first.strokes
    count, traces, crosses = len(runs) * len(strokes), [], []
    for variant, run in runs.items():
        value = run.value
        crosses += _crosses(timeline, value, strokes)
        for line in _lines(
            timeline, timeline.held, value.where(value > 0), strokes, ",.4~g", count
        ):
            hover = f"{literal(variant)}<br>%{{x}}<br>{line['hovertemplate']}"
            own = {"showlegend": run is first, "hovertemplate": hover, "opacity": 0.75}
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


def drawdown(run: Run) -> Picture:
    timeline, value = run.timeline, run.value
    # The starting capital is the first peak, as it is in the statistics.
    drawdown = value / value.cummax().clip(lower=1) - 1
    traces = _lines(timeline, timeline.held, drawdown, run.strokes, ".1%")
    axis = {"tickformat": "~%", "rangemode": "tozero"}
    figure = new_figure(traces, 280, **_over_time(timeline.axis(timeline.held), axis, len(traces)))
    caption = "How far each value lay below its highest so far."
    return Picture("Drawdown", caption, figure, thinning_notes(*value.shape))


def turnover(run: Run) -> Picture:
    timeline, total = run.timeline, run.turnover.cumsum()
    traces = _lines(timeline, timeline.trades, total, run.strokes, ",.2f")
    steps = [trace | {"line": trace["line"] | {"shape": "hv"}} for trace in traces]
    layout = _over_time(timeline.axis(timeline.trades), {"rangemode": "tozero"}, len(traces))
    figure = new_figure(steps, 280, **layout)
    caption = (
        "Each step is one trade: half the value bought and sold, over the value before it. "
        "A rise of 1 is the whole portfolio replaced."
    )
    return Picture("Cumulative turnover", caption, figure, thinning_notes(*total.shape))


def set_size(run: Run) -> Picture:
    timeline, history = run.timeline, run.history
    found = history["size"] > 0
    traces = []
    for column, name, line, form, axis in _SERIES:
        values = history[column].where(found).to_numpy(float)
        trace = timeline.line(timeline.decisions, values, len(_SERIES)) | {
            "name": name,
            "showlegend": axis == "y",
            "line": line | {"width": 1.4},
            "yaxis": axis,
            "hovertemplate": f"%{{x}}<br>{name}: %{{y:{form}}}<extra></extra>",
        }
        # A set between two windows without one would be a line of no length.
        traces.append(trace if found.all() else trace | {"mode": "lines+markers"})
    top = math.log10(max(history["feasible_count"].max(), 10))
    sizes = {"type": "log", "range": [-0.03 * top, 1.05 * top], "dtick": math.ceil(top / 6)}
    figure = new_figure(
        traces,
        380,
        xaxis=timeline.axis(timeline.decisions) | {"anchor": "y2"},
        yaxis=sizes | {"domain": [0.48, 1], "tickformat": ",d", "title": "Portfolios"},
        yaxis2={"domain": [0, 0.38], "range": [-0.05, 1.05], "dtick": 0.5, "title": "RMI"},
    )
    notes = thinning_notes(len(history), len(_SERIES))
    if not found.all():
        notes.append(f"{counted(int((~found).sum()), 'window')} had no set, and left a gap.")
    caption = f"The portfolios that the test could not tell from the optimum, on a log scale. {RMI}"
    return Picture("Set size and RMI", caption, figure, notes)


def weights(run: Run, strategy: str | None = None) -> Picture:
    strokes = run.strokes
    name = next(iter(strokes)) if strategy is None else one_of("strategy", strategy, strokes)
    weights, timeline = run.weights[name], run.timeline
    shown, notes = _leading(weights), []
    if shown.shape[1] < weights.shape[1]:
        held = weights.drop(columns=shown.columns).sum(axis=1).mean()
        notes.append(
            f"The {shown.shape[1]} of {weights.shape[1]:,} assets with the largest mean weight. "
            f"The rest together had {share(held)} on average."
        )
    if ((cash := 1 - weights.sum(axis=1)) > _LEAST_CASH).any():
        shown.insert(shown.shape[1], "(cash)", cash.clip(lower=0).to_numpy(), allow_duplicates=True)
    values = shown.to_numpy()
    # Equal weights would otherwise all take the darkest shade.
    darkest = min(1.0, max(values.max(), 4 * values[values > 0].mean()))
    figure = _heat_map(shown, timeline, timeline.trades, _shades(strokes[name].color), darkest)
    caption = "The share of the portfolio in each asset, just after each trade."
    return Picture(f"Weights of {name}", caption, figure, notes + _date_notes(len(shown)))


def inclusion(run: Run) -> Picture:
    inclusion, timeline = run.inclusion, run.timeline
    shown, notes = _leading(inclusion), []
    if shown.shape[1] < inclusion.shape[1]:
        notes.append(f"The {shown.shape[1]} most included of {inclusion.shape[1]:,} assets.")
    if shown.isna().any(axis=None):
        notes.append("Beige: the asset was not eligible, or the window had no set.")
    figure = _heat_map(shown, timeline, timeline.decisions, ["white", "#8496ab", "#16263b"], 1.0)
    figure.update_layout(plot_bgcolor="#f1e3c4" if shown.isna().any(axis=None) else "white")
    caption = (
        "The share of each decision date's members that hold the asset. With many assets and no "
        "constraints, a set that rejects nothing gives each about half."
    )
    return Picture("Inclusion", caption, figure, notes + _date_notes(len(shown)))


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


def _shades(colour: str) -> list[tuple[float, str]]:
    """Steep at first, so that one date's weight of 100% does not wash out all the rest."""
    tint = ",".join(str((part + 255) // 2) for part in bytes.fromhex(colour.removeprefix("#")))
    return [(0, "white"), (0.25, f"rgb({tint})"), (1, colour)]


def _leading(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of largest sum, in their own order, so that figures line up."""
    if table.shape[1] <= _MOST_ASSETS:
        return table
    sums = table.sum().to_numpy()
    order = np.argsort(-sums, kind="stable")[:_MOST_ASSETS]
    return table.iloc[:, np.sort(order[sums[order] > 0])]


def _step(dates: int) -> int:
    return -(-dates // _MOST_DATES)


def _date_notes(dates: int) -> list[str]:
    return [f"Thinned to one date in {_step(dates)}."] if _step(dates) > 1 else []


def _heat_map(
    table: pd.DataFrame,
    timeline: Timeline,
    rows: Integers,
    shades: Sequence[object],
    darkest: float,
) -> Figure:
    step, frame = _step(len(table)), {"showline": True, "mirror": True, "linecolor": RULE}
    trace: dict[str, Any] = {
        "type": "heatmap",
        "x": timeline.at(rows[::step]),
        "y": labels(table.columns, 18),
        "z": table.to_numpy(np.float32)[::step].T,
        "zmin": 0,
        "zmax": darkest,
        "colorscale": list(shades),
        "colorbar": {"thickness": 8, "outlinewidth": 0, "tickformat": "~%", "xpad": 4, "ypad": 0},
        "hoverongaps": False,
        "hovertemplate": "%{x}<br>%{y}: %{z:.1%}<extra></extra>",
    }
    assets = {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False}
    height = 64 + max(17 * table.shape[1], 80)
    return new_figure([trace], height, xaxis=timeline.axis(rows) | frame, yaxis=assets | frame)
