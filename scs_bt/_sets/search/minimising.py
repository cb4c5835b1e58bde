"""The one search: independent attempts until enough of them agree, then a beam around the best.

It uses no seed, so that a window has the same optimum whatever its sets are sampled with.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.contract.block import Block
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.counting import count_feasible, draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.rules import Rules
from scs_bt._sets.feasible.space import Batch, cheapest_form, pass_over
from scs_bt._sets.inputs import Problem

from .beam import Neighbours, Objective, Ranked, by_value, explore, promising_neighbours
from .moves import Graph, Moves, columns_of, flags_of, graph_of

# Attempts go on until this many have reached the least value.
_AGREEING = 4
_MOST_DESCENTS = 12
_STARTS = 256
# A beam tries about this many moves in one pass over its selections, within these widths.
_BEAM_MOVES = 1 << 16
_NARROWEST = 4
_WIDEST = 40


class Found(NamedTuple):
    """The best few selections, best first. A second attempt ended ``disagreement`` above them."""

    held: Flags
    values: Floats
    disagreement: float


def search(
    graph: Graph,
    objective: Objective,
    attempts: Iterable[Flags],
    effort: float = 1.0,
    agreeing: int = _AGREEING,
) -> Found:
    """``attempts`` gives, a few at a time, the selections at which independent searches ended."""
    held = np.empty((0, len(graph.free)), dtype=np.bool_)
    values = np.empty(0)
    for ends in attempts:
        held = np.vstack([held, ends])
        values = np.append(values, objective(Moves.staying(ends), np.inf))
        if np.isclose(values, values.min(), rtol=1e-9, atol=0).sum() >= agreeing:
            break
    width = beam_width(held[values.argmin()], effort)
    best = explore(graph.neighbours, held, objective, width, by_value)
    runner_up = np.sort(values)[:2][-1]
    return Found(*best, float(runner_up - values.min()))


def beam_width(typical: Flags, effort: float = 1.0) -> int:
    """Wide where a selection has few neighbours."""
    neighbours = (int(typical.sum()) + 1) * len(typical)
    width = min(max(_BEAM_MOVES / neighbours, _NARROWEST), _WIDEST)
    return round(width * math.sqrt(max(effort, 1)))


def descents(
    rules: Rules, value_of: Callable[[Moves], Floats], starts: Flags, effort: float = 1.0
) -> Iterator[Flags]:
    """Attempts for any objective: a beam from each of ``starts``, and then from random ones.

    Those grow the smallest selections and prune typical ones by turns, since a broad portfolio may
    be best though no narrow one leads to it. ``value_of`` may answer NaN for any selection.
    """
    graph = graph_of(rules)
    neighbours = promising_neighbours(graph, value_of)
    count = round(_MOST_DESCENTS * max(effort, 1))
    random = [np.array_split(drawn, -(-count // 2)) for drawn in random_starts(rules)]
    groups = [*starts[:, None], *(group for pair in zip(*random, strict=True) for group in pair)]
    for group in groups[:count]:
        if len(group):
            yield _descend(graph, neighbours, lambda moves, _: value_of(moves), group)


def _descend(graph: Graph, neighbours: Neighbours, objective: Objective, starts: Flags) -> Flags:
    """Flips come first, since a selection has far fewer of those than swaps."""
    for moves, width in ((graph.feasible_flips, 2), (neighbours, 2 * _NARROWEST)):
        found: Ranked = explore(moves, starts, objective, width, by_value)
        starts = found.held if len(found.held) else starts
    return starts[:1]


@lru_cache(maxsize=8)
def random_starts(rules: Rules) -> tuple[Flags, Flags]:
    """Feasible selections of the least size, and of any."""
    rng = np.random.default_rng(0)
    most = max(limit.least for limit in rules.limits)
    while not count_feasible(rules.with_max_assets(most)):
        most += 1
    smallest = draw_uniformly(rules.with_max_assets(most), _STARTS, rng)
    return smallest, draw_uniformly(rules, _STARTS, rng)


def minimise(
    problem: Problem,
    reference: Reference,
    objective: Callable[[Block], Floats],
    starts: Sequence[Sequence[int]] = (),
    agreeing: int = 2,
) -> tuple[tuple[int, ...], float]:
    """The feasible selection with the least ``objective``, which gets blocks, and that value.

    An exact problem is passed over whole. A sampled one is searched from the best ``starts`` first,
    until ``agreeing`` attempts agree. A NaN counts as worse than any number.
    """

    def values_of(batch: Batch) -> Floats:
        values = objective(Block(batch, reference))
        return np.where(np.isnan(values), np.inf, values)

    def least(_: int, batch: Batch) -> tuple[float, tuple[int, ...]]:
        values = values_of(cheapest_form(batch))
        (columns,) = batch.take(np.array([values.argmin()]))
        return float(values.min()), columns

    if not problem.sampled:
        value, columns = min(pass_over(problem.space, least, "Searching"))
        return columns, value
    found = search_anywhere(problem.rules, values_of, problem.settings.effort, starts, agreeing)
    return columns_of(found.held[0]), float(found.values[0])


def search_anywhere(
    rules: Rules,
    values_of: Callable[[Listed], Floats],
    effort: float,
    starts: Sequence[Sequence[int]] = (),
    agreeing: int = _AGREEING,
) -> Found:
    """``search`` by ``descents``, for an objective of which nothing is known."""

    def value_of(moves: Moves, cutoff: float = np.inf) -> Floats:
        return moves.map_listed(values_of)

    count = rules.column_count
    given = flags_of(starts, count) if starts else np.empty((0, count), dtype=np.bool_)
    distinct = Moves.staying(given).distinct()
    best_first = distinct.take(value_of(distinct).argsort()).holdings()
    attempts = descents(rules, value_of, best_first, effort)
    return search(graph_of(rules), value_of, attempts, effort, agreeing)
