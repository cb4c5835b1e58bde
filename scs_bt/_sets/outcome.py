"""All that a ``ConfidenceSet`` asks of the method that found its members."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import ClassVar, NamedTuple, Self, overload

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import warn
from scs_bt._base.mentions import marked
from scs_bt._base.progress import showing_progress
from scs_bt._plugins.loss import Loss

from .contract.applying import PreparedTest
from .contract.block import Block
from .contract.jumps import JUMP_DOUBT, MaskingJump
from .contract.reference import Reference
from .contract.route import Route
from .contract.window import FindOptimum
from .feasible.listed import Listed
from .feasible.space import Batch
from .inputs import Problem
from .moments.sample import Sample

# Sums of weights that differ by less than this are equally near.
SAME_DISTANCE = 1e-12
_SHOWN = 20


@dataclass
class SelectionTester:
    """A window's test against its optimum.

    It is prepared again on demand: kept for every window, bootstrap tables would fill memory.
    """

    problem: Problem
    optimum: tuple[int, ...]
    find_optimum: FindOptimum
    # Whether the test asked for the optimum of some rows, and the search was in doubt about it.
    has_doubtful_part: bool = False

    @cached_property
    def reference(self) -> Reference:
        loss = Loss(self.problem.settings.loss)
        return Reference(Sample(self.problem.series), loss, Listed.of([self.optimum]))

    @cached_property
    def prepared(self) -> PreparedTest:
        with showing_progress(None):
            return PreparedTest(self.problem, self.reference, self._optimum_of_part)

    def _optimum_of_part(self, part: Problem) -> Reference:
        found = self.find_optimum(part)
        self.has_doubtful_part |= found.is_doubtful
        return found

    def block(self, batch: Batch) -> Block:
        return Block(batch, self.reference)


class Selections(Sequence[tuple[str, ...]]):
    """Tuples of asset names in column order, made as they are asked for: there may be millions."""

    def __init__(self, problem: Problem, length: int) -> None:
        self._problem = problem
        self._length = length

    @abstractmethod
    def _parts(self) -> Iterable[Listed]:
        """All of them in order, a bounded number at a time."""

    @abstractmethod
    def _at(self, positions: Integers) -> Listed: ...

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (self._problem.names(columns) for part in self._parts() for columns in part)

    @overload
    def __getitem__(self, index: int) -> tuple[str, ...]: ...

    @overload
    def __getitem__(self, index: slice) -> list[tuple[str, ...]]: ...

    def __getitem__(self, index: int | slice) -> tuple[str, ...] | list[tuple[str, ...]]:
        positions = np.array(range(len(self))[index], dtype=np.int64, ndmin=1)
        found = list(map(self._problem.names, self._at(positions)))
        return found if isinstance(index, slice) else found[0]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(map(tuple.__eq__, self, map(tuple, other)))

    def __repr__(self) -> str:
        rest = f", ... {len(self) - _SHOWN:,} more" if len(self) > _SHOWN else ""
        listed = f"[{', '.join(map(repr, islice(self, _SHOWN)))}{rest}]"
        return listed if self.complete else f"{listed} (those found; there may be more)"

    @property
    def complete(self) -> bool:
        """False if there may be more of them than were found."""
        return True

    @property
    def size(self) -> int:
        """How many there are. If not ``complete``, an estimate, which may exceed ``len``."""
        return len(self)

    @property
    def mean_weights(self) -> "pd.Series[float]":
        """The mean of these selections' equal-weight vectors, by asset."""
        return pd.Series(self._mean_weights(), index=self._problem.labels, name="weight")

    @property
    def mean_weights_error(self) -> "pd.Series[float]":
        """The standard error of ``mean_weights`` that comes from sampling; 0 if all are known."""
        return pd.Series(self._mean_weights_error(), self._problem.labels, name="weight_error")

    def _mean_weights_error(self) -> Floats:
        return np.zeros(len(self._problem.assets))

    def _mean_weights(self) -> Floats:
        count = len(self._problem.assets)
        return np.asarray(sum(p.spread(1 / p.sizes, count) for p in self._parts()) / len(self))


class Uncertainty(NamedTuple):
    """``doubts`` are fixed sentences, so that a run can count those of its windows."""

    size_interval: tuple[int, int]
    inclusion_error: Floats
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Membership(ABC):
    """A set's optimum, and the answers that need none of its summaries.

    It is plain arrays, which travel from workers. Selections are tuples of columns.
    """

    alpha: float
    optimum: tuple[int, ...]
    route: Route | None = field(default=None, kw_only=True)
    jump: MaskingJump | None = field(default=None, kw_only=True)
    exact: ClassVar[bool]

    @staticmethod
    @abstractmethod
    def find_optimum(problem: Problem) -> Reference: ...

    @property
    @abstractmethod
    def optimum_loss(self) -> float: ...

    @property
    @abstractmethod
    def known_doubts(self) -> tuple[str, ...]:
        """Those of the work done so far."""

    @abstractmethod
    def holds(self, tester: SelectionTester, selection: tuple[int, ...]) -> bool: ...

    @abstractmethod
    def best(self, tester: SelectionTester, limit: int) -> Listed:
        """The ``limit`` members of least loss, the optimum first."""

    @abstractmethod
    def nearest(self, tester: SelectionTester, weights: Floats) -> tuple[int, ...]:
        """The member with the most weight in common, which is the least weight to change."""

    @abstractmethod
    def summarised(self, tester: SelectionTester) -> "Outcome":
        """The same set with its summaries, which may have to be computed."""


@dataclass(frozen=True)
class Outcome(Membership):
    """A set with its summaries."""

    loss_interval: tuple[float, float]
    size: int

    @property
    def optimum_loss(self) -> float:
        return self.loss_interval[0]

    @property
    def known_doubts(self) -> tuple[str, ...]:
        return self.uncertainty.doubts

    def summarised(self, tester: SelectionTester) -> Self:
        return self

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def inclusion(self) -> Floats: ...

    @abstractmethod
    def together(self) -> Integers:
        """Entry [i, j] is in proportion to the members that hold both columns."""

    @abstractmethod
    def parts(self, tester: SelectionTester) -> Iterable[Batch]:
        """The members, or a uniform sample of them, a bounded number at a time."""

    @abstractmethod
    def draw(self, tester: SelectionTester, count: int, rng: np.random.Generator) -> Listed:
        """Members, uniformly and with replacement."""

    @abstractmethod
    def lower_boundary(self, problem: Problem) -> Selections: ...

    @abstractmethod
    def profile(self, tester: SelectionTester, alphas: Sequence[float]) -> Floats:
        """The inclusion at each alpha, a row each."""

    @abstractmethod
    def thinned(self, tester: SelectionTester, limit: int) -> Iterable[tuple[Listed, str]]:
        """About ``limit`` portfolios of each kind, "member" and "rejected", at random."""


def warn_of_doubts(doubts_of_each_set: Iterable[tuple[str, ...]]) -> None:
    """One warning, however many sets there are. Of all their jumps it names the latest."""
    each = list(doubts_of_each_set)
    by_kind: dict[str, list[str]] = {}
    for doubt in chain.from_iterable(each):
        by_kind.setdefault(JUMP_DOUBT if doubt.startswith(JUMP_DOUBT) else doubt, []).append(doubt)
    sentences = [
        (f"In {len(alike):,} of {len(each):,} sets: " if len(each) > 1 else "") + marked(alike[-1])
        for alike in by_kind.values()
    ]
    if sentences:
        warn(" ".join(sentences))
