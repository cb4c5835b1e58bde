"""Recognising a test's statistic as a sum of Wald statistics, which kernels can compute alone.

The statistic is called once with a stand-in for a block, on which any other use raises.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._sets.moments.sample import Estimator, checked_estimator

from .reference import Reference
from .window import Window


class WaldTerm(NamedTuple):
    """``weight`` times the statistic on ``rows``; 0 where undefined, if that is a sub-window."""

    weight: float
    rows: slice
    reference: Reference
    estimator: Estimator


def recognise(statistic: Callable[[Any], object], reference: Reference) -> list[WaldTerm] | None:
    with suppress(Exception):
        answer = statistic(_RecordingBlock(slice(0, reference.sample.length), reference))
        return list(answer.terms) if isinstance(answer, _Sum) else None
    return None


@dataclass(frozen=True, eq=False)
class _Sum:
    terms: tuple[WaldTerm, ...]

    # Or a NumPy scalar on the left would wrap this in an array.
    __array_ufunc__ = None

    def __add__(self, other: "_Sum | int") -> "_Sum":
        if isinstance(other, _Sum):
            return _Sum(self.terms + other.terms)
        return self if other == 0 else NotImplemented

    def __mul__(self, factor: object) -> "_Sum":
        if not isinstance(factor, Real):
            return NotImplemented
        return _Sum(tuple(term._replace(weight=term.weight * float(factor)) for term in self.terms))

    def __truediv__(self, divisor: float) -> "_Sum":
        return self * (1 / divisor)

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True)
class _RecordingBlock:
    _rows: slice
    _reference: Reference

    def on(self, resample: Window) -> "_RecordingBlock":
        numbers = resample._row_numbers
        if (np.diff(numbers) != 1).any():
            raise ValueError("the rows are not consecutive")
        return _RecordingBlock(slice(int(numbers[0]), int(numbers[-1]) + 1), resample._reference)

    def statistic(self, lag_weights: ArrayLike = (), block_length: int = 1) -> _Sum:
        estimator = checked_estimator(lag_weights, block_length, self._reference.sample.length)
        return _Sum((WaldTerm(1.0, self._rows, self._reference, estimator),))
