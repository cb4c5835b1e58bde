"""Which assets a window may choose from, judged on that window and the past alone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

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
    """Which assets are eligible in each window from ``starts`` to ``rows``.

    The rules that only count prices are applied to all the windows at once.
    """

    def __init__(self, market: Market, rules: WindowRules, starts: Integers, rows: Integers):
        self._market = market
        self._starts = starts
        self._rows = rows
        self._lengths = (rows + 1 - starts)[:, None]
        unpriced = self._count(~market.priced)
        # Closed rows do not count as missing if the asset has prices on two thirds of the rows.
        self._missing = np.where(3 * unpriced <= self._lengths, self._count(market.gone), unpriced)
        self._last_move = last_row_with((market.returns > 0) | (market.returns < 0))[rows]
        self._stale = self._stale_prices() & (not rules.legacy_rules)
        self._tests = list(self._tests_of(rules))
        failed = np.any([fails for _, fails, _ in self._tests], axis=0)
        self._eventful = (failed | self._stale | (self._missing > 0)).any(axis=1)

    def judge(self, window: int, series: Floats, loss: Loss) -> tuple[Integers, tuple[Event, ...]]:
        """The eligible columns of a window, given the assets' series, and why others are not."""
        names = self._market.assets
        start = self._starts[window]
        row = int(self._rows[window])
        undefined = loss.undefined_for(series[:, start : row + 1])
        eligible = np.ones(len(names), dtype=bool)
        if not (self._eventful[window] or undefined.any()):
            return eligible.nonzero()[0], ()
        cause = "" if loss.needs_series else "constant over the window, so "
        tests = [(kind, fails[window], detail) for kind, fails, detail in self._tests]
        tests.append(("constant", undefined, f"left out: {cause}its loss is undefined"))
        missing = self._missing[window]
        rows = row + 1 - start
        events = []
        # An asset is reported under the first test that it fails.
        for kind, fails, detail in tests:
            for column in (fails & eligible).nonzero()[0]:
                text = detail.format(missing=missing[column], rows=rows)
                events.append(Event(row, kind, text, names[column]))
                eligible[column] = False
        for column in (eligible & (missing > 0)).nonzero()[0]:
            text = f"its last price stands for {missing[column]} of the window's {rows} rows"
            events.append(Event(row, "gap-bridged", text, names[column]))
        for column in (eligible & self._stale[window]).nonzero()[0]:
            since = row_label(self._market.index[max(0, self._last_move[window, column])])
            events.append(Event(row, "stale-price", f"has not moved since {since}", names[column]))
        return eligible.nonzero()[0], tuple(events)

    def _tests_of(self, rules: WindowRules) -> Iterator[tuple[Kind, Flags, str]]:
        """Each with the assets that fail it, by window."""
        market, rows = self._market, self._rows
        if market.universe is not None:
            yield "outside-universe", ~market.universe[rows], "left out: not in the universe"
        wiped_out = self._count(market.returns == -1) > 0
        yield "wiped-out", wiped_out, "left out: lost 100% within the window"
        yield "no-price", market.gone[rows], "left out: no price on the decision date"
        # The margin keeps 0.29 * 100 from falling short of 29.
        gappy = self._missing > rules.max_missing * self._lengths + 1e-9
        late = ~np.logical_or.accumulate(market.priced)[self._starts]
        if rules.expanding and not rules.legacy_rules:
            late &= gappy
        yield "short-history", late, "left out: the window starts before its first price"
        yield "too-many-gaps", gappy, "left out: no price on {missing} of the window's {rows} rows"

    def _count(self, flags: Flags) -> Integers:
        """By window and asset."""
        counts = _running_count(flags)
        return (counts[self._rows + 1] - counts[self._starts]).astype(np.int64)

    def _stale_prices(self) -> Flags:
        """By window, the assets whose latest returns have been exactly 0 for too long."""
        market = self._market
        still = self._market.returns == 0
        if is_daily_or_faster(market.index):
            last_still = last_row_with(still)[self._rows]
            since = np.maximum(self._last_move, market.priced.argmax(axis=0))
            age = market.days[last_still] - market.days[since]
            return np.asarray((last_still >= 0) & (age > market.max_gap))
        zeros = _running_count(still)
        before = np.take_along_axis(zeros, self._last_move + 1, axis=0)
        return zeros[self._rows + 1] - before > _STILL_ROWS


def _running_count(flags: Flags) -> NDArray[np.int32]:
    """Row i counts the flags of the rows before i."""
    counts = np.zeros((len(flags) + 1, flags.shape[1]), dtype=np.int32)
    if flags.any():
        counts[1:] = flags
        np.cumsum(counts, axis=0, out=counts, dtype=np.int32)
    return counts
