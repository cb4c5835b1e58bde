"""Strategies against a benchmark, with the Ledoit-Wolf test and Holm's adjustment."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import significance_level, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option
from scs_bt._base.progress import task
from scs_bt._plugins.component import resolve
from scs_bt._plugins.figure import LossFigure
from scs_bt._weights.terms import HIGHEST_RATE

from .criterion import Criterion
from .performance import Track
from .risk import yearly_sharpe
from .settings import Variant

# What leads a strategy's label in a table: its variant in a sweep, and nothing in a backtest.
Key: TypeAlias = tuple[object, ...]

# With fewer periods a block bootstrap has next to nothing to resample.
LEAST_PERIODS = 12
_LEAST_DRAWS = 2000
_MOST_DRAWS = 10**7
# The least p-value possible is this many times below the least that Holm's rule asks for.
_HEADROOM = 10
_SAME_RETURN = 1e-13
_RATES = (0.0, *np.geomspace(HIGHEST_RATE / 1024, HIGHEST_RATE, 11).tolist())
_COLUMNS = ["figure", "difference", "low", "high", "pvalue"]
# Idle cash is mentioned once it moves a Sharpe ratio by this much.
_NOTABLE = 0.02
_BISECTIONS = 60


@dataclass(frozen=True, eq=False)
class BenchmarkComparison:
    """The strategies of ``track`` against one of them, which may come from ``outside`` the run.

    ``returns_at`` gives the returns of some of the run's own, had they paid another cost.
    """

    track: Track
    benchmark: str
    outside: bool
    criterion: Criterion
    cash_earns: bool
    returns_at: Callable[[list[int], float], Floats]

    @cached_property
    def series(self) -> Floats:
        """Strategies by periods held: what the loss is taken on."""
        return self.criterion.series(self.track.held_returns, self.track.periods)

    @cached_property
    def losses(self) -> Floats:
        return self.criterion.losses(self.series)

    @property
    def benchmark_is_tracked(self) -> bool:
        """Whether the benchmark is the very series that the loss is relative to."""
        own = self.series[self.track.labels.index(self.benchmark)]
        return self.criterion.relative and _are_same(own, np.zeros_like(own))

    def pairs(self) -> list[list[int]]:
        """The position of each other strategy, with the benchmark's."""
        base = self.track.labels.index(self.benchmark)
        return [[other, base] for other in range(len(self.track.labels)) if other != base]


class _Row(NamedTuple):
    key: Key
    comparison: BenchmarkComparison
    pair: list[int]


def comparison_table(
    comparisons: Mapping[Key, BenchmarkComparison],
    alpha: float,
    resamples: int | None,
    seed: int,
    break_even: bool = False,
) -> pd.DataFrame:
    """A row for each strategy, led by its key. All are one family for Holm's rule.

    ``break_even`` adds the cost at which a lead in the Sharpe ratio is lost.
    """
    alpha = significance_level(alpha)
    seed = whole_number("seed", seed)
    rows = [_Row(key, each, pair) for key, each in comparisons.items() for pair in each.pairs()]
    distinct, places = _distinct(rows)
    # Only a small p-value needs them all. Else the work would grow as the square of the rows.
    stop_after = _HEADROOM if resamples is None else None
    resamples = _enough_resamples(resamples, len(distinct), alpha)
    test = resolve("test", f"ledoit-wolf:sides=2,resamples={resamples}").implementation
    bootstrap = partial(test.pvalue_and_interval, alpha=alpha, stop_after=stop_after)
    tested = []
    with task("Comparing", len(distinct)) as advance:
        for row in distinct:
            tested.append(_test_pair(row.comparison, row.pair, bootstrap, seed))
            advance(1)
    table = pd.DataFrame(tested, columns=_COLUMNS, dtype=float)
    table["adjusted_pvalue"] = holm(table["pvalue"].to_numpy())
    table["significant"] = table["adjusted_pvalue"] <= alpha
    if break_even:
        costs = [_break_even_cost(row.comparison, row.pair) for row in distinct]
        table["break_even_cost"] = np.array(costs, dtype=float)
    count = int(table["pvalue"].count())
    key, first = next(iter(comparisons.items()))
    table = table.iloc[places].set_axis(_labels(rows, in_sweep=bool(key)))
    table.attrs = {
        "benchmark": first.benchmark,
        "outside": first.outside,
        "alpha": alpha,
        "resamples": resamples,
        "seed": seed,
        "idle_cash": _idle_cash(comparisons.values()),
        "comparisons": count,
        "figure": figure_names({key: each.criterion for key, each in comparisons.items()}),
    }
    return table


def as_sharpe_table(table: pd.DataFrame) -> pd.DataFrame:
    """A comparison of Sharpe ratios in the form that ``compare`` has without a loss."""
    renamed = table.rename(columns={"figure": "sharpe"})
    del renamed.attrs["figure"], renamed.attrs["comparisons"]
    return renamed


def figure_names(criteria: Mapping[Key, Criterion]) -> str | dict[str, str]:
    """The name of a backtest's figure; for a sweep, a name for each of its losses."""
    if () in criteria:
        return criteria[()].figure.style.name
    return {str(key[0]): criterion.figure.style.name for key, criterion in criteria.items()}


def _labels(rows: Sequence[_Row], in_sweep: bool) -> pd.Index:
    labels = [(*row.key, row.comparison.track.labels[row.pair[0]]) for row in rows]
    if in_sweep:
        return pd.MultiIndex.from_tuples(labels, names=[*Variant._fields, "strategy"])
    return pd.Index([label for (label,) in labels], name="strategy", dtype="str")


