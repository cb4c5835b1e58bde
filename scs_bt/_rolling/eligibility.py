"""Which assets a window may choose from, judged on that window and the past alone."""

from collections.abc import Iterator

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._data.excess import undefined_assets
from scs_bt._plugins.component import Component

from .events import Event, Kind
from .market import Market


class Eligibility:
    """The rules of eligibility, with running counts that make each window cheap to judge."""

    def __init__(self, market: Market, estimates: Floats, loss: Component, max_missing: float):
        self._market = market
        self._estimates = estimates
        self._loss = loss
        self._max_missing = max_missing
        self._missing = _running_count(~market.priced)
        self._wipeouts = _running_count(market.returns == -1)

    def judge(self, start: int, row: int) -> tuple[Integers, tuple[Event, ...]]:
        """The eligible columns for the rows from ``start`` to ``row``, and why others are not."""
        names = self._market.assets
        rows = row + 1 - start
        missing = self._missing[row + 1] - self._missing[start]
        eligible = np.ones(len(names), dtype=bool)
        events = []
        for kind, fails, detail in self._rules(start, row, missing):
            for column in (fails & eligible).nonzero()[0]:
                text = detail.format(missing=missing[column], rows=rows)
                events.append(Event(row, kind, text, names[column]))
                eligible[column] = False
        for column in (eligible & (missing > 0)).nonzero()[0]:
            text = f"its last price stands for {missing[column]} of the window's {rows} rows"
            events.append(Event(row, "gap-bridged", text, names[column]))
        return eligible.nonzero()[0], tuple(events)

    def _rules(self, start: int, row: int, missing: Integers) -> Iterator[tuple[Kind, Flags, str]]:
        """An asset is reported under the first rule that it fails."""
        market = self._market
        if market.universe is not None:
            yield "outside-universe", ~market.universe[row], "left out: not in the universe"
        wiped_out = self._wipeouts[row + 1] > self._wipeouts[start]
        yield "wiped-out", wiped_out, "left out: lost 100% within the window"
        yield "no-price", ~market.priced[row], "left out: no price on the decision date"
        unlisted = self._missing[start + 1] == start + 1
        yield "short-history", unlisted, "left out: the window starts before its first price"
        # The margin keeps 0.29 * 100 from falling short of 29.
        gappy = missing > self._max_missing * (row + 1 - start) + 1e-9
        yield "too-many-gaps", gappy, "left out: no price on {missing} of the window's {rows} rows"
        constant = undefined_assets(self._estimates[start : row + 1], self._loss)
        yield "constant", constant, "left out: constant over the window, so its loss is undefined"


def _running_count(flags: Flags) -> Integers:
    """Row i counts the flags of the rows before i."""
    counts = np.zeros((len(flags) + 1, flags.shape[1]), dtype=np.int64)
    np.cumsum(flags, axis=0, out=counts[1:])
    return counts
