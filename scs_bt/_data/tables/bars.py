"""Recognising open, high, low and close where the header does not name them."""

import re
from collections.abc import Sequence

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names

from ..cells.column import Column
from ..cells.numbers import NumberReader

# The orders that exchanges use, by the positions of the high and the low.
_ORDERS = {
    (1, 2): ("open", "high", "low", "close"),
    (1, 0): ("low", "high", "open", "close"),
}
_TICKER = re.compile(r"[^a-z]*[A-Z][^a-z]*")


def bar_fields(columns: Sequence[Floats]) -> tuple[str, ...] | None:
    """The names of four columns, if they are the bars of one asset in a known order."""
    extremes = _extremes(_positive_rows(columns))
    return next((names for pair, names in _ORDERS.items() if pair in extremes), None)


def refuse_unknown_bars(columns: Sequence[Column], numbers: NumberReader) -> None:
    """Do not take bars that are named in an unknown language for four assets."""
    four = columns[:4]
    if not 4 <= len(columns) <= 8 or any(_TICKER.fullmatch(each.name) for each in four):
        return
    bars = _positive_rows([numbers.read(each).values for each in four])
    if len(bars) < 15 or not _extremes(bars):
        return
    # Separate assets drift apart by more than a few rows' move.
    logs = np.log(bars)
    if np.ptp(logs, axis=1).mean() < 4 * np.abs(np.diff(logs, axis=0)).mean():
        raise DataError(
            f"In {four[0].place.source!r}, {quote_names(each.name for each in four)} look like "
            "the open, high, low and close of one asset. Name the close with field=, or if they "
            "are separate assets, list them in assets=."
        )


def _positive_rows(columns: Sequence[Floats]) -> Floats:
    bars = np.column_stack(columns)
    return np.asarray(bars[(bars > 0).all(axis=1)])


def _extremes(bars: Floats) -> list[tuple[int, int]]:
    """The pairs of columns that could be the high and the low."""
    if len(bars) < 2 or np.median(bars.max(axis=1) / bars.min(axis=1)) > 1.6:
        return []
    highs = np.flatnonzero((bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    lows = np.flatnonzero((bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    return [(int(high), int(low)) for high in highs for low in lows if high != low]
