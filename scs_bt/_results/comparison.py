"""Sharpe ratios against a benchmark's, with the Ledoit-Wolf test and Holm's adjustment."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from scs_bt._base.arguments import significance_level, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import task
from scs_bt._plugins.component import resolve
from scs_bt._plugins.loss import Loss
from scs_bt._weights.terms import HIGHEST_RATE

from .performance import Track, yearly_sharpe
from .settings import Variant

# With fewer periods a block bootstrap has next to nothing to resample.
LEAST_PERIODS = 12
_LEAST_DRAWS = 2000
_MOST_DRAWS = 10**7
# The least p-value possible is this many times below the least that Holm's rule asks for.
_HEADROOM = 10
_SAME_RETURN = 1e-13
_RATES = (0.0, *np.geomspace(HIGHEST_RATE / 1024, HIGHEST_RATE, 11).tolist())
_COLUMNS = ["sharpe", "difference", "low", "high", "pvalue", "break_even_cost"]
# Idle cash is mentioned once it moves a Sharpe ratio by this much.
_NOTABLE = 0.02


@dataclass(frozen=True, eq=False)
class Contest:
    """The strategies of ``track`` against one of them, which may come from ``outside`` the run.

    ``returns_at`` gives the returns of some of the run's own, had they paid another cost.
    """

    track: Track
    benchmark: str
    outside: bool
    cash_earns: bool
    returns_at: Callable[[list[int], float], Floats]

    def pairs(self) -> list[list[int]]:
        """The position of each other strategy, with the benchmark's."""
        base = self.track.labels.index(self.benchmark)
        return [[other, base] for other in range(len(self.track.labels)) if other != base]


def comparison_table(
    contests: Mapping[tuple[object, ...], Contest], alpha: float, resamples: int | None, seed: int
) -> pd.DataFrame:
    """A row for each strategy, led by its contest's key. All are one family for Holm's rule."""
    alpha, seed = significance_level(alpha), whole_number("seed", seed)
    count = sum(len(contest.pairs()) for contest in contests.values())
    # Only a small p-value needs them all. Else the work would grow as the square of the rows.
    stop_after = _HEADROOM if resamples is None else None
    resamples = _enough_resamples(resamples, count, alpha)
    test = resolve("test", f"ledoit-wolf:sides=2,resamples={resamples}").implementation
    bootstrap = partial(test.pvalue_and_interval, alpha=alpha, stop_after=stop_after)
    rows = {}
    # A sweep repeats itself: the optimum is the same for every test and alpha.
    judged: dict[bytes, list[float]] = {}
    with task("Comparing", count) as advance:
        for key, contest in contests.items():
            for pair in contest.pairs():
                if (same := contest.track.held_returns[pair].tobytes()) not in judged:
                    judged[same] = _judge(contest, pair, bootstrap, seed)
                rows[*key, contest.track.labels[pair[0]]] = judged[same]
                advance(1)
    labels = pd.Index([row[-1] for row in rows], name="strategy", dtype="str")
    if key:
        labels = pd.MultiIndex.from_tuples(rows, names=[*Variant._fields, "strategy"])
    table = pd.DataFrame([*rows.values()], index=labels, columns=_COLUMNS, dtype=float)
    table.insert(5, "adjusted_pvalue", holm(table["pvalue"].to_numpy()))
    table.insert(6, "significant", table["adjusted_pvalue"] <= alpha)
    table.attrs = {
        "benchmark": contest.benchmark,
        "outside": contest.outside,
        "alpha": alpha,
        "resamples": resamples,
        "seed": seed,
        "idle_cash": _idle_cash(contests.values()),
    }
    return table


def holm(pvalues: Floats) -> Floats:
    """Holm's (1979) step-down adjustment. A NaN is no test: it stays NaN and does not count."""
    order = np.argsort(pvalues, kind="stable")[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)


def _enough_resamples(resamples: int | None, tests: int, alpha: float) -> int:
    if tests / alpha > _MOST_DRAWS:
        raise OptionError(
            f"At alpha={alpha:g}, {tests} comparisons need more than the {_MOST_DRAWS:,} resamples "
            f"that are allowed. Pass an alpha of at least {tests / _MOST_DRAWS:g}."
        )
    if resamples is None:
        return math.ceil(min(max(_LEAST_DRAWS, _HEADROOM * tests / alpha), _MOST_DRAWS)) - 1
    if whole_number("resamples", resamples, 1) < (least := math.ceil(tests / alpha) - 1):
        raise OptionError(
            f"With {resamples} resamples, none of {tests} comparisons could be significant at "
            f"alpha={alpha:g} after Holm's adjustment. Pass at least {least}, or leave it out."
        )
    return int(resamples)


def _judge(
    contest: Contest,
    pair: list[int],
    bootstrap: Callable[..., tuple[float, float, float]],
    seed: int,
) -> list[float]:
    track = contest.track
    returns = track.held_returns[pair]
    own, benchmark = yearly_sharpe(returns, track.risk_free, track.periods_per_year)
    difference = own - benchmark
    if math.isnan(difference):
        return [own, *[math.nan] * 5]
    same = np.abs(returns[0] - returns[1]).max() < _SAME_RETURN
    difference, break_even = (
        (0.0, math.nan) if same else (difference, _break_even_cost(contest, pair))
    )
    if len(track.risk_free) < LEAST_PERIODS:
        return [own, difference, math.nan, math.nan, math.nan, break_even]
    if same:
        return [own, 0.0, 0.0, 0.0, 1.0, math.nan]
    tested = (*(returns - track.risk_free), Loss(resolve("loss", "sharpe")))
    pvalue, low, high = bootstrap(*tested, np.random.default_rng(seed))
    # The loss is minus the Sharpe ratio of one period.
    scale = -math.sqrt(track.periods_per_year)
    return [own, difference, scale * high, scale * low, pvalue, break_even]


def _break_even_cost(contest: Contest, pair: list[int]) -> float:
    """The lowest cost at which both have the same Sharpe ratio. An outside benchmark pays none.

    NaN if the same one leads at 0 and at every doubling up to the highest cost allowed.
    """
    # Imported here, because it takes a third of a second that most commands can spare.
    from scipy.optimize import brentq

    paying, returns = pair[:1] if contest.outside else pair, contest.track.held_returns[pair]

    def lead(rate: float) -> float:
        returns[: len(paying)] = contest.returns_at(paying, rate)
        first, second = yearly_sharpe(returns, contest.track.risk_free, 1.0)
        return float(first - second)

    low, at_low = 0.0, 0.0
    for rate in _RATES:
        if (at_rate := lead(rate)) * at_low < 0:
            return float(brentq(lead, low, rate, xtol=1e-14))
        low, at_low = rate, at_rate
    return math.nan


def _idle_cash(contests: Iterable[Contest]) -> dict[str, dict[str, float]]:
    """By strategy, its share in cash and the effect of interest, in its worst variant."""
    found = [
        (abs(effect), label, share, effect)
        for contest in contests
        if not contest.cash_earns
        for label, (share, effect) in zip(
            contest.track.labels, contest.track.idle_cash(), strict=True
        )
        if abs(effect) >= _NOTABLE
    ]
    return {label: {"share": share, "sharpe": effect} for _, label, share, effect in sorted(found)}
