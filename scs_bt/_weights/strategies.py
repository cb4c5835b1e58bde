"""The contract of a strategy: how it is named, what it may know, and what it must return."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arguments import short_list
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, quote_names
from scs_bt._base.mentions import option, worded
from scs_bt._plugins.component import Component, resolve
from scs_bt._sets.confidence_set import ConfidenceSet

from .limits import limited_weights, weights_by_name

BENCHMARK = "equal-weight"
DEFAULT_STRATEGIES = ("optimum", "lower-boundary", "inclusion", BENCHMARK)
# Weights may sum to this much over 1, as single precision rounds; more would be leverage.
_ROUNDING = 1e-6
_LABEL_EACH = (
    "pass a mapping that gives each its own label: "
    f"{option('strategies', ...)}{{'first': ..., 'second': ...}}"
)
_LATEST_INDEXES: deque[tuple[pd.Index, tuple[str, ...]]] = deque(maxlen=4)
_Choice = TypeVar("_Choice")

Weights: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike


class Strategy(Protocol):
    """Turns what is known on a decision date into target weights."""

    def weights(self, context: "StrategyContext", /) -> Weights | None: ...


# A name, an object, a class that needs no arguments, or the method as a plain function.
StrategyLike: TypeAlias = (
    str | Strategy | type[Strategy] | Callable[["StrategyContext"], Weights | None]
)
Strategies: TypeAlias = StrategyLike | Iterable[StrategyLike] | Mapping[str, StrategyLike]


def resolve_strategies(strategies: object) -> dict[str, Component]:
    """Strategies by label, from a name, object or function, several, or a mapping of labels."""
    if isinstance(strategies, Mapping):
        pairs = [(label, resolve("strategy", choice)) for label, choice in strategies.items()]
    else:
        components = [resolve("strategy", choice) for choice in as_list(strategies)]
        pairs = [(component.label, component) for component in components]
    if not pairs:
        raise OptionError(f"There is no strategy to run. Pass at least one, such as {BENCHMARK!r}.")
    labelled: dict[str, Component] = {}
    for label, component in pairs:
        if not isinstance(label, str) or not label.strip():
            raise OptionError(f"A strategy's label must be some text, not {label!r}.")
        if label in labelled:
            raise OptionError(
                f"Two strategies are labelled {label!r}. Drop one"
                + worded(python=f", or {_LABEL_EACH}.", command=".")
            )
        labelled[label] = component
    return labelled


def as_list(choices: _Choice | Iterable[_Choice]) -> list[_Choice]:
    """One choice or several as a list. A set has no order of its own, so it is sorted."""
    if not isinstance(choices, Iterable):
        return [choices]
    if isinstance(choices, str):
        return [cast(_Choice, choices)]
    return short_list(sorted(choices, key=str) if isinstance(choices, set | frozenset) else choices)


def needs_set(strategies: Mapping[str, Component]) -> bool:
    """Whether any strategy declares that it reads the set. Others may still read it."""
    return any(getattr(each.implementation, "reads_set", False) for each in strategies.values())


def needs_summaries(strategies: Mapping[str, Component]) -> bool:
    """Whether any says that it reads a set's size, inclusion or boundary."""
    return any(
        getattr(each.implementation, "reads_summaries", False) for each in strategies.values()
    )


@dataclass(frozen=True, eq=False)
class StrategyContext:
    """The argument of a strategy's ``weights``. Nothing in it is later than ``date``.

    Attributes:
        scs: The confidence set of the window.
        date: The decision date, or the row's label where the returns have no dates.
        returns: The window's simple returns on the eligible assets: a read-only copy, with 0
            on the rows of a gap.
        previous: The strategy's own last targets, on the assets that were eligible then, or None
            until it has given any. After a window without a set, none of them is above 0.
        holdings: Its weights at the close of ``date``, as prices have moved them: on the eligible
            assets and any other that it still holds. The rest is cash.
        risk_free: The risk-free return on each of the window's rows.
        relative_to: The simple return of the run's ``relative_to`` on those rows, or None.

    Examples:
        >>> def blend(context):
        ...     return (context.weights_of("optimum") + context.weights_of("equal-weight")) / 2
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :4]
        >>> scs_bt.latest_weights(returns, rebalance="yearly", strategies=blend)["blend"].tolist()
        [0.125, 0.125, 0.375, 0.375]
    """

    scs: ConfidenceSet
    date: Hashable
    returns: pd.DataFrame
    previous: pd.Series | None
    holdings: pd.Series = field(default_factory=lambda: _series({}))
    risk_free: pd.Series = field(default_factory=lambda: _series({}))
    relative_to: pd.Series | None = field(default=None, kw_only=True)

    def weights_of(self, strategy: StrategyLike) -> pd.Series | None:
        """Ask what another strategy would answer here.

        Args:
            strategy: A name, a function or an object, as in ``backtest``.

        Returns:
            A weight for each eligible asset, or None if it leaves the holdings alone.

        Raises:
            OptionError: If no strategy has that name.
            PluginError: If it fails, or its weights are not valid.
        """
        other = resolve("strategy", strategy)
        assets = self.scs.assets
        result = other.call(other.implementation.weights, self)
        weights = check_weights(other, result, assets, tuple(self.holdings.index))
        return None if weights is None else pd.Series(weights, assets)

    def within_limits(
        self, weights: "pd.Series | Mapping[Any, float]", *, buffer: float = 0.0
    ) -> pd.Series:
        """``weights`` kept on the feasible selection that holds the most of them.

        The selection is the exact best under any constraints. Ties go to the fewest assets, and
        then to earlier columns. An asset that the limits force in at a weight of 0 gets the least
        of the others' weights. Only the constraints are read, so the set may be of any size.

        Args:
            weights: By asset, none negative. An asset that is left out has 0, and one that is held
                but no longer eligible is dropped.
            buffer: In the choice, an asset of the ``previous`` targets counts 1 + ``buffer``
                times. Above 0, it makes the strategy depend on its past.

        Returns:
            A weight for each eligible asset, rescaled to the sum of ``weights``.

        Raises:
            OptionError: If a weight or ``buffer`` is negative or not finite, or an unknown asset
                has a weight.

        Examples:
            >>> import scs_bt
            >>> def calm(context):
            ...     inverse = 1 / context.returns.std()
            ...     return context.within_limits(inverse / inverse.sum(), buffer=0.25)
            >>> returns = scs_bt.read_returns("sample:synthetic").iloc[:, :6]
            >>> three = scs_bt.Constraints(max_assets=3)
            >>> result = scs_bt.backtest(returns, strategies=calm, constraints=three)
            >>> float(result.stats().loc["calm", "mean_holdings"])
            3.0
        """
        assets = self.scs.assets
        by_name = weights_by_name(weights, dict.fromkeys([*assets, *self.holdings.index]))
        previous = () if self.previous is None else set(self.previous.index[self.previous > 0])
        kept = limited_weights(by_name, self.scs.constraints, assets, previous, buffer)
        return pd.Series(kept, assets)


