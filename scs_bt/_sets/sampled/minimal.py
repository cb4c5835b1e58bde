"""Whether members contain no other member, which puts them on the lower boundary."""

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits
from scs_bt._sets.search.moves import Moves

from .scoring import Scorer

# What one drop that is a member adds to a defect, at least and at most.
_LEAST_DEFECT, _DEEPEST = 0.01, 10.0


def defects(scorer: Scorer, moves: Moves, smaller: Flags) -> Floats:
    """How far each member is from being minimal: how deep inside the set its drops lie, in sum.

    It is 0 only if no drop is a member and it contains none of the ``smaller``. For a selection
    that is no member it is infinite.
    """
    is_member = scorer.graph.allows(moves)
    is_member[is_member] = scorer(moves.take(is_member)) <= 0
    held = moves.take(is_member).holdings()
    drops = _feasible_drops(scorer, held)
    scores = scorer(drops)
    depths = np.where(scores <= 0, _LEAST_DEFECT - scores.clip(-_DEEPEST), 0.0)
    sums = np.bincount(drops.parent, depths, len(held)).astype(np.float64)
    sums[sums == 0] = _LEAST_DEFECT * contains(held[sums == 0], smaller)
    result = np.full(moves.length, np.inf)
    result[is_member] = sums
    return result


def deeply_minimal(scorer: Scorer, members: Flags) -> Flags:
    """Drop the best asset again and again: twice, and then while that leads towards the members.

    False where it arrives at one. That is no proof, but subsets are too many to try.
    """
    minimal = np.ones(len(members), dtype=np.bool_)
    rows = np.arange(len(members))
    held = members
    before = np.full(len(members), np.inf)
    while len(rows):
        held, scores = _best_drops(scorer, held)
        minimal[rows[scores <= 0]] = False
        onward = (scores > 0) & (scores < before)
        rows = rows[onward]
        held = held[onward]
        before = scores[onward]
    return minimal


def without_member_two_drops_away(scorer: Scorer, members: Flags) -> Flags:
    """Those that no drop of any two assets leaves a member."""
    drops = _feasible_drops(scorer, members)
    has_one = drops.parent[_best_drops(scorer, drops.holdings())[1] <= 0]
    return np.delete(members, has_one, axis=0)


def pruned(scorer: Scorer, members: Flags) -> Flags:
    """Each member after dropping the best asset for as long as that leaves a member."""
    held = members.copy()
    rows = np.arange(len(members))
    while len(rows):
        smaller, scores = _best_drops(scorer, held[rows])
        rows = rows[scores <= 0]
        held[rows] = smaller[scores <= 0]
    return held


def without_supersets(members: Flags) -> Flags:
    """Those of some distinct selections that contain no other."""
    sizes = members.sum(axis=1)
    minimal = np.ones(len(members), dtype=np.bool_)
    for size in np.unique(sizes)[1:]:
        minimal[sizes == size] = ~contains(
            members[sizes == size], members[minimal & (sizes < size)]
        )
    return members[minimal]


def contains(held: Flags, others: Flags) -> Flags:
    """Which selections contain one of ``others``."""
    return _compare(_as_words(held), _as_words(others))[0]


def completing(held: Flags, others: Flags) -> Flags:
    """For each selection, the assets with any one of which it would contain one of ``others``."""
    lacked = _compare(_as_words(held), _as_words(others))[1].view(np.uint8)
    return np.unpackbits(lacked, axis=1, count=held.shape[1]).view(np.bool_)


def _feasible_drops(scorer: Scorer, held: Flags) -> Moves:
    drops = Moves.dropping(held, scorer.graph.free)
    return drops.take(scorer.graph.allows(drops))


def _best_drops(scorer: Scorer, held: Flags) -> tuple[Flags, Floats]:
    """Each selection less the asset that leaves the least score, and that score, or infinity."""
    drops = _feasible_drops(scorer, held)
    scores = scorer(drops)
    least = np.full(len(held), np.inf)
    np.minimum.at(least, drops.parent, scores)
    best = drops.take(scores == least[drops.parent])
    out = np.full(len(held), held.shape[1])
    out[best.parent] = best.out
    return Moves.staying(held)._replace(out=out).holdings(), least


def _as_words(held: Flags) -> Bits:
    words = np.zeros((len(held), -(-held.shape[1] // 64)), dtype=np.uint64)
    packed = np.packbits(held, axis=1)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


@kernel
def _compare(held: Bits, others: Bits) -> tuple[Flags, Bits]:
    """The answers of ``contains`` and of ``completing``."""
    has_one = np.zeros(len(held), np.bool_)
    lacked = np.zeros_like(held)
    for row in range(len(held)):
        for other in range(len(others)):
            missing = 0
            for word in range(held.shape[1]):
                missing += count_bits(others[other, word] & ~held[row, word])
            has_one[row] |= missing == 0
            if missing == 1:
                for word in range(held.shape[1]):
                    lacked[row, word] |= others[other, word] & ~held[row, word]
    return has_one, lacked
