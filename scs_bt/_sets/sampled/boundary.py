"""Finding the lower boundary: the members that contain no other member.

Selections that contain no member are grown one asset at a time, and those that become members are
on the boundary. Where there are too many to grow, the likeliest are kept, and a random part of the
rest stands for all of it, by weight. So that nothing is counted twice, each selection then inherits
the weight of one parent only, its most promising.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats

from .moves import Moves, contains
from .optimum import Losses
from .scoring import Scorer

_FIRST_WIDTH = 200
_MOST_WIDTH = 12_800
# The search is repeated, wider, while the mean weights seem further off than this in sum.
_WANTED_ERROR = 0.008
_MOST_COMPARED = 4000


class Boundary(NamedTuple):
    """Each of the selections found stands for ``counts`` of them."""

    held: Flags
    counts: Floats
    complete: bool

    def mean_weights(self) -> Floats:
        return np.asarray((self.counts / self.held.sum(axis=1)) @ self.held / self.counts.sum())

    def error(self) -> float:
        """Of ``mean_weights`` in sum, were the selections drawn independently."""
        squares = (self.held / self.held.sum(axis=1, keepdims=True) - self.mean_weights()) ** 2
        return float(np.sqrt((self.counts * (self.counts - 1)) @ squares).sum() / self.counts.sum())


def minimal_among(members: Flags) -> Flags:
    inside = [within.sum(axis=1) for _, within in contains(members, members)]
    return members[np.concatenate(inside) == 1]


def find_boundary(
    scorer: Scorer, losses: Losses, optimum: Flags, effort: float, rng: np.random.Generator
) -> Boundary:
    growth, width = _Growth(scorer, losses, optimum, rng), _FIRST_WIDTH
    while True:
        found = growth.run(round(width * effort))
        if width == _MOST_WIDTH or found.error() <= _WANTED_ERROR / effort**0.5:
            return found
        width *= 4


class _Growth:
    def __init__(
        self, scorer: Scorer, losses: Losses, optimum: Flags, rng: np.random.Generator
    ) -> None:
        self._scorer, self._losses, self._graph, self._rng = scorer, losses, scorer.graph, rng
        self._optimum = Moves.staying(optimum[None])

    def run(self, width: int) -> Boundary:
        held, counts, whole = self._graph.required[None], np.ones(1), True
        if held.any() and self._promise(Moves.staying(held))[1][0] <= 0:
            return Boundary(held, counts, True)
        found, found_counts, quiet, best = held[:0], counts[:0], 0, (np.inf, np.inf)
        while len(held) and quiet < 2 and (moves := self._children(held, found)).length:
            lacking, scores = self._promise(moves)
            order = np.lexsort((scores, lacking))
            members, others = np.split(order, [np.count_nonzero(scores <= 0)])
            weights = counts[moves.parent]
            chances = np.append(
                _chances(weights[members], 4 * width),
                _chances(weights[others] / (weights[others].cumsum() + width / 4), width),
            )
            drawn = self._rng.random(len(order)) < chances
            grown, weights = moves.take(order[drawn]).holdings(), 1 / chances[drawn]
            if not whole:
                weights *= self._inherited(grown, held, counts)
            whole &= bool(drawn.all() and (chances == 1).all() and len(found) <= _MOST_COMPARED)
            is_member = scores[order[drawn]] <= 0
            new, rest = is_member & (weights > 0), ~is_member & (weights > 0)
            found, found_counts = (
                np.vstack([found, grown[new]]),
                np.append(found_counts, weights[new]),
            )
            held, counts = grown[rest], weights[rest]
            before, best = (
                best,
                min(zip(lacking[others[:1]], scores[others[:1]], strict=True), default=best),
            )
            negligible = weights[new].sum() < 0.002 * found_counts.sum()
            quiet = quiet + 1 if negligible and best >= before and not whole else 0
        if not len(found):
            return Boundary(self._optimum.parents, np.ones(1), False)
        return Boundary(found, found_counts, whole)

    def _children(self, held: Flags, found: Flags) -> Moves:
        """With one more asset, and nothing ``found`` inside; each once, by its first parent."""
        graph, found = self._graph, found[:_MOST_COMPARED]
        full = graph.tallies(held) == graph.most
        allowed = graph.free & ~held & (full @ graph.counted[:-1].T == 0)
        for rows, nearly in contains(held, found, missing=1):
            allowed[rows] &= nearly @ found.astype(np.float32) == 0
        parent, into = np.nonzero(allowed)
        moves = Moves(held, parent.copy(), np.full(len(parent), held.shape[1]), into.copy())
        return moves.take(np.sort(np.unique(moves.hashes(), return_index=True)[1]))

    def _promise(self, moves: Moves) -> tuple[Floats, Floats]:
        """How many assets the limits still lack, and a score, which only a member has at most 0."""
        lacking = np.maximum(self._graph.least - self._graph.tallies_after(moves), 0).sum(axis=1)
        if not lacking.any():
            scores = self._scorer(moves)
        else:
            scores = np.empty(moves.length)
            scores[lacking == 0] = self._scorer(moves.take(lacking == 0))
            losses = np.nan_to_num(self._losses(moves.take(lacking > 0)), nan=np.inf)
            scores[lacking > 0] = np.exp(losses.clip(-500, 500))
        scores[moves.hashes() == self._optimum.hashes()] = 0.0
        return lacking, scores

    def _inherited(self, grown: Flags, parents: Flags, counts: Floats) -> Floats:
        """The count of each one's best parent; 0 if that was not kept, or is a member."""
        if not len(grown):
            return counts[:0]
        row, out = np.nonzero(grown & self._graph.free)
        drops = Moves(grown, row.copy(), out.copy(), np.full(len(row), grown.shape[1]))
        lacking, scores = (part.reshape(len(grown), -1) for part in self._promise(drops))
        best = np.lexsort((scores, lacking))[:, 0] + scores.shape[1] * np.arange(len(grown))
        known = dict(zip(Moves.staying(parents).hashes().tolist(), counts.tolist(), strict=True))
        return np.array([known.get(name, 0.0) for name in drops.take(best).hashes().tolist()])


def _chances(importance: Floats, expected: int) -> Floats:
    """In proportion to ``importance``, at most 1, and ``expected`` in sum."""
    if len(importance) <= expected:
        return np.ones(len(importance))
    ordered = np.sort(importance)
    # The factor, were that many of the largest certain.
    factors = (expected - np.arange(expected)) / ordered.cumsum()[::-1][:expected]
    return np.minimum(importance * factors.max(), 1.0)
