"""``scs-bt backtest``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice

from .. import lists
from ..data_flags import RiskFree, Source
from ..declaring import flag
from ..run_flags import WINDOW_HELP, Keeping, Rolling, Workers
from ..set_flags import SEVERAL, Estimation, Limits, Methods, Plugins
from ..terminal import Terminal

if TYPE_CHECKING:
    pass


EXAMPLES = (
    "backtest sample:synthetic",
    "backtest sample:synthetic --window 252,504 --max-assets 3",
    "backtest sample:synthetic --fees 0.002 --report report.html",
)


@dataclass(frozen=True)
class Windows:
    title: ClassVar[str] = Rolling.title

    window: Annotated[
        list[str] | None, flag("ROWS", f"{WINDOW_HELP} {SEVERAL}", default="three years")
    ] = None


@dataclass(frozen=True)
class Trading:
    title: ClassVar[str] = "Trading"

    lag: Annotated[
        int | None,
        flag("ROWS", "From a decision to its trade.", default="1 for daily or faster data, else 0"),
    ] = None
    fees: Annotated[float, flag("SHARE", "Of the value traded: 0.001 is 10 basis points.")] = 0.001
    slippage: Annotated[float, flag("SHARE", "How much worse than the close an order fills.")] = 0.0
    delisting_loss: Annotated[
        float, flag("SHARE", "What a holding without a price loses of its last one.")
    ] = 0.0


@dataclass(frozen=True)
class Comparison:
    title: ClassVar[str] = Trading.title

    benchmark: Annotated[
        str | None,
        flag(
            "NAME",
            "The strategy to test the others against. It joins them if need be.",
            default="equal-weight, if it is run",
        ),
    ] = None

    def settle(self, strategies: list[str]) -> tuple[list[str], str | None]:
        """The strategies to run, and the benchmark's label."""
        from scs_bt._plugins.component import resolve
        from scs_bt._weights.strategies import BENCHMARK, resolve_strategies

        labels = resolve_strategies(strategies)
        if self.benchmark is None:
            return strategies, BENCHMARK if BENCHMARK in labels else None
        try:
            label = resolve("strategy", self.benchmark).label
        except OptionError as error:
            raise OptionError(
                f"--benchmark names a strategy, run on the same data. {error}"
            ) from None
        return strategies if label in labels else [*strategies, self.benchmark], label


def run(
    terminal: Terminal,
    source: Source,
    windows: Windows,
    rolling: Rolling,
    methods: Methods,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    trading: Trading,
    comparison: Comparison,
    plugins: Plugins,
    workers: Workers,
    keeping: Keeping,
) -> None:
    """Run strategies out of sample, and compare them.

    The confidence set is recomputed at each decision date. Several losses, tests, alphas or
    windows make a sweep: every combination runs on the same dates, and the p-values allow for all.
    """
    from ..run_view import show_result

    grid = methods.grid()
    if lengths := lists.numbers("--window", windows.window, int):
        grid["window"] = lengths
    keeping.check(source.sources)
    plugins.load()
    arguments: dict[str, Any] = {"seed": methods.seed, **vars(trading), **rolling.arguments()}
    arguments["strategies"], benchmark = comparison.settle(arguments["strategies"])
    returns = source.read(scs_bt.read_returns)
    arguments |= vars(estimation) | risk_free.arguments() | limits.arguments(returns.columns)
    is_sweep = any(len(values) > 1 for values in grid.values())
    arguments.update(grid if is_sweep else {name: value for name, (value,) in grid.items()})
    study = scs_bt.sweep if is_sweep else scs_bt.backtest
    terminal.resumable = keeping.out is not None
    with workers.open() as executor:
        result = study(
            returns, executor=executor, out=keeping.out, force=keeping.force, **arguments
        )
    if keeping.out is not None:
        notice(f"Kept the run in {keeping.out!r}.")
    show_result(terminal, result, benchmark)
    keeping.write(result.report, benchmark=benchmark)
