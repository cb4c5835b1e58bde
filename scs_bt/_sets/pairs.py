"""Comparing two return series with any loss and test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.errors import DataError
from scs_bt._data.validate import check_returns
from scs_bt._plugins.loss import Loss
from scs_bt._plugins.protocols import LossLike, TestLike

from .contract.applying import pair_pvalue, pair_settings, prepare_pair
from .inputs import make_problem


@dataclass(frozen=True)
class PairComparison:
    """What ``compare`` found.

    Attributes:
        difference: The first series' loss less the second's, in one period.
        statistic: The test's statistic; larger says that the first is worse.
        pvalue: The p-value for "the first is worse than the second".

    Examples:
        >>> found = scs_bt.compare([0.04, -0.04, 0.0], [0.01, 0.0, -0.01], loss="variance")
        >>> round(found.difference, 6)
        0.0015
    """

    difference: float
    statistic: float
    pvalue: float


def compare(
    a: "pd.Series[float] | ArrayLike",
    b: "pd.Series[float] | ArrayLike",
    loss: LossLike | Loss = "sharpe",
    test: TestLike = "wald",
    seed: int = 0,
) -> PairComparison:
    """Test whether series ``a`` is worse than series ``b``. A small p-value says that it is.

    Args:
        a: Simple returns in decimals, with none missing. Subtract any risk-free return first.
        b: Other returns, on the same dates.
        loss: What they are compared by: a name, a function or an object, as in ``confidence_set``.
        test: Likewise. "ledoit-wolf:sides=2" is the usual two-sided test of two Sharpe ratios.
        seed: The seed of a test that resamples.

    Returns:
        A ``PairComparison``: the ``difference`` of the losses, a ``statistic`` and a ``pvalue``.

    Raises:
        DataError: If the series differ in length or dates, or a loss is undefined for one.
        OptionError: If the loss or the test is unknown, or they do not fit together.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> round(scs_bt.compare(returns["FakeOil"], returns["FakeChips"]).pvalue, 2)
        0.09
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
