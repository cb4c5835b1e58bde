"""How large the confidence set was at each decision date."""

import math

from scs_bt._results.result import BacktestResult

from ..text import counted
from .style import INK, Picture, new_figure
from .timeline import Timeline, thinning_notes

_SERIES = (
    ("feasible_count", "Feasible portfolios", {"color": "#8c959f", "dash": "dot"}, ",d", "y"),
    ("size", "Members", {"color": INK}, ",d", "y"),
    ("rmi", "RMI", {"color": INK}, ".3f", "y2"),
)


def set_size_picture(result: BacktestResult) -> Picture:
    timeline, history = Timeline(result), result.history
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
    caption = (
        "The portfolios that the test could not tell from the optimum, on a log scale. "
        "RMI is 1 when only the optimum is left, and 0 when nothing is rejected."
    )
    return Picture("Set size and RMI", caption, figure, notes)
