"""Judging a backtest by a loss: against a benchmark, against its promises and among its paths."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, unknown_name
from scs_bt._data.excess import aligned_returns, as_series
from scs_bt._plugins.component import Component
from scs_bt._plugins.protocols import LossLike
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import BENCHMARK

from .assessment import Evidence, joined_promises
from .breaches import breach_sentence
from .comparison import BenchmarkComparison, Key, as_sharpe_table, comparison_table
from .criterion import SHARPE, Criterion, is_own, named_criterion, own_criterion, warn_if_missing
from .paths import Paths, fan_sentences
from .performance import Track
from .promises import promise_table
from .settings import BacktestSettings

# One of the run's strategies, or the simple return of each period of something outside it.
Benchmark: TypeAlias = str | pd.Series


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """Of a whole backtest, or of a span of it.

    ``records`` are the whole run's, and ``decisions`` those traded in the span. ``run_loss`` is
    None for a loaded run. ``returns_at`` gives some strategies' returns at another cost.
    """

    settings: BacktestSettings
    records: Sequence[WindowRecord]
    decisions: Sequence[WindowRecord]
    track: Track
    paths: Paths
    run_loss: Component | None
    returns_at: Callable[[list[int], float], Floats]

    def track_with(self, benchmark: "Benchmark | None") -> Track:
        """The strategies, followed by ``benchmark`` if it comes from outside the run."""
        track = self.track
        if benchmark is None or isinstance(benchmark, str):
            return track
        series = as_series("benchmark", benchmark)
        label = "benchmark" if series.name is None else str(series.name)
        while label in track.labels:
            label += " (benchmark)"
        bars = track.market.bars
        max_gap = track.market.max_gap
        returns = aligned_returns("benchmark", series, bars, track.periods, max_gap=max_gap)
        return track.joined_by(label, returns)

    def track_and_label(self, benchmark: Benchmark) -> tuple[Track, str]:
        """As ``track_with``, and the benchmark's label in that track."""
        track = self.track_with(benchmark)
        outside = track is not self.track
        return track, track.labels[-1] if outside else _label_of(self.settings, benchmark)

    def criterion(self, loss: LossLike) -> Criterion:
        """``loss`` is "own" for the run's, or else any loss."""
        if is_own(loss):
            return own_criterion(self.run_loss, self.settings, self.track.market, self.records)
        return named_criterion(loss, self.settings, self.track.market)

    def comparison(self, benchmark: Benchmark, loss: LossLike) -> BenchmarkComparison:
        track, label = self.track_and_label(benchmark)
        return BenchmarkComparison(
            track,
            label,
            outside=track is not self.track,
            criterion=self.criterion(loss),
            cash_earns=self.settings.cash_return is not None,
            returns_at=self.returns_at,
        )

    def promised(self, criterion: Criterion) -> pd.DataFrame:
        table = promise_table(criterion, self.settings, self.decisions, self.track)
        if not self.settings.paths:
            return table
        own = self.losses_before_costs(criterion)
        return table.assign(**self.paths.beaten(criterion, self.track, own))

    def losses_before_costs(self, criterion: Criterion) -> Floats:
        returns = self.returns_at(list(range(len(self.track.labels))), 0.0)
        return criterion.losses(criterion.series(returns, self.track.periods))

    def fans(self, criterion: Criterion) -> str:
        """What the paths show, in words; empty without them."""
        if not self.settings.paths:
            return ""
        figures = criterion.figure(self.losses_before_costs(criterion)).tolist()
        own = zip(self.settings.strategies.items(), figures, strict=True)
        optimum = next(((label, f) for (label, spec), f in own if spec.label == "optimum"), None)
        paths = self.paths.figures(criterion, self.track)
        return fan_sentences(paths, criterion.figure.style, optimum)

    def evidence(self, benchmark: Benchmark, loss: LossLike) -> Evidence:
        """All that a finding says of this backtest."""
        by_loss = self.comparison(benchmark, loss)
        if by_loss.benchmark_is_tracked and _labels_of(self.settings, BENCHMARK):
            by_loss = self.comparison(BENCHMARK, loss)
        sharpe = self.comparison(benchmark, SHARPE)
        criterion = by_loss.criterion
        return Evidence(sharpe, by_loss, self.promised(criterion), self.fans(criterion))


def compared(
    evaluations: Mapping[Key, Evaluation],
    benchmark: Benchmark,
    alpha: float,
    resamples: int | None,
    seed: int | None,
    loss: LossLike | None,
) -> pd.DataFrame:
    """``compare`` of one backtest, or of all the variants of a sweep together."""
    if seed is None:
        seed = next(iter(evaluations.values())).settings.seed
    comparisons = {
        key: each.comparison(benchmark, SHARPE if loss is None else loss)
        for key, each in evaluations.items()
    }
    warn_if_missing(each.criterion for each in comparisons.values())
    table = comparison_table(comparisons, alpha, resamples, seed, break_even=loss is None)
    return as_sharpe_table(table) if loss is None else table


def promised_by(evaluations: Mapping[Key, Evaluation], loss: LossLike) -> pd.DataFrame:
    """``promised`` of one backtest or of a sweep, in the figure of any ``loss``."""
    criteria = {key: each.criterion(loss) for key, each in evaluations.items()}
    warn_if_missing(criteria.values())
    promises = {key: each.promised(criteria[key]) for key, each in evaluations.items()}
    return joined_promises(promises, criteria)


def breaches_of(evaluations: Iterable[Evaluation]) -> str:
    """Who broke the constraints in one backtest or in a sweep, in words; empty if none did."""
    return breach_sentence(
        [(each.settings, each.track.market, each.decisions) for each in evaluations]
    )


def _labels_of(settings: BacktestSettings, name: object) -> list[str]:
    """Those of the strategies that have this label, and then of those registered under it."""
    strategies = settings.strategies
    matches = [label for label in strategies if label == name]
    return matches + [label for label, spec in strategies.items() if spec.label == name]


def _label_of(settings: BacktestSettings, benchmark: object) -> str:
    strategies = settings.strategies
    matches = _labels_of(settings, benchmark)
    if not matches:
        raise OptionError(
            f"{unknown_name('benchmark', benchmark, strategies)} To use another strategy, add it "
            "to the strategies and run again. For an index, pass a Series of its returns."
        )
    return matches[0]
