"""Whether numbers can be simple returns in decimals, column by column."""

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats

from .frequency import periods_or


def rows_per_year(index: pd.Index) -> float:
    """The frequency for judging sizes; monthly, the middle of the range, if it is unknown."""
    return periods_or(index, 12.0)


def wanders(column: Floats) -> bool:
    """Whether each value stays near the last, as a level does and a return does not."""
    return len(column) >= 20 and bool(np.mean(np.diff(column) ** 2) < 0.5 * np.var(column))


def looks_like_prices(column: Floats, index: pd.Index) -> bool:
    """Whether a column without negative values is too large to be the return on cash."""
    positive = column[column > 0]
    if not len(positive):
        return False
    if positive.min() > (0.8 if len(positive) >= 3 else 10):
        return True
    if positive.min() == positive.max():
        return False
    typical = float(np.median(positive))
    if len(positive) >= 8 and typical > 0.6:
        return True
    return typical > 0.004 and wanders(positive) and typical * rows_per_year(index) > 3


def looks_like_percent(column: Floats, index: pd.Index) -> bool:
    """Whether most rows move by more than any market does."""
    sizes = np.abs(column)
    moves = np.count_nonzero(sizes > 0)
    if moves < 10 or 2 * np.count_nonzero(sizes > 0.2) <= moves:
        return False
    periods = rows_per_year(index)
    limit = 0.6 if periods < 252 else 0.2 if moves >= 60 else 0.4
    return bool(periods >= 12 and 2 * np.count_nonzero(sizes > limit) > moves)
