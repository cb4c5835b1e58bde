"""From the arguments of a rolling run to checked settings, which are all that travels further.

The arguments arrive in groups that have no defaults, so mypy finds one that is left out.
"""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from scs_bt._base.arguments import one_of, significance_level, true_or_false, whole_number
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._parallel.executors import check_executor
from scs_bt._parallel.protocols import ExecutorLike
from scs_bt._plugins.component import Component
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._rolling.inputs import Data, DataOptions, ReturnsLike, check_data
from scs_bt._rolling.schedule import WindowOptions, WindowRules, make_rules
from scs_bt._sets.settings import SetOptions, SetSettings, Summaries, check_set_options
from scs_bt._storage.folder import as_folder
from scs_bt._weights.strategies import Strategies, needs_summaries, resolve_strategies
from scs_bt._weights.terms import Terms, TradingOptions, make_terms

from .benchmarks import read_relative_to
from .saved_history import with_saved_history

Revisions: TypeAlias = Literal["refuse", "keep"]

_MOST_PATHS = 100_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """The public arguments that a sweep varies. Any other run has one value of each."""

    loss: Sequence[LossLike]
    test: Sequence[TestLike]
    alpha: Sequence[float]
    window: Sequence[int | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class ExecutionOptions:
    """The public arguments that say how to run, as given."""

    executor: ExecutorLike | None
    progress: bool | None
    out: str | os.PathLike[str] | None
    force: bool
    revisions: Revisions
    summaries: bool


@dataclass(frozen=True)
class Execution:
    """How a request is run, and what becomes of a run that is already in ``out``."""

    executor: object
    progress: bool | None
    out: Path | None
    force: bool
    keeps_history: bool
    summaries: bool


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
    paths: int = 0


def check_request(
    returns: ReturnsLike,
    grid: Grid,
    set_options: SetOptions,
    data_options: DataOptions,
    window_options: WindowOptions,
    execution_options: ExecutionOptions,
    trading: tuple[Strategies, TradingOptions] | None,
    paths: int = 0,
) -> Request:
    """Check every argument before any long work. A run of sets alone has no ``trading``."""
    for name, values in vars(grid).items():
        if not values:
            raise OptionError(f"{option(name)} is an empty list. Give it at least one value.")
    alphas = [significance_level(level) for level in grid.alpha]
    sets = [
        check_set_options(loss, test, min(alphas), set_options)
        for loss, test in product(grid.loss, grid.test)
    ]
    execution = _make_execution(execution_options)
    benchmark = read_relative_to(data_options.relative_to, returns)
    data = check_data(returns, replace(data_options, relative_to=benchmark))
    if execution.out is not None and execution.keeps_history:
        data = with_saved_history(data, execution.out)
    if isinstance(window_options.rebalance, Iterator):
        # Every variant needs the dates, and an iterator gives them only once.
        window_options = replace(window_options, rebalance=list(window_options.rebalance))
    rules = [
        make_rules(data, window, window_options, data_options.max_gap) for window in grid.window
    ]
    _check_grid(alphas, [(each.loss.label, each.test.label) for each in sets], rules)
    rules = [replace(rule, warm_up=max(each.window for each in rules)) for rule in rules]
    strategies: Mapping[str, Component] = {}
    terms = Terms()
    if trading is not None:
        choices, trading_options = trading
        strategies = resolve_strategies(choices)
        terms = make_terms(data.market.assets, _known_periods(data), trading_options)
    paths = _check_paths(paths)
    if not (paths or needs_summaries(strategies)):
        # Those that are sure to be read are better computed with their set, on its worker.
        summaries = Summaries.WANTED if execution.summaries else Summaries.ON_DEMAND
        sets = [replace(each, summaries=summaries) for each in sets]
    return Request(data, sets, alphas, rules, strategies, terms, execution, paths)


def _check_paths(paths: int) -> int:
    if (count := whole_number("paths", paths)) > _MOST_PATHS:
        raise OptionError(
            f"{option('paths', count)} is more than the {_MOST_PATHS:,} that a run can keep. "
            "A few hundred are enough to show the fans."
        )
    return count


def _make_execution(options: ExecutionOptions) -> Execution:
    check_executor(options.executor)
    keeps_history = one_of("revisions", options.revisions, get_args(Revisions)) == "keep"
    if keeps_history and options.out is None:
        raise OptionError(
            f"{option('revisions', 'keep')} adds to a saved run. Name its folder with "
            f"{option('out')}."
        )
    return Execution(
        executor=options.executor,
        progress=None if options.progress is None else true_or_false("progress", options.progress),
        out=None if options.out is None else as_folder("out", options.out),
        force=true_or_false("force", options.force),
        keeps_history=keeps_history,
        summaries=true_or_false("summaries", options.summaries),
    )


def _known_periods(data: Data) -> float | None:
    """The periods in a year, if known. Only a backtest needs them, and asks when it is planned."""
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
            f"whatever their least length. Pass one window, or {option('expanding', False)}."
        )
