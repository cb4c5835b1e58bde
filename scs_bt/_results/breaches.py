"""Which targets break a run's constraints, and a sentence that says so."""

from collections.abc import Collection, Sequence

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import quote_names
from scs_bt._report.wording import counted
from scs_bt._rolling.market import Market
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._weights.limits import are_feasible
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import BENCHMARK

from .settings import BacktestSettings

_MOST_NAMES = 4
# The built-in strategies that have the option ``limits``.
_AVERAGES = ("inclusion", "lower-boundary")
_MEMBERS = ("optimum", "sticky")
_ADVICE = " To keep to them, "

# A backtest, or a variant of a sweep, and the decisions that were traded in its span.
_Run = tuple[BacktestSettings, Market, Sequence[WindowRecord]]


def breached(settings: BacktestSettings, market: Market, records: Sequence[WindowRecord]) -> Floats:
    """Strategies by decisions: 1 where the targets are not feasible, and NaN without any."""
    held, given = _selections(settings, market, records)
    feasible = are_feasible(held, Constraints(**settings.constraints), market.assets)
    return np.where(given, ~feasible, np.nan)


def breach_sentence(runs: Sequence[_Run]) -> str:
    """Empty if the constraints were kept. 1/N is the benchmark, and is meant to ignore them."""
    settings = runs[0][0]
    if Constraints(**settings.constraints) == Constraints():
        return ""
    flags = np.concatenate([breached(*run) for run in runs], axis=1)
    sizes = np.concatenate([_selections(*run)[0].sum(axis=-1) for run in runs], axis=1)
    faults = {
        label: _fault(own, counts)
        for (label, spec), own, counts in zip(
            settings.strategies.items(), flags, sizes, strict=True
        )
        if spec.label != BENCHMARK and (own == 1).any()
    }
    if not faults:
        return ""
    parts = [f"{label!r} in {fault}" for label, fault in faults.items()][:_MOST_NAMES]
    if others := list(faults)[_MOST_NAMES:]:
        parts.append(f"also {quote_names(others, _MOST_NAMES)}")
    labels = [settings.strategies[label].label for label in faults]
    if settings.walk_forward is not None:
        labels = [choice.strategy for choice in settings.walk_forward.choices]
    names = dict.fromkeys(label.partition(":")[0] for label in labels)
    return (
        f"The constraints bind the sets' members, not a strategy's weights, and were broken by "
        f"{'; '.join(parts)}.{_ADVICE}{_ways_out(names)}."
    )


def without_advice(sentence: str) -> str:
    """A ``breach_sentence`` for a reader who will not run the study again."""
    return sentence.rpartition(_ADVICE)[0]


def _selections(
    settings: BacktestSettings, market: Market, records: Sequence[WindowRecord]
) -> tuple[Flags, Flags]:
    """By strategy and decision: a flag for each asset with a target, and whether any were given."""
    held = np.zeros((len(settings.strategies), len(records), len(market.assets)), dtype=np.bool_)
    given = np.zeros(held.shape[:2], dtype=np.bool_)
    for place, record in enumerate(records):
        if record.was_asked:
            targets = record.target_table(market.assets)
            held[:, place] = targets > 0
            given[:, place] = ~np.isnan(targets[:, 0])
    return held, given


def _fault(flags: Floats, sizes: Floats) -> str:
    broken = sizes[flags == 1]
    least = int(broken.min())
    most = int(broken.max())
    assets = (f"{least:,} to " if least < most else "") + counted(most, "asset")
    return f"{len(broken):,} of {counted(int((flags >= 0).sum()), 'decision')}, with {assets}"


def _ways_out(names: Collection[str]) -> str:
    limited = [f"{name}:limits=true" for name in names if name in _AVERAGES]
    ways = [f"use {' and '.join(map(repr, limited))}"] if limited else []
    if not ways or any(name not in (*_AVERAGES, *_MEMBERS) for name in names):
        ways.append("have a strategy of your own return context.within_limits(weights)")
    members = " or ".join(map(repr, _MEMBERS))
    return f"{', '.join(ways)}, or hold a single member with {members}"
