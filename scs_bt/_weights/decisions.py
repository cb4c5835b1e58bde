"""Asking each strategy for its targets, one window after another."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from scs_bt._plugins.component import Component
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Window, in_window
from scs_bt._sets.confidence_set import ConfidenceSet

from .checks import check_weights
from .context import StrategyContext
from .record import SetSummary, WindowRecord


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
    date, dates = market.index[window.row], market.index[window.start : window.row + 1]
    targets = []
    with in_window(market.index, window.row):
        for position, strategy in enumerate(strategies.values()):
            returns = _private_returns(market, window, dates)
            context = StrategyContext(scs, date, returns, _previous(last, position))
            result = strategy.call(strategy.implementation.weights, context)
            weights = check_weights(strategy, result, window.assets, market.assets)
            targets.append(tuple(weights.tolist()))
        summary, inclusion = _summarise(scs), tuple(scs.inclusion.tolist())
    return WindowRecord(
        window.row, window.assets, summary, inclusion, tuple(targets), window.events
    )


def _private_returns(market: Market, window: Window, dates: pd.Index) -> pd.DataFrame:
    """Each strategy gets its own copy, so that it reaches neither the future nor the others."""
    values = window.cut(market.moves)
    values.flags.writeable = False
    return pd.DataFrame(values, dates.copy(deep=True), _labels(window.assets).copy(), copy=False)


def _previous(last: WindowRecord | None, position: int) -> pd.Series | None:
    if last is None:
        return None
    return pd.Series(np.array(last.targets[position]), _labels(last.assets).copy(), copy=False)


@lru_cache(maxsize=8)
def _labels(assets: tuple[str, ...]) -> pd.Index:
    return pd.Index(assets, dtype="str")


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
