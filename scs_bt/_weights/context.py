"""What a strategy may know when it decides."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from scs_bt._base.arrays import Floats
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


class LazyContext(StrategyContext):
    """Builds its tables when asked: they cost more than most strategies, which never ask.

    It holds the window's rows and no others, and its tables share no memory with another's.
    """

    _values: Floats
    _dates: pd.Index
    _last_targets: Mapping[str, float] | None

    @classmethod
    def of(
        cls,
        scs: ConfidenceSet,
        values: Floats,
        dates: pd.Index,
        last_targets: Mapping[str, float] | None,
    ) -> StrategyContext:
        # The usual constructor stays, so that ``dataclasses.replace`` works.
        context = object.__new__(cls)
        vars(context).update(
            scs=scs, date=dates[-1], _values=values, _dates=dates, _last_targets=last_targets
        )
        return context

    @cached_property
    def returns(self) -> pd.DataFrame:
        values = self._values.copy()
        values.flags.writeable = False
        return pd.DataFrame(values, self._dates.copy(deep=True), list(self.scs.assets), copy=False)

    @cached_property
    def previous(self) -> pd.Series | None:
        targets = self._last_targets
        if targets is None:
            return None
        return pd.Series(list(targets.values()), pd.Index(list(targets), dtype="str"), dtype=float)
