"""Finding the lower boundary: the members that contain no other member.

Selections that contain no member are grown one asset at a time, and those that become members are
on the boundary. Where there are too many to grow, the likeliest are kept, and a random few of the
rest stand for all of them, by weight. The members met at each size then lead to the others of that
size, by swaps. Only if those too are very many does the result rest on the weights.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.bitset import count_bits

from .moves import Moves
from .optimum import Losses
from .scoring import Scorer

# How many selections of one size are grown: at first, and if the result rests on the weights.
_NARROW, _WIDE = 150, 12_000
# The selections to try in listing members, by asset and at least; a wide search gets half again.
_TRIES, _FEWEST_TRIES = 12_000, 1_200_000
# Of the members of one size: the most to list, and the most to weigh. Then the most to look for
# inside larger selections.
_MOST_LISTED, _MOST_WEIGHED, _MOST_COMPARED = 12_000, 4000, 12_000
# In a key, each asset that the limits lack outweighs any score.
_LACKING = 4
_AT_A_TIME = 64
_NEGLIGIBLE = 0.002


class Boundary(NamedTuple):
    """Each of the selections found stands for ``counts`` of them."""

    held: Flags
    counts: Floats
    complete: bool

    def mean_weights(self) -> Floats:
        return np.asarray((self.counts / self.held.sum(axis=1)) @ self.held / self.counts.sum())


def boundary_among(members: Flags, complete: bool) -> Boundary:
    """Of a few thousand members at most."""
    distinct = Moves.staying(members).distinct().holdings()
    minimal = distinct[(~distinct @ distinct.T.astype(np.float32) == 0).sum(axis=1) == 1]
    return Boundary(minimal, np.ones(len(minimal)), complete)


class _Generation(NamedTuple):
    """Selections of one size, in order of key. Each stands for ``counts`` of them."""

    held: Flags
    counts: Floats
    keys: Floats

    def take(self, which: Flags) -> "_Generation":
        return _Generation(self.held[which], self.counts[which], self.keys[which])


class BoundarySearch:
    """First ``narrow``, which is enough for a set that proves small, and then ``widened``."""

    def __init__(
        self, scorer: Scorer, losses: Losses, effort: float, rng: np.random.Generator
    ) -> None:
        self._scorer, self._losses, self._graph = scorer, losses, scorer.graph
        self._effort, self._rng = effort, rng
        # Under lower limits, growth passes through selections that the test says nothing about.
        breadth = 6 if self._graph.least.sum() > 1 else 1
        self._narrow = round(_NARROW * breadth * max(effort, 1))
        self._tries = breadth * effort * max(_TRIES * len(self._graph.free), _FEWEST_TRIES)
        self._tries_left, self._generations = self._tries, 0
        # The sizes at which the members were too many to list.
        self._crowded: set[int] = set()

    def narrow(self) -> Boundary:
        return self._grow(self._narrow)

    def widened(self, narrow: Boundary) -> Boundary:
        """A wider search, if the narrow one had to rest on its weights and there is time."""
        width = self._tries / 2 / (max(self._generations, 1) * len(self._graph.free))
        width, self._tries_left = min(width, _WIDE * self._effort), self._tries / 4
        wide = self._grow(round(width)) if self._crowded and width > self._narrow else narrow
        return wide if len(wide.held) else narrow

    def _grow(self, width: int) -> Boundary:
        held = self._graph.required[None]
        if held.any() and self._keys(Moves.staying(held))[0] <= 0:
            return Boundary(held, np.ones(1), True)
        parents, quiet = _Generation(held, np.ones(1), np.full(1, 1e9)), 0
        found = Boundary(held[:0], np.empty(0), True)
        while quiet < 2 and (moves := self._children(parents.held, found.held)).length:
            whole = found.complete and len(found.held) <= _MOST_COMPARED
            order = np.argsort(keys := self._keys(moves))
            moves, keys = moves.take(order), keys[order]
            grown, all_kept = self._thin(moves, keys, parents, whole, width)
            new, rest = grown.take(grown.keys <= 0), grown.take(grown.keys > 0)
            met = int(np.count_nonzero(keys <= 0))
            if not whole or len(new.held) < met:
                new = self._listed(new, moves.take(slice(met + width // 8)), met, parents, found)
            counts = np.append(found.counts, new.counts)
            found = Boundary(np.vstack([found.held, new.held]), counts, whole and all_kept)
            stalled = not found.complete and not (rest.keys[:1] < parents.keys[0]).any()
            quiet = quiet + 1 if stalled and new.counts.sum() < _NEGLIGIBLE * counts.sum() else 0
            parents, self._generations = rest, self._generations + 1
        return found

    def _thin(
        self, moves: Moves, keys: Floats, parents: _Generation, whole: bool, width: int
    ) -> tuple[_Generation, bool]:
        """About ``width`` of those that are no members, and more members; and whether that is all.

        ``whole`` says that no parent was left out.
        """
        met, guesses = np.count_nonzero(keys <= 0), parents.counts[moves.parent]
        appeal = _appeal(guesses[met:], keys[met:], width)
        chances = np.append(
            _chances(guesses[:met], max(width, _MOST_WEIGHED)),
            _chances(guesses[met:] * appeal, width),
        )
        drawn = self._rng.random(len(keys)) < chances
        held, counts = moves.take(drawn).holdings(), 1 / chances[drawn]
        if not whole:
            counts *= self._inherited(held, parents, width)
        if self._crowded:
            members = np.flatnonzero((keys[drawn] <= 0) & (counts > 0))
            counts[members] *= self._are_minimal(held[members])
        return _Generation(held, counts, keys[drawn]).take(counts > 0), bool((chances == 1).all())

    def _listed(
        self, weighed: _Generation, starts: Moves, met: int, parents: _Generation, found: Boundary
    ) -> _Generation:
        """The minimal members that swaps reach from ``starts``, whose first ``met`` are members.

        If the ``weighed`` ones stand for far more than could be listed, those instead.
        """
        size, expected = int(parents.held[0].sum()) + 1, weighed.counts.sum()
        if expected > 2 * _MOST_LISTED or met > _MOST_LISTED:
            self._crowded.add(size)
            return weighed
        fresh, done = starts.holdings(), Moves.staying(parents.held).hashes()
        listed, names = fresh[:met], starts.hashes()[:met]
        while len(fresh) and len(listed) <= _MOST_LISTED and self._tries_left > 0:
            drops = self._drops(fresh[:_AT_A_TIME]).distinct(done)
            done = np.append(done, drops.hashes())
            moves = self._children(drops.holdings(), found.held).distinct(names)
            self._tries_left -= moves.length
            moves = moves.take(self._keys(moves) <= 0)
            names, more = np.append(names, moves.hashes()), moves.holdings()
            listed, fresh = np.vstack([listed, more]), np.vstack([fresh[_AT_A_TIME:], more])
        if len(fresh) and expected > max(len(listed), _MOST_WEIGHED):
            self._crowded.add(size)
            return weighed
        listed = listed[self._are_minimal(listed)]
        return _Generation(listed, np.ones(len(listed)), np.zeros(len(listed)))

    def _are_minimal(self, members: Flags) -> Flags:
        """Drop one asset after another, each time the best, down to the sizes that were listed."""
        rows, held = np.arange(len(members)), members
        while len(rows):
            keys = self._parent_keys(held)
            rows = rows[clear := (keys > 0).all(axis=1)]
            if held[0].sum() - 1 <= min(self._crowded, default=np.inf):
                break
            best = keys[clear].argmin(axis=1) + keys.shape[1] * np.arange(len(rows))
            held = self._drops(held[clear]).take(best).holdings()
        return np.isin(np.arange(len(members)), rows)

    def _inherited(self, grown: Flags, parents: _Generation, width: int) -> Floats:
        """A mean of each one's parents' counts, which is 0 for those that were not kept.

        Any shares that do not depend on what was kept would be unbiased. These favour the parents
        that were likely to be. A selection with a member for a parent counts for nothing.
        """
        (held, counts, keys), parent_keys = parents, self._parent_keys(grown)
        shares = np.interp(parent_keys, keys, _appeal(counts, keys, width)) ** 2
        names, wanted = Moves.staying(held).hashes(), self._drops(grown).hashes()
        order = names.argsort()
        places = order[np.searchsorted(names, wanted, sorter=order) % len(order)]
        inherited = (counts[places] * (names[places] == wanted)).reshape(shares.shape)
        return np.asarray(np.vecdot(inherited, shares) / shares.sum(1) * (parent_keys > 0).all(1))

    def _children(self, held: Flags, found: Flags) -> Moves:
        """With one more asset, and nothing ``found`` inside; each once, by its first parent."""
        graph = self._graph
        full = graph.tallies(held) == graph.most
        allowed = graph.free & ~held & (full @ graph.counted[:-1].T == 0)
        allowed &= ~_completing(held, found[:_MOST_COMPARED])
        parent, into = np.divmod(np.flatnonzero(allowed), held.shape[1])
        return Moves(held, parent, np.full(len(parent), held.shape[1]), into).distinct()

    def _drops(self, held: Flags) -> Moves:
        parent, out = np.divmod(np.flatnonzero(held & self._graph.free), held.shape[1])
        return Moves(held, parent, out, np.full(len(parent), held.shape[1]))

    def _parent_keys(self, held: Flags) -> Floats:
        """A row for each selection; all are of one size."""
        drops = self._drops(held)
        return self._keys(drops).reshape(len(held), drops.length // max(len(held), 1))

    def _keys(self, moves: Moves) -> Floats:
        """At most 0 for a member. Lower is more promising, and first come the fewest assets that
        the limits still lack."""
        lacking = np.maximum(self._graph.least - self._graph.tallies_after(moves), 0).sum(axis=1)
        keys = np.empty(moves.length)
        keys[lacking == 0] = np.arctan(self._scorer(moves.take(lacking == 0)))
        if lacking.any():
            losses = np.nan_to_num(self._losses(moves.take(lacking > 0)), nan=np.inf)
            keys[lacking > 0] = np.arctan(losses) + _LACKING * lacking[lacking > 0]
        return keys


def _appeal(counts: Floats, keys: Floats, width: int) -> Floats:
    """Of selections in order of key: about one over their rank among those that lack as many."""
    lacking, ranks = np.rint(keys / _LACKING), counts.cumsum()
    ranks -= (ranks - counts)[np.searchsorted(lacking, lacking)]
    return np.asarray(0.5 ** np.minimum(lacking - lacking[:1], 6) ** 2 / (abs(ranks) + width / 4))


def _completing(held: Flags, found: Flags) -> Flags:
    """For each selection, the assets with any of which it would contain one that was found."""
    both = np.zeros((len(held) + len(found), -(-held.shape[1] // 64) * 64), dtype=np.bool_)
    both[:, : held.shape[1]] = np.vstack([held, found])
    words = np.packbits(both, axis=1).view(np.uint64)
    lacked = _lacked_alone(words[: len(held)], words[len(held) :]).view(np.uint8)
    return np.unpackbits(lacked, axis=1, count=held.shape[1]).view(np.bool_)


@kernel
def _lacked_alone(held: Bits, found: Bits) -> Bits:
    lacked = np.zeros_like(held)
    for row in range(len(held)):
        for other in range(len(found)):
            missing = 0
            for word in range(held.shape[1]):
                missing += count_bits(found[other, word] & ~held[row, word])
            if missing == 1:
                for word in range(held.shape[1]):
                    lacked[row, word] |= found[other, word] & ~held[row, word]
    return lacked


def _chances(importance: Floats, expected: int) -> Floats:
    """In proportion to ``importance``, at most 1, and ``expected`` in sum."""
    if len(importance) <= expected:
        return np.ones(len(importance))
    # The factor, were that many of the largest certain.
    factors = (expected - np.arange(expected)) / np.sort(importance).cumsum()[::-1][:expected]
    return np.asarray(np.minimum(importance * factors.max(), 1.0))
