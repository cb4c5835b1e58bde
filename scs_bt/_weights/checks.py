"""Holding a strategy's weights to the contract."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import quote_names
from scs_bt._plugins.component import Component

# Room for rounding in single precision, and none for leverage.
_ROUNDING = 1e-6


def check_weights(
    strategy: Component, result: object, assets: tuple[str, ...], known: tuple[str, ...]
) -> Floats:
    """``result`` as a weight for each of ``assets``: finite, not negative, summing to at most 1.

    Other ``known`` assets may be named, with a weight of 0.
    """
    names, values = _names_and_values(strategy, result)
    if not (values >= 0).all() or not np.isfinite(total := values.sum()):
        position = int(np.argmax(~(values >= 0) | np.isinf(values)))
        raise strategy.fault(
            f"gave {names[position]!r} a weight of {values[position]:g}, "
            "but weights must be finite and not negative"
        )
    if total > 1 + _ROUNDING:
        raise strategy.fault(f"returned weights that sum to {total:.7g}, but the most is 1")
    if names != assets:
        values = _in_order(strategy, names, values, assets, known)
    # The last bit is left alone, so that 1/k stays 1/k.
    return values / total if total > 1 + 1e-14 else values


def _names_and_values(strategy: Component, result: object) -> tuple[tuple[str, ...], Floats]:
    if isinstance(result, Mapping):
        result = pd.Series(dict(result))
    if not isinstance(result, pd.Series):
        raise strategy.fault(
            f"returned {type(result).__name__} from weights, where a Series by asset is expected"
        )
    names = tuple(map(str, result.index.tolist()))
    values = result.to_numpy()
    if values.dtype == object:
        values = result.infer_objects().to_numpy() if names else np.zeros(0)
    return names, strategy.numbers("weights", values, (len(names),))


def _in_order(
    strategy: Component,
    names: tuple[str, ...],
    values: Floats,
    assets: tuple[str, ...],
    known: tuple[str, ...],
) -> Floats:
    weights = dict(zip(names, values.tolist(), strict=True))
    if len(weights) < len(names):
        repeated = dict.fromkeys(name for name in names if names.count(name) > 1)
        raise strategy.fault(f"returned several weights for {quote_names(repeated)}")
    ordered = np.array([weights.pop(asset, 0.0) for asset in assets])
    if unknown := sorted(weights.keys() - known):
        raise strategy.fault(f"returned weights for unknown assets: {quote_names(unknown)}")
    if barred := [name for name, weight in weights.items() if weight > 0]:
        raise strategy.fault(
            f"gave weight to assets that are not eligible on this date: {quote_names(barred)}. "
            "It may choose only from context.returns.columns"
        )
    return ordered
