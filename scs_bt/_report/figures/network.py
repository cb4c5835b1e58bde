"""Which assets the members of a set hold together."""

from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._sets.confidence_set import ConfidenceSet

from ..text import labels, literal, shortened
from .style import BLUE, Picture, new_figure

_MOST_ASSETS = 24
_LINKS_PER_ASSET = 2
# Every pair attracts a little, or an asset without links would drift far from the rest.
_LEAST_PULL = 0.15


def network_picture(scs: ConfidenceSet) -> Picture:
    inclusion = scs.inclusion
    held = inclusion[inclusion > 0].sort_values(ascending=False, kind="stable").head(_MOST_ASSETS)
    strength = scs.co_inclusion.loc[held.index, held.index].to_numpy()
    names = [literal(shortened(name, 40)) for name in held.index]
    pairs = [pair for pair in combinations(range(len(held)), 2) if strength[pair] > 0]
    links = sorted(pairs, key=lambda pair: -strength[pair])[: _LINKS_PER_ASSET * len(held)]
    places = _layout(strength)
    nodes = {
        "type": "scatter",
        "mode": "markers+text",
        "x": places[:, 0],
        "y": places[:, 1],
        "text": labels(held.index, 18),
        "textposition": "top center",
        "textfont": {"shadow": "auto"},
        "cliponaxis": False,
        "marker": {
            "size": np.maximum(28 * np.sqrt(held.to_numpy()), 5),
            "color": BLUE,
            "opacity": 1,
        },
        "hovertext": [f"{name}: in {part:.1%}" for name, part in zip(names, held, strict=True)],
        "hovertemplate": "%{hovertext} of members<extra></extra>",
    }
    lines = [
        _link(places[[one, other]], strength[one, other], f"{names[one]} and {names[other]}")
        for one, other in links
    ]
    hidden = {"visible": False, "range": [-1.25, 1.25]}
    figure = new_figure([*lines, nodes], 480, xaxis=hidden, yaxis=hidden, margin={"l": 12, "b": 0})
    notes = []
    if len(held) < len(inclusion):
        notes.append(f"The {len(held)} most included of {len(inclusion):,} assets.")
    if len(links) < len(pairs):
        notes.append(
            f"The {len(links)} strongest of their {len(pairs)} links, from "
            f"{strength[links[-1]]:.0%} to {strength[links[0]]:.0%}."
        )
    caption = (
        "A larger dot is held by more members. A line is thicker the more of the members that hold "
        "either asset hold both. Without constraints, a set that rejects nothing gives a third."
    )
    return Picture("Co-inclusion network", caption, figure, notes)


def _layout(strength: Floats) -> Floats:
    pull = (_LEAST_PULL + strength) * (1 - np.eye(len(strength)))
    places = nx.spring_layout(nx.from_numpy_array(pull), seed=0, iterations=200)
    return np.array([places[node] for node in range(len(strength))])


def _link(ends: Floats, strength: float, name: str) -> dict[str, Any]:
    """Plotly hovers over points only, so the line gets one in its middle."""
    points = np.array([ends[0], ends.mean(axis=0), ends[1]])
    return {
        "type": "scatter",
        "mode": "lines",
        "x": points[:, 0],
        "y": points[:, 1],
        "line": {"width": 0.5 + 6 * strength**1.5, "color": "#8c959f"},
        "opacity": 0.3 + 0.7 * strength,
        "hovertemplate": f"{name}: {100 * strength:.1f}&#37;<extra></extra>",
    }
