"""The questions that ``backtest`` and ``report`` ask of a run."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from scs_bt._base.errors import OptionError, did_you_mean

from .data_flags import SeriesFlag, Source, options_of, refuse_options, speaking_of
from .declaring import flag, switch

if TYPE_CHECKING:
    import pandas as pd

COMPARE_LOSS_HELP = "The loss to judge by: own, or one of the returns less the risk-free return."


@dataclass(frozen=True)
class Questions:
    """The flags of ``Evaluation``, checked, and with their files read.

    ``named_benchmark`` is None where the ``benchmark`` is only the default. ``walk_forward`` has
    the arguments of a sweep's method of that name, if one is wanted.
    """

    benchmark: "str | pd.Series | None"
    factors: "pd.DataFrame | None"
    calendar: str | None
    span: tuple[str | None, str | None]
    named_benchmark: "str | pd.Series | None"
    loss: str | None
    contributions: bool
    walk_forward: dict[str, Any] | None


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
    compare_loss: Annotated[str | None, flag("NAME", COMPARE_LOSS_HELP, default="own")] = None
    walk_forward: Annotated[
        bool,
        switch(
            "--walk-forward",
            "Show instead what picking a sweep's best variant so far, each year, would have given. "
            "It picks by the Sharpe ratio, unless --compare-loss is given.",
        ),
    ] = False
    years: Annotated[
        float | None,
        flag("N", "The years out of sample before a walk forward's first choice.", default="3"),
    ] = None
    contributions: Annotated[
        bool, switch("--contributions", "Print what each asset earned or lost.")
    ] = False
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
        *,
        losses: Collection[str] = (),
    ) -> Questions:
        """``label`` is the benchmark's, if that is one of the ``strategies`` that it could be.

        ``losses`` are those of a sweep; a single backtest has none.
        """
        from scs_bt._base.arguments import one_of
        from scs_bt._data.dates import check_span
        from scs_bt._plugins.component import resolve
        from scs_bt._results.settings import OWN
        from scs_bt._weights.strategies import BENCHMARK

        if self.calendar is not None:
            one_of("--calendar", self.calendar, ("yearly", "monthly"))
        if self.compare_loss not in (None, OWN):
            resolve("loss", self.compare_loss)
        walk_forward = self._walk_forward(label, losses)
        if walk_forward is not None and self.benchmark is None:
            label = BENCHMARK
        span = self.first_date, self.last_date
        with naming_the_span():
            check_span(*span)
        factors = None
        if self.factors is None:
            refuse_options("--factors", self.factors_option)
        else:
            factors = SeriesFlag("--factors", self.factors, self.factors_option).table()
        benchmark = self._benchmark(label, strategies, returns, source)
        return Questions(
            benchmark,
            factors,
            self.calendar,
            span,
            named_benchmark=None if self.benchmark is None else benchmark,
            loss=self.compare_loss,
            contributions=self.contributions,
            walk_forward=walk_forward,
        )

    def _walk_forward(self, label: str | None, losses: Collection[str]) -> dict[str, Any] | None:
        """Whatever can be refused is, before the sweep is run."""
        from scs_bt._base.arguments import real_number
        from scs_bt._results.settings import OWN
        from scs_bt._weights.strategies import BENCHMARK

        if not self.walk_forward:
            if self.years is not None:
                raise OptionError("--years is for --walk-forward. Add that, or leave it out.")
            return None
        if not losses:
            raise OptionError(
                "--walk-forward picks among the variants of a sweep, and this is one backtest. "
                "Run several losses, tests, alphas or windows, as in --window 252,504."
            )
        if label not in (None, BENCHMARK):
            raise OptionError(
                f"A walk forward holds no strategy {label!r}. As its --benchmark, name "
                f"{BENCHMARK}, a column or a file."
            )
        if self.compare_loss == OWN and len(set(losses)) > 1:
            raise OptionError(
                "The variants have different losses, which cannot be ranked against each other. "
                "Name one to choose by, as in --compare-loss sharpe."
            )
        years = None if self.years is None else real_number("years", self.years, 0)
        given = {"loss": self.compare_loss, "years": years}
        return {name: value for name, value in given.items() if value is not None}

    def _benchmark(
        self,
        label: str | None,
        strategies: Collection[str],
        returns: "pd.DataFrame",
        source: Source | None,
    ) -> "str | pd.Series | None":
        if label is not None or self.benchmark is None:
            refuse_options("--benchmark", self.benchmark_option)
            return label
        named = SeriesFlag("--benchmark", self.benchmark, self.benchmark_option)
        if not named.is_source and named.column(returns, source) is None:
            nearest = did_you_mean(self.benchmark, [*strategies, *returns.columns])
            raise OptionError(
                f"Unknown benchmark {self.benchmark!r}: --benchmark names a strategy, a column of "
                f"the returns, or a file. {nearest}".strip()
            )
        return named.series(returns, source)


def naming_the_span() -> AbstractContextManager[None]:
    return speaking_of("--from and --to", {"start": "--from", "end": "--to"})
