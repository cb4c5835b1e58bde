"""A backtest or a sweep as the plain tables and sentences from which its report is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from .figure_style import FigureStyle
from .run import Run


@dataclass(frozen=True, eq=False)
class StudyRun:
    """One backtest. An outside benchmark is the last strategy in its values and statistics.

    ``settings`` is their ``to_dict()``. It is judged by the column ``figure`` of ``stats`` and of
    each of its sub-``periods``, which ``style`` writes. ``by_figure`` and ``by_sharpe`` are its
    rows of the two comparisons; they and ``relative`` are None with nothing to compare.
    ``stats`` has a tracking error if there is an ``index`` to take it against.
    """

    run: Run
    settings: Mapping[str, Any]
    style: FigureStyle
    stats: pd.DataFrame
    periods: Mapping[str, pd.DataFrame]
    promised: pd.DataFrame
    by_figure: pd.DataFrame | None
    by_sharpe: pd.DataFrame | None
    relative: pd.DataFrame | None
    index: str | None

    @property
    def benchmark(self) -> str | None:
        return None if self.by_sharpe is None else str(self.by_sharpe.attrs["benchmark"])

    @property
    def figure_benchmark(self) -> str | None:
        """1/N, where the benchmark is the very index that the figure is relative to."""
        return None if self.by_figure is None else str(self.by_figure.attrs["benchmark"])


class Turn(NamedTuple):
    """The end of a ``period`` at which a strategy was furthest from the benchmark, if the
    order of their Sharpe ratios was reversed from there on.

    ``before`` and ``after`` are the statistics of the run up to there, and since.
    """

    strategy: str
    period: str
    before: pd.DataFrame
    after: pd.DataFrame


class Fans(NamedTuple):
    """A run's paths, and its strategies beside them, all before costs.

    ``figures`` and ``values`` are those of ``paths()`` and ``path_values()``. ``sentence`` says
    whether the selection helped.
    """

    figures: pd.DataFrame
    values: pd.DataFrame
    own_figures: "pd.Series[float]"
    own_values: pd.DataFrame
    sentence: str


@dataclass(frozen=True, eq=False)
class Verdict:
    """On the variants of one ``loss``: the best ``strategy``, its ``variant``, and that one's
    further tables. ``hindsight`` tells of a walk forward among them.

    Rows without dates have no ``yearly`` returns, and slow ones no ``monthly``.
    """

    loss: str
    headline: str
    hindsight: str
    strategy: str
    variant: str
    sheet: StudyRun
    fans: Fans | None
    holdings: pd.DataFrame
    yearly: pd.DataFrame | None
    monthly: pd.DataFrame | None
    turns: Sequence[Turn]


@dataclass(frozen=True, eq=False)
class Study:
    """A backtest, or a sweep's backtests by name, with a verdict for each loss.

    ``objectives`` names the figures that the portfolios were chosen for, and ``lines`` says what
    each strategy does. ``warnings`` are of whatever undermines the ``finding``. ``events`` has
    the ``meaning`` of each kind.
    """

    sheets: Mapping[str, StudyRun]
    verdicts: Sequence[Verdict]
    finding: Sequence[str]
    objectives: Sequence[FigureStyle]
    lines: Mapping[str, str]
    warnings: Sequence[str]
    events: pd.DataFrame
    closures: str
    arguments: Mapping[str, object]
    is_span: bool

    @property
    def first(self) -> StudyRun:
        return next(iter(self.sheets.values()))

    def tried(self, read: Callable[[Mapping[str, Any]], object]) -> list[str]:
        """The distinct values of one setting."""
        return list(dict.fromkeys(str(read(sheet.settings)) for sheet in self.sheets.values()))
