"""Which assets a window may choose from, judged on that window and the past alone."""

from collections.abc import Iterator

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.text import row_label
from scs_bt._data.frequency import is_daily_or_faster
from scs_bt._plugins.loss import Loss

from .events import Event, Kind
from .market import Market, last_row_with
from .schedule import WindowRules

# How many returns of 0 in a row pass without remark, in data that is slower than daily.
_STILL_ROWS = 3


class Eligibility:
    """The rules of eligibility, with running counts that make each window cheap to judge."""

    def __init__(self, market: Market, estimates: Floats, loss: Loss, rules: WindowRules):
        self._market = market
        self._estimates = estimates
        self._loss = loss
        self._rules = rules
        self._unpriced = _running_count(~market.priced)
        self._gone = _running_count(market.gone)
        self._wipeouts = _running_count(market.returns == -1)
        self._last_move = last_row_with(market.moves != 0)
        self._stale = self._stale_prices()

    def judge(self, start: int, row: int) -> tuple[Integers, tuple[Event, ...]]:
        """The eligible columns for the rows from ``start`` to ``row``, and why others are not."""
        names = self._market.assets
        rows = row + 1 - start
        missing = self._unpriced[row + 1] - self._unpriced[start]
        # Closed rows are excused in an asset that has prices on two thirds of the rows.
        missing = np.where(3 * missing <= rows, self._gone[row + 1] - self._gone[start], missing)
        eligible = np.ones(len(names), dtype=bool)
        events = []
        for kind, fails, detail in self._tests(start, row, missing):
            for column in (fails & eligible).nonzero()[0]:
                text = detail.format(missing=missing[column], rows=rows)
                events.append(Event(row, kind, text, names[column]))
                eligible[column] = False
        for column in (eligible & (missing > 0)).nonzero()[0]:
            text = f"its last price stands for {missing[column]} of the window's {rows} rows"
            events.append(Event(row, "gap-bridged", text, names[column]))
        for column in (eligible & self._stale[row]).nonzero()[0]:
            since = row_label(self._market.index[max(0, self._last_move[row, column])])
            events.append(Event(row, "stale-price", f"has not moved since {since}", names[column]))
        return eligible.nonzero()[0], tuple(events)

    def _tests(self, start: int, row: int, missing: Integers) -> Iterator[tuple[Kind, Flags, str]]:
        """An asset is reported under the first that it fails."""
        market, rules = self._market, self._rules
        if market.universe is not None:
            yield "outside-universe", ~market.universe[row], "left out: not in the universe"
        wiped_out = self._wipeouts[row + 1] > self._wipeouts[start]
        yield "wiped-out", wiped_out, "left out: lost 100% within the window"
        yield "no-price", market.gone[row], "left out: no price on the decision date"
        # The margin keeps 0.29 * 100 from falling short of 29.
        gappy = missing > rules.max_missing * (row + 1 - start) + 1e-9
        late = self._unpriced[start + 1] == start + 1
        if rules.expanding and not rules.first_rules:
            late &= gappy
        yield "short-history", late, "left out: the window starts before its first price"
        yield "too-many-gaps", gappy, "left out: no price on {missing} of the window's {rows} rows"
        undefined = self._loss.undefined_for(self._estimates[start : row + 1].T)
        cause = "" if self._loss.needs_series else "constant over the window, so "
        yield "constant", undefined, f"left out: {cause}its loss is undefined"

    def _stale_prices(self) -> Flags:
        """By row, the assets whose latest returns have been exactly 0 for too long."""
        market, still = self._market, self._market.returns == 0
        if self._rules.first_rules or not still.any():
            return np.zeros(still.shape, dtype=bool)
        if is_daily_or_faster(market.index):
            last_still = last_row_with(still)
            since = np.maximum(self._last_move, market.priced.argmax(axis=0))
            age = market.days[last_still] - market.days[since]
            return np.asarray((last_still >= 0) & (age > market.max_gap))
        zeros = _running_count(still)
        return zeros[1:] - np.take_along_axis(zeros, self._last_move + 1, axis=0) > _STILL_ROWS


def _running_count(flags: Flags) -> Integers:
    """Row i counts the flags of the rows before i."""
    counts = np.zeros((len(flags) + 1, flags.shape[1]), dtype=np.int64)
    np.cumsum(flags, axis=0, out=counts[1:])
    return counts
