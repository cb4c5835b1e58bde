"""``confidence_set``: the set of one table of returns."""

import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._base.progress import showing_progress
from scs_bt._data.validate import check_returns
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._rolling.inputs import RelativeTo, ReturnsLike
from scs_bt._sets.confidence_set import ConfidenceSet, solve
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.inputs import make_problem
from scs_bt._sets.outcome import warn_of_doubts
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions, check_set_options
from scs_bt._sets.waiting import warn_if_slow

from .benchmarks import read_relative_to


@refusing_unknown_arguments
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
    periods_per_year: float | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    progress: bool | None = None,
) -> ConfidenceSet:
    """Test every feasible equally weighted portfolio against the one of least loss.

    This is the Selection Confidence Set of Ferrari, Fulci and Paterlini (arXiv:2510.14988).

    Args:
        returns: simple returns in decimals, a column per asset, with none missing.
        loss, test: a name, a name with options such as "wald:cov=hac", or an object.
        alpha: a portfolio is left out when its one-sided p-value is below this.
        constraints: which selections are feasible; by default all 2^N - 1.
        log_returns: estimate on log(1 + r).
        risk_free: a yearly rate, or a Series of per-period returns; subtracted first.
        seed: for sampling, and tests that resample. It is combined with the last date.
        relative_to: a benchmark's returns, subtracted in place of ``risk_free``: a Series, the
            name of a column, which is then no asset, or a file.
        search: "exact" tests every portfolio. "sampled" finds the optimum by search and
            estimates the summaries, for any number of assets. "auto" samples above 2^24 portfolios.
        effort: the work that sampling does; 4 takes four times as long, and halves the errors.
        periods_per_year: for a yearly ``risk_free``; by default inferred from the dates.
        max_portfolios: refuse to enumerate a larger feasible set.
        progress: show a progress bar; by default only in a terminal or a notebook.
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
    warn_if_slow([(settings, problem.assets, problem.rows, 1)])
    with showing_progress(progress):
        scs = ConfidenceSet(problem, *solve(problem, [settings.alpha]))
    warn_of_doubts([scs.doubts])
    return scs
