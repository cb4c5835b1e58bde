"""Sets of numbered slots, one bit each."""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from scs_bt._base.arrays import Bits, Flags, Integers
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option

WORD_BITS = 6
WORD = 1 << WORD_BITS

_CHUNK_WORDS = 512


@intrinsic  # type: ignore[untyped-decorator]
def count_bits(typing_context: Any, word: Any) -> Any:
    """The processor's population count, for use in kernels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The number of the lowest bit that is set, for use in kernels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.uint64), generate


@intrinsic  # type: ignore[untyped-decorator]
def highest_bit(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(numba.boolean, False))
        return builder.sub(zeros.type(WORD - 1), zeros)

    return numba.int64(numba.uint64), generate


def empty_bits(slots: int) -> Bits:
    try:
        return np.zeros(-(-slots // 64), dtype=np.uint64)
    except (MemoryError, ValueError):
        raise OptionError(
            f"An exact set keeps a bit for each portfolio, and {slots / 8e9:,.1f} GB of them do "
            f"not fit in memory. Use {option('search', 'sampled')}, or set {option('max_assets')}."
        ) from None


def pack(flags: Flags) -> Bits:
    """Bit i of the result is ``flags[i]``."""
    words = empty_bits(len(flags))
    packed = np.packbits(flags, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    return words


def unpack(words: Bits) -> Flags:
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_)


def set_bit(words: Bits, slot: int, value: bool) -> None:
    words[slot >> 6] = int(words[slot >> 6]) & ~(1 << (slot & 63)) | value << (slot & 63)


def set_bits(words: Bits, slots: Integers) -> None:
    np.bitwise_or.at(words, slots // WORD, (1 << slots % WORD).view(np.uint64))


def has_bit(words: Bits, slot: int) -> bool:
    return bool(int(words[slot >> 6]) >> (slot & 63) & 1)


def bit_count(words: Bits) -> int:
    return int(np.bitwise_count(words).sum())


def set_slots(words: Bits) -> Iterator[Integers]:
    """The slots that are set, in order, a bounded number at a time."""
    for start in range(0, len(words), _CHUNK_WORDS**2):
        occupied = start + words[start : start + _CHUNK_WORDS**2].nonzero()[0]
        for first in range(0, len(occupied), _CHUNK_WORDS):
            chunk = occupied[first : first + _CHUNK_WORDS]
            rows, places = unpack(words[chunk]).reshape(-1, WORD).nonzero()
            yield WORD * chunk[rows] + places
