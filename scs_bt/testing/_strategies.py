"""``check_strategy``."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.errors import DataError
from scs_bt._data.labels import row_label
from scs_bt._data.validate import check_returns
from scs_bt._plugins.component import Component, resolve
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.single import confidence_set
from scs_bt._weights.strategies import StrategyContext, check_weights

from ._failure import checking, failure
from ._worlds import market

_WINDOWS = 6
_FEWEST_ASSETS = 4
_FEWEST_ROWS = 30
# Room for a numerical solver.
_SAME_WEIGHT = 1e-9


@dataclass(frozen=True)
class _Decision:
    """What a strategy is asked, kept apart from the copies that it is handed."""

    scs: ConfidenceSet
    returns: pd.DataFrame
    known: tuple[str, ...]
    previous: pd.Series | None = None

    def __str__(self) -> str:
        return f"in the window that ends at {row_label(self.returns.index[-1])}"


def check_strategy(
    strategy: str | object, returns: pd.DataFrame | None = None, *, seed: int = 0
) -> None:
    """Raise ``CheckError`` unless ``strategy`` keeps its contract over six rolling windows.

    Assets join and leave between them, and one decision starts from cash. The weights must be
    valid and depend on the context alone, and the context must not be modified. With
    ``path_dependent = False``, they must not depend on ``context.previous`` either.

    ``returns`` is for a strategy that needs certain asset names or long windows: a complete table,
    of which each window takes half the rows. By default 6 assets and 504 days are invented.
    """
    table = _table(returns, whole_number("seed", seed))
    with checking():
        plugin = resolve("strategy", strategy)
        unused = _unused_copy(plugin)
        made = list(_run(plugin, table))
        # Backwards and on a copy, so that whatever it remembers is different.
        for decision, weights in reversed(made):
            if change := _change(decision, weights, _ask(unused, decision)):
                expected = "equal weights: seed any randomness, and remember only through previous"
                raise failure(plugin, "reproducibility", f"asked twice {change}", expected)
        if not getattr(plugin.implementation, "path_dependent", True):
            _check_ignores_previous(plugin, made)


def _table(returns: pd.DataFrame | None, seed: int) -> pd.DataFrame:
    if returns is None:
        dates = pd.bdate_range("2020-01-01", periods=504)
        return market(6, len(dates), np.random.default_rng(seed)).set_axis(dates)
    table = check_returns(returns)
    if len(table) < _FEWEST_ROWS or table.shape[1] < _FEWEST_ASSETS or table.isna().any(axis=None):
        raise DataError(
            f"check_strategy needs at least {_FEWEST_ROWS} rows and {_FEWEST_ASSETS} assets, with "
            "no return missing. Pass such a table, or none."
        )
    return table


def _unused_copy(plugin: Component) -> Component:
    """One that holds a lock or a file cannot be copied, and is then asked again itself."""
    try:
        return replace(plugin, implementation=copy.deepcopy(plugin.implementation))
    except Exception:
        return plugin


def _run(plugin: Component, table: pd.DataFrame) -> Iterator[tuple[_Decision, pd.Series]]:
    length, previous = len(table) // 2, None
    for number, start in enumerate(np.linspace(0, len(table) - length, _WINDOWS).astype(int)):
        returns = table.iloc[start : start + length]
        if previous is not None and number % 3 == 2:
            returns = returns.drop(columns=previous.idxmax())
        if previous is not None and number == 4:
            previous = previous * 0.0
        decision = _Decision(confidence_set(returns), returns, tuple(table.columns), previous)
        yield decision, (previous := _ask(plugin, decision))


def _ask(plugin: Component, decision: _Decision) -> pd.Series:
    original, scs = decision.returns, decision.scs
    values = original.to_numpy(copy=True)
    values.flags.writeable = False
    index, columns = original.index.copy(deep=True), original.columns.copy(deep=True)
    returns = pd.DataFrame(values, index, columns, copy=False)
    previous = None if decision.previous is None else decision.previous.copy()
    context = StrategyContext(scs, index[-1], returns, previous)
    result = plugin.call(plugin.implementation.weights, context)
    for name, intact in (
        ("returns", returns.equals(original)),
        ("previous", previous is None or previous.equals(pd.Series(decision.previous))),
    ):
        if not intact:
            measured = f"{decision} it modified context.{name}"
            raise failure(plugin, "inputs", measured, "it to work on a copy")
    return pd.Series(check_weights(plugin, result, scs.assets, decision.known), original.columns)


def _check_ignores_previous(plugin: Component, made: list[tuple[_Decision, pd.Series]]) -> None:
    for decision, weights in made:
        # Its own last targets may happen to be what it would choose anyway.
        assets, worst = decision.returns.columns, decision.scs.to_frame()["selection"].iloc[-1]
        for previous in (None, pd.Series(assets.isin(worst) / len(worst), assets)):
            other = _ask(plugin, replace(decision, previous=previous))
            if change := _change(decision, weights, other):
                measured = f"asked with two values of previous {change}"
                expected = "equal weights, since it says path_dependent = False"
                raise failure(plugin, "path independence", measured, expected)


def _change(decision: _Decision, first: pd.Series, second: pd.Series) -> str | None:
    asset = str((first - second).abs().idxmax())
    if abs(first[asset] - second[asset]) <= _SAME_WEIGHT:
        return None
    return f"{decision}, it gave {asset!r} the weights {first[asset]:.9g} and {second[asset]:.9g}"
