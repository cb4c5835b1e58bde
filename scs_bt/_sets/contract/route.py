"""Choosing how a test is applied to the portfolios of a set, and saying why."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from scs_bt._sets.feasible.lattice import Lattice
from scs_bt._sets.moments.sample import Estimator

from .applying import PreparedTest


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
    if obstacle := next(_obstacles_to_kernels(test), None):
        return Route("blocks", obstacle)
    return Route("wald", "the engine's own kernels compute the statistic")


def _obstacles_to_kernels(test: PreparedTest) -> Iterator[str]:
    problem, terms = test.problem, test.terms
    if test.reference.loss.needs_series:
        yield "the loss needs each portfolio's return series"
    if test.takes_pvalues:
        yield "the test gives p-values and no critical_value"
    if terms is None:
        yield (
            "the statistic is not known to be a sum of Wald terms; if it is one, "
            "declare them in the Screen's wald_terms"
        )
        return
    estimator = terms[0].estimator
    # A small or sparse exact set is settled by bounds, which need no recorded loss.
    by_bounds = not problem.sampled and not isinstance(problem.space, Lattice)
    if problem.sampled:
        if estimator.block_length > 1 or any(term.estimator != estimator for term in terms):
            yield "the Wald terms sum rows in blocks, or differ in their lags"
        if any(term.clip for term in terms):
            yield "a Wald term is clipped"
    elif test.single_term is None:
        yield "an exact set has kernels only for one Wald term on all the rows"
    if by_bounds and estimator != Estimator():
        yield "a small or sparse set has no kernel for dependent rows"
    if not by_bounds and test.reference.tape is None:
        yield "the loss is not plain arithmetic (+, -, *, / and sqrt) on mean and variance"
