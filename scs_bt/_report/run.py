"""A backtest as the plain tables that its figures need, and their rows along an axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers

from .style import Stroke

_THINNED = "Long lines are thinned to the dates of their highs and lows."
_FEWEST_DATES = 300
_FEWEST_OF_A_LINE = 6
_MOST_MARKED = 24
# Fewer dates are listed: around one alone, Plotly would draw an axis of milliseconds.
_FEWEST_ON_A_SCALE = 4


@dataclass(frozen=True, eq=False)
class Run:
    """The tables of a result, with rows that are dates or ascending numbers.

    ``strokes`` has the line of each column of ``value``. ``period`` is what a row is called.
    The lines of a figure share ``points``. ``currency`` is that of the returns, if it is known.
    """

    strokes: Mapping[str, Stroke]
    value: pd.DataFrame
    turnover: pd.DataFrame
    weights: Mapping[str, pd.DataFrame]
    history: pd.DataFrame
    inclusion: pd.DataFrame
    period: str
    currency: str | None = None
    points: int = 48_000

    @property
    def capital(self) -> str:
        return f"1 {self.currency}" if self.currency else "1 of starting capital"

    @property
    def computed(self) -> pd.DataFrame:
        """The rows of ``history`` that had a set, whether or not it was summarised."""
        return self.history[self.history["feasible_count"].fillna(0) > 0]

    @property
    def sets(self) -> pd.DataFrame:
        """Those of them that have a size, and the other summaries."""
        return self.history[self.history["rmi"].notna()]

    @property
    def unsummarised(self) -> int:
        """How many sampled sets lack their summaries."""
        return len(self.computed) - len(self.sets)

    def thinned(self, table: pd.DataFrame, figures: int = 1) -> pd.DataFrame:
        """The rows to draw, in one of so many ``figures``.

        All columns keep the same rows, or a hover would set one date's value beside another's.
        """
        dates = self._dates_for(figures * table.shape[1])
        if len(table) <= dates:
            return table
        each = max(dates // table.shape[1], _FEWEST_OF_A_LINE)
        kept = [extremes(column, each) for column in table.to_numpy(np.float64).T]
        return table.iloc[np.unique(np.concatenate(kept))]

    def thinning_notes(self, rows: int, lines: int) -> list[str]:
        return [_THINNED] if rows > self._dates_for(lines) else []

    def edges(self, starts: pd.Index) -> pd.Index:
        """Of the periods that begin on ``starts``. The last ends with the run."""
        rows = self.value.index
        if rows[-1] > starts[-1] or len(rows) < 2:
            return starts.append(rows[-1:])
        return starts.append(rows[-1:] + (rows[-1] - rows[-2]))

    def _dates_for(self, lines: int) -> int:
        return max(self.points // max(lines, 1), _FEWEST_DATES)


def line(values: "pd.Series[float]") -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(values) <= _MOST_MARKED else "lines",
        "marker": {"size": 5},
        "x": places(values.index),
        "y": values.to_numpy(float),
    }


def places(rows: pd.Index) -> list[Any]:
    """Dates go as text: Plotly would move a number of milliseconds to the reader's zone."""
    return (rows.astype(str) if isinstance(rows, pd.DatetimeIndex) else rows).tolist()


def time_axis(rows: pd.Index, may_list: bool = True) -> dict[str, Any]:
    axis: dict[str, Any] = {"type": "linear", "hoverformat": "d", "title": "Row"}
    if isinstance(rows, pd.DatetimeIndex):
        form = "%Y-%m-%d" if rows.is_normalized else "%Y-%m-%d %H:%M:%S"
        axis = {"type": "date", "hoverformat": form}
    if may_list and len(rows) < _FEWEST_ON_A_SCALE:
        axis["type"] = "category"
    return axis | {"showgrid": False, "spikethickness": 1, "spikedash": "solid"}


def extremes(values: Floats, most: int) -> Integers:
    """The positions that keep a line's outline: its ends, and each stretch's high and low.

    The edges of gaps are kept too, so that no line is drawn across one.
    """
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2 - 1))
    padded = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(padded))
    missing = np.isnan(padded)
    lows = starts + np.where(missing, np.inf, padded).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, padded).argmax(axis=1)
    edges = np.flatnonzero(np.diff(np.isnan(values)))
    return np.unique(np.concatenate([[0, len(values) - 1], lows, highs, edges, edges + 1]))
