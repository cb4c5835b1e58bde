"""From simple returns to the returns that the estimates use: less the risk-free or a benchmark."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, OptionError, unknown_name
from scs_bt._base.mentions import Message, option, worded
from scs_bt._base.text import row_label

from .dates import Bars, Times, read_dates
from .frequency import (
    check_periods,
    default_max_gap,
    is_calendar,
    periods_or,
    periods_so_far,
    true_times,
    years_by_row,
)
from .jumps import Jump, jumps_in_words
from .validate import as_pandas, check_values

_HIGHEST_RATE = 0.5
_RATE_HINT = "A number is a yearly rate in decimals, such as 0.04; " + worded(
    python="a Series has per-period returns.", command="a source has returns by period."
)
_DAY = np.timedelta64(1, "D")
# How many days before its period's end the usual row may be dated. Vendors also date a bar by its
# start, a week by the Sunday before it, so only these dates show which days a row covers.
_DAYS_BEFORE_END = {"W": (2, 3), "M": (0, 4), "Q": (0, 4), "Y": (0, 4)}
# Markets have closed for twelve days. A longer silence is missing data.
_LONGEST_CLOSURE = pd.Timedelta(days=14)
# By how much two vendors' ends of the same month can differ.
_MONTH_END_SLACK = 4 * _DAY
# A series that lacks more of the rows than this share is not merely closed on them.
_MOST_CLOSED = 1 / 3


class Provenance(NamedTuple):
    """What is known of the returns behind a set, for its reports.

    ``risk_free`` is the yearly rate, or None if it was a series. ``relative_to`` names the
    benchmark that was subtracted in its place, if there is one. ``periods_per_year`` is None unless
    it was given. ``left_out`` has each asset that was not eligible, with the kind of reason.
    ``currency`` is the one that the reader converted to, if any.
    """

    source: str | None = None
    notes: tuple[str, ...] = ()
    risk_free: float | None = 0.0
    relative_to: str | None = None
    periods_per_year: float | None = None
    dates: pd.Index = pd.Index([])
    left_out: tuple[tuple[str, str], ...] = ()
    currency: str | None = None

    def noting(self, jumps: Sequence[Jump], index: pd.Index) -> "Provenance":
        """With a note on ``jumps``, unless the returns were read, and so have the reader's."""
        if not jumps or self.source is not None:
            return self
        note = (
            "Prices that about halve or double in one row, or more, may hide a split or an error: "
            f"{jumps_in_words(jumps, index)}."
        )
        return self._replace(notes=(*self.notes, note))

    def to_dict(self) -> dict[str, object]:
        """The periods in a year are inferred only here, since few sets are ever reported."""
        return {
            "source": self.source,
            "notes": list(self.notes),
            "risk_free": self.risk_free,
            "relative_to": self.relative_to,
            "periods_per_year": self.periods_per_year or periods_or(self.dates, 0.0) or None,
            "left_out": dict(self.left_out),
            "currency": self.currency,
        }


class Baseline(NamedTuple):
    """What a table's returns are measured against, by row. ``table`` holds only the assets."""

    table: pd.DataFrame
    risk_free: Floats
    relative_to: Floats | None
    provenance: Provenance

    @property
    def subtracted(self) -> Floats:
        return self.risk_free if self.relative_to is None else self.relative_to


def check_baseline(
    table: pd.DataFrame,
    risk_free: object,
    relative_to: object,
    periods_per_year: object,
    merged_dates: Sequence[str] = (),
    *,
    max_gap: int | None = None,
    rows: slice = slice(None),
) -> Baseline:
    """Check the arguments of the same names against a checked ``table``.

    Series need to cover only ``rows``, and are 0 on the others.
    """
    bars = Bars(table.index[rows], Bars.of(table).zone)
    periods = check_periods(periods_per_year, bars.index)
    rates = np.zeros(len(table))
    rates[rows] = period_risk_free(risk_free, bars, periods, merged_dates)
    if is_calendar(periods_per_year) and isinstance(risk_free, Real):
        # Counting the rows of the whole table would let later dates change earlier rates.
        rates[rows] = np.expm1(np.log1p(float(risk_free)) * years_by_row(true_times(bars)))
    # The readers leave these on a table, but so may a user.
    source = table.attrs.get("source")
    currency = table.attrs.get("currency")
    remarks = table.attrs.get("notes", ())
    remarks = remarks if isinstance(remarks, list | tuple) else [remarks]
    notes: tuple[str, ...] = tuple(map(Message, remarks))
    benchmark = label = None
    if relative_to is not None:
        if isinstance(relative_to, str):
            table, relative_to = _split_off(table, relative_to)
        series = as_series("relative_to", relative_to)
        max_gap = default_max_gap(table.index) if max_gap is None else max_gap
        benchmark = np.zeros(len(table))
        benchmark[rows] = aligned_returns("relative_to", series, bars, max_gap=max_gap)
        label = "a series" if series.name is None else str(series.name)
        if len(closed := bars.index[_closed_rows("relative_to", series, bars, max_gap)]):
            notes += (
                f"The benchmark was closed on {len(closed):,} of {len(bars.index):,} rows, first "
                f"on {row_label(closed[0])}, and kept its last price.",
            )
    provenance = Provenance(
        source=None if source is None else str(source),
        notes=notes,
        risk_free=float(risk_free) if isinstance(risk_free, Real) else None,
        relative_to=label,
        periods_per_year=periods,
        dates=bars.index,
        currency=None if currency is None else str(currency),
    )
    return Baseline(table, rates, benchmark, provenance)


