"""The figures of one confidence set, which they take as its ``to_dict()``."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats

from .counts import count
from .style import (
    BLUE,
    GREY,
    INK,
    LESS,
    MORE,
    MUTED,
    ORANGE,
    VERMILION,
    Picture,
    labels,
    literal,
    new_figure,
    shortened,
    strokes,
    tint,
)
from .wording import listing

_MOST_BARS = 50
_MOST_LINES = 12
_MOST_NODES = 24
_LINKS_PER_ASSET = 2
# Every pair attracts a little, or an asset without links would drift far from the rest.
_LEAST_PULL = 0.15
# In the order of drawing: the boundary can be most of a set, and must not hide the members.
_KINDS = {
    "rejected": ("Rejected", "rejected portfolios"),
    "boundary": ("Lower boundary", "on the lower boundary"),
    "member": ("Members", "members"),
    "optimum": ("Optimum", "optimum"),
}
_EDGE = {"color": INK, "width": 0.7}
_MARKERS: dict[str, dict[str, Any]] = {
    "Rejected": {"color": "#b6bdc6", "size": 4, "opacity": 0.7},
    "Members": {"color": BLUE, "size": 5, "opacity": 0.6},
    "Lower boundary": {"color": ORANGE, "size": 7, "symbol": "diamond-open", "opacity": 0.8},
    "Optimum": {"color": VERMILION, "size": 16, "symbol": "star", "line": _EDGE},
}


def members(scs: Mapping[str, Any], cloud: pd.DataFrame) -> Picture:
    """``cloud`` has some portfolios of each ``kind``, with their figures per period."""
    exact = scs["exact"]
    cloud, period = yearly(scs, cloud)
    totals = {
        "rejected": (scs["feasible_count"] - scs["size"], exact),
        "member": (scs["size"], exact),
        "boundary": (scs["lower_boundary_size"], scs["lower_boundary_complete"]),
        "optimum": (1, True),
    }
    traces = []
    drawn = []
    for kind, (name, noun) in _KINDS.items():
        if len(points := cloud[cloud["kind"] == kind]):
            traces.append(_points(name, points))
        if len(points) < totals[kind][0]:
            drawn.append(f"{len(points):,} of {count(*totals[kind])} {noun}")
    notes = [f"Thinned at random to {', '.join(drawn)}."] if drawn else []
    if not exact:
        notes.append("The set is sampled: its optimum and boundary are those that a search found.")
    risk = "Volatility" if scs["relative_to"] is None else "Tracking error"
    figure = new_figure(
        traces,
        440,
        xaxis={"title": f"{risk}, {period}", "tickformat": ".3~p"},
        yaxis={"title": f"Mean, {period}", "tickformat": ".3~p"},
    )
    caption = (
        "Each point is an equally weighted portfolio. The lower boundary is the members that "
        "contain no smaller member."
    )
    return Picture("Mean against standard deviation", caption, figure, notes, _tag(scs))


def yearly(scs: Mapping[str, Any], table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Means and volatilities by the year if its length is known, and the words that say so."""
    if (periods := scs["periods_per_year"]) is None:
        return table, "per period"
    scaled = {"mean": table["mean"] * periods, "volatility": table["volatility"] * periods**0.5}
    return table.assign(**scaled), "yearly"


def inclusion(scs: Mapping[str, Any], chance: "pd.Series[float]") -> Picture:
    """``chance`` is the share of all feasible portfolios that hold each asset."""
    shown, notes = _most_included(scs, _MOST_BARS)
    expected = chance[shown.index].to_numpy()
    places = np.arange(len(shown))
    margins = 2 * pd.Series(scs["inclusion_error"])[shown.index].to_numpy()
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": shown.to_numpy() - expected,
        "base": expected.tolist(),
        "y": places,
        "width": 0.6,
        "marker": {"color": [tint(MORE if up else LESS) for up in shown >= expected]},
        "hoverinfo": "skip",
    }
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": shown.to_numpy(),
        "y": places,
        "marker": {"color": INK, "size": 6},
        "cliponaxis": False,
        "error_x": {"array": margins, "visible": not scs["exact"], "width": 0, "thickness": 1.2},
        "text": [
            f"{literal(shortened(name, 60))}: {part:.1%}"
            f"{'' if scs['exact'] else f' ± {margin:.1%}'}<br>by chance {usual:.1%}"
            for name, part, margin, usual in zip(shown.index, shown, margins, expected, strict=True)
        ],
        "hovertemplate": "%{text}<extra></extra>",
    }
    assets = {"tickvals": places, "ticktext": labels(shown.index, 18), "showgrid": False}
    figure = new_figure(
        [bars, dots],
        100 + 16 * len(shown),
        xaxis={"tickformat": "~%", "title": "Members that hold the asset"},
        yaxis=assets | {"range": [len(shown) - 0.3, -0.7], "fixedrange": True},
    )
    caption = (
        "A dot is the share of members that hold the asset. Its bar starts at the share that "
        "chance alone would give, which is that among all feasible portfolios."
    )
    if not scs["exact"]:
        notes.append("A line spans two standard errors on either side.")
    return Picture("Inclusion", caption, figure, notes, _tag(scs))


