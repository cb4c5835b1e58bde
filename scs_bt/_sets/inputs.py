"""What a set is computed from: one window of checked returns, and the settings."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import cast

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import DataError, OptionError, quote_names, unknown_name
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.excess import Provenance, check_baseline, estimation_returns
from scs_bt._data.frequency import PeriodsPerYear
from scs_bt._data.jumps import find_jumps, warn_of_wrong_prices
from scs_bt._data.spacing import warn_of_uneven_rows
from scs_bt._plugins.figure import LossFigure, loss_figure
from scs_bt._plugins.loss import Loss

from .feasible.constraints import asset_names, check_names
from .feasible.counting import feasible_rules
from .feasible.rules import Rules
from .feasible.space import Space, feasible_space
from .settings import SetSettings


class Problem:
    """One window's returns, by asset, and the settings of its set.

    It holds its own copy of the rows, so that no later row can be reached through it.
    """

    def __init__(
        self,
        returns: Floats,
        assets: tuple[str, ...],
        settings: SetSettings,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
        provenance: Provenance | None = None,
        row_labels: Callable[[], pd.Index] | None = None,
    ) -> None:
        self.series: Floats = np.array(returns.T, dtype=np.float64, order="C")
        self.rows = len(returns)
        self.assets = assets
        self.settings = settings
        self.start = start
        self.end = end
        self.provenance = provenance or Provenance()
        # Made on demand: few sets need them, and cutting an index is slow.
        self.row_labels = row_labels or partial(pd.RangeIndex, self.rows)

    @property
    def sampled(self) -> bool:
        return self.settings.samples(self.assets)

    @property
    def feasible_count(self) -> int:
        return self.settings.feasible_count(self.assets)

    @property
    def rules(self) -> Rules:
        return feasible_rules(self.settings.constraints, self.assets)[0]

    @property
    def space(self) -> Space:
        settings = self.settings
        passes = self.settings.test.resamples or 1
        return feasible_space(settings.constraints, self.assets, settings.max_portfolios, passes)

    @property
    def labels(self) -> pd.Index:
        return asset_index(self.assets).view()

    @cached_property
    def figure(self) -> LossFigure:
        """The loss in yearly terms, if the rows in a year are known."""
        periods = cast(float | None, self.provenance.to_dict()["periods_per_year"])
        return loss_figure(self.settings.loss, periods, self.provenance.relative_to is not None)

    def on_rows(self, rows: slice | Integers) -> "Problem":
        """Some of the rows, as a window of their own."""
        part = copy(self)
        part.series = np.ascontiguousarray(self.series[:, rows])
        part.rows = part.series.shape[1]
        return part

    def is_feasible(self, columns: Iterable[int]) -> bool:
        held = frozenset(columns)
        rules = self.rules
        listed = rules.candidates is None or held in rules.candidates
        return listed and all(limit.allows(held) for limit in rules.limits)

    def new_rng(self) -> np.random.Generator:
        """The same stream every time: it depends on the run's seed and the window's date alone."""
        date = [] if self.end is None else list(self.end.timetuple()[:6])
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=date))

    def names(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.assets[column] for column in columns)

    def columns(self, selection: object) -> tuple[int, ...]:
        """The columns of a user's selection, in order."""
        names = asset_names("A selection", selection)
        if not names:
            raise OptionError("A selection must hold at least one asset, such as ('A', 'B').")
        left_out = dict(self.provenance.left_out)
        for name in names:
            if name in left_out:
                raise OptionError(
                    f"{name!r} was left out of this window ({left_out[name]}), so the set holds no "
                    "estimate for it. Drop it from the portfolio, or choose a window in which it "
                    "is eligible."
                )
            if name not in self.assets:
                raise OptionError(f"In the selection: {unknown_name('asset', name, self.assets)}")
        return tuple(sorted(map(self.assets.index, names)))

    def weights(self, holdings: object) -> Floats:
        """By column: equal weights on a selection, or weights, which may name others too."""
        if isinstance(holdings, Mapping) and all(isinstance(w, Real) for w in holdings.values()):
            holdings = pd.Series(holdings, dtype=np.float64)
        if not isinstance(holdings, pd.Series) or not pd.api.types.is_numeric_dtype(holdings):
            weights = np.zeros(len(self.assets))
            columns = self.columns(holdings)
            weights[list(columns)] = 1 / len(columns)
            return weights
        values = holdings.to_numpy(dtype=np.float64)
        if not (values >= 0).all() or values.sum() > 1 + 1e-9 or holdings.index.has_duplicates:
            raise OptionError(
                "Weights must name each asset once, be at least 0, and sum to at most 1."
            )
        by_name = dict(zip(map(str, holdings.index), values, strict=True))
        if by_name.keys().isdisjoint(self.assets):
            raise OptionError(
                f"The weights name none of this set's assets, {quote_names(self.assets)}. "
                "Index the Series by asset name."
            )
        return np.array([by_name.get(name, 0.0) for name in self.assets])


