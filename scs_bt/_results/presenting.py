"""A result as the plain tables from which its figures are made."""

from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._report import run_figures, window_figures
from scs_bt._report.run import Run
from scs_bt._report.style import GREY, Figure, Stroke, strategy_strokes
from scs_bt._report.sweep_page import sharpe_picture
from scs_bt._report.wording import period
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.presenting import chance
from scs_bt._weights.strategies import BENCHMARK

from .settings import BacktestSettings, variant_names

# A BacktestResult and a SweepResult call this module, which therefore cannot import them.
Result: TypeAlias = Any
Sweep: TypeAlias = Any
Benchmark: TypeAlias = "str | pd.Series[float] | None"


def run(result: Result, benchmark: Benchmark = None) -> Run:
    """The tables of one backtest, with the value of ``benchmark`` if that is a Series."""
    settings = result.settings
    track = result._evaluation.track_with(benchmark)
    strokes = strategy_strokes(list(settings.strategies), _equal_weight(settings))
    strokes |= {label: Stroke(GREY, "solid") for label in track.labels if label not in strokes}
    own = result.turnover, result.weights, result.history, result.inclusion
    tables = Run(
        strokes, track.value, *own, period(settings.periods_per_year), settings.data.currency
    )
    index = track.market.index
    if track.market.bars.dated or (index.dtype.kind in "iu" and index.is_monotonic_increasing):
        return tables
    # Other labels have no place on an axis, so such rows go by their positions.
    decisions = pd.Index([record.row for record in result._records])
    trades = decisions + settings.lag
    return replace(
        tables,
        value=tables.value.set_axis(track.rows),
        turnover=tables.turnover.set_axis(trades),
        weights={name: table.set_axis(trades) for name, table in tables.weights.items()},
        history=tables.history.set_axis(decisions),
        inclusion=tables.inclusion.set_axis(decisions),
    )


def plot(result: Result, benchmark: Benchmark) -> Figure:
    benchmark = benchmark_or_default(result.settings, benchmark)
    return run_figures.overview(
        run(result, benchmark), relative_or_none(result, benchmark)
    ).titled()


def plot_weights(result: Result, strategy: str | None) -> Figure:
    return window_figures.weights(run(result), strategy).titled()


def plot_set_size(result: Result) -> Figure:
    return window_figures.set_size(run(result)).titled()


def plot_inclusion(result: Result) -> Figure:
    return window_figures.inclusion(
        run(result), result.inclusion_error, chance_table(result)
    ).titled()


def plot_sweep(sweep: Sweep) -> Figure:
    sharpe = {name: result.stats()["sharpe"] for name, result in named_variants(sweep).items()}
    return sharpe_picture(pd.DataFrame(sharpe).T).titled()


def relative_or_none(result: Result, benchmark: Benchmark) -> pd.DataFrame | None:
    relative = None if benchmark is None else result.relative_value(benchmark)
    return None if relative is None or relative.empty else relative


def chance_table(result: Result) -> pd.DataFrame:
    """For each cell of ``inclusion``, the share of that window's feasible portfolios."""
    inclusion = result.inclusion
    constraints = Constraints(**result.settings.constraints)
    shares = cache(lambda assets: chance(constraints, assets).to_numpy())
    table = np.full(inclusion.shape, np.nan)
    for row, eligible in zip(table, inclusion.notna().to_numpy(), strict=True):
        if eligible.any():
            row[eligible] = shares(tuple(inclusion.columns[eligible]))
    return pd.DataFrame(table, inclusion.index, inclusion.columns)


def named_variants(sweep: Sweep) -> dict[str, Result]:
    names = [name or "The only variant" for name in variant_names(pd.DataFrame(list(sweep)))]
    return dict(zip(names, sweep.values(), strict=True))


def benchmark_or_default(settings: BacktestSettings, benchmark: Benchmark) -> Benchmark:
    """A run without the default benchmark is still shown; a misspelt one is refused."""
    if benchmark is None and (BENCHMARK in settings.strategies or _equal_weight(settings)):
        return BENCHMARK
    return benchmark


def _equal_weight(settings: BacktestSettings) -> str | None:
    """The label under which 1/N was run, if it was."""
    return next((k for k, spec in settings.strategies.items() if spec.label == BENCHMARK), None)