def estimation_returns(values: Floats, subtracted: Floats, log_returns: bool) -> Floats:
    """Excess returns, in logarithms if asked; a total loss is then minus infinity."""
    if not log_returns:
        return values - subtracted[:, None] if subtracted.any() else values
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(values) - np.log1p(subtracted)[:, None])


def period_risk_free(
    risk_free: object, bars: Bars, periods_per_year: float | None, merged_dates: Sequence[str] = ()
) -> Floats:
    """The risk-free return of each row. A yearly rate is compounded down to one period."""
    if not isinstance(given := as_pandas(risk_free), pd.Series | pd.DataFrame):
        rate = real_number("risk_free", given, -_HIGHEST_RATE, _HIGHEST_RATE, _RATE_HINT)
        rates = np.zeros(len(bars.index))
        if rate:
            rates += np.expm1(np.log1p(rate) / (periods_per_year or periods_so_far(bars.index)))
        return rates
    # A rate quoted for each day of the week may be meant for trading days, so it accrues between
    # rows only where the assets' own returns were compounded.
    rates = _on_rows("risk_free", as_series("risk_free", given), bars, merged_dates)
    _check_covered("risk_free", rates, bars.index, ", or pass a yearly rate")
    yearly = np.median(rates) * (periods_per_year or periods_or(bars.index, 1.0))
    if abs(yearly) > _HIGHEST_RATE or rates.min() <= -1:
        raise OptionError(
            f"{option('risk_free')} comes to about {yearly:.0%} a year. It must hold per-period "
            "returns in decimals: convert percent or yearly yields first."
        )
    return rates


def aligned_returns(
    name: str, given: object, bars: Bars, rows: slice = slice(None), *, max_gap: int = 0
) -> Floats:
    """A benchmark's or a factor's return on each of ``rows``, since the row before.

    As for an asset, its last price stands for up to ``max_gap`` days.
    """
    series = as_series(name, given)
    index = bars.index[rows]
    closed = _closed_rows(name, series, bars, max_gap)
    closed &= closed[rows].mean() <= _MOST_CLOSED
    values = _on_rows(name, series, bars, None, closed)[rows]
    _check_covered(name, values, index, " (0 where its market was closed)")
    check_values(values[:, None], index, pd.Index([name]))
    if values.min() == -1:
        raise DataError(
            f"{option(name)} loses 100% on one row. Cut the returns to the rows before it."
        )
    return values


def as_series(name: str, given: object) -> "pd.Series[float]":
    """One number for each date, from a Series or a table of one column."""
    series = as_pandas(given)
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if not isinstance(series, pd.Series):
        raise OptionError(
            f"{option(name)} must be a Series of returns by date, not this {type(given).__name__}. "
            "Take one column of a table, such as scs_bt.read_returns gives for a file."
        )
    if series.dtype.kind not in "fiu" or series.index.has_duplicates or series.empty:
        raise DataError(
            f"{option(name)} must hold one number per date. Remove text and repeated dates."
        )
    return series.astype(np.float64)


def _split_off(table: pd.DataFrame, column: str) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    if column not in table.columns:
        raise OptionError(
            f"{option('relative_to')} names no column of the returns. "
            f"{unknown_name('column', column, table)} Or pass a Series, such as "
            "scs_bt.read_returns gives for a file."
        )
    if table.shape[1] == 1:
        raise DataError(
            f"The returns have no asset besides {option('relative_to')}, {column!r}. Add some."
        )
    return table.drop(columns=column), table[column]


def _check_covered(name: str, values: Floats, index: pd.Index, otherwise: str) -> None:
    if (missing := ~np.isfinite(values)).any():
        remedy = (
            "It must have the dates of the returns. If both are monthly, and only dated otherwise, "
            "call .to_period('M') on both"
            if missing.all()
            else "Cut the returns to its dates with start and end, or give it a value on every "
            f"row{otherwise}"
        )
        raise DataError(
            f"{option(name)} has no value on {missing.sum():,} of the {len(index):,} rows, the "
            f"first being {row_label(index[missing][0])}. {remedy}."
        )


def _closed_rows(name: str, series: "pd.Series[float]", bars: Bars, max_gap: int) -> Flags:
    """The rows on which it has no value, but one at most ``max_gap`` days old.

    A series that stops short is not closed after its last date: it is more likely out of date.
    """
    dates = read_dates(series.index, name)
    if not (max_gap and bars.dated and isinstance(dates, pd.DatetimeIndex) and series.count()):
        return np.zeros(len(bars.index), dtype=bool)
    rows, times = bars.as_bars(name, dates)
    known = np.sort(times[series.notna().to_numpy()])
    last = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    age = rows.astype("datetime64[D]") - last.astype("datetime64[D]")
    return np.asarray((last < rows) & (age <= max_gap * _DAY) & (rows <= times.max()))


