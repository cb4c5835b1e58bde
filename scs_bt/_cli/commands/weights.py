"""``scs-bt weights``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice

from ..options.constraints import Limits
from ..options.flags import flag, switch
from ..options.method import Estimation, Method, Plugins
from ..options.output import Output
from ..options.reading import Source
from ..options.risk_free import RiskFree
from ..options.rolling import WINDOW_HELP, Rolling, Workers

if TYPE_CHECKING:
    from ..terminal import Terminal

EXAMPLES = ("weights sample:synthetic", "weights sample:synthetic --strategy sticky --csv")


@dataclass(frozen=True)
class Window:
    title: ClassVar[str] = Rolling.title

    window: Annotated[int | None, flag("ROWS", WINDOW_HELP, default="three years")] = None


@dataclass(frozen=True)
class Format:
    title: ClassVar[str] = Output.title

    csv: Annotated[bool, switch("--csv", "Print CSV: a line for each asset.")] = False


def run(
    terminal: "Terminal",
    source: Source,
    window: Window,
    rolling: Rolling,
    method: Method,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    plugins: Plugins,
    workers: Workers,
    form: Format,
) -> None:
    """Print each strategy's targets as of the last row.

    For a strategy that remembers its targets, such as sticky, the earlier decisions of
    --rebalance are made first.
    """
    from scs_bt._results.plain import by_column

    from ..views.weights import as_of, weight_blocks

    if form.csv and terminal.wants_json:
        raise OptionError("--csv and --json are two forms of the same table. Give one of them.")
    arguments = method.arguments() | rolling.arguments()
    plugins.load()
    returns = source.read(scs_bt.read_returns)
    arguments |= vars(estimation) | risk_free.arguments() | limits.arguments(returns.columns)
    with workers.open() as executor:
        weights = scs_bt.latest_weights(returns, window.window, executor=executor, **arguments)
    about: dict[Any, Any] = {
        "source": returns.attrs.get("source"),
        **vars(method),
        "constraints": arguments["constraints"].to_dict(),
        **weights.attrs,
    }
    if terminal.wants_json:
        terminal.show_json(about | {"weights": by_column(weights)})
    elif form.csv:
        for line in (f"{as_of(about)}.", *about["notes"]):
            notice(line)
        terminal.show_csv([["asset", *weights.columns], *weights.itertuples(name=None)])
    else:
        terminal.show(weight_blocks(weights, about))
