"""From the caller's tables to the market of a run."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Flags
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.calendars import align_calendars
from scs_bt._data.dates import Bars
from scs_bt._data.excess import Provenance, check_baseline
from scs_bt._data.frequency import (
    PeriodsPerYear,
    counted_periods,
    default_max_gap,
    is_calendar,
    opening_periods,
    periods_or,
    periods_per_year,
    true_times,
)
from scs_bt._data.validate import check_returns

from .market import Market
from .universe import membership

ReturnsLike: TypeAlias = pd.DataFrame | ArrayLike
Universe: TypeAlias = pd.DataFrame | Flags
RelativeTo: TypeAlias = pd.Series | str | os.PathLike[str] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class DataOptions:
    """The public arguments that go with the returns, as given."""

    universe: Universe | None
    risk_free: "float | pd.Series"
    relative_to: RelativeTo
    periods_per_year: PeriodsPerYear
    max_gap: int | None


@dataclass(frozen=True)
class DataNotes:
    """Where the returns came from, what goes with them, and the dates merged into later rows."""

    source: str | None
    notes: tuple[str, ...]
    merged_dates: tuple[str, ...]
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class Data:
    """A market and what is known of it. ``by_calendar`` is for years counted in days."""

    market: Market
    notes: DataNotes
    provenance: Provenance
    by_calendar: bool = False

    @property
    def periods_per_year(self) -> float | None:
        return self.provenance.periods_per_year

    @property
    def periods_source(self) -> Literal["dates", "calendar", "argument"]:
        if self.by_calendar:
            return "calendar"
        return "dates" if self.periods_per_year is None else "argument"

    def opening_periods(self) -> float:
        """The periods in a year that defaults go by, which must not depend on later rows."""
        return self.periods_per_year or opening_periods(self.market.index)

    def periods_from(self, row: int, lag: int) -> float:
        """The periods in a year for the statistics of a run that first decides on ``row``.

        They go by the rows from there on, if those make a year.
        """
        index = self.market.index
        if self.by_calendar:
            return counted_periods(true_times(self.market.bars)[row + lag :])
        if self.periods_per_year is not None:
            return self.periods_per_year
        whole = periods_per_year(index)
        return periods_or(index[row:], whole) if len(index) - row > whole else whole


def check_data(returns: ReturnsLike, options: DataOptions, last_rows: int | None = None) -> Data:
    """Check the returns and what goes with them, and put stocks and coins on one calendar.

    If only the ``last_rows`` are estimated on, series need to cover no others.
    """
    checked = check_returns(returns)
    bars = Bars.of(checked)
    attrs = checked.attrs
    checked.attrs = {}
    if not bars.dated:
        _check_labels(checked.index)
    aligned, merged = align_calendars(_from_first_return(checked))
    if bars.dated and not bars.intraday:
        # Attributes survive slicing, so some may speak of rows that are gone.
        earlier = pd.DatetimeIndex(attrs.get("merged_dates", []))
        merged = merged.union(earlier[(earlier > checked.index[0]) & (earlier < checked.index[-1])])
    aligned.attrs = attrs
    merged_dates = tuple(map(row_label, merged))
    max_gap = _checked_gap(options.max_gap, aligned.index)
    baseline = check_baseline(
        aligned,
        options.risk_free,
        options.relative_to,
        options.periods_per_year,
        merged_dates,
        max_gap=max_gap,
        rows=slice(None if last_rows is None else -last_rows, None),
    )
    members = None
    provenance = baseline.provenance
    assets = baseline.table.columns
    if options.universe is not None:
        members, remarks = membership(options.universe, checked, bars, assets)
        members = members[checked.index.isin(aligned.index)]
        provenance = provenance._replace(notes=provenance.notes + remarks)
    market = Market(
        index=aligned.index.copy(deep=True),
        assets=tuple(assets),
        returns=np.ascontiguousarray(baseline.table.to_numpy()),
        risk_free=baseline.risk_free,
        universe=members,
        max_gap=max_gap,
        zone=bars.zone,
        relative_to=baseline.relative_to,
    )
    notes = DataNotes(provenance.source, provenance.notes, merged_dates, provenance.currency)
    if by_calendar := is_calendar(options.periods_per_year):
        provenance = provenance._replace(periods_per_year=_opening_count(market.index))
    return Data(market, notes, provenance, by_calendar)


def _opening_count(index: pd.Index) -> float:
    """The periods in a year that decisions go by in a run by the calendar: none of later years."""
    with suppress(DataError):
        return opening_periods(index)
    first_year = index.searchsorted(index[0] + pd.DateOffset(years=1), side="right")
    return counted_periods(index[: max(2, int(first_year))])


def _check_labels(index: pd.Index) -> None:
    renumber = "with returns.reset_index(drop=True)"
    if not index.is_unique:
        raise DataError(
            f"The returns have no dates, and their row labels repeat. Number the rows {renumber}."
        )
    if not index.is_monotonic_increasing and _count_time(index.get_level_values(0)):
        raise DataError(
            "The row labels of the returns look like dates, but are not in ascending order. "
            f"Sort them with returns.sort_index(), or if they are none, drop them {renumber}."
        )


def _count_time(labels: pd.Index) -> bool:
    """Whether labels are times, years, or numbers such as 202001 and 20200131."""
    numbers = pd.to_numeric(labels.to_series(), errors="coerce")
    first = numbers.min()
    last = numbers.max()
    return labels.dtype.kind in "mM" or bool(first >= 180_000 or 1800 <= first <= last <= 2200)


def _checked_gap(max_gap: object, index: pd.Index) -> int:
    if max_gap is None:
        return default_max_gap(index)
    days = whole_number("max_gap", max_gap, hint="It counts calendar days.")
    if days and not isinstance(index, pd.DatetimeIndex):
        raise OptionError(
            f"{option('max_gap')} counts calendar days, and the returns have no dates. Leave it "
            "out, or pass returns with a DatetimeIndex."
        )
    return days


def _from_first_return(returns: pd.DataFrame) -> pd.DataFrame:
    """``pct_change`` leaves the first price's row empty, which would make every asset look late."""
    has_return = returns.iloc[:2].notna().any(axis=1).tolist()
    return returns.iloc[1:] if has_return == [False, True] else returns