class Past(NamedTuple):
    """The rows of a window and no others. ``assets`` are the eligible ones of ``all_assets``."""

    new_dates: Callable[[], pd.Index]
    assets: tuple[str, ...]
    returns: Floats
    risk_free: Floats
    all_assets: tuple[str, ...]
    relative_to: Floats | None = None


class LazyContext(StrategyContext):
    """Builds its tables when asked: they cost more than most strategies, which never ask.

    They share no memory with those of another context.
    """

    _past: Past
    _previous: Mapping[str, float] | None
    _holdings: Floats

    @classmethod
    def of(
        cls,
        scs: ConfidenceSet,
        past: Past,
        previous: Mapping[str, float] | None,
        holdings: Floats,
    ) -> StrategyContext:
        # The usual constructor stays, so that ``dataclasses.replace`` works.
        context = object.__new__(cls)
        vars(context).update(scs=scs, _past=past, _previous=previous, _holdings=holdings)
        return context

    @cached_property
    def date(self) -> Hashable:
        return cast(Hashable, self._past.new_dates()[-1])

    @cached_property
    def returns(self) -> pd.DataFrame:
        values = self._past.returns.copy()
        dates = self._past.new_dates()
        values.flags.writeable = False
        return pd.DataFrame(values, dates, list(self._past.assets), copy=False)

    @cached_property
    def previous(self) -> pd.Series | None:
        return None if self._previous is None else _series(self._previous)

    @cached_property
    def holdings(self) -> pd.Series:
        eligible = set(self._past.assets)
        held = zip(self._past.all_assets, self._holdings.tolist(), strict=True)
        return _series({asset: share for asset, share in held if share > 0 or asset in eligible})

    @cached_property
    def risk_free(self) -> pd.Series:
        return pd.Series(self._past.risk_free, self._past.new_dates(), copy=True)

    @cached_property
    def relative_to(self) -> pd.Series | None:
        if self._past.relative_to is None:
            return None
        return pd.Series(self._past.relative_to, self._past.new_dates(), copy=True)


def _series(weights: Mapping[str, float]) -> pd.Series:
    return pd.Series(list(weights.values()), pd.Index(list(weights), dtype="str"), dtype=float)


def check_weights(
    strategy: Component, result: object, assets: tuple[str, ...], known: tuple[str, ...]
) -> Floats | None:
    """``result`` as a weight for each of ``assets``: finite, not negative, summing to at most 1.

    Other ``known`` assets may be named, with a weight of 0. None, to leave alone, stays None.
    """
    if result is None:
        return None
    if isinstance(result, Mapping):
        result = pd.Series(dict(result))
    if not isinstance(result, pd.Series):
        raise strategy.fault(
            f"returned {type(result).__name__} from weights, where a Series by asset is expected"
        )
    names = _names(result.index)
    values = result.to_numpy()
    if values.dtype == object:
        values = result.infer_objects().to_numpy() if names else np.zeros(0)
    values = strategy.numbers("weights", values, (len(names),))
    if not (values.min(initial=0.0) >= 0 and (total := values.sum()) < np.inf):
        position = int(np.argmax(~(values >= 0) | np.isinf(values)))
        raise strategy.fault(
            f"gave {names[position]!r} a weight of {values[position]:g}, "
            "but weights must be finite and not negative"
        )
    if total > 1 + _ROUNDING:
        raise strategy.fault(f"returned weights that sum to {total:.7g}, but the most is 1")
    if names != assets:
        values = _in_order(strategy, names, values, assets, known)
    # A sum that is off by its last bit is not rescaled, so that 1/k stays 1/k.
    return values / total if total > 1 + 1e-14 else values


def _names(index: pd.Index) -> tuple[str, ...]:
    """The names in an index, cached: strategies reuse a few indexes, and reading one is slow."""
    for seen, names in tuple(_LATEST_INDEXES):
        if index.is_(seen):
            return names
    names = tuple(map(str, index.tolist()))
    _LATEST_INDEXES.append((index, names))
    return names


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
            "It may choose only from context.returns.columns, or return None to hold on"
        )
    return ordered
