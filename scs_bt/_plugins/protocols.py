"""The types of what may be passed as ``loss=`` and ``test=``."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats

from .component import Component
from .loss import Loss


class MomentLoss(Protocol):
    """A loss of each portfolio's mean and variance."""

    def value(self, mean: Floats, variance: Floats, /) -> ArrayLike: ...


class SeriesLoss(Protocol):
    """A loss of each portfolio's whole series of returns."""

    def value_of(self, y: Floats, /) -> ArrayLike: ...

    def influence_of(self, y: Floats, /) -> ArrayLike: ...


class PairTest(Protocol):
    """A test of whether a candidate is worse than a reference."""

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: Loss, rng: np.random.Generator, /
    ) -> float: ...


# Each is a name, an object, a class that needs no arguments, or the method as a plain function.
# A Component is one of those that the engine has already resolved.
LossLike: TypeAlias = (
    str
    | MomentLoss
    | SeriesLoss
    | type[MomentLoss]
    | type[SeriesLoss]
    | Callable[[Floats, Floats], ArrayLike]
    | Component
)
TestLike: TypeAlias = (
    str
    | PairTest
    | type[PairTest]
    | Callable[[Floats, Floats, Loss, np.random.Generator], float]
    | Component
)
