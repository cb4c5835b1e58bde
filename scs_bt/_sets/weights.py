"""The portfolio that a user asks about: a selection, or weights by asset."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, add_context, quote_names, unknown_name
from scs_bt._base.mentions import option, worded

from .inputs import Problem

PortfolioLike: TypeAlias = Iterable[str] | Mapping[Any, float] | pd.Series

# Weights that were rounded for a statement miss a sum of 1 by about this much.
_ROUNDED_SUM = 0.005
_SAME_WEIGHT = 1e-12


def portfolio_weights(problem: Problem, portfolio: object) -> Floats:
    """The weight of each column. What they leave of 1 is cash, at the risk-free return."""
    if isinstance(portfolio, Mapping | pd.Series) and not _lists_names(problem, portfolio):
        weights = _fully_or_partly_invested(problem, _by_column(problem, portfolio.items()))
    else:
        weights = problem.weights(problem.names(problem.columns(portfolio)))
    held = problem.names(np.flatnonzero(weights))
    # Their returns were never checked, and may be incomplete.
    if excluded := [name for name in held if name in problem.settings.constraints.excluded]:
        remedy = worded(
            python="Use scs_bt.compare on its returns and the optimum's.",
            command=f"Leave them out of it, or out of {option('excluded')}.",
        )
        raise OptionError(
            f"The constraints exclude {quote_names(excluded)}, so this set holds no estimate "
            f"for the selection. {remedy}"
        )
    return weights


def base_weights(problem: Problem, over: PortfolioLike | None) -> Floats:
    """The base of a gain: by default, 1/N on the assets that are not excluded."""
    if over is None:
        excluded = problem.settings.constraints.excluded
        return problem.weights([name for name in problem.assets if name not in excluded])
    try:
        return portfolio_weights(problem, over)
    except OptionError as error:
        add_context(error, before=f"{option('over')} cannot be the base of the gain. ")
        raise


def as_selection(weights: Floats) -> tuple[int, ...] | None:
    """The columns held, if their weights are equal and leave no cash."""
    held = np.flatnonzero(weights)
    is_equal = (abs(weights[held] - 1 / len(held)) <= _SAME_WEIGHT).all()
    return tuple(held.tolist()) if is_equal else None


def _lists_names(problem: Problem, portfolio: "Mapping[Any, Any] | pd.Series[Any]") -> bool:
    """A Series of names is a selection, also where the assets are numbered."""
    if not isinstance(portfolio, pd.Series):
        return False
    values = portfolio.tolist()
    all_are_assets = all(str(value) in problem.assets for value in values)
    return all_are_assets or not any(isinstance(value, Real) for value in values)


def _by_column(problem: Problem, pairs: Iterable[tuple[object, object]]) -> Floats:
    by_name: dict[str, float] = {}
    for key, weight in pairs:
        name = str(key)
        if name in by_name:
            raise OptionError(f"The weights name {name!r} twice. Give each asset one weight.")
        if isinstance(weight, bool) or not isinstance(weight, Real) or not float(weight) >= 0:
            raise OptionError(
                f"In the selection, the weight of {name!r} must be a number of at least 0, not "
                f"{weight}. Weights are long-only shares of the portfolio's value, such as 0.25."
            )
        if weight and name not in problem.assets:
            raise OptionError(f"In the weights: {unknown_name('asset', name, problem.assets)}")
        by_name[name] = float(weight)
    return np.array([by_name.get(name, 0.0) for name in problem.assets])


def _fully_or_partly_invested(problem: Problem, weights: Floats) -> Floats:
    total = float(weights.sum())
    if total == 0:
        raise OptionError("The weights hold no asset. Give at least one a weight above 0.")
    if total > 1 + _ROUNDED_SUM:
        raise OptionError(
            f"The weights sum to {total:.4g}, and must sum to at most 1. Give decimals, such as "
            "0.25 for 25%, or divide amounts of money by their total."
        )
    is_relative = problem.provenance.relative_to is not None
    if is_relative and total < 1 - _ROUNDED_SUM:
        raise OptionError(
            f"The weights sum to {total:.4g}, but with {option('relative_to')} a set knows no "
            "return for the cash that is left. Divide the weights by their sum."
        )
    return weights / total if is_relative or total > 1 else weights
