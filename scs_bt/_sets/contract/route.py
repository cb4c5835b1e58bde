"""Choosing how a test is applied to the portfolios of a set, and saying why."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from scs_bt._sets.feasible.lattice import Lattice
from scs_bt._sets.moments.sample import Estimator

from .applying import PreparedTest

_NOT_RECORDED = "the loss is not plain arithmetic (+, -, *, / and sqrt) on mean and variance"


@dataclass(frozen=True)
class Route:
    """How a set's test was applied. It decides the speed, and never the members.

    Attributes:
        name: "wald" if the engine computed the statistic in its own kernels, which is fastest.
            "blocks" if the test was called on arrays of portfolios, often 5 to 20 times slower.
            "pairs" if it was called for one portfolio at a time, which is far slower still.
        reason: Why, as a clause, with any remedy.

    Examples:
        >>> import scs_bt
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-250:, :6]
        >>> print(scs_bt.confidence_set(returns, loss="sortino").route)
        blocks: the loss needs each portfolio's return series
    """

    name: Literal["wald", "blocks", "pairs"]
    reason: str

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


def choose_route(test: PreparedTest) -> Route:
    """The fastest route that the test, the loss and the feasible set allow."""
    if test.problem.settings.test.is_pairwise:
        return Route("pairs", "the test has no prepare method")
    obstacles = obstacles_to_moves if test.problem.sampled else _obstacles_to_a_pass
    if obstacle := next(obstacles(test), None):
        return Route("blocks", obstacle)
    return Route("wald", "the engine's own kernels compute the statistic")


def obstacles_to_moves(test: PreparedTest) -> Iterator[str]:
    """What keeps the kernels of searches and walks, which score one move, from this test."""
    yield from _obstacles_to_any_kernel(test)
    terms = test.terms or []
    if any(term.estimator.block_length > 1 for term in terms):
        yield "a Wald term sums its rows in blocks"
    if len({term.estimator for term in terms}) > 1:
        yield "the Wald terms differ in their lags"
    if any(term.clip for term in terms) and test.single_term is None:
        yield "a clipped Wald term is not the whole statistic"
    if test.reference.tape is None:
        yield _NOT_RECORDED


def _obstacles_to_a_pass(test: PreparedTest) -> Iterator[str]:
    yield from _obstacles_to_any_kernel(test)
    if test.single_term is None:
        yield "an exact set has kernels only for one Wald term on all the rows"
    elif isinstance(test.problem.space, Lattice):
        if test.reference.tape is None:
            yield _NOT_RECORDED
    elif test.single_term.estimator != Estimator():
        yield "a small or sparse set has no kernel for dependent rows"


def _obstacles_to_any_kernel(test: PreparedTest) -> Iterator[str]:
    if test.reference.loss.needs_series:
        yield "the loss needs each portfolio's return series"
    if test.takes_pvalues:
        yield "the test gives p-values and no critical_value"
    if test.terms is None:
        yield (
            "the statistic is not known to be a sum of Wald terms; if it is one, "
            "declare them in the Screen's wald_terms"
        )
