"""Excess returns regressed on factors, with Newey and West's (1987) standard errors."""

import math

import numpy as np
import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._base.newey_west import bartlett_weights, default_lags
from scs_bt._data.excess import aligned_returns, as_series
from scs_bt._data.validate import as_pandas, asset_names

from .performance import Track

_OWN_COLUMNS = ("alpha", "alpha_error", "pvalue", "r_squared")
# Residuals that vary by less than this are rounding.
_FLAT = 1e-13


def regression_table(track: Track, factors: object, lags: int | None) -> pd.DataFrame:
    """A row for each strategy. Without a risk-free return of its own, a run takes the factors'."""
    table = _factor_table(factors)
    rate = next((name for name in table.columns if name.strip().casefold() == "rf"), None)
    names = [name for name in table.columns if name != rate]
    borrowed = rate is not None and not track.market.risk_free.any()
    risk_free = _aligned(track, table, str(rate)) if borrowed else track.risk_free
    excess = (track.held_returns - risk_free).T
    columns = [_factor(track, table, name, rate) for name in names]
    design = _checked_design(np.column_stack([np.ones(len(excess)), *columns]), names)
    if lags is None:
        lags = default_lags(len(excess))
    lags = whole_number("lags", lags)

    solver = np.linalg.pinv(design)
    fitted = solver @ excess
    residuals = excess - design @ fitted
    error = np.sqrt(_long_run_sum(solver[0][:, None] * residuals, lags))
    error[residuals.std(axis=0) < _FLAT] = np.nan
    spread = excess.std(axis=0)
    result = pd.DataFrame(
        {
            "alpha": fitted[0] * track.periods_per_year,
            "alpha_error": error * track.periods_per_year,
            "pvalue": [math.erfc(z / math.sqrt(2)) for z in np.abs(fitted[0]) / error],
            **dict(zip(names, fitted[1:], strict=True)),
            "r_squared": 1 - residuals.var(axis=0) / np.where(spread > _FLAT, spread**2, np.nan),
        },
        track.strategies,
    )
    result.attrs = {"lags": lags, "rows": len(excess), "risk_free": rate if borrowed else "run"}
    return result


def _factor_table(factors: object) -> pd.DataFrame:
    table = as_pandas(factors)
    if isinstance(table, pd.Series):
        table = table.to_frame("factor" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise OptionError(
            f"factors must be a table of returns, dates by factors, not this {type(table).__name__}"
            ". Read a file of them with scs_bt.read_returns."
        )
    table = table.set_axis(asset_names(table.columns), axis=1)
    if taken := [name for name in table.columns if name in _OWN_COLUMNS]:
        raise OptionError(f"factors has a column {taken[0]!r}, as the result has. Rename it.")
    return table


def _factor(track: Track, table: pd.DataFrame, name: str, rate: str | None) -> Floats:
    """Over a longer period, the market and the risk-free return compound, not their difference."""
    if rate is None or not name.casefold().endswith("-rf"):
        return _aligned(track, table, name)
    market = as_series(f"factors[{name!r}]", table[name]) + as_series("factors", table[rate])
    return _aligned(track, market.to_frame(name), name) - _aligned(track, table, rate)


def _aligned(track: Track, table: pd.DataFrame, name: str) -> Floats:
    return aligned_returns(f"factors[{name!r}]", table[name], track.market.bars, track.periods)


def _checked_design(design: Floats, names: list[str]) -> Floats:
    rows, unknowns = design.shape
    if rows <= unknowns + 1:
        raise DataError(
            f"{rows} rows out of sample are too few to fit {len(names)} factors and a constant. "
            "Pass fewer factors, or use a longer run."
        )
    for count in range(2, unknowns + 1):
        if np.linalg.matrix_rank(design[:, :count]) < count:
            raise DataError(
                f"In factors, {quote_names([names[count - 2]])} is constant or follows from the "
                "columns before it, so its loading cannot be told. Drop it."
            )
    return design


def _long_run_sum(scores: Floats, lags: int) -> Floats:
    """The variance of each column's sum, with Bartlett's weights on ``lags`` autocovariances."""
    total = (scores**2).sum(axis=0)
    for lag, weight in zip(range(1, len(scores)), bartlett_weights(lags), strict=False):
        total += 2 * weight * (scores[lag:] * scores[:-lag]).sum(axis=0)
    return np.asarray(total)
