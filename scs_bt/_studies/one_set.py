"""``confidence_set``: the set of one table of returns."""

import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.progress import showing_progress
from scs_bt._data.frequency import PeriodsPerYear
from scs_bt._data.validate import check_returns
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._rolling.inputs import RelativeTo, ReturnsLike
from scs_bt._sets.confidence_set import ConfidenceSet, solve
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.inputs import Problem, make_problem
from scs_bt._sets.outcome import warn_of_doubts
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions, check_set_options
from scs_bt._sets.time_estimate import Workload, warn_if_slow

from .argument_texts import ARGUMENTS
from .benchmarks import read_relative_to


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def confidence_set(
    returns: ReturnsLike,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series[float]" = 0.0,
    seed: int = 0,
    *,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    periods_per_year: PeriodsPerYear = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    progress: bool | None = None,
) -> ConfidenceSet:
    """Test every feasible equally weighted portfolio against the one of least loss.

    Those that the test cannot tell from it form the Selection Confidence Set of Ferrari, Fulci and
    Paterlini, "Selection Confidence Sets for Equally Weighted Portfolios" (arXiv:2510.14988).

    Args:
        returns: Simple returns in decimals, a column for each asset, with none missing: a pandas,
            polars or Arrow table, or a 2-D array.
        risk_free: A yearly rate such as 0.04, or a Series of returns by period. It is subtracted
            first.

    Returns:
        A ``ConfidenceSet``, with the optimum, the members and their summaries.

    Raises:
        OptionError: If an argument cannot be used, or an exact set would be too large.
        DataError: If the returns, or a series that goes with them, cannot be used.
        PluginError: If a loss or test fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs = scs_bt.confidence_set(returns, loss="variance")
        >>> scs.size, scs.feasible_count
        (16, 1023)
        >>> scs.optimum in scs
        True
    """
    options = SetOptions(
        constraints=constraints,
        log_returns=log_returns,
        seed=seed,
        max_portfolios=max_portfolios,
        search=search,
        effort=effort,
    )
    settings = check_set_options(loss, test, alpha, options)
    table = check_returns(returns)
    benchmark = read_relative_to(relative_to, table)
    problem = make_problem(table, settings, risk_free, periods_per_year, benchmark)
    scs = _solved(problem, progress)
    # A jump is no warning here, so that a program that turns those into errors keeps its set.
    warn_of_doubts([scs._outcome.known_doubts])
    return scs


def solved_set(problem: Problem, progress: bool | None) -> ConfidenceSet:
    """The set of one window, with the warnings that go before and after it."""
    scs = _solved(problem, progress)
    warn_of_doubts([scs._doubts_so_far])
    return scs


def _solved(problem: Problem, progress: bool | None) -> ConfidenceSet:
    settings = problem.settings
    with showing_progress(progress):
        warn_if_slow([Workload.of(problem)])
        return ConfidenceSet(problem, *solve(problem, [settings.alpha], settings.summarises))
