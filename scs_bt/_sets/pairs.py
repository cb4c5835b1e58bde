"""Comparing two return series with any loss and test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.errors import DataError
from scs_bt._data.validate import check_returns

from .contract.applying import pair_pvalue, pair_settings, prepare_pair
from .inputs import make_problem


@dataclass(frozen=True)
class PairComparison:
    """``difference`` is the first series' loss less the second's, per period."""

    difference: float
    statistic: float
    pvalue: float


def compare(
    a: "pd.Series[float] | ArrayLike",
    b: "pd.Series[float] | ArrayLike",
    loss: str | object = "sharpe",
    test: str | object = "wald",
    seed: int = 0,
) -> PairComparison:
    """Is series ``a`` worse than series ``b``? A small p-value says that it is.

    Both hold simple returns in decimals, on the same dates. Subtract a risk-free return first.
    """
    problem = make_problem(_pair_table(a, b), pair_settings(loss, test, seed))
    prepared, block = prepare_pair(problem)
    if problem.settings.test.is_pairwise:
        statistic, pvalue = prepared.scores(block)
    else:
        statistic = prepared.statistics(block)
        own = pair_pvalue(problem.settings, problem.series, problem.new_rng())
        pvalue = prepared.checked_pvalues(block, np.array([own]))
    return PairComparison(float(block.difference[0]), float(statistic[0]), float(pvalue[0]))


def _pair_table(a: ArrayLike, b: ArrayLike) -> pd.DataFrame:
    shapes = [np.asarray(series, dtype=object).shape for series in (a, b)]
    if len(shapes[0]) != 1 or shapes[0] != shapes[1]:
        raise DataError(
            f"a and b must be two series of one length, not shapes {shapes[0]} and {shapes[1]}. "
            "Pass one column each, on the same dates."
        )
    if isinstance(a, pd.Series) and isinstance(b, pd.Series) and not a.index.equals(b.index):
        raise DataError(
            "The two series have different dates. Align them first: a.align(b, 'inner')."
        )
    return check_returns(pd.DataFrame({"a": a, "b": b}))
