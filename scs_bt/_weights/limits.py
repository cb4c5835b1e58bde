"""Weights and the constraints: keeping to them, and finding the targets that break them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import OptionError, unknown_name
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.feasible.counting import feasible_rules
from scs_bt._sets.feasible.heaviest import heaviest_selection
from scs_bt._sets.feasible.rules import resolve_rules


def limited_weights(
    weights: Mapping[str, float],
    constraints: Constraints,
    assets: tuple[str, ...],
    previous: Collection[str],
    buffer: float,
) -> Floats:
    """``weights`` moved onto the feasible selection of ``assets`` that holds the most of them."""
    buffer = real_number("buffer", buffer, 0, hint="With 0.25, a held asset counts 1.25 times.")
    total = sum(weights.values())
    if total == 0:
        return np.zeros(len(assets))
    wanted = np.array([weights.get(asset, 0.0) for asset in assets])
    was_held = np.array([asset in previous for asset in assets])
    rules, _ = feasible_rules(constraints, assets)
    held = heaviest_selection(rules, wanted * (1 + buffer * was_held))
    own = wanted[held & (wanted > 0)]
    kept = np.maximum(wanted, own.min() if len(own) else 1.0) * held
    return np.asarray(kept * (total / kept.sum()))


def weights_by_name(weights: object, known: Collection[str]) -> dict[str, float]:
    """A caller's weights, checked. They may sum to anything."""
    if not isinstance(weights, Mapping | pd.Series):
        raise OptionError(
            f"weights must be a Series or a dict by asset, not this {type(weights).__name__}."
        )
    by_name = {
        str(asset): real_number(f"The weight of {asset!r}", weight, 0)
        for asset, weight in weights.items()
    }
    if len(by_name) < len(weights):
        raise OptionError("weights names an asset twice. Give each one weight.")
    for asset, weight in by_name.items():
        if weight > 0 and asset not in known:
            raise OptionError(
                f"In the weights: {unknown_name('asset', asset, known)} "
                "Only an asset that is eligible or held can have a weight."
            )
    return by_name


def are_feasible(held: Flags, constraints: Constraints, assets: Sequence[str]) -> Flags:
    """For selections given as flags, with ``assets`` along the last axis."""
    rules = resolve_rules(constraints, tuple(assets))
    feasible = np.ones(held.shape[:-1], dtype=np.bool_)
    for limit in rules.limits:
        counts = held[..., list(limit.columns)].sum(axis=-1)
        feasible &= (limit.least <= counts) & (counts <= limit.most)
    if rules.candidates is not None:
        candidates = set(rules.candidates)
        for place in map(tuple, np.argwhere(feasible)):
            feasible[place] = frozenset(np.flatnonzero(held[place]).tolist()) in candidates
    return feasible
