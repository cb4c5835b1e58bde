"""``scs-bt backtest``."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.progress import notice

from .. import lists
from ..data_flags import RiskFree, Source
from ..declaring import flag
from ..evaluation import Evaluation
from ..run_flags import WINDOW_HELP, Keeping, Rolling, Trading, Workers
from ..set_flags import SEVERAL, Estimation, Limits, Methods, Plugins, read_inputs, without
from ..terminal import Terminal

EXAMPLES = (
    "backtest sample:synthetic --report report.html",
    "backtest sample:synthetic --window 252,504 --max-assets 3",
    "backtest sample:synthetic --benchmark FakeBank --calendar yearly",
)
MOST_USED = "window rebalance loss max_assets search fees benchmark report out"


@dataclass(frozen=True)
class Windows:
    title: ClassVar[str] = Rolling.title

    window: Annotated[
        list[str] | None, flag("ROWS", f"{WINDOW_HELP} {SEVERAL}", default="three years")
    ] = None


@dataclass(frozen=True)
class Paths:
    title: ClassVar[str] = Evaluation.title

    paths: Annotated[
        int, flag("COUNT", "Follow so many random members, and as many random portfolios: try 200.")
    ] = 0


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
    evaluation: Evaluation,
    paths: Paths,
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
    keeping.check([*source.sources, *evaluation.files, estimation.relative_to or ""])
    plugins.load()
    arguments: dict[str, Any] = methods.search_arguments() | rolling.arguments()
    known = [each.name for each in scs_bt.list_plugins() if each.kind == "strategy"]
    label = _benchmark_among(arguments["strategies"], evaluation.benchmark, known)
    returns, inputs = read_inputs(source, estimation, risk_free, limits)
    is_sweep = any(len(values) > 1 for values in grid.values())
    losses = grid.get("loss", ["sharpe"]) if is_sweep else []
    questions = evaluation.questions(label, known, returns, source, losses=losses)
    returns = without(returns, estimation.relative_to, None if label else evaluation.benchmark)
    arguments |= inputs | trading.arguments(returns.columns) | vars(paths)
    arguments.update(grid if is_sweep else {name: value for name, (value,) in grid.items()})
    study = scs_bt.sweep if is_sweep else scs_bt.backtest
    arguments["revisions"] = keeping.revisions
    terminal.resumable = keeping.out is not None
    with workers.open() as executor:
        result = study(
            returns, executor=executor, out=keeping.out, force=keeping.force, **arguments
        )
    if keeping.out is not None:
        notice(f"Kept the run in {keeping.out!r}.")
    show_result(terminal, result, questions, keeping)


def _benchmark_among(strategies: list[str], benchmark: str | None, known: list[str]) -> str | None:
    """The benchmark's label, if it is a strategy; it then joins ``strategies``."""
    from scs_bt._plugins.component import resolve
    from scs_bt._weights.strategies import BENCHMARK, resolve_strategies

    labels = resolve_strategies(strategies)
    if benchmark is None:
        return BENCHMARK if BENCHMARK in labels else None
    if benchmark.partition(":")[0].strip() not in known:
        return None
    if (label := resolve("strategy", benchmark).label) not in labels:
        strategies.append(benchmark)
    return label
