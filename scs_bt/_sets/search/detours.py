"""Moves that leave the feasible set and come back to it, for limits that cross.

With exactly two assets from each sector and from each country, no single move is feasible. A
detour flips a random asset, and then others until every limit holds again, preferring flips that
mend a broken limit. Every flip has some chance, so any feasible selection can be reached.

The chance of the way back over that of the way there is the Metropolis-Hastings ratio, with which
a walk stays uniform. Tested against a listing.
"""

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._parallel.compiling import inner_kernel, kernel

from .random_words import next_word

_Counts = NDArray[np.int32]

# A flip's odds are a base to the power of: 2 for each limit mended, less 1 for each one broken.
_LARGEST_POWER = 12


@kernel
def draw_detours(
    held: Flags, free: Flags, counted: Floats, bounds: tuple[Floats, Floats], seeds: Bits
) -> tuple[Flags, Floats]:
    """Where a detour from each selection ends, and its ratio. One that gets lost stays put."""
    ends = held.copy()
    ratios = np.ones(len(held))
    columns = np.flatnonzero(free)
    by_limit = counted.T.astype(np.int32).copy()
    odds_of = (4.0 * len(columns)) ** np.arange(-_LARGEST_POWER, _LARGEST_POWER + 1)
    tallies = np.empty(len(by_limit))
    powers = np.empty(len(free), np.int32)
    odds = np.empty(len(free))
    for row in range(len(held)):
        end = ends[row]
        for limit in range(len(by_limit)):
            tally = 0
            for column in range(len(end)):
                tally += end[column] * by_limit[limit, column]
            tallies[limit] = tally
        last = columns[next_word(seeds, row) % len(columns)]
        for _ in range(len(columns)):
            if _flip(end, last, by_limit, tallies, bounds):
                break
            _set_powers(end, by_limit, tallies, bounds, powers)
            for column in range(len(free)):
                power = min(max(powers[column], -_LARGEST_POWER), _LARGEST_POWER)
                odds[column] = odds_of[power + _LARGEST_POWER] * free[column]
            # The last flip is never undone at once, in either direction.
            back = odds[last]
            odds[last] = 0.0
            total = odds.sum()
            last = _drawn(odds, total * next_word(seeds, row) / 2.0**63)
            onward = odds[last]
            odds[last] = 0.0
            ratios[row] *= back / (odds.sum() + back) * total / onward
        else:
            for column in range(len(end)):
                end[column] = held[row, column]
    return ends, ratios


@inner_kernel
def _flip(
    held: Flags, column: int, by_limit: _Counts, tallies: Floats, bounds: tuple[Floats, Floats]
) -> bool:
    """True if the selection is then feasible."""
    held[column] = not held[column]
    feasible = True
    for limit in range(len(tallies)):
        tallies[limit] += by_limit[limit, column] * (1 if held[column] else -1)
        feasible &= bounds[0][limit] <= tallies[limit] <= bounds[1][limit]
    return feasible


@inner_kernel
def _set_powers(
    held: Flags, by_limit: _Counts, tallies: Floats, bounds: tuple[Floats, Floats], powers: _Counts
) -> None:
    for column in range(len(held)):
        powers[column] = 0
    for limit, tally in enumerate(tallies):
        least = bounds[0][limit]
        most = bounds[1][limit]
        if_added = 2 * (tally < least) - (tally >= most)
        if_dropped = 2 * (tally > most) - (tally <= least)
        if if_added or if_dropped:
            for column in range(len(held)):
                powers[column] += by_limit[limit, column] * (
                    if_dropped if held[column] else if_added
                )


@inner_kernel
def _drawn(odds: Floats, point: float) -> int:
    """The column at which the running sum of ``odds`` passes ``point``."""
    chosen = 0
    for column, share in enumerate(odds):
        if share > 0:
            chosen = column
            point -= share
            if point < 0:
                break
    return chosen
