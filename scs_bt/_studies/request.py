"""From the arguments of a rolling run to checked settings, which are all that travels further.

An argument reaches the function that checks it by its name alone.
"""

import inspect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from scs_bt._base.arguments import significance_level, true_or_false
from scs_bt._base.errors import DataError, OptionError
from scs_bt._parallel.executors import check_executor
from scs_bt._plugins.component import Component
from scs_bt._rolling.inputs import Data, check_data
from scs_bt._rolling.schedule import WindowRules, make_rules
from scs_bt._sets.settings import SetSettings, make_settings
from scs_bt._storage.folder import as_folder
from scs_bt._weights.strategies import as_list, resolve_strategies
from scs_bt._weights.terms import Terms, make_terms

from .benchmarks import read_relative_to

_Checked = TypeVar("_Checked")


@dataclass(frozen=True)
class Execution:
    """How a request is run, which changes none of its figures."""

    executor: object
    progress: bool | None
    out: Path | None
    force: bool


@dataclass(frozen=True, eq=False)
class Request:
    """Only a sweep has several ``sets``, ``alphas`` or ``rules``. The sets have the least alpha."""

    data: Data
    sets: Sequence[SetSettings]
    alphas: Sequence[float]
    rules: Sequence[WindowRules]
    strategies: Mapping[str, Component]
    terms: Terms
    execution: Execution


def check_request(arguments: Mapping[str, Any], grid: bool = False) -> Request:
    """With ``grid``, each of ``loss``, ``test``, ``alpha`` and ``window`` may be a list."""

    def checked(check: Callable[..., _Checked], **others: object) -> _Checked:
        known, named = {**arguments, **others}, inspect.signature(check).parameters
        return check(**{name: value for name, value in known.items() if name in named})

    def choices(name: str) -> list[object]:
        if not (values := as_list(arguments[name]) if grid else [arguments[name]]):
            raise OptionError(f"{name} is an empty list. Give it at least one value.")
        return values

    alphas = [significance_level(level) for level in choices("alpha")]
    sets = [
        checked(make_settings, loss=loss, test=test, alpha=min(alphas))
        for loss, test in product(choices("loss"), choices("test"))
    ]
    execution = checked(_make_execution)
    data = checked(check_data, relative_to=checked(read_relative_to))
    # Every variant needs the dates, and an iterator gives them only once.
    dates = list(given) if isinstance(given := arguments["rebalance"], Iterator) else given
    rules = [
        checked(make_rules, data=data, window=window, rebalance=dates)
        for window in choices("window")
    ]
    _check_grid(alphas, [(each.loss.label, each.test.label) for each in sets], rules)
    rules = [replace(rule, warm_up=max(each.window for each in rules)) for rule in rules]
    strategies = checked(resolve_strategies) if "strategies" in arguments else {}
    terms = checked(make_terms, assets=data.market.assets, periods_per_year=_known_periods(data))
    return Request(data, sets, alphas, rules, strategies, terms, execution)


def _make_execution(
    executor: object, progress: object, out: object = None, force: object = False
) -> Execution:
    check_executor(executor)
    return Execution(
        executor=executor,
        progress=None if progress is None else true_or_false("progress", progress),
        out=None if out is None else as_folder("out", out),
        force=true_or_false("force", force),
    )


def _known_periods(data: Data) -> float | None:
    """Sets and targets need no year; a backtest asks for one when it is planned."""
    with suppress(DataError):
        return data.opening_periods()
    return None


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
