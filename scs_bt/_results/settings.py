"""Everything but the data that determines a backtest, as plain data."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import pandas as pd

from scs_bt._plugins.component import Component
from scs_bt._rolling.inputs import DataNotes
from scs_bt._rolling.schedule import Rebalance
from scs_bt._weights.terms import Terms

from .plain import plain

# In place of a loss: the one that the run's sets were made with.
OWN = "own"


@dataclass(frozen=True)
class ComponentSpec:
    """A loss, test or strategy: its name with options, and where it came from."""

    label: str
    plugin: str
    distribution: str | None
    version: str | None

    @classmethod
    def of(cls, component: Component) -> Self:
        origin = component.origin
        return cls(component.label, origin.plugin, origin.distribution, origin.version)


class Variant(NamedTuple):
    """One point of a sweep's grid."""

    loss: str
    test: str
    alpha: float
    window: int


@dataclass(frozen=True)
class Choice:
    """The variant and strategy that a walk forward follows from the decision on ``row``."""

    row: int
    loss: str
    test: str
    alpha: float
    window: int
    strategy: str


@dataclass(frozen=True)
class WalkForward:
    """The arguments of a sweep's ``walk_forward``, and what it chose.

    ``loss`` is a label, or "own" for the variants' loss on relative or log returns.
    """

    loss: str
    years: float
    choices: tuple[Choice, ...]

    def in_force(self, row: int) -> Choice:
        """The last choice made on or before ``row``."""
        return next(choice for choice in reversed(self.choices) if choice.row <= row)


@dataclass(frozen=True)
class BacktestSettings:
    """The arguments of ``backtest``, with every default filled in.

    ``strategies`` is keyed by the labels that results show. ``risk_free`` is the yearly rate, or
    None where a series was given; ``universe`` says whether a mask was. ``warm_up`` is the least
    number of rows up to the first decision: the window, or the longest window of a sweep.
    ``walk_forward`` is None unless the run is one: its ``loss`` is then the one that chose, and its
    ``test``, ``alpha`` and ``window`` are those of the first choice. ``periods_from`` says whether
    ``periods_per_year`` came from the "dates", the "calendar" or the "argument": only the last is
    given again as a number. ``max_portfolios`` is None unless ``search`` is "auto".
    """

    loss: ComponentSpec
    test: ComponentSpec
    alpha: float
    constraints: dict[str, Any]
    log_returns: bool
    risk_free: float | None
    seed: int
    strategies: dict[str, ComponentSpec]
    window: int
    warm_up: int
    expanding: bool
    rebalance: Rebalance
    max_missing: float
    universe: bool
    lag: int
    fees: float | dict[str, float]
    slippage: float | dict[str, float]
    delisting_loss: float
    periods_per_year: float
    data: DataNotes
    version: str
    # The defaults are what a run of format 1 had.
    max_gap: int = 0
    search: str = "exact"
    effort: float = 1.0
    relative_to: str | None = None
    cash_return: str | None = None
    # None where the run is older than the setting, or where it had no effect.
    legacy_rules: bool | None = None
    periods_from: Literal["dates", "calendar", "argument"] | None = None
    max_portfolios: int | None = None
    walk_forward: WalkForward | None = None
    paths: int = 0
    summaries: bool = True

    @property
    def variant(self) -> Variant:
        """The key of this run in a sweep."""
        return Variant(self.loss.label, self.test.label, self.alpha, self.window)

    @property
    def _terms(self) -> Terms:
        return Terms(self.lag, self.fees, self.slippage, self.delisting_loss, self.cash_return)

    def _window_rows(self, row: int) -> slice:
        """The rows that the decision on ``row`` saw."""
        window = (self if self.walk_forward is None else self.walk_forward.in_force(row)).window
        return slice(0 if self.expanding else row + 1 - window, row + 1)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {name: plain(value) for name, value in dataclasses.asdict(self).items()}


def variant_names(rows: pd.DataFrame) -> list[str]:
    """For each row, the settings in which it differs from others; empty if there are none."""
    varied = [name for name in Variant._fields if name in rows and rows[name].nunique() > 1]
    columns = [[_part(name, value) for value in rows[name]] for name in varied]
    return [", ".join(column[row] for column in columns) for row in range(len(rows))]


def _part(name: str, value: object) -> str:
    return value if isinstance(value, str) else f"{name} {value}"