def _on_rows(
    name: str,
    series: "pd.Series[float]",
    bars: Bars,
    accruing: Sequence[str] | None,
    closed: Flags | bool = False,
) -> Floats:
    """NaN where it has no value and is not ``closed``.

    Dates between rows accrue to the next row: those in ``accruing``, or all.
    """
    dates = read_dates(series.index, name)
    if not (bars.dated and isinstance(dates, pd.DatetimeIndex)):
        return np.asarray(series.reindex(bars.index))
    if dates.hasnans:
        raise DataError(
            f"A date of {option(name)} is missing (NaT). Give the row its date, or drop it."
        )
    order = dates.argsort()
    rows, times = bars.as_bars(name, dates[order])
    values = series.to_numpy()[order]
    if min(len(times), len(rows)) > 2:
        own_days, row_days = (np.median(np.diff(each) / _DAY) for each in (times, rows))
        if not 0.5 < own_days / row_days < 2:
            own = pd.Series(values, times)
            # An empty day of a benchmark is a holiday; one of a rate may be missing data.
            own = own.dropna() if accruing is None and own.count() else own
            return _compounded(name, own, own_days, bars.local, row_days)
        if row_days >= 25:
            times = _on_month_ends(times, rows)
    if len(np.unique(times)) < len(times):
        raise DataError(f"{option(name)} has several values for one row. Keep one for each date.")
    on_rows = np.array(pd.Series(values, times).reindex(pd.DatetimeIndex(rows)))
    on_rows[np.isnan(on_rows) & closed] = 0.0
    between = ~np.isin(times, rows) & ~np.isnan(values) & (times < rows[-1])
    between &= times > rows[0] if accruing is None else np.isin(times, np.array(accruing, "M8[us]"))
    growth = np.ones(len(rows))
    np.multiply.at(growth, np.searchsorted(rows, times[between]), 1 + values[between])
    return np.asarray(on_rows + (1 + on_rows) * (growth - 1))


def _on_month_ends(times: Times, rows: Times) -> Times:
    """One vendor ends March on the 28th and another on the 31st: that is the same row."""
    months = rows.astype("datetime64[M]")
    own_months = times.astype("datetime64[M]")
    row = rows[np.minimum(np.searchsorted(months, own_months), len(rows) - 1)]
    same = (row.astype("datetime64[M]") == own_months) & (abs(row - times) <= _MONTH_END_SLACK)
    return np.where(same, row, times)


def _compounded(
    name: str, series: "pd.Series[float]", own_days: float, rows: pd.DatetimeIndex, row_days: float
) -> Floats:
    """The series compounded to the rows: a month's last daily return is not the month's."""
    if own_days == 1 and (compounded := _compound_daily(series, rows)) is not None:
        return compounded
    spacing = f"every {own_days:.3g} day(s)" if own_days else "several times a day"
    raise DataError(
        f"{option(name)} has a value {spacing}, but the returns every {row_days:.3g} day(s). Use "
        "a series of the same frequency. A daily series also serves returns dated at the end of "
        "each week (Friday), month, quarter or year."
    )


def _compound_daily(rates: "pd.Series[float]", rows: pd.DatetimeIndex) -> Floats | None:
    """Each row earns the days after the row before it, up to its own; NaN if some are missing.

    None unless the rows are dated at the ends of consecutive calendar periods.
    """
    days = pd.DatetimeIndex(rates.index).normalize()
    ends = rows.normalize()
    if (first_day := _first_day_covered(ends)) is None:
        return None
    starts = (ends[:-1] + _DAY).insert(0, first_day)
    growth = 1 + rates.to_numpy()
    edges = days.searchsorted(ends + _DAY)
    parts = np.split(growth, [days.searchsorted(first_day), *edges])[1:-1]
    earned = np.array([part.prod() - 1 if len(part) else np.nan for part in parts])

    weekday = pd.offsets.BusinessDay()
    closures = np.flatnonzero(days[1:] - days[:-1] > _LONGEST_CLOSURE)
    for before, after in zip(days[closures], days[closures + 1], strict=True):
        earned[(ends >= before + weekday) & (starts <= after - weekday)] = np.nan
    earned[(starts <= days[0] - weekday) | (ends >= days[-1] + weekday)] = np.nan
    return earned


def _first_day_covered(ends: pd.DatetimeIndex) -> pd.Timestamp | None:
    for frequency, (least, most) in _DAYS_BEFORE_END.items():
        periods = ends.to_period(frequency)
        consecutive = periods.equals(pd.period_range(periods[0], periods=len(periods)))
        if consecutive and least <= np.median((periods.end_time - ends).days) <= most:
            return periods[0].start_time
    return None
