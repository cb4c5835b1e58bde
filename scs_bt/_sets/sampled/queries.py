"""The best members, and the nearest one, by searching among the members.

Nothing here reads an estimate, so the answers are the same whether or not a set was summarised.
"""

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.search.beam import Objective, explore
from scs_bt._sets.search.minimising import beam_width
from scs_bt._sets.search.moves import Moves, columns_of

from .scoring import Scorer

# Distances are rounded to this many decimals, so that equal ones are equal.
_DECIMALS = 10
_SPARE_WIDTH = 32


def best_members(scorer: Scorer, known: Flags, count: int) -> Flags:
    """About ``count`` members of least loss, best first; fewer if the search reaches no more."""

    def loss_if_member(moves: Moves, cutoff: float) -> Floats:
        values = scorer.losses.defined(moves).copy()
        near = np.flatnonzero(values < cutoff)
        values[near[scorer(moves.take(near)) > 0]] = np.inf
        return values

    return explore(scorer.graph.neighbours, known, loss_if_member, count + _SPARE_WIDTH).held


def nearest_member(scorer: Scorer, known: Flags, weights: Floats, effort: float) -> tuple[int, ...]:
    """``known`` are feasible selections to start from, with at least one member among them.

    Walking among members towards the weights ends at the edge of the set. So a second search takes
    the selections that are nearer than that, and lowers their score; if it arrives at a member,
    both go on from there.
    """
    graph = scorer.graph
    width = beam_width(known[0], effort)

    def distance_if_member(moves: Moves, cutoff: float) -> Floats:
        values = _distances(moves, weights)
        near = np.flatnonzero(values <= cutoff + 10.0**-_DECIMALS)
        scores = scorer(moves.take(near))
        # Of members that are equally near, those well inside the set may lead nearer still.
        depths = np.tanh(scores) * 10.0 ** -(_DECIMALS + 2)
        values[near] += np.where(scores <= 0, depths, np.inf)
        return values

    def score_if_nearer(distance: float) -> Objective:
        def objective(moves: Moves, cutoff: float) -> Floats:
            nearer = _distances(moves, weights) < distance
            scores = np.full(moves.length, np.inf)
            scores[nearer] = scorer(moves.take(nearer))
            return scores

        return objective

    own = ((weights > 0) & graph.free | graph.required)[None]
    own = own[graph.allows(Moves.staying(own))]
    starts = np.vstack([known, own])
    while True:
        members = explore(graph.neighbours, starts, distance_if_member, width).held
        least = float(_distances(Moves.staying(members), weights).min())
        objective = score_if_nearer(least)
        around = graph.neighbours(members[:4])
        edge = around.take(objective(around, np.inf).argsort(kind="stable")[:width]).holdings()
        nearer = [explore(graph.neighbours, each, objective, width) for each in (edge, own)]
        starts = np.vstack([held[scores <= 0] for held, scores in nearer])
        if not len(starts):
            break

    def loss_if_as_near(moves: Moves, cutoff: float) -> Floats:
        values = np.full(moves.length, np.inf)
        near = np.flatnonzero(_distances(moves, weights) <= least)
        values[near] = scorer.losses(moves.take(near))
        near = near[values[near] < cutoff]
        values[near[scorer(moves.take(near)) > 0]] = np.inf
        return values

    held, values = explore(graph.neighbours, members, loss_if_as_near, width)
    return min(map(columns_of, held[values == values[0]]), key=lambda each: (len(each), each))


def _distances(moves: Moves, weights: Floats) -> Floats:
    """One less the weight in common."""
    sizes = moves.sizes()
    common = np.empty(moves.length)
    for size in np.flatnonzero(np.bincount(sizes)):
        by_column = np.append(np.minimum(weights, 1 / size), 0.0)
        common[sizes == size] = moves.take(sizes == size).sums(by_column)
    return np.round(1 - common, _DECIMALS)
