"""Sharpe ratios against a benchmark's, with the Ledoit-Wolf test and Holm's adjustment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scs_bt._base.arguments import significance_level, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import task
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.loss import Loss
from scs_bt._trading.costs import HIGHEST_RATE
from scs_bt._trading.drift import Drift

from .stats import period_returns, yearly_sharpe

# With fewer periods a block bootstrap has next to nothing to resample.
LEAST_PERIODS = 12
_LEAST_DRAWS = 2000
# The least p-value possible is this many times below the least that Holm's rule asks for.
_HEADROOM = 10
_SAME_RETURN = 1e-13
_RATES = (0.0, *np.geomspace(HIGHEST_RATE / 1024, HIGHEST_RATE, 11).tolist())
_COLUMNS = ["sharpe", "difference", "low", "high", "pvalue", "break_even_cost"]


@dataclass(frozen=True, eq=False)
class Contest:
    """A strategy and its benchmark, in that order, over the periods held."""

    returns: Floats
    drift: Drift
    risk_free: Floats
    periods_per_year: float


def comparison_table(
    contests: Sequence[Contest],
    labels: pd.Index,
    benchmark: str,
    alpha: float,
    resamples: int | None,
    seed: int,
) -> pd.DataFrame:
    """A row for each contest. All of them form one family for Holm's adjustment."""
    alpha, seed = significance_level(alpha), whole_number("seed", seed)
    resamples = _enough_resamples(resamples, len(contests), alpha)
    test = resolve("test", f"ledoit-wolf:sides=2,resamples={resamples}")
    rows = []
    # A sweep repeats itself: the optimum is the same for every test and alpha.
    judged: dict[bytes, list[float]] = {}
    with task("Comparing", len(contests)) as advance:
        for contest in contests:
            if (key := contest.returns.tobytes()) not in judged:
                judged[key] = _judge(contest, test, alpha, seed)
            rows.append(judged[key])
            advance(1)
    table = pd.DataFrame(rows, index=labels, columns=_COLUMNS, dtype=float)
    table.insert(5, "adjusted_pvalue", holm(table["pvalue"].to_numpy()))
    table.insert(6, "significant", table["adjusted_pvalue"] <= alpha)
    table.attrs = {"benchmark": benchmark, "alpha": alpha, "resamples": resamples, "seed": seed}
    return table


def holm(pvalues: Floats) -> Floats:
    """Holm's (1979) step-down adjustment. A NaN is no test: it stays NaN and does not count."""
    order = np.argsort(pvalues, kind="stable")[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)


def _enough_resamples(resamples: int | None, tests: int, alpha: float) -> int:
    if resamples is None:
        return max(_LEAST_DRAWS, math.ceil(_HEADROOM * tests / alpha)) - 1
    if whole_number("resamples", resamples, 1) < (least := math.ceil(tests / alpha) - 1):
        raise OptionError(
            f"With {resamples} resamples, none of {tests} comparisons could be significant at "
            f"alpha={alpha:g} after Holm's adjustment. Pass at least {least}, or leave it out."
        )
    return int(resamples)


def _judge(contest: Contest, test: Component, alpha: float, seed: int) -> list[float]:
    own, benchmark = yearly_sharpe(contest.returns, contest.risk_free, contest.periods_per_year)
    difference = own - benchmark
    if math.isnan(difference):
        return [own, *[math.nan] * 5]
    if np.abs(contest.returns[0] - contest.returns[1]).max() < _SAME_RETURN:
        return [own, 0.0, 0.0, 0.0, 1.0, math.nan]
    break_even = break_even_cost(contest.drift, contest.risk_free)
    if len(contest.risk_free) < LEAST_PERIODS:
        return [own, difference, math.nan, math.nan, math.nan, break_even]
    pair = (*(contest.returns - contest.risk_free), Loss(resolve("loss", "sharpe")))
    # The same seed gives the same resamples, so the interval agrees with the p-value.
    pvalue = test.implementation.pvalue(*pair, np.random.default_rng(seed))
    low, high = test.implementation.interval(*pair, np.random.default_rng(seed), alpha)
    # The loss is minus the Sharpe ratio of one period.
    scale = -math.sqrt(contest.periods_per_year)
    return [own, difference, scale * high, scale * low, float(pvalue), break_even]


def break_even_cost(pair: Drift, risk_free: Floats) -> float:
    """The lowest cost at which two strategies, both paying it, have the same Sharpe ratio.

    NaN if the same one leads at 0 and at every doubling up to the highest cost allowed.
    """
    # Imported here, because it takes a third of a second that most commands can spare.
    from scipy.optimize import brentq

    def lead(rate: float) -> float:
        first, second = yearly_sharpe(period_returns(pair.value(rate)), risk_free, 1.0)
        return float(first - second)

    low, at_low = 0.0, 0.0
    for rate in _RATES:
        if (at_rate := lead(rate)) * at_low < 0:
            return float(brentq(lead, low, rate, xtol=1e-14))
        low, at_low = rate, at_rate
    return math.nan
