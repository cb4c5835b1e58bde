"""``confidence_set``: the set of one table of returns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arguments import real_number
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.progress import showing_progress
from scs_bt._data.excess import estimation_returns, period_risk_free, undefined_assets
from scs_bt._data.labels import row_label
from scs_bt._data.provenance import read_provenance
from scs_bt._data.validate import check_returns

from .confidence_set import ConfidenceSet
from .exact.search import solve
from .feasible.constraints import Constraints, check_names
from .problem import Problem
from .settings import DEFAULT_MAX_PORTFOLIOS, SetSettings, make_settings


def confidence_set(
    returns: pd.DataFrame | ArrayLike,
    loss: str | object = "sharpe",
    test: str | object = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series[float]" = 0.0,
    seed: int = 0,
    *,
    periods_per_year: float | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    progress: bool | None = None,
) -> ConfidenceSet:
    """Test every feasible equally weighted portfolio against the one of least loss.

    This is the Selection Confidence Set of Ferrari, Fulci and Paterlini (arXiv:2510.14988).

    Args:
        returns: simple returns in decimals, a column per asset, with none missing.
        loss, test: a name, a name with options such as "wald:cov=hac", or an object.
        alpha: a portfolio is left out when its one-sided p-value is below this.
        constraints: which selections are feasible; by default all 2^N - 1.
        log_returns: estimate on log(1 + r).
        risk_free: a yearly rate, or a Series of per-period returns; subtracted first.
        seed: for tests that resample. It is combined with the last date.
        periods_per_year: for a yearly ``risk_free``; by default inferred from the dates.
        max_portfolios: refuse a larger feasible set.
        progress: show a progress bar; by default only in a terminal or a notebook.
    """
    settings = make_settings(loss, test, alpha, constraints, log_returns, seed, max_portfolios)
    problem = make_problem(check_returns(returns), settings, risk_free, periods_per_year)
    with showing_progress(progress):
        return ConfidenceSet(problem, *solve(problem, [settings.alpha]))


def make_problem(
    table: pd.DataFrame,
    settings: SetSettings,
    risk_free: "float | pd.Series[float]" = 0.0,
    periods_per_year: float | None = None,
) -> Problem:
    """Check that ``table`` can be used whole. Excluded assets may be incomplete or constant."""
    assets = tuple(table.columns.tolist())
    check_names(settings.constraints, assets)
    settings.check_window(assets, len(table))
    if periods_per_year is not None:
        periods_per_year = real_number("periods_per_year", periods_per_year, least=1e-9)
    rates = period_risk_free(risk_free, table.index, periods_per_year)
    values = estimation_returns(table.to_numpy(), rates, settings.log_returns)

    excluded = np.array([name in settings.constraints.excluded for name in assets])
    if not (finite := np.isfinite(values)).all():
        if (faulty := ~finite.all(axis=0) & ~excluded).any():
            raise _incomplete_error(table.loc[:, faulty], table.loc[:, ~excluded])
        values = np.where(finite, values, 0.0)
    if (undefined := undefined_assets(values, settings.loss) & ~excluded).any():
        raise DataError(
            f"The returns of {quote_names(table.columns[undefined])} are constant, so the loss "
            f"{settings.loss.label!r} is undefined there. Leave them out (a riskless return "
            "belongs in risk_free), or use a loss such as 'mean-variance'."
        )
    dated = isinstance(table.index, pd.DatetimeIndex)
    start, end = (table.index[0], table.index[-1]) if dated else (None, None)
    return Problem(values, assets, settings, start, end, read_provenance(table.attrs, risk_free))


def _incomplete_error(faulty: pd.DataFrame, usable: pd.DataFrame) -> DataError:
    missing = faulty.isna().sum()
    if not missing.any():
        return DataError(
            f"{quote_names(faulty.columns)} lost 100% in one period, which has no log return. "
            "Leave them out, or do not use log_returns."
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
        f"{listed}. Leave those assets out (assets=, or returns.dropna(axis=1)); "
        f"{_complete_span(usable)}or use rolling or backtest, which follow a changing universe."
    )


def _complete_span(table: pd.DataFrame) -> str:
    """Suggest the longest run of rows on which every asset has a return."""
    breaks = np.flatnonzero(np.concatenate([[True], table.isna().any(axis=1), [True]]))
    longest = int(np.diff(breaks).argmax())
    span = table.index[breaks[longest] : breaks[longest + 1] - 1]
    if len(span) < 3:
        return ""
    first, last = (row_label(date).removeprefix("row ") for date in (span[0], span[-1]))
    return f"keep the {len(span):,} complete rows (start={first}, end={last}); "
