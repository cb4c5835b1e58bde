"""What a test is handed once per window, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats
from scs_bt._sets.feasible.visiting import cheapest_form, sweep_batches
from scs_bt._sets.moments.multipliers import Multipliers
from scs_bt._sets.problem import Problem

from .block import Block
from .reference import Reference

_Result = TypeVar("_Result")

# Handed in by the search in use, exact or sampled.
FindOptimum: TypeAlias = Callable[[Problem], Reference]


@dataclass(frozen=True)
class Screen:
    """How a test judges the blocks of one window. Several threads may call it at once.

    ``statistic(block)`` gives a number for each portfolio; larger is worse.
    ``pvalue(block, statistic)`` gives one-sided p-values; by default the normal upper tail.
    ``critical_value(alpha)``, if given, is the largest statistic that ``pvalue`` would not
    reject, and spares the sweep from computing p-values.
    """

    statistic: Callable[[Block], Floats]
    pvalue: Callable[[Block, Floats], Floats] | None = None
    critical_value: Callable[[float], float] | None = None


class Window:
    """One window of returns, whose optimum has been found.

    ``rows`` is T. ``reference`` is the optimum, as a block of one. ``rng`` is seeded from the
    run's seed and the window's date: draw from it in ``prepare`` only, never for a block.
    """

    def __init__(
        self,
        problem: Problem,
        reference: Reference,
        find_optimum: FindOptimum,
        rng: np.random.Generator,
    ) -> None:
        self._find_optimum = find_optimum
        self._problem = problem
        self._reference = reference
        self.rows = problem.rows
        self.loss = reference.loss
        self.reference = Block(reference.selection, reference)
        self.rng = rng

    def resample(self, rows: ArrayLike) -> Reference:
        """The window with these row numbers in place of its own, for ``Block.on``.

        On a resample nothing is refused: where the loss is undefined, results are NaN.
        """
        picked = np.array(rows)
        if picked.ndim != 1 or picked.dtype.kind not in "iu" or len(picked) < 2:
            raise ValueError("a resample is a list of at least two row numbers")
        reference = self._reference
        return Reference(
            reference.sample.resample(picked), self.loss, reference.selection, reference.tape
        )

    def multipliers(self, draws: ArrayLike) -> Multipliers:
        """Prepare ``draws``, a row of T numbers for each draw, for ``Block.largest_influence``."""
        matrix = np.array(draws, dtype=np.float64)
        if matrix.ndim != 2 or matrix.shape[1] != self.rows or not np.isfinite(matrix).all():
            raise ValueError(f"multipliers must be finite, with shape (draws, {self.rows})")
        return Multipliers(matrix, self._reference.sample, self._problem.space.count)

    def sweep(self, function: Callable[[Block], _Result]) -> Iterator[_Result]:
        """``function`` of every block of feasible portfolios, in order, computed on all cores."""
        return sweep_batches(
            self._problem.space,
            lambda _, batch: function(Block(cheapest_form(batch), self._reference)),
            "Preparing the test",
            blocks_per_task=2,
        )