def _distinct(rows: Sequence[_Row]) -> tuple[list[_Row], list[int]]:
    """The rows that are different tests, and the place of each row among them.

    A sweep repeats itself: the optimum is the same for every test and alpha.
    """
    distinct: list[_Row] = []
    places = []
    # Means rule out nearly every match without a pass over the series.
    means = np.empty(len(rows))
    for row in rows:
        mean = row.comparison.track.held_returns[row.pair].mean()
        near = np.flatnonzero(np.abs(means[: len(distinct)] - mean) < _SAME_RETURN).tolist()
        place = next((each for each in near if _same_test(distinct[each], row)), len(distinct))
        if place == len(distinct):
            distinct.append(row)
            means[place] = mean
        places.append(place)
    return distinct, places


def _same_test(first: _Row, second: _Row) -> bool:
    losses = {row.comparison.criterion.plugin.label for row in (first, second)}
    series = (row.comparison.series[row.pair] for row in (first, second))
    return len(losses) == 1 and _are_same(*series)


def _are_same(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=0, atol=_SAME_RETURN))


def holm(pvalues: Floats) -> Floats:
    """Holm's (1979) step-down adjustment. A NaN is no test: it stays NaN and does not count."""
    order = np.argsort(pvalues, kind="stable")[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)


def _enough_resamples(resamples: int | None, tests: int, alpha: float) -> int:
    if tests / alpha > _MOST_DRAWS:
        raise OptionError(
            f"At {option('alpha', alpha)}, {tests} comparisons need more than the {_MOST_DRAWS:,} "
            f"resamples that are allowed. Pass an alpha of at least {tests / _MOST_DRAWS:g}."
        )
    if resamples is None:
        return math.ceil(min(max(_LEAST_DRAWS, _HEADROOM * tests / alpha), _MOST_DRAWS)) - 1
    if whole_number("resamples", resamples, 1) < (least := math.ceil(tests / alpha) - 1):
        raise OptionError(
            f"With {resamples} resamples, none of {tests} comparisons could be significant at "
            f"{option('alpha', alpha)} after Holm's adjustment. Pass at least {least}, or leave it "
            "out."
        )
    return int(resamples)


def _test_pair(
    comparison: BenchmarkComparison,
    pair: list[int],
    bootstrap: Callable[..., tuple[float, float, float]],
    seed: int,
) -> list[float]:
    """A row of ``_COLUMNS``."""
    figure = comparison.criterion.figure
    series = comparison.series[pair]
    losses = comparison.losses[pair]
    own, base = figure(losses).tolist()
    if math.isnan(own - base):
        return [own, *[math.nan] * 4]
    same = _are_same(*series)
    if series.shape[1] < LEAST_PERIODS:
        return [own, 0.0 if same else own - base, *[math.nan] * 3]
    if same:
        return [own, 0.0, 0.0, 0.0, 1.0]
    pvalue, *gaps = bootstrap(*series, figure.loss, np.random.default_rng(seed))
    low, high = sorted(_figure_towards(figure, losses[0], losses[1] + gap) - base for gap in gaps)
    return [own, own - base, low, high, pvalue]


def _figure_towards(figure: LossFigure, known: float, wanted: float) -> float:
    """The figure at the loss ``wanted``, or else at the nearest loss that has one.

    An interval may reach values that the loss cannot take, such as a variance below 0.
    """
    if not math.isnan(found := float(figure(wanted))) or not math.isfinite(wanted):
        return found
    for _ in range(_BISECTIONS):
        middle = (known + wanted) / 2
        if math.isnan(figure(middle)):
            wanted = middle
        else:
            known = middle
    return float(figure(known))


def _break_even_cost(comparison: BenchmarkComparison, pair: list[int]) -> float:
    """The lowest cost at which both have the same Sharpe ratio. An outside benchmark pays none.

    NaN if the same one leads at 0 and at every doubling up to the highest cost allowed.
    """
    # Imported here, because it takes a third of a second that most commands can spare.
    from scipy.optimize import brentq

    if np.isnan(comparison.losses[pair]).any() or _are_same(*comparison.series[pair]):
        return math.nan
    paying = pair[:1] if comparison.outside else pair
    returns = comparison.track.held_returns[pair]

    def lead(rate: float) -> float:
        returns[: len(paying)] = comparison.returns_at(paying, rate)
        first, second = yearly_sharpe(returns, comparison.track.risk_free, 1.0)
        return float(first - second)

    low = 0.0
    at_low = 0.0
    for rate in _RATES:
        if (at_rate := lead(rate)) * at_low < 0:
            return float(brentq(lead, low, rate, xtol=1e-14))
        low = rate
        at_low = at_rate
    return math.nan


def _idle_cash(comparisons: Iterable[BenchmarkComparison]) -> dict[str, dict[str, float]]:
    """By strategy, its share in cash and the effect of interest, in its worst variant."""
    found = [
        (abs(effect), label, share, effect)
        for comparison in comparisons
        if not comparison.cash_earns
        for label, (share, effect) in zip(
            comparison.track.labels, comparison.track.idle_cash(), strict=True
        )
        if abs(effect) >= _NOTABLE
    ]
    return {label: {"share": share, "sharpe": effect} for _, label, share, effect in sorted(found)}
