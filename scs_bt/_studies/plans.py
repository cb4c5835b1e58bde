"""From the arguments of a run to its plans: checked and laid out, but not yet run.

An argument reaches the function that checks it, and the saved settings, by its name alone.
"""

import copy
import inspect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from itertools import product
from typing import Any, TypeAlias, TypeVar

from scs_bt._base.arguments import significance_level, true_or_false
from scs_bt._base.errors import OptionError, ScsError
from scs_bt._parallel.executors import check_executor
from scs_bt._plugins.component import Component
from scs_bt._results.plain import plain
from scs_bt._results.settings import BacktestSettings, ComponentSpec
from scs_bt._rolling.inputs import Data, check_data
from scs_bt._rolling.market import Market
from scs_bt._rolling.schedule import WindowRules, make_rules
from scs_bt._rolling.windows import (
    Estimation,
    Window,
    plan_windows,
    size_refusal,
    warn_of_stale_prices,
)
from scs_bt._sets.settings import SetSettings, make_settings
from scs_bt._weights.strategies import as_list, needs_set, resolve_strategies
from scs_bt._weights.terms import make_terms

from .benchmarks import read_relative_to

Arguments: TypeAlias = Mapping[str, Any]
_Checked = TypeVar("_Checked")


@dataclass(frozen=True, eq=False)
class Plan:
    """``BacktestResult(settings, market, records)`` is the result, given a record per window.

    With a ``refusal`` its sets are too large to compute, which matters only if they are read.
    """

    settings: BacktestSettings
    market: Market
    strategies: Mapping[str, Component]
    estimation: Estimation
    windows: tuple[Window, ...]
    refusal: ScsError | None = None


def checked(check: Callable[..., _Checked], arguments: Arguments, **others: object) -> _Checked:
    """Call ``check`` with those of the arguments that it names."""
    known, named = {**arguments, **others}, inspect.signature(check).parameters
    return check(**{name: value for name, value in known.items() if name in named})


def check_inputs(arguments: Arguments) -> Data:
    """The data, once the arguments that say how to run have been checked."""
    check_executor(arguments["executor"])
    if arguments["progress"] is not None:
        true_or_false("progress", arguments["progress"])
    relative_to = read_relative_to(arguments["relative_to"], arguments["returns"])
    return checked(check_data, arguments, relative_to=relative_to)


def plan_backtest(arguments: Arguments) -> Plan:
    sets, data = checked(make_settings, arguments), check_inputs(arguments)
    (plan,) = _plans(arguments, data, [sets], [checked(make_rules, arguments, data=data)])
    return plan


def plan_sweep(arguments: Arguments) -> list[list[Plan]]:
    """Families of plans, which differ only in alpha."""
    alphas = [significance_level(level) for level in _choices(arguments, "alpha")]
    set_settings = [
        checked(make_settings, arguments, loss=loss, test=test, alpha=min(alphas))
        for loss, test in product(_choices(arguments, "loss"), _choices(arguments, "test"))
    ]
    data, schedule = check_inputs(arguments), arguments["rebalance"]
    # Every variant needs the dates, and an iterator gives them only once.
    schedule = list(schedule) if isinstance(schedule, Iterator) else schedule
    rules = [
        checked(make_rules, arguments, data=data, window=window, rebalance=schedule)
        for window in _choices(arguments, "window")
    ]
    _check_grid(alphas, [(sets.loss.label, sets.test.label) for sets in set_settings], rules)
    rules = [replace(rule, warm_up=max(each.window for each in rules)) for rule in rules]
    plans = _plans(arguments, data, set_settings, rules)
    return [[_at_alpha(plan, alpha) for alpha in alphas] for plan in plans]


def _plans(
    arguments: Arguments,
    data: Data,
    set_settings: Sequence[SetSettings],
    rules: Sequence[WindowRules],
) -> list[Plan]:
    """A plan for each pair, on the same dates. All bad input has been refused once this returns."""
    market, strategies = data.market, resolve_strategies(arguments["strategies"])
    terms = checked(
        make_terms, arguments, assets=market.assets, periods_per_year=data.opening_periods()
    )
    rows = rules[0].traded_rows(market, terms.lag)
    shared = {
        **vars(terms),
        "max_gap": market.max_gap,
        "relative_to": data.provenance.relative_to,
        "strategies": {label: ComponentSpec.of(each) for label, each in strategies.items()},
        "risk_free": data.provenance.risk_free,
        "universe": market.universe is not None,
        "periods_per_year": data.periods_from(rows[0]),
        "data": data.notes,
        "version": _version(),
    }
    plans = []
    for sets, rule in product(set_settings, rules):
        settings = checked(
            BacktestSettings,
            vars(sets) | vars(rule) | shared,
            loss=ComponentSpec.of(sets.loss),
            test=ComponentSpec.of(sets.test),
            constraints=plain(sets.constraints.to_dict()),
        )
        plans.append(Plan(settings, market, strategies, *plan_windows(data, rule, sets, rows)))
    windows = [window for plan in plans for window in plan.windows]
    if (refusal := size_refusal(set_settings[0], windows)) and needs_set(strategies):
        raise refusal
    warn_of_stale_prices(windows)
    return [replace(plan, refusal=refusal) for plan in plans]


def _choices(arguments: Arguments, name: str) -> list[object]:
    if not (choices := as_list(arguments[name])):
        raise OptionError(f"{name} is an empty list. Give it at least one value.")
    return choices


def _check_grid(
    alphas: Sequence[float], pairs: Sequence[Hashable], rules: Sequence[WindowRules]
) -> None:
    windows = [rule.window for rule in rules]
    for name, values in (("alpha", alphas), ("loss and test", pairs), ("window", windows)):
        if repeated := [value for value in values if values.count(value) > 1]:
            raise OptionError(
                f"The sweep has the {name} {repeated[0]!r} twice. Drop one, or if they are "
                "objects that differ, give each its own `name` attribute."
            )
    if len(rules) > 1 and rules[0].expanding:
        raise OptionError(
            "Expanding windows all start at the first row, so on common dates they are the same "
            "whatever their least length. Pass one window, or expanding=False."
        )


def _at_alpha(plan: Plan, alpha: float) -> Plan:
    """With its own strategies: one that keeps state would carry the future into the next."""
    fresh = {label: each.call(copy.deepcopy, each) for label, each in plan.strategies.items()}
    return replace(plan, settings=replace(plan.settings, alpha=alpha), strategies=fresh)


@cache
def _version() -> str:
    return metadata.version("scs-bt")
