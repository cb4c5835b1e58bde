"""The two fans, of paths through members and through any portfolios, and the strategies."""

from typing import Any

import numpy as np
import pandas as pd

from .comparison import tick_form
from .figure_style import FigureStyle
from .run import Run, line, time_axis
from .run_figures import VALUE_FORM, log_axis, strategy_trace
from .study import Fans
from .style import Picture, labels, literal, new_figure, shortened
from .wording import counted

_EDGES = [0.05, 0.95]
# By kind of path: its name, and its colour as red, green and blue.
_KINDS = {"random": ("Random portfolios", "110,119,129"), "member": ("Set's members", "75,63,153")}
_MOST_DOTS = 500
_MOST_IN_ONE_HOVER = 10


def edges(fans: Fans, kind: str, style: FigureStyle) -> str:
    """Such as "16.0% to 16.6%"."""
    return " to ".join(map(style.number, fans.figures[kind].quantile(_EDGES)))


def by_figure(run: Run, fans: Fans, style: FigureStyle) -> Picture:
    """A row of dots for each kind of path, whose band runs down behind the strategies."""
    own = fans.own_figures.dropna()
    names = [*(name for name, _ in _KINDS.values()), *labels(own.index, 18)]
    traces = [_dots(place, kind, fans, style) for place, kind in enumerate(_KINDS)]
    traces += [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [figure],
            "y": [place],
            "marker": {"size": 10, "color": run.strokes[str(name)].color},
            "hovertemplate": literal(f"{shortened(str(name), 60)}: {style.number(figure)}")
            + "<extra></extra>",
        }
        for place, (name, figure) in enumerate(own.items(), len(_KINDS))
    ]
    bands = [
        {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        | dict(zip(("x0", "x1"), fans.figures[kind].quantile(_EDGES), strict=True))
        | {"fillcolor": _colour(kind, 0.18)}
        for kind in _KINDS
    ]
    picture = new_figure(
        traces,
        34 + 19 * len(names),
        xaxis={"tickformat": tick_form(style), "showgrid": False},
        yaxis={"range": [len(names) - 0.4, -0.6], "fixedrange": True}
        | {"tickvals": list(range(len(names))), "ticktext": names},
        shapes=bands,
        margin={"t": 2, "b": 24},
    )
    caption = (
        f"A small dot is one of {counted(len(fans.figures), 'path')} that drew a portfolio by lot "
        "at each rebalance, from all that are feasible or from the set. A band is their middle "
        f"90%. {'Right' if style.higher_is_better else 'Left'} is better."
    )
    notes = [f"The first {_MOST_DOTS} are drawn."] if len(fans.figures) > _MOST_DOTS else []
    return Picture(f"{style.heading} against chance, before costs", caption, picture, notes)


def over_time(run: Run, fans: Fans) -> Picture:
    bands = [pd.DataFrame(fans.values[kind]).quantile(_EDGES, axis=1).T for kind in _KINDS]
    strategies = list(fans.own_values.columns)
    table = pd.concat([*bands, fans.own_values], axis=1).set_axis(run.value.index)
    shown = run.thinned(table.where(table > 0))
    columns = (column for _, column in shown.items())
    traces = [trace for kind in _KINDS for trace in _band(kind, next(columns), next(columns))]
    unified = len(strategies) <= _MOST_IN_ONE_HOVER
    traces += [strategy_trace(run, column, VALUE_FORM, dated=not unified) for column in columns]
    figure = new_figure(
        traces,
        380,
        xaxis=time_axis(run.value.index),
        yaxis=log_axis(traces),
        hovermode="x unified" if unified else "closest",
        legend={"traceorder": "normal"},
    )
    caption = (
        f"What {run.capital} became before costs, on a log scale. Each fan is the middle 90% of "
        "its paths on each date. A broad average can beat single portfolios by diversification "
        "alone."
    )
    return Picture("The two fans", caption, figure, run.thinning_notes(*table.shape))


def _dots(place: int, kind: str, fans: Fans, style: FigureStyle) -> dict[str, Any]:
    figures = fans.figures[kind].head(_MOST_DOTS).to_numpy()
    words = f"{_KINDS[kind][0]}: {edges(fans, kind, style)}"
    return {
        "type": "scatter",
        "mode": "markers",
        "x": figures,
        # The paths are in no order, so this scatters them.
        "y": place + np.linspace(-0.3, 0.3, len(figures)),
        "marker": {"size": 3, "color": _colour(kind, 0.7)},
        "hovertemplate": f"{literal(words)}<extra></extra>",
    }


def _band(kind: str, low: "pd.Series[float]", high: "pd.Series[float]") -> list[dict[str, Any]]:
    name = _KINDS[kind][0]
    edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": name}
    ends = f"%{{customdata:{VALUE_FORM}}} to %{{y:{VALUE_FORM}}}"
    filled = {
        "name": name,
        "fill": "tonexty",
        "fillcolor": _colour(kind, 0.25),
        "customdata": low.to_numpy(),
        "hovertemplate": f"{name}: {ends}<extra></extra>",
    }
    return [
        line(low) | edge | {"showlegend": False, "hoverinfo": "skip"},
        line(high) | edge | filled,
    ]


def _colour(kind: str, opacity: float) -> str:
    return f"rgba({_KINDS[kind][1]},{opacity})"
