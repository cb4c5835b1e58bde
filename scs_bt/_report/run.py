"""A backtest as the plain tables that its figures need, and its rows along an axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.text import row_label

from .style import Stroke

THINNED = "Long lines are thinned to the highest and lowest point of each short stretch."
_MOST_POINTS = 48_000
_FEWEST_POINTS = 100
_MOST_MARKED = 24
# Fewer dates are listed: around one alone, Plotly would draw an axis of milliseconds.
_FEWEST_ON_A_SCALE = 4


class Timeline:
    """Dates if there are any, else the rows' own numbers, else their positions from 0."""

    def __init__(self, index: pd.Index, decisions: Integers, trades: Integers) -> None:
        self._dated = isinstance(index, pd.DatetimeIndex)
        numbered = index.dtype.kind in "iu" and index.is_monotonic_increasing
        self._labels = index if self._dated or numbered else pd.RangeIndex(len(index))
        self._timed = isinstance(index, pd.DatetimeIndex) and not index.is_normalized
        self.decisions, self.trades = decisions, trades
        self.held: Integers = np.arange(self.trades[0], len(index))

    def at(self, rows: Integers) -> list[Any]:
        """Dates go as text: Plotly would move a number of milliseconds to the reader's zone."""
        labels = self._labels[rows]
        return (labels.astype(str) if self._dated else labels).tolist()

    def name(self, row: int) -> str:
        return row_label(self._labels[row])

    def axis(self, rows: Integers) -> dict[str, Any]:
        if len(rows) < _FEWEST_ON_A_SCALE:
            return {"type": "category", "showgrid": False, "title": "" if self._dated else "Row"}
        if not self._dated:
            return {"type": "linear", "showgrid": False, "hoverformat": "d", "title": "Row"}
        form = "%Y-%m-%d %H:%M:%S" if self._timed else "%Y-%m-%d"
        return {"type": "date", "showgrid": False, "hoverformat": form}

    def line(self, rows: Integers, values: Floats, among: int = 1) -> dict[str, Any]:
        """One ``among`` so many lines, which share the points that a figure may have."""
        kept = extremes(values, _points_for(among))
        return {
            "type": "scatter",
            "mode": "lines+markers" if len(rows) <= _MOST_MARKED else "lines",
            "marker": {"size": 5},
            "x": self.at(rows[kept]),
            "y": values[kept],
        }


@dataclass(frozen=True, eq=False)
class Run:
    """The tables are those of a result. ``strokes`` has the line of each strategy."""

    timeline: Timeline
    strokes: Mapping[str, Stroke]
    value: pd.DataFrame
    turnover: pd.DataFrame
    weights: Mapping[str, pd.DataFrame]
    history: pd.DataFrame
    inclusion: pd.DataFrame


def thinning_notes(rows: int, lines: int) -> list[str]:
    return [THINNED] if rows > _points_for(lines) else []


def extremes(values: Floats, most: int) -> Integers:
    """The positions that keep a line's outline: its ends, and each stretch's high and low.

    The edges of gaps are kept too, so that no line is drawn across one.
    """
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2 - 1))
    padded = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts, missing = width * np.arange(len(padded)), np.isnan(padded)
    lows = starts + np.where(missing, np.inf, padded).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, padded).argmax(axis=1)
    edges = np.flatnonzero(np.diff(np.isnan(values)))
    return np.unique(np.concatenate([[0, len(values) - 1], lows, highs, edges, edges + 1]))


def _points_for(lines: int) -> int:
    return max(_MOST_POINTS // lines, _FEWEST_POINTS)
