"""Recognising open, high, low and close where the header does not."""

from collections.abc import Sequence

import numpy as np

from scs_bt._base.arrays import Floats

# The orders in use, by the positions of the high and the low.
_ORDERS = {
    (1, 2): ("open", "high", "low", "close"),
    (1, 0): ("low", "high", "open", "close"),
}


def bar_extremes(columns: Sequence[Floats]) -> tuple[int, int] | None:
    """The positions of the high and the low, if four columns behave as the bars of one asset."""
    bars = np.column_stack(columns)
    bars = bars[(bars > 0).all(axis=1)]
    if len(bars) < 2:
        return None
    highs = np.flatnonzero((bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    lows = np.flatnonzero((bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    pairs = [(int(high), int(low)) for high in highs for low in lows if high != low]
    if not pairs or np.median(bars.max(axis=1) / bars.min(axis=1)) > 1.6:
        return None
    return next((pair for pair in _ORDERS if pair in pairs), pairs[0])


def move_as_one(columns: Sequence[Floats]) -> bool:
    """Whether the columns stay within a few days' move of each other, as separate assets do not."""
    bars = np.column_stack(columns)
    logs = np.log(bars[(bars > 0).all(axis=1)])
    if len(logs) < 15:
        return False
    return bool(np.ptp(logs, axis=1).mean() < 4 * np.abs(np.diff(logs, axis=0)).mean())


def bar_fields(extremes: tuple[int, int] | None) -> tuple[str, ...] | None:
    """The names of four columns without a header, in the orders that exchanges use."""
    return _ORDERS.get(extremes) if extremes else None