def inclusion_profile(scs: Mapping[str, Any], profile: pd.DataFrame) -> Picture:
    shown, notes = _most_included(scs, _MOST_LINES)
    alpha = scs["alpha"]
    assets = shown.index
    traces = [
        {
            "type": "scatter",
            "mode": "lines" if len(profile) > 1 else "markers",
            "name": label,
            "x": profile.index.to_numpy(),
            "y": profile[asset].to_numpy(),
            "line": {**stroke._asdict(), "width": 1.8},
            "hovertemplate": f"{literal(shortened(asset, 60))}: %{{y:.1%}} at alpha %{{x}}"
            "<extra></extra>",
        }
        for asset, label, stroke in zip(assets, labels(assets), strokes(len(assets)), strict=True)
    ]
    own = {"type": "line", "x0": alpha, "x1": alpha, "yref": "paper", "y0": 0, "y1": 1}
    figure = new_figure(
        traces,
        400,
        xaxis={
            "type": "log",
            "title": "Alpha",
            "tickformat": "~g",
            "tickvals": _ticks(profile.index.tolist()),
        },
        yaxis={"range": [-0.03, 1.03], "tickformat": ".0%", "title": "Members that hold the asset"},
        shapes=[own | {"line": {"color": MUTED, "width": 1}}],
    )
    caption = (
        f"A larger alpha rejects more portfolios. The upright line is this set's {alpha:g}, "
        "and the legend is in order of inclusion there."
    )
    return Picture("Inclusion against alpha", caption, figure, notes, _tag(scs))


def network(scs: Mapping[str, Any]) -> Picture:
    held, notes = _most_included(scs, _MOST_NODES)
    held = held[held > 0]
    strength = np.array([[scs["co_inclusion"][a][b] for b in held.index] for a in held.index])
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
    if len(links) < len(pairs):
        notes.append(
            f"The {len(links)} strongest of their {len(pairs)} links, from "
            f"{strength[links[-1]]:.0%} to {strength[links[0]]:.0%}."
        )
    caption = (
        "A larger dot is held by more members. A line is thicker the more of the members that hold "
        "either asset hold both. Without constraints, a set that rejects nothing gives a third."
    )
    return Picture("Co-inclusion network", caption, figure, notes, _tag(scs))


def _tag(scs: Mapping[str, Any]) -> str:
    return "exact set" if scs["exact"] else "sampled set"


def _most_included(scs: Mapping[str, Any], most: int) -> tuple["pd.Series[float]", list[str]]:
    """The greatest shares, and notes on what is left out and on what is an estimate."""
    shares = pd.Series(scs["inclusion"]).sort_values(ascending=False, kind="stable")
    notes = [f"The {most} most included of {len(shares):,} assets."] if len(shares) > most else []
    if not scs["exact"]:
        error = max(scs["inclusion_error"].values())
        notes.append(
            "The set is sampled, so shares are estimates: the standard error of inclusion is at "
            f"most {100 * error:.1f} percentage points."
        )
    return shares.head(most), notes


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


def _ticks(alphas: Sequence[float]) -> list[float]:
    """As many of these ascending levels as fit side by side on a phone."""
    least_ratio = (alphas[-1] / alphas[0]) ** (1 / 5)
    ticks = [alphas[0]]
    for alpha in alphas:
        if alpha > least_ratio * ticks[-1]:
            ticks.append(alpha)
    return ticks


def _layout(strength: Floats) -> Floats:
    import networkx as nx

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
        "line": {"width": 0.5 + 6 * strength**1.5, "color": GREY},
        "opacity": 0.3 + 0.7 * strength,
        "hovertemplate": f"{name}: {100 * strength:.1f}&#37;<extra></extra>",
    }
