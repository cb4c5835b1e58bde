"""What a test is handed once per window, and what it hands back."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from numbers import Real
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arguments import true_or_false
from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import OptionError, ScsError, add_context
from scs_bt._plugins.component import NO_PASS_WHEN_SAMPLED, Component
from scs_bt._plugins.loss import Loss, as_numbers
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import cheapest_form, pass_over
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.multipliers import Multipliers
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.settings import FEWEST_ROWS

from .block import Block
from .reference import Reference

_Result = TypeVar("_Result")

# Handed in by the search in use, exact or sampled.
FindOptimum: TypeAlias = Callable[[Problem], Reference]


@dataclass(frozen=True, eq=False)
class WaldTerm:
    """One term of a statistic: ``weight * block.on(on).statistic(lag_weights, ...)``.

    A ``Screen`` lists these in ``wald_terms``, so that the engine can compute their sum itself.

    Attributes:
        weight: The finite number that multiplies the term.
        on: A ``Window.subwindow`` of consecutive rows; by default the whole window.
        lag_weights: As in ``Block.statistic``.
        block_length: As in ``Block.statistic``.
        clip: As in ``Block.statistic``.

    Raises:
        OptionError: If ``weight`` is no finite number, or ``on`` is not such a sub-window.

    Examples:
        >>> import scs_bt
        >>> scs_bt.WaldTerm(0.5, lag_weights=[2 / 3, 1 / 3]).weight
        0.5
    """

    weight: float = 1.0
    _: KW_ONLY
    on: "Window | None" = None
    lag_weights: ArrayLike = ()
    block_length: int = 1
    clip: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.weight, Real) and math.isfinite(self.weight)):
            raise OptionError(f"A WaldTerm's weight must be a finite number, not {self.weight!r}.")
        true_or_false("clip", self.clip)
        if self.on is not None and not (isinstance(self.on, Window) and self.on._is_consecutive()):
            raise OptionError(
                "A WaldTerm's on must be a Window.subwindow of consecutive rows. For any other "
                "rows, leave wald_terms out."
            )


@dataclass(frozen=True)
class Screen:
    """How a test judges the blocks of one window. Several threads may call it at once.

    Attributes:
        statistic: ``statistic(block)`` gives a number for each portfolio; larger is worse.
        pvalue: ``pvalue(block, statistic)`` gives one-sided p-values; by default the normal upper
            tail.
        critical_value: ``critical_value(alpha)`` is the largest statistic that ``pvalue`` would
            not reject. It spares computing p-values.
        wald_terms: A promise that ``statistic`` is the sum of these ``WaldTerm``. The engine then
            computes that sum in its own kernels where it can, and calls ``statistic`` for few
            portfolios. A statistic that only adds and scales ``block.statistic(...)`` needs no
            declaration. ``scs_bt.testing.check_test`` checks the promise, and a set's ``route``
            says whether it was used.

    Raises:
        OptionError: If a function is not callable, or ``wald_terms`` is not a list of terms.

    Examples:
        >>> import numpy as np
        >>> import scs_bt
        >>> class Wrapped(scs_bt.BlockTest):
        ...     def prepare(self, window):
        ...         statistic = lambda block: np.asarray(block.statistic())
        ...         return scs_bt.Screen(statistic, wald_terms=[scs_bt.WaldTerm()])
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-250:, :6]
        >>> scs_bt.confidence_set(returns, test=Wrapped()).route.name
        'wald'
    """

    statistic: Callable[[Block], Floats]
    pvalue: Callable[[Block, Floats], Floats] | None = None
    critical_value: Callable[[float], float] | None = None
    _: KW_ONLY
    wald_terms: Sequence[WaldTerm] | None = None

    def __post_init__(self) -> None:
        for name in ("statistic", "pvalue", "critical_value"):
            function = getattr(self, name)
            if not callable(function) and (function is not None or name == "statistic"):
                raise OptionError(f"A Screen's {name} must be a function, not {function!r}.")
        if (terms := self.wald_terms) is not None:
            is_list = isinstance(terms, Sequence) and len(terms) > 0
            if not (is_list and all(isinstance(term, WaldTerm) for term in terms)):
                raise OptionError(
                    f"A Screen's wald_terms must be a list of scs_bt.WaldTerm, not {terms!r}. "
                    "For the plain statistic, write wald_terms=[scs_bt.WaldTerm()]."
                )


class Window:
    """One window of returns, whose optimum has been found. A test's ``prepare`` is given it.

    Attributes:
        rows: T, the number of returns.
        assets: The names of the assets.
        loss: The ``Loss``.
        reference: What blocks are compared with, as a block of one: the optimum, unless a
            sub-window was given another.

    Examples:
        >>> class Peek(scs_bt.BlockTest):
        ...     def prepare(self, window):
        ...         windows.append(window)
        ...         return scs_bt.Screen(lambda block: block.statistic())
        >>> windows = []
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-250:, :3]
        >>> scs = scs_bt.confidence_set(returns, test=Peek())
        >>> window = windows[-1]
        >>> window.rows, len(window.reference)
        (250, 1)
    """

    def __init__(
        self,
        problem: Problem,
        reference: Reference,
        find_optimum: FindOptimum,
        new_rng: Callable[[], np.random.Generator],
    ) -> None:
        self._problem = problem
        self._reference = reference
        self._find_optimum = find_optimum
        self._row_numbers: Integers = np.arange(problem.rows)
        self.rows = problem.rows
        self.assets = problem.assets
        self.loss = reference.loss
        self.reference = Block(reference.selection, reference)
        self._new_rng = new_rng

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded from the run's seed and the window's date. Draw from it in ``prepare`` only."""
        return self._new_rng()

    def block(self, holdings: ArrayLike) -> Block:
        """Make a block of portfolios of your choice.

        Args:
            holdings: True or False for each asset, or rows of such flags.

        Returns:
            A ``Block`` with a portfolio for each row.

        Raises:
            ValueError: If the flags have another shape or type, or a row holds no asset.

        Examples:
            >>> window.block([True, False, True]).sizes.tolist()
            [2]
        """
        flags = np.atleast_2d(holdings)
        if flags.dtype != bool or flags.shape[1:] != (len(self.assets),) or not flags.size:
            raise ValueError(
                f"holdings must be True or False for each of {len(self.assets)} assets"
            )
        if not flags.any(axis=1).all():
            raise ValueError("holdings must give each portfolio at least one asset")
        return Block(Listed.of([np.flatnonzero(row).tolist() for row in flags]), self._reference)

    def subwindow(self, rows: slice | ArrayLike, reference: Block | None = None) -> "Window":
        """Take some rows as a window of their own; see ``Block.on``.

        Args:
            rows: A slice, or at least three row numbers.
            reference: A block of one. By default, the feasible optimum of those rows, among the
                portfolios that have a loss there.

        Returns:
            The ``Window`` of those rows.

        Raises:
            ValueError: If the rows are out of range, or ``reference`` is no block of one.
            OptionError: If the rows are too few for the loss.

        Examples:
            >>> rival = window.subwindow(slice(100)).reference
            >>> window.subwindow(slice(100, None), rival).rows
            150
        """
        numbers = self._checked_rows(rows, FEWEST_ROWS)
        problem = self._problem.on_rows(numbers)
        if reference is None:
            chosen = optimum_where_defined(problem, self._find_optimum)
        elif isinstance(reference, Block) and len(reference) == 1:
            tape = self._reference.tape
            chosen = Reference(Sample(problem.series), self.loss, reference._listed(), tape)
        else:
            raise ValueError("reference must be a Block of one portfolio")
        try:
            problem.settings.loss.check_rows(problem.rows)
        except OptionError as error:
            test = problem.settings.test.label
            share = f"takes these rows out of {self.rows}, so the window must grow in proportion"
            add_context(error, after=f" The test {test!r} {share}.")
            raise
        chosen.is_subwindow = True
        part = Window(problem, chosen, self._find_optimum, lambda: self.rng)
        part._row_numbers = self._row_numbers[numbers]
        return part

    def resample(self, rows: ArrayLike) -> Reference:
        """Put other rows in place of the window's own, as a bootstrap does.

        On a resample nothing is refused: where the loss is undefined, results are NaN.

        Args:
            rows: Row numbers, which may repeat.

        Returns:
            What ``Block.on`` takes. It keeps the window's reference.

        Raises:
            ValueError: If the rows are out of range, or fewer than two.

        Examples:
            >>> again = window.resample(window.rng.integers(window.rows, size=window.rows))
            >>> window.reference.on(again).difference.tolist()
            [0.0]
        """
        reference = self._reference
        sample = reference.sample.resample(self._checked_rows(rows, 2))
        return Reference(sample, self.loss, reference.selection, reference.tape)

    def multipliers(self, draws: ArrayLike) -> Multipliers:
        """Prepare the draws of a multiplier bootstrap.

        Args:
            draws: A row of T finite numbers for each draw.

        Returns:
            What ``Block.largest_influence`` takes.

        Raises:
            ValueError: If the draws have another shape, or are not finite.

        Examples:
            >>> draws = window.multipliers(window.rng.standard_normal((5, window.rows)))
        """
        matrix = as_numbers("draws", draws).copy()
        if matrix.ndim != 2 or matrix.shape[1] != self.rows or not np.isfinite(matrix).all():
            raise ValueError(f"draws must be finite, with shape (draws, {self.rows})")
        # A table of the draws serves only losses of moments.
        portfolios = 0 if self.loss.needs_series else self._problem.feasible_count
        return Multipliers(matrix, self._reference.sample, portfolios)

    def sweep(self, function: Callable[[Block], _Result]) -> Iterator[_Result]:
        """Apply a function to every block of feasible portfolios, on all cores.

        Args:
            function: Takes a ``Block``. Several threads may call it at once.

        Yields:
            Its results, in the order of the blocks.

        Raises:
            OptionError: If the set is sampled.

        Examples:
            >>> sum(window.sweep(len))
            7
        """
        if not callable(function):
            raise ValueError("function must take a Block")
        if self._problem.sampled:
            raise OptionError(NO_PASS_WHEN_SAMPLED)
        return pass_over(
            self._problem.space,
            lambda _, batch: function(Block(cheapest_form(batch), self._reference)),
            "Preparing the test",
            blocks_per_task=2,
        )

    def _is_consecutive(self) -> bool:
        return bool((np.diff(self._row_numbers) == 1).all())

    def _checked_rows(self, rows: slice | ArrayLike, fewest: int) -> Integers:
        numbers = np.empty(0, dtype=np.int64)
        with suppress(TypeError, ValueError):
            numbers = np.arange(self.rows)[rows] if isinstance(rows, slice) else np.array(rows)
        is_list = numbers.ndim == 1 and numbers.dtype.kind in "iu" and len(numbers) >= fewest
        if not is_list or not -self.rows <= numbers.min() <= numbers.max() < self.rows:
            raise ValueError(f"rows must be at least {fewest} row numbers below {self.rows}")
        return numbers


def optimum_where_defined(problem: Problem, find_optimum: FindOptimum) -> Reference:
    """The optimum among the portfolios that have a loss on these rows.

    On a few rows the loss may be undefined, as it is for an asset whose price did not move.
    """
    try:
        return find_optimum(problem)
    except ScsError:
        settings = problem.settings
        lenient = problem.on_rows(slice(None))
        lenient.settings = replace(settings, loss=_worst_where_undefined(settings.loss))
        found = find_optimum(lenient)
        return Reference(found.sample, Loss(settings.loss), found.selection)


def _worst_where_undefined(plugin: Component) -> Component:
    def finite(method: Callable[..., Floats]) -> Callable[..., Any]:
        return lambda *given: np.nan_to_num(method(*given), nan=1e100, posinf=1e100, neginf=1e100)

    loss = Loss(plugin)
    if loss.needs_series:
        lenient = SimpleNamespace(value_of=finite(loss.value_of), influence_of=loss.influence_of)
    else:
        lenient = SimpleNamespace(value=finite(loss.value), gradient=loss.gradient)
    return replace(plugin, implementation=lenient)
