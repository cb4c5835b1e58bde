"""What a strategy may know when it decides."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from scs_bt._sets.confidence_set import ConfidenceSet


@dataclass(frozen=True, eq=False)
class StrategyContext:
    """The argument of a strategy's ``weights``. Nothing in it is later than ``date``.

    Attributes:
        scs: The confidence set of the window.
        date: The decision date, or the row's label where the returns have no dates.
        returns: The window's simple returns on the eligible assets: a read-only copy, with 0
            on the rows of a gap.
        previous: The strategy's own last targets, on the assets that were eligible then, or None
            at the first decision. After a window without a set, none of them is above 0.
    """

    scs: ConfidenceSet
    date: Hashable
    returns: pd.DataFrame
    previous: pd.Series | None
