"""Assets by date: the weights of a strategy, and inclusion in the sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of
from scs_bt._base.arrays import Integers
from scs_bt._results.result import BacktestResult

from ..text import labels, share
from .style import RULE, Figure, Picture, new_figure, strategy_strokes
from .timeline import Timeline

_MOST_ASSETS = 30
_MOST_DATES = 600
# Weights that sum to 1 but for rounding leave no cash.
_LEAST_CASH = 1e-9


def weights_picture(result: BacktestResult, strategy: str | None = None) -> Picture:
    strokes = strategy_strokes(result.settings)
    name = next(iter(strokes)) if strategy is None else one_of("strategy", strategy, strokes)
    weights, timeline = result.weights[name], Timeline(result)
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


def inclusion_picture(result: BacktestResult) -> Picture:
    inclusion, timeline = result.inclusion, Timeline(result)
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
