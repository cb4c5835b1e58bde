"""From simple returns to the returns that the estimates use."""

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, OptionError
from scs_bt._plugins.component import Component
from scs_bt._plugins.loss import Loss
from scs_bt._sets.moments.precision import CONSTANT_RANGE

from .accrual import compound_daily
from .frequency import periods_per_year as infer_periods_per_year
from .labels import row_label

_HIGHEST_RATE = 0.5
_RATE_HINT = "A number is a yearly rate in decimals, such as 0.04; a Series has per-period returns."


def period_risk_free(
    risk_free: "float | pd.Series[float]", index: pd.Index, periods_per_year: float | None
) -> Floats:
    """The risk-free return of each row. A yearly rate is compounded down to one period."""
    if isinstance(risk_free, pd.Series):
        return _aligned(risk_free, index, periods_per_year)
    rate = real_number("risk_free", risk_free, -_HIGHEST_RATE, _HIGHEST_RATE, _RATE_HINT)
    if rate == 0:
        return np.zeros(len(index))
    periods = periods_per_year or infer_periods_per_year(index)
    return np.full(len(index), np.expm1(np.log1p(rate) / periods))


def estimation_returns(values: Floats, risk_free: Floats, log_returns: bool) -> Floats:
    """Excess returns, in logarithms if asked; a total loss is then minus infinity."""
    if not log_returns:
        return values - risk_free[:, None] if risk_free.any() else values
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(values) - np.log1p(risk_free)[:, None])


def undefined_assets(values: Floats, loss: Component) -> Flags:
    """The assets that are constant over these rows, if the loss has no value at zero variance."""
    undefined: Flags = np.abs(values[-1] - values[0]) <= CONSTANT_RANGE
    if undefined.any():
        suspects = values[:, undefined]
        constant = (np.abs(suspects - suspects[0]) <= CONSTANT_RANGE).all(axis=0)
        undefined[undefined.copy()] = constant
    if undefined.any():
        undefined[undefined.copy()] = ~np.isfinite(Loss(loss).value(values[0, undefined], 0.0))
    return undefined


def _aligned(rates: "pd.Series[float]", index: pd.Index, periods_per_year: float | None) -> Floats:
    if not pd.api.types.is_numeric_dtype(rates) or rates.index.has_duplicates:
        raise DataError("risk_free must hold one number per date. Remove text and repeated dates.")
    if isinstance(rates.index, pd.PeriodIndex):
        rates = rates.set_axis(rates.index.to_timestamp(how="end").normalize())
    if isinstance(rates.index, pd.DatetimeIndex):
        rates = rates.set_axis(rates.index.tz_localize(None))
    rates = rates.astype(np.float64).sort_index()
    dated = isinstance(index, pd.DatetimeIndex) and isinstance(rates.index, pd.DatetimeIndex)
    if dated and min(len(rates), len(index)) > 2:
        rates = _at_frequency_of(pd.DatetimeIndex(index), rates)
    values = np.asarray(rates.reindex(index), dtype=np.float64)
    if (missing := ~np.isfinite(values)).any():
        raise DataError(
            f"risk_free has no value on {missing.sum():,} of the {len(index):,} rows, the first "
            f"being {row_label(index[missing][0])}. Cut the returns to its "
            "dates with start and end, give it a value on every row, or pass a yearly rate."
        )
    periods = periods_per_year or (infer_periods_per_year(index) if dated and len(index) > 2 else 1)
    if abs(np.median(values)) * periods > _HIGHEST_RATE or values.min() <= -1:
        raise OptionError(
            f"risk_free comes to about {np.median(values) * periods:.0%} a year. It must hold "
            "per-period returns in decimals: convert percent or yearly yields first."
        )
    return values


def _at_frequency_of(rows: pd.DatetimeIndex, rates: "pd.Series[float]") -> "pd.Series[float]":
    """A daily series has a value on every month's last day, but not that month's return."""
    rate_days, row_days = (
        pd.Series(dates).diff().median() / pd.Timedelta(days=1) for dates in (rates.index, rows)
    )
    if 0.5 < rate_days / row_days < 2:
        return rates
    if rate_days == 1 and (compounded := compound_daily(rates, rows)) is not None:
        return compounded
    raise DataError(
        f"risk_free has a value every {rate_days:.3g} day(s), but the returns every "
        f"{row_days:.3g}. Use a series of the same frequency, or pass a yearly rate. A daily "
        "series also serves returns dated at the end of each week (Friday), month, quarter or year."
    )
