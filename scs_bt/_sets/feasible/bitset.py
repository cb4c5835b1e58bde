"""Sets of numbered slots, one bit each."""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from scs_bt._base.arrays import Bits, Flags, Integers
from scs_bt._parallel.compiling import kernel

_CHUNK_WORDS = 512


@intrinsic  # type: ignore[untyped-decorator]
def count_bits(typing_context: Any, word: Any) -> Any:
    """The processor's population count, for use in kernels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


def empty_bits(slots: int) -> Bits:
    return np.zeros(-(-slots // 64), dtype=np.uint64)


def pack(flags: Flags) -> Bits:
    """Bit i of the result is ``flags[i]``."""
    words = empty_bits(len(flags))
    packed = np.packbits(flags, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    return words


def unpack(words: Bits) -> Flags:
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_)


def has_bit(words: Bits, slot: int) -> bool:
    return bool(int(words[slot >> 6]) >> (slot & 63) & 1)


@kernel
def bit_count(words: Bits) -> int:
    total = 0
    for word in words:
        total += count_bits(word)
    return total


def set_slots(words: Bits) -> Iterator[Integers]:
    """The slots that are set, in order, a bounded number at a time."""
    start = 0
    while start < len(words):
        slots, start = _next_slots(words, start, 64 * _CHUNK_WORDS)
        if len(slots):
            yield slots


@kernel
def _next_slots(words: Bits, start: int, most: int) -> tuple[Integers, int]:
    slots = np.empty(most, dtype=np.int64)
    found = 0
    while start < len(words) and found + 64 <= most:
        word = words[start]
        while word:
            below_lowest = (word - np.uint64(1)) & ~word
            slots[found] = 64 * start + count_bits(below_lowest)
            found += 1
            word &= word - np.uint64(1)
        start += 1
    return slots[:found], start
