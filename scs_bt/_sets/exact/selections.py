"""A bitset of selections, seen as a sequence of tuples of names."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import overload

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Bits, Integers
from scs_bt._sets.feasible.bitset import bit_count, has_bit, set_slots, unpack
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.problem import Problem

_INDEX_WORDS = 1024
_SHOWN = 20


class Selections(Sequence[tuple[str, ...]]):
    """Tuples of asset names in column order, made as they are asked for: there may be millions."""

    def __init__(self, problem: Problem, bits: Bits) -> None:
        self._problem = problem
        self._bits = bits
        self._length = bit_count(bits)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        for listed in self._listed():
            yield from map(self._problem.names, listed)

    def __contains__(self, selection: object) -> bool:
        slot = self._problem.space.slot_of(self._problem.columns(selection))
        return slot is not None and has_bit(self._bits, slot)

    @overload
    def __getitem__(self, index: int) -> tuple[str, ...]: ...

    @overload
    def __getitem__(self, index: slice) -> list[tuple[str, ...]]: ...

    def __getitem__(self, index: int | slice) -> tuple[str, ...] | list[tuple[str, ...]]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        position = range(len(self))[index]
        run = int(np.searchsorted(self._counts_before, position, side="right")) - 1
        offsets = np.flatnonzero(unpack(self._bits[run * _INDEX_WORDS : (run + 1) * _INDEX_WORDS]))
        slot = 64 * _INDEX_WORDS * run + offsets[position - self._counts_before[run]]
        return self._problem.names(*self._problem.space.selections_at(np.array([slot])))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(map(tuple.__eq__, self, map(tuple, other)))

    def __repr__(self) -> str:
        rest = f", ... {len(self) - _SHOWN:,} more" if len(self) > _SHOWN else ""
        return f"[{', '.join(map(repr, islice(self, _SHOWN)))}{rest}]"

    @property
    def mean_weights(self) -> "pd.Series[float]":
        """The mean of these selections' equal-weight vectors, by asset."""
        labels = self._problem.labels
        total = sum(listed.spread(1 / listed.sizes, len(labels)) for listed in self._listed())
        return pd.Series(np.asarray(total) / len(self), index=labels, name="weight")

    def _listed(self) -> Iterator[Listed]:
        return map(self._problem.space.selections_at, set_slots(self._bits))

    @cached_property
    def _counts_before(self) -> Integers:
        starts = range(0, len(self._bits), _INDEX_WORDS)
        return np.cumsum([0, *(bit_count(self._bits[at : at + _INDEX_WORDS]) for at in starts)])
