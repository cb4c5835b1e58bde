"""Prices that about halve or double in one row: a crash, an unadjusted split, or an error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import warn
from scs_bt._base.text import row_label

# A jump is a return outside these bounds, and far beyond the asset's usual move before it.
_LARGEST_FALL = -0.45
_LARGEST_RISE = 0.9
_USUAL_MOVES = 12
_EARLIER_ROWS = 250
# A move is worth a look from the size of a 3-for-2 split.
_SUSPICIOUS_MOVE = np.log(1.45)
# Real stocks and coins have halved and doubled on successive days, and one has risen 4.6-fold.
_UNDONE_FACTOR = 3
_ROWS_TO_UNDO = 5
_IMPOSSIBLE_FACTOR = 8
# How near two prices are, as a logarithm, when they differ by an ordinary move.
_NEAR = 0.15
_MOST_NAMED = 3


class Jump(NamedTuple):
    """The return ``size`` of ``asset`` on ``row``, and whether no market is likely to give it."""

    row: int
    asset: str
    size: float
    is_error: bool


def find_jumps(
    returns: Floats, assets: Sequence[str], benchmark: Floats | None = None
) -> list[Jump]:
    """In order of date. A total loss is none. Only ``is_error`` depends on later rows."""
    jumps = [] if benchmark is None else find_jumps(benchmark[:, None], ["the benchmark"])
    highs = np.fmax.reduce(returns, axis=0)
    lows = np.fmin.reduce(returns, axis=0)
    for column in np.flatnonzero((highs > _LARGEST_RISE) | (lows < _LARGEST_FALL)).tolist():
        rows = np.flatnonzero(returns[:, column] > -1)
        sizes = returns[rows, column]
        moves = np.log1p(sizes)
        for place in np.flatnonzero((sizes > _LARGEST_RISE) | (sizes < _LARGEST_FALL)):
            earlier = np.abs(moves[max(0, place - _EARLIER_ROWS) : place])
            if not len(earlier) or abs(moves[place]) > _USUAL_MOVES * np.median(earlier):
                is_error = _is_error(moves[place : place + 1 + _ROWS_TO_UNDO])
                jumps.append(Jump(int(rows[place]), assets[column], float(sizes[place]), is_error))
    return sorted(jumps)


def count_suspicious(moves: Floats) -> int:
    """Of one asset's absolute log returns. Only for a reader, as later rows set the usual move."""
    usual = np.median(moves) if len(moves) else 0
    return int(np.count_nonzero(moves > max(_SUSPICIOUS_MOVE, _USUAL_MOVES * usual)))


def _is_error(moves: Floats) -> bool:
    """Whether the first of these log returns is a wrong price or a change of units."""
    move = moves[0]
    is_undone = abs(move) > np.log(_UNDONE_FACTOR) and (np.abs(np.cumsum(moves)) < _NEAR).any()
    powers_of_ten = round(move / np.log(10))
    is_other_units = powers_of_ten != 0 and abs(move - powers_of_ten * np.log(10)) < _NEAR
    return bool(is_undone or is_other_units or move > np.log(_IMPOSSIBLE_FACTOR))


def jumps_in_words(jumps: Sequence[Jump], index: pd.Index) -> str:
    """The first few, each with its asset and date."""
    named = [
        f"{jump.asset!r} {jump.size:+,.0%} at {row_label(index[jump.row])}"
        for jump in jumps[:_MOST_NAMED]
    ]
    rest = f", and {len(jumps) - len(named):,} more" if len(jumps) > len(named) else ""
    return ", ".join(named) + rest


def warn_of_wrong_prices(jumps: Sequence[Jump], index: pd.Index) -> None:
    """One warning for all the jumps that look like errors."""
    if errors := [jump for jump in jumps if jump.is_error]:
        warn(
            "These returns look like a wrong price, a change of units or an unadjusted split: "
            f"{jumps_in_words(errors, index)}. They were used as they are. If a price is wrong, "
            "correct it or leave it empty, and compute the returns again."
        )
