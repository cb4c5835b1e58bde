"""Asking each strategy for its targets, one window after another."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NoReturn, cast

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import ScsError
from scs_bt._plugins.component import Component
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import RollingWindow, in_window, label_maker
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints

from .draws import draw_paths
from .holdings import HoldingsTracker
from .record import SetSummary, WindowRecord
from .strategies import LazyContext, Past, check_weights
from .terms import Terms


class Decider:
    """Takes the windows of one run in order, after those that are already ``finished``.

    Strategies may read the ``constraints`` even where the set is too large to compute. ``paths``
    is how many portfolios of each kind to draw from every set.
    """

    def __init__(
        self,
        market: Market,
        terms: Terms,
        strategies: Mapping[str, Component],
        finished: Iterable[WindowRecord] = (),
        *,
        constraints: Constraints | None = None,
        paths: int = 0,
    ) -> None:
        self._constraints = constraints
        self._paths = paths
        self._market = market
        self._strategies = list(strategies.values())
        self._tracker = HoldingsTracker(market, terms, len(strategies))
        self._previous: list[dict[str, float] | None] = [None] * len(strategies)
        for record in finished:
            self._note(record)

    def decide(self, window: RollingWindow, scs: ConfidenceSet | ScsError | None) -> WindowRecord:
        """The record of ``window``, given its set, the refusal to compute that, or None."""
        cash = ((0.0,) * len(window.assets),) * len(self._strategies)
        record = WindowRecord(window.row, window.assets, None, None, cash, window.events)
        if isinstance(scs, ScsError):
            record = replace(record, targets=self._ask_without_set(window, scs), set_skipped=True)
        elif scs is not None:
            with in_window(self._market.index, window.row):
                record = _with_set(replace(record, targets=self._ask(window, scs)), scs)
                if self._paths:
                    record = replace(record, draws=draw_paths(scs, self._paths, window.row))
        self._note(record)
        return record

    def latest(self) -> Floats:
        """Strategies by all assets: the last targets, or what a trade leaves of the holdings.

        Holdings that are left alone still lose the assets that are gone. No decision may follow.
        """
        row, targets = self._last
        return np.where(np.isnan(targets), self._tracker.after_orders(row), targets)

    def _note(self, record: WindowRecord) -> None:
        self._last = record.row, record.target_table(self._market.assets)
        self._tracker.order(*self._last)
        for position, targets in enumerate(record.targets):
            if targets is not None:
                self._previous[position] = dict(zip(record.assets, targets, strict=True))

    def _ask(
        self, window: RollingWindow, scs: ConfidenceSet
    ) -> tuple[tuple[float, ...] | None, ...]:
        market = self._market
        past = past_of(market, slice(window.start, window.row + 1), window.columns, window.assets)
        holdings = self._tracker.holdings(window.row)
        targets = []
        for position, strategy in enumerate(self._strategies):
            context = LazyContext.of(scs, past, self._previous[position], holdings[position])
            result = strategy.call(strategy.implementation.weights, context)
            chosen = check_weights(strategy, result, window.assets, market.assets)
            targets.append(None if chosen is None else tuple(chosen.tolist()))
        return tuple(targets)

    def _ask_without_set(
        self, window: RollingWindow, refusal: ScsError
    ) -> tuple[tuple[float, ...] | None, ...]:
        missing = _MissingSet(window.assets, self._constraints, refusal)
        try:
            with in_window(self._market.index, window.row):
                return self._ask(window, cast(ConfidenceSet, missing))
        finally:
            # Raise the original error, even if the strategy caught its copy.
            if missing.was_read:
                raise refusal from None


def past_of(market: Market, rows: slice, columns: Integers, assets: tuple[str, ...]) -> Past:
    """What a strategy may see of ``rows``. Copies, because a view would lead back to later ones."""
    dates = label_maker(market.index, rows)
    moves = market.moves_on(rows).take(columns, axis=1)
    risk_free = market.risk_free[rows].copy()
    relative_to = None if market.relative_to is None else market.relative_to[rows].copy()
    return Past(dates, assets, moves, risk_free, market.assets, relative_to)


class _MissingSet:
    """Stands for a set that is too large to compute, while only what defines it is read."""

    def __init__(
        self, assets: tuple[str, ...], constraints: Constraints | None, refusal: ScsError
    ) -> None:
        self.assets = assets
        if constraints is not None:
            self.constraints = constraints
        self.was_read = False
        self._refusal = refusal

    def _refuse(self, *_: object) -> NoReturn:
        self.was_read = True
        raise copy.copy(self._refusal)

    __contains__ = __iter__ = __len__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()


def _with_set(record: WindowRecord, scs: ConfidenceSet) -> WindowRecord:
    record = replace(record, events=record.events + _doubt_events(record.row, scs))
    if not scs._summarised:
        loss = float(scs._outcome.optimum_loss)
        known = SetSummary.unsummarised(int(scs.feasible_count), scs.optimum, loss)
        return replace(record, summary=known)
    best, worst = scs.loss_interval
    summary = SetSummary(
        size=int(scs.size),
        feasible_count=int(scs.feasible_count),
        rmi=float(scs.rmi),
        optimum=scs.optimum,
        optimum_loss=float(best),
        worst_loss=float(worst),
        lower_boundary_size=scs.lower_boundary.size,
    )
    if not scs.exact:
        low, high = scs.size_interval
        complete = scs.lower_boundary.complete
        summary = summary._replace(
            exact=False, size_low=low, size_high=high, lower_boundary_complete=complete
        )
        record = replace(record, inclusion_error=tuple(scs.inclusion_error.tolist()))
    return replace(record, summary=summary, inclusion=tuple(scs._summaries.inclusion().tolist()))


def _doubt_events(row: int, scs: ConfidenceSet) -> tuple[Event, ...]:
    events = [Event(row, "sampling-doubt", doubt) for doubt in scs._outcome.known_doubts]
    if (jump := scs._outcome.jump) is not None:
        events.append(Event(row, "jump-doubt", jump.doubt(scs._problem), scs.assets[jump.column]))
    return tuple(events)
