"""A test's statistic as a sum of Wald terms, which kernels can compute without the plugin.

A ``Screen`` may declare its terms. Otherwise its statistic is called once with a stand-in for a
block, which records sums and multiples of ``statistic``, and raises on any other use.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats
from scs_bt._sets.moments.sample import Estimator, checked_estimator

from .block import Block
from .reference import Reference
from .window import WaldTerm, Window


class ResolvedTerm(NamedTuple):
    """``weight`` times the statistic on ``rows``; 0 where undefined, if that is a sub-window."""

    weight: float
    rows: slice
    reference: Reference
    estimator: Estimator
    clip: bool


def resolve_terms(terms: Iterable[WaldTerm], reference: Reference) -> list[ResolvedTerm]:
    """The terms of a test on the window of ``reference``, with their arguments checked."""
    resolved = []
    for term in terms:
        own = reference if term.on is None else term.on._reference
        first = 0 if term.on is None else int(term.on._row_numbers[0])
        rows = slice(first, first + own.sample.length)
        estimator = checked_estimator(term.lag_weights, term.block_length, own.sample.length)
        resolved.append(ResolvedTerm(float(term.weight), rows, own, estimator, bool(term.clip)))
    return resolved


def sum_of_terms(terms: Iterable[ResolvedTerm], block: Block) -> Floats:
    """What the terms give for the portfolios of ``block``."""
    total = np.zeros(len(block))
    for term in terms:
        statistics = block.on(term.reference).statistic(*term.estimator, clip=term.clip)
        with np.errstate(invalid="ignore"):
            total += term.weight * statistics
    return total


def recognise(
    statistic: Callable[[Any], object], reference: Reference
) -> list[ResolvedTerm] | None:
    """The terms of a ``statistic`` that declares none; None if it is no such sum."""
    with suppress(Exception):
        answer = statistic(_RecordingBlock())
        return resolve_terms(answer.terms, reference) if isinstance(answer, _Sum) else None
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
        return _Sum(tuple(replace(term, weight=term.weight * float(factor)) for term in self.terms))

    def __truediv__(self, divisor: float) -> "_Sum":
        return self * (1 / divisor)

    __radd__ = __add__
    __rmul__ = __mul__


@dataclass(frozen=True)
class _RecordingBlock:
    _on: Window | None = None

    def on(self, resample: Window) -> "_RecordingBlock":
        return _RecordingBlock(resample)

    def statistic(
        self, lag_weights: ArrayLike = (), block_length: int = 1, *, clip: bool = False
    ) -> _Sum:
        term = WaldTerm(on=self._on, lag_weights=lag_weights, block_length=block_length, clip=clip)
        return _Sum((term,))
