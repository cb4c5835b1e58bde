"""Asking each strategy for its targets, one window after another."""

from collections.abc import Mapping

from scs_bt._plugins.component import Component
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Window, in_window
from scs_bt._sets.confidence_set import ConfidenceSet

from .record import SetSummary, WindowRecord
from .strategies import LazyContext, check_weights


def decide(
    market: Market,
    strategies: Mapping[str, Component],
    window: Window,
    scs: ConfidenceSet | None,
    last: WindowRecord | None,
) -> WindowRecord:
    """The record of ``window``, given its set and the record of the window before."""
    if scs is None:
        cash = ((0.0,) * len(window.assets),) * len(strategies)
        return WindowRecord(window.row, window.assets, None, None, cash, window.events)
    # Copies, because a view would lead back to later rows.
    values = window.cut(market.moves)
    dates = market.index[window.start : window.row + 1].copy(deep=True)
    targets = []
    with in_window(market.index, window.row):
        for position, strategy in enumerate(strategies.values()):
            previous = None if last is None else last.targets_of(position)
            context = LazyContext.of(scs, values, dates, previous)
            result = strategy.call(strategy.implementation.weights, context)
            weights = check_weights(strategy, result, window.assets, market.assets)
            targets.append(tuple(weights.tolist()))
        summary, inclusion = _summarise(scs), tuple(scs.inclusion.tolist())
    return WindowRecord(
        window.row, window.assets, summary, inclusion, tuple(targets), window.events
    )


def _summarise(scs: ConfidenceSet) -> SetSummary:
    best, worst = scs.loss_interval
    return SetSummary(
        size=int(scs.size),
        feasible_count=int(scs.feasible_count),
        rmi=float(scs.rmi),
        optimum=scs.optimum,
        optimum_loss=float(best),
        worst_loss=float(worst),
        lower_boundary_size=len(scs.lower_boundary),
    )
