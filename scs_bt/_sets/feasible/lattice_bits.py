"""Summaries of a bitset whose slot numbers are the selections' own bit masks.

The low six bits of a slot pick a bit within a word, so one operation on a word treats 64
selections. Tested against the set arithmetic of ``tests.naive.sets``.
"""

import numpy as np

from scs_bt._base.arrays import Bits, Integers
from scs_bt._parallel.compiling import kernel

from .bitset import count_bits

# Entry i marks the places in a word whose number has bit i.
_HAS_BIT = np.array(
    [sum(1 << place for place in range(64) if place >> bit & 1) for bit in range(6)],
    dtype=np.uint64,
)
_ALL = np.uint64(2**64 - 1)
_RUN_BITS = 8


@kernel
def minimal_members(members: Bits) -> Bits:
    """The members with no proper subset among the members.

    ``covered`` marks every superset of a member. A slot has a member strictly below it when
    dropping some one bit leads to a covered slot, and those all come earlier.
    """
    covered = np.empty_like(members)
    minimal = np.zeros(len(members), dtype=np.uint64)
    for index in range(len(members)):
        below = np.uint64(0)
        rest = index
        while rest and below != _ALL:
            below |= covered[index ^ (rest & -rest)]
            rest &= rest - 1
        word = members[index] | below
        if below != _ALL:
            for bit in range(6):
                word |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            for bit in range(6):
                below |= (word << np.uint64(1 << bit)) & _HAS_BIT[bit]
            if members[index] & ~below:
                minimal[index] = members[index] & ~below
        covered[index] = word
    return minimal


@kernel
def bit_totals(words: Bits, bits: int) -> Integers:
    """For each of the low ``bits`` bits, how many set slots have it; last, how many are set."""
    totals = np.zeros(bits + 1, dtype=np.int64)
    for index in range(len(words)):
        count = count_bits(words[index])
        totals[bits] += count
        for bit in range(6):
            totals[bit] += count_bits(words[index] & _HAS_BIT[bit])
        for bit in range(6, bits):
            totals[bit] += count * (index >> (bit - 6) & 1)
    return totals


@kernel
def bit_pair_totals(members: Bits, bits: int) -> Integers:
    """Entry [i, j], for j <= i, counts the set slots that have both bits.

    Words are taken in runs. A run's totals for its low bits serve all the high bits that it has;
    the totals by place within a run, summed over runs, serve the pairs of low bits.
    """
    pairs = np.zeros((bits, bits), dtype=np.int64)
    low_bits = min(bits, 6 + _RUN_BITS)
    length = 1 << (low_bits - 6)
    by_place = np.zeros((7, length), dtype=np.int64)
    for run in range(len(members) // length):
        words = members[run * length : (run + 1) * length]
        totals = _add_run(words, low_bits, by_place, pairs)
        for high in range(low_bits, bits):
            if run >> (high - low_bits) & 1:
                for other in range(high + 1):
                    if other < low_bits:
                        pairs[high, other] += totals[other]
                    elif run >> (other - low_bits) & 1:
                        pairs[high, other] += totals[low_bits]
    _add_places(by_place, low_bits, pairs)
    return pairs


@kernel
def _add_run(words: Bits, low_bits: int, by_place: Integers, pairs: Integers) -> Integers:
    totals = np.zeros(low_bits + 1, dtype=np.int64)
    for bit in range(7):
        mask = _HAS_BIT[bit] if bit < 6 else _ALL
        total = 0
        for place in range(len(words)):
            count = count_bits(words[place] & mask)
            by_place[bit, place] += count
            total += count
        totals[bit if bit < 6 else low_bits] = total
    for bit in range(6):
        for other in range(bit + 1):
            mask, total = _HAS_BIT[bit] & _HAS_BIT[other], 0
            for place in range(len(words)):
                total += count_bits(words[place] & mask)
            pairs[bit, other] += total
    for bit in range(6, low_bits):
        total = 0
        for place in range(len(words)):
            total += count_bits(words[place]) * (place >> (bit - 6) & 1)
        totals[bit] = total
    return totals


@kernel
def _add_places(by_place: Integers, low_bits: int, pairs: Integers) -> None:
    for place in range(by_place.shape[1]):
        for bit in range(6, low_bits):
            if place >> (bit - 6) & 1:
                for other in range(bit + 1):
                    if other < 6:
                        pairs[bit, other] += by_place[other, place]
                    elif place >> (other - 6) & 1:
                        pairs[bit, other] += by_place[6, place]
