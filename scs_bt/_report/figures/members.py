"""The portfolios of one set, by mean and standard deviation."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.progress import showing_progress
from scs_bt._parallel.threads import serial_blas
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.contract.block import Block
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.tables import describe

from ..text import listing, literal, shortened
from .style import BLUE, INK, ORANGE, VERMILION, Picture, new_figure

_EDGE = {"color": INK, "width": 0.7}
_MARKERS: dict[str, dict[str, Any]] = {
    "Rejected": {"color": "#b6bdc6", "size": 4, "opacity": 0.7},
    "Members": {"color": BLUE, "size": 5, "opacity": 0.6},
    "Lower boundary": {"color": ORANGE, "size": 8, "symbol": "diamond", "line": _EDGE},
    "Optimum": {"color": VERMILION, "size": 16, "symbol": "star", "line": _EDGE},
}


def members_picture(scs: ConfidenceSet, limit: int = 2000) -> Picture:
    limit = whole_number("limit", limit, 1)
    with showing_progress(None), serial_blas:
        cloud, boundary = scs._cloud(limit), _boundary(scs, limit)
    groups = {
        "Rejected": (cloud[~cloud["member"]], scs.feasible_count - scs.size, "rejected portfolios"),
        "Members": (cloud[cloud["member"]], scs.size, "members"),
        "Lower boundary": (boundary, len(scs.lower_boundary), "on the lower boundary"),
        "Optimum": (cloud.head(1), 1, "optimum"),
    }
    drawn = [
        f"{len(p):,} of {total:,} {noun}" for p, total, noun in groups.values() if len(p) < total
    ]
    notes = [f"Thinned at random to {', '.join(drawn)}."] if drawn else []
    figure = new_figure(
        [_points(name, points) for name, (points, *_) in groups.items() if len(points)],
        440,
        xaxis={"title": "Standard deviation per period", "tickformat": ".3~p"},
        yaxis={"title": "Mean per period", "tickformat": ".3~p"},
    )
    kind = "log returns" if scs._problem.settings.log_returns else "simple returns"
    caption = (
        f"Each point is an equally weighted portfolio, estimated on {kind} less any risk-free "
        "return. The lower boundary is the members that contain no smaller member."
    )
    return Picture("Mean against standard deviation", caption, figure, notes)


def _boundary(scs: ConfidenceSet, limit: int) -> pd.DataFrame:
    boundary = scs.lower_boundary
    places = np.random.default_rng(0).choice(len(boundary), min(limit, len(boundary)), False)
    listed = Listed.of([scs._problem.columns(boundary[place]) for place in np.sort(places)])
    return describe(scs._problem, listed, Block(listed, scs._reference))


def _points(name: str, points: pd.DataFrame) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": points["volatility"].to_numpy(),
        "y": points["mean"].to_numpy(),
        "marker": _MARKERS[name],
        "text": [_holdings(selection) for selection in points["selection"]],
        "hovertemplate": "%{text}<br>mean %{y:.3p}, deviation %{x:.3p}<extra></extra>",
    }


def _holdings(selection: Sequence[str]) -> str:
    names = listing([shortened(name, 30) for name in selection])
    return "<br>".join(map(literal, textwrap.wrap(names, 44, break_on_hyphens=False)))
