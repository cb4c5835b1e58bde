"""The questions that ``backtest`` and ``report`` ask of a run."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from scs_bt._base.errors import OptionError, did_you_mean

from .data_flags import Companion, Source, options_of, refuse_options, speaking_of
from .declaring import flag

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Questions:
    """The flags of ``Evaluation``, checked, and with their files read."""

    benchmark: "str | pd.Series | None"
    factors: "pd.DataFrame | None"
    calendar: str | None
    span: tuple[str | None, str | None]


@dataclass(frozen=True)
class Evaluation:
    title: ClassVar[str] = "Evaluation"

    benchmark: Annotated[
        str | None,
        flag(
            "NAME",
            "The strategy, column or file to test the strategies against.",
            default="equal-weight, if it is run",
        ),
    ] = None
    benchmark_option: Annotated[list[str] | None, options_of("--benchmark")] = None
    factors: Annotated[
        str | None, flag("FILE,...", "Regress on these factors, such as french:factors-daily.")
    ] = None
    factors_option: Annotated[list[str] | None, options_of("--factors")] = None
    calendar: Annotated[str | None, flag("WORD", "Print yearly or monthly returns.")] = None
    first_date: Annotated[
        str | None, flag("DATE", "Judge only the run's rows from this date on.", name="--from")
    ] = None
    last_date: Annotated[
        str | None, flag("DATE", "Judge only its rows up to this date.", name="--to")
    ] = None

    @property
    def files(self) -> list[str]:
        """What may name a file, which nothing is to overwrite."""
        return [*filter(None, [self.benchmark]), *(self.factors or "").split(",")]

    def questions(
        self,
        label: str | None,
        strategies: Collection[str],
        returns: "pd.DataFrame",
        source: Source | None = None,
    ) -> Questions:
        """``label`` is the benchmark's, if that is one of the ``strategies`` that it could be."""
        from scs_bt._base.arguments import one_of
        from scs_bt._data.dates import check_span

        if self.calendar is not None:
            one_of("--calendar", self.calendar, ("yearly", "monthly"))
        span = self.first_date, self.last_date
        with naming_the_span():
            check_span(*span)
        factors = None
        if self.factors is None:
            refuse_options("--factors", self.factors_option)
        else:
            factors = Companion("--factors", self.factors, self.factors_option).table()
        if label is not None or self.benchmark is None:
            refuse_options("--benchmark", self.benchmark_option)
            return Questions(label, factors, self.calendar, span)
        named = Companion("--benchmark", self.benchmark, self.benchmark_option)
        if not named.is_source and named.column(returns, source) is None:
            nearest = did_you_mean(self.benchmark, [*strategies, *returns.columns])
            raise OptionError(
                f"Unknown benchmark {self.benchmark!r}: --benchmark names a strategy, a column of "
                f"the returns, or a file. {nearest}".strip()
            )
        return Questions(named.series(returns, source), factors, self.calendar, span)


def naming_the_span() -> AbstractContextManager[None]:
    return speaking_of("--from and --to", {"start": "--from", "end": "--to"})
