"""Recognising open, high, low and close by their numbers."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._reading.cells.column import Column
from scs_bt._reading.cells.numbers import NumberReader
from scs_bt._reading.cells.words import Role
from scs_bt._reading.findings import Findings

# The orders that exchanges use, by the positions of the high and the low.
_ORDERS = {
    (1, 2): ("open", "high", "low", "close"),
    (1, 0): ("low", "high", "open", "close"),
}
_WIDEST_BAR = 1.6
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
    if len(bars) >= 15 and _extremes(bars) and not _drift_apart(bars):
        raise DataError(
            f"In {four[0].place.source!r}, {quote_names(each.name for each in four)} look like "
            "the open, high, low and close of one asset. Name the close with field=, or if they "
            "are separate assets, list them in assets=."
        )


def belie_their_names(columns: Mapping[Role, Column]) -> bool:
    """Whether columns named as parts of a bar, such as LOW and MAX, cannot be one asset's."""
    numbers = NumberReader(list(columns.values()), "", None, Findings())
    try:
        values = {role: numbers.read(column).values for role, column in columns.items()}
    except DataError:
        return False
    if Role.HIGH in values and Role.LOW in values:
        high, low = values[Role.HIGH], values[Role.LOW]
        if 4 * np.count_nonzero(high < low) > np.count_nonzero(high >= low):
            return True
    elif all((each < 0).mean() > 0.2 for each in values.values()):
        return True
    bars = _positive_rows(list(values.values()))
    return len(bars) > 1 and _is_too_wide(bars) and _drift_apart(bars)


def _drift_apart(bars: Floats) -> bool:
    """Separate assets differ by more than a few rows' move."""
    logs = np.log(bars)
    return bool(np.ptp(logs, axis=1).mean() >= 4 * np.abs(np.diff(logs, axis=0)).mean())


def _is_too_wide(bars: Floats) -> bool:
    return bool(np.median(bars.max(axis=1) / bars.min(axis=1)) > _WIDEST_BAR)


def _positive_rows(columns: Sequence[Floats]) -> Floats:
    bars = np.column_stack(columns)
    return np.asarray(bars[(bars > 0).all(axis=1)])


def _extremes(bars: Floats) -> list[tuple[int, int]]:
    """The pairs of columns that could be the high and the low."""
    if len(bars) < 2 or _is_too_wide(bars):
        return []
    highs = np.flatnonzero((bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    lows = np.flatnonzero((bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    return [(int(high), int(low)) for high in highs for low in lows if high != low]
