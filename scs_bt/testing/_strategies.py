"""``check_strategy``."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.errors import DataError
from scs_bt._base.text import row_label
from scs_bt._data.validate import check_returns
from scs_bt._plugins.component import Component, resolve
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._studies.one_set import confidence_set
from scs_bt._weights.holdings import drift
from scs_bt._weights.strategies import StrategyContext, StrategyLike, check_weights

from ._failure import checking, failure
from ._worlds import market

_WINDOWS = 6
_FEWEST_ASSETS = 4
_FEWEST_ROWS = 30
# Room for a numerical solver.
_SAME_WEIGHT = 1e-9
_AS_IT_SAYS = "since it says path_dependent = False"

_Answer: TypeAlias = pd.Series | None


@dataclass(frozen=True)
class _Decision:
    """What a strategy is asked, kept apart from the copies that it is handed."""

    scs: ConfidenceSet
    returns: pd.DataFrame
    known: tuple[str, ...]
    previous: pd.Series | None
    holdings: pd.Series

    def __str__(self) -> str:
        return f"in the window that ends at {row_label(self.returns.index[-1])}"


def check_strategy(
    strategy: StrategyLike, returns: pd.DataFrame | None = None, *, seed: int = 0
) -> None:
    """Raise ``CheckError`` unless ``strategy`` keeps its contract over six rolling windows.

    Assets join and leave between the windows, holdings drift, and one decision starts from cash.
    Its answer must be valid weights or None and depend on the context alone, which must not be
    modified. With ``path_dependent = False``, it must not depend on ``context.previous`` or
    ``context.holdings`` either.

    Args:
        strategy: A registered name, an object, or a function of a ``StrategyContext``.
        returns: For a strategy that needs certain asset names or long windows: a complete table,
            of which each window takes half the rows. By default 6 assets and 504 days are invented.
        seed: The seed of the invented returns.

    Raises:
        CheckError: If a check fails. The message says what was measured, and what was expected.
        OptionError: If an argument cannot be used.
        DataError: If ``returns`` is too small, or has a return missing.

    Examples:
        >>> def most_included(context):
        ...     return {context.scs.inclusion.idxmax(): 1.0}
        >>> scs_bt.testing.check_strategy(most_included)
    """
    table = _table(returns, whole_number("seed", seed))
    with checking():
        plugin = resolve("strategy", strategy)
        unused = _unused_copy(plugin)
        made = list(_run(plugin, table))
        # Backwards and on a copy, so that whatever it remembers is different.
        for decision, weights in reversed(made):
            if change := _change(decision, weights, _ask(unused, decision)):
                expected = "equal weights: seed any randomness, and keep no memory of your own"
                raise failure(plugin, "reproducibility", f"asked twice {change}", expected)
        if not getattr(plugin.implementation, "path_dependent", True):
            _check_ignores_its_past(plugin, made)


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


def _run(plugin: Component, table: pd.DataFrame) -> Iterator[tuple[_Decision, _Answer]]:
    length = len(table) // 2
    previous = None
    held = pd.Series(0.0, table.columns)
    last = 0
    for number, end in enumerate(np.linspace(length, len(table), _WINDOWS).astype(int)):
        returns = table.iloc[end - length : end]
        growth = np.append((1 + table.iloc[last:end]).prod(), 1.0)
        held = pd.Series(drift(np.asarray(held), growth)[0], table.columns)
        last = end
        if previous is not None and number % 3 == 2:
            returns = returns.drop(columns=previous.idxmax())
        if previous is not None and number == 4:
            previous = previous * 0.0
            held = held * 0.0
        holdings = held[(held > 0) | held.index.isin(returns.columns)]
        scs = confidence_set(returns)
        decision = _Decision(scs, returns, tuple(table.columns), previous, holdings)
        yield decision, (weights := _ask(plugin, decision))
        if weights is not None:
            previous = weights
            held = weights.reindex(table.columns, fill_value=0.0)


def _ask(plugin: Component, decision: _Decision) -> _Answer:
    original, scs = decision.returns, decision.scs
    values = original.to_numpy(copy=True)
    values.flags.writeable = False
    index = original.index.copy(deep=True)
    columns = original.columns.copy(deep=True)
    returns = pd.DataFrame(values, index, columns, copy=False)
    previous, holdings = copy.deepcopy((decision.previous, decision.holdings))
    context = StrategyContext(scs, index[-1], returns, previous, holdings, pd.Series(0.0, index))
    result = plugin.call(plugin.implementation.weights, context)
    for name in ("returns", "previous", "holdings"):
        given = getattr(context, name)
        if given is not None and not given.equals(getattr(decision, name)):
            measured = f"{decision} it modified context.{name}"
            raise failure(plugin, "inputs", measured, "it to work on a copy")
    weights = check_weights(plugin, result, scs.assets, decision.known)
    return None if weights is None else pd.Series(weights, original.columns)


def _check_ignores_its_past(plugin: Component, made: list[tuple[_Decision, _Answer]]) -> None:
    for decision, weights in made:
        if weights is None:
            measured = f"{decision} it returned None, which keeps its holdings"
            raise failure(plugin, "path independence", measured, f"weights, {_AS_IT_SAYS}")
        # Its own last targets may happen to be what it would choose anyway.
        assets = decision.returns.columns
        worst = decision.scs.to_frame()["selection"].iloc[-1]
        poor = pd.Series(assets.isin(worst) / len(worst), assets)
        for previous, holdings in ((None, 0 * poor), (poor, poor)):
            other = _ask(plugin, replace(decision, previous=previous, holdings=holdings))
            if change := _change(decision, weights, other):
                measured = f"asked with two values of previous and holdings {change}"
                expected = f"equal weights, {_AS_IT_SAYS}"
                raise failure(plugin, "path independence", measured, expected)


def _change(decision: _Decision, first: _Answer, second: _Answer) -> str | None:
    if first is None or second is None:
        return None if first is second else f"{decision}, it gave weights once and None once"
    asset = str((first - second).abs().idxmax())
    if abs(first[asset] - second[asset]) <= _SAME_WEIGHT:
        return None
    return f"{decision}, it gave {asset!r} the weights {first[asset]:.9g} and {second[asset]:.9g}"
