"""Refusing most hopeless moves of a walk before their statistic is computed.

Among the walkers of one level, the loss is about a x mean + b x variance, which a move changes in
constant time; the statistic takes a pass over the rows. A move that carries that guess across a
ceiling, set above every walker's, is tried only now and then. The rule is the same in both
directions, so the walk stays uniform however poor the guess is.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.compiling import inner_kernel, uncounted
from scs_bt._sets.search.losses import Losses
from scs_bt._sets.search.tabu import Moments, Singles

# One in this many moves across the ceiling is tried.
CROSSINGS = 16
# Guesses within this share of their terms may differ by rounding alone.
_TIED = 1e-4
_SIZE, _MEANS, _SQUARES, _IS_ABOVE = range(4)


class Prefilter(NamedTuple):
    """``moments`` has zeros for column N."""

    moments: Moments
    by_mean: float
    by_variance: float
    ceiling: float


class Sums(NamedTuple):
    """For each lane: every column's summed covariance with the held ones, and the held ones'
    number, summed mean and summed covariance, and whether their guess is above the ceiling."""

    cross: Singles
    totals: Floats

    @classmethod
    def empty(cls, lanes: int, columns: int) -> "Sums":
        return cls(np.zeros((lanes, columns + 1), np.float32), np.zeros((lanes, 4)))


def padded_moments(losses: Losses) -> Moments:
    return Moments.of(np.append(losses.sample.mean, 0.0), np.pad(losses.covariance, (0, 1)))


def prefilter_for(losses: Losses, moments: Moments, walkers: Flags) -> Prefilter:
    by_mean, by_variance = np.nan_to_num(losses.slopes(walkers[::32]), posinf=0, neginf=0).mean(0)
    weights = (walkers / walkers.sum(axis=1, keepdims=True)).astype(np.float32)
    variances = np.vecdot(weights @ moments.single[:-1, :-1], weights)
    terms = np.array([by_mean * (weights @ moments.mean[:-1]), by_variance * variances])
    guesses = np.sort(terms.sum(axis=0))
    # With room above the highest, next to none of the level's selections are above the ceiling.
    room = (guesses[-1] - guesses[len(guesses) * 3 // 4]) if len(guesses) > 32 else np.inf
    # Among ties, rounding would say which side a selection is on, and differently on the way back.
    if room <= _TIED * abs(terms).max():
        room = np.inf
    return Prefilter(moments, float(by_mean), float(by_variance), float(guesses[-1] + room))


@uncounted
@inner_kernel
def crosses(prefilter: Prefilter, sums: Sums, lane: int, out: int, into: int) -> bool:
    size, means, squares = _totals_after(prefilter.moments, sums, lane, out, into)
    was_above: bool = sums.totals[lane, _IS_ABOVE] > 0
    return _is_above(prefilter, size, means, squares) != was_above


@uncounted
@inner_kernel
def restart(prefilter: Prefilter, sums: Sums, lane: int, held: Flags) -> None:
    none = sums.cross.shape[1] - 1
    for column in range(none + 1):
        sums.cross[lane, column] = 0
    for place in range(sums.totals.shape[1]):
        sums.totals[lane, place] = 0
    for column in range(none):
        if held[column]:
            make_move(prefilter, sums, lane, none, column)


@uncounted
@inner_kernel
def make_move(prefilter: Prefilter, sums: Sums, lane: int, out: int, into: int) -> None:
    size, means, squares = _totals_after(prefilter.moments, sums, lane, out, into)
    totals = sums.totals[lane]
    cross = sums.cross[lane]
    totals[_SIZE], totals[_MEANS], totals[_SQUARES] = size, means, squares
    totals[_IS_ABOVE] = _is_above(prefilter, size, means, squares)
    added, dropped = prefilter.moments.single[into], prefilter.moments.single[out]
    for column in range(len(cross)):
        cross[column] += added[column] - dropped[column]


@uncounted
@inner_kernel
def _totals_after(
    moments: Moments, sums: Sums, lane: int, out: int, into: int
) -> tuple[float, float, float]:
    # An unsigned index spares the check for a negative one.
    row = np.uint64(lane)
    i = np.uint64(out)
    j = np.uint64(into)
    none = len(moments.mean) - 1
    size = sums.totals[row, _SIZE] + (into < none) - (out < none)
    means = sums.totals[row, _MEANS] + moments.mean[j] - moments.mean[i]
    cross = sums.cross[row, j] - sums.cross[row, i] - moments.single[i, j]
    squares = sums.totals[row, _SQUARES] + 2 * cross + moments.variance[i] + moments.variance[j]
    return size, means, squares


@uncounted
@inner_kernel
def _is_above(prefilter: Prefilter, size: float, means: float, squares: float) -> bool:
    guess = prefilter.by_mean * means * size + prefilter.by_variance * squares
    return guess > prefilter.ceiling * size * size