@lru_cache(maxsize=4)
def asset_index(assets: tuple[str, ...]) -> pd.Index:
    """The assets as an Index, cached: building one for every window would slow a backtest."""
    return pd.Index(assets)


def make_problem(
    table: pd.DataFrame,
    settings: SetSettings,
    risk_free: "float | pd.Series[float]" = 0.0,
    periods_per_year: PeriodsPerYear = None,
    relative_to: object = None,
) -> Problem:
    """Check that ``table`` can be used whole. Excluded assets may be incomplete or constant."""
    baseline = check_baseline(table, risk_free, relative_to, periods_per_year)
    table = baseline.table
    assets = tuple(baseline.table.columns.tolist())
    check_names(settings.constraints, assets)
    settings.check_window(assets, len(table))
    values = estimation_returns(table.to_numpy(), baseline.subtracted, settings.log_returns)

    excluded = np.array([name in settings.constraints.excluded for name in assets])
    if not (finite := np.isfinite(values)).all():
        if (faulty := ~finite.all(axis=0) & ~excluded).any():
            raise _incomplete_error(table.loc[:, faulty], table.loc[:, ~excluded])
        values = np.where(finite, values, 0.0)
    if (undefined := Loss(settings.loss).undefined_for(values.T) & ~excluded).any():
        names = quote_names(table.columns[undefined])
        loss = f"loss {settings.loss.label!r}"
        cause = f"The returns of {names} are constant, so the {loss} is undefined there"
        if Loss(settings.loss).needs_series:
            cause = f"The {loss} is undefined for {names}, as 'sortino' is if no return is below 0"
        raise DataError(
            f"{cause}. Leave them out (a riskless return belongs in {option('risk_free')}), or use "
            "a loss such as 'mean-variance'."
        )
    warn_of_uneven_rows(table.index, values)
    jumps = find_jumps(table.to_numpy(), assets, baseline.relative_to)
    warn_of_wrong_prices(jumps, table.index)
    provenance = baseline.provenance.noting(jumps, table.index)
    dated = isinstance(table.index, pd.DatetimeIndex)
    start, end = (table.index[0], table.index[-1]) if dated else (None, None)
    return Problem(values, assets, settings, start, end, provenance, table.index.copy)


def _incomplete_error(faulty: pd.DataFrame, usable: pd.DataFrame) -> DataError:
    missing = faulty.isna().sum()
    if not missing.any():
        return DataError(
            f"{quote_names(faulty.columns)} lost 100% in one period, which has no log return. "
            f"Leave them out, or do not use {option('log_returns')}."
        )
    if usable.iloc[0].isna().all():
        return DataError(
            "The first row of the returns is empty, as pct_change leaves it. "
            "Drop it with returns.iloc[1:]."
        )
    counts = [f"{name!r} ({count:,})" for name, count in missing.items() if count]
    listed = ", ".join(counts[:12]) + (f" and {len(counts) - 12} more" if len(counts) > 12 else "")
    return DataError(
        f"A confidence set needs every return, but of {len(faulty):,} rows some are missing for "
        f"{listed}. Leave those assets out ({option('assets', ...)}, or returns.dropna(axis=1)); "
        f"{_complete_span(usable)}or use latest_set, rolling or backtest, which follow a "
        "changing universe."
    )


def _complete_span(table: pd.DataFrame) -> str:
    """Suggest the longest run of rows on which every asset has a return."""
    breaks = np.flatnonzero(np.concatenate([[True], table.isna().any(axis=1), [True]]))
    longest = int(np.diff(breaks).argmax())
    span = table.index[breaks[longest] : breaks[longest + 1] - 1]
    if len(span) < 3:
        return ""
    first, last = (row_label(date).removeprefix("row ") for date in (span[0], span[-1]))
    return (
        f"keep the {len(span):,} complete rows ({option('start', first)}, {option('end', last)}); "
    )
