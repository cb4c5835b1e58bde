"""Beam search: keep the best few selections met, and try the neighbours of each."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers

from .moves import Graph, Moves, first_occurrences

# Lower is better. It is told the worst value that is kept, and may give infinity for any worse.
Objective: TypeAlias = Callable[[Moves, float], Floats]
Neighbours: TypeAlias = Callable[[Flags], Moves]

_MOST_MOVES = 1 << 15
# How many of a selection's neighbours are tried, if they are screened.
_PROMISING = 400
# Values that agree in all but these last bits belong to copies of one portfolio.
_ROUNDED_BITS = np.uint64(16)


class Ranked(NamedTuple):
    """Selections and their values, best first."""

    held: Flags
    values: Floats


def by_selection(moves: Moves, values: Floats) -> Bits:
    return moves.hashes()


def by_value(moves: Moves, values: Floats) -> Bits:
    """Duplicated assets would otherwise fill the beam with copies of one portfolio."""
    rounded = values.view(np.uint64) >> _ROUNDED_BITS << _ROUNDED_BITS
    return rounded + moves.sizes().view(np.uint64)


def explore(
    neighbours: Neighbours,
    starts: Flags,
    objective: Objective,
    width: int | Callable[[Floats], int],
    identity: Callable[[Moves, Floats], Bits] = by_selection,
) -> Ranked:
    """The best selections met, once the neighbours of them all have been tried.

    ``width`` is how many to keep, or a function of their values. Of those with one ``identity``,
    one is kept. A selection whose value is infinite or NaN is never kept.
    """
    held = starts[:0]
    values = np.empty(0)
    names = np.empty(0, dtype=np.uint64)
    untried = np.empty(0, dtype=np.bool_)
    moves = Moves.staying(starts)
    cutoff = np.inf
    while True:
        met = objective(moves, cutoff)
        good = np.flatnonzero(met < cutoff)
        moves = moves.take(good)
        met = met[good]

        names = np.append(names, identity(moves, met))
        values = np.append(values, met)
        places = first_occurrences(names)
        wanted = width(values[places]) if callable(width) else width
        places = places[_least(values[places], wanted)]
        names = names[places]
        values = values[places]

        is_old = places < len(held)
        kept = np.empty((len(places), starts.shape[1]), dtype=np.bool_)
        kept[is_old] = held[places[is_old]]
        kept[~is_old] = moves.take(places[~is_old] - len(held)).holdings()
        still_untried = ~is_old
        still_untried[is_old] = untried[places[is_old]]
        held = kept
        untried = still_untried

        if not len(waiting := np.flatnonzero(untried)):
            return Ranked(held, values)
        cutoff = values[-1] if len(values) == wanted else np.inf
        move_counts = (held[waiting].sum(axis=1) + 1).cumsum() * held.shape[1]
        waiting = waiting[: 1 + np.searchsorted(move_counts, _MOST_MOVES)]
        untried[waiting] = False
        moves = neighbours(held[waiting])


def promising_neighbours(graph: Graph, value_of: Callable[[Moves], Floats]) -> Neighbours:
    """For a costly objective: the swaps whose two halves do best when each is made alone.

    ``value_of`` is also asked about selections that are not feasible, and may answer NaN.
    """

    def neighbours(held: Flags) -> Moves:
        moves = graph.neighbours(held)
        wanted = _PROMISING * len(held)
        if moves.length <= 2 * wanted + held.size:
            return moves
        flips = graph.flips(held)
        flips = flips.take(flips.sizes() > 0)
        before = value_of(Moves.staying(held))
        effects = np.zeros((len(moves.parents), held.shape[1] + 1))
        effects[flips.parent, np.minimum(flips.out, flips.into)] = (
            value_of(flips) - before[flips.parent]
        )
        guesses = effects[moves.parent, moves.out] + effects[moves.parent, moves.into]
        # A detour has no halves to judge it by.
        guesses[moves.parent >= len(held)] = -np.inf
        wanted += int(np.count_nonzero(moves.parent >= len(held)))
        return moves.take(np.sort(np.argpartition(guesses, min(wanted, moves.length - 1))[:wanted]))

    return neighbours


def _least(values: Floats, count: int) -> Integers:
    """The positions of the ``count`` least, in order; the earlier of equals first."""
    order = np.arange(len(values))
    if len(values) > count:
        order = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return np.asarray(order[values[order].argsort(kind="stable")[:count]])
