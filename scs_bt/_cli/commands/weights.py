"""``scs-bt weights``."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice
from scs_bt._base.text import row_label
from scs_bt._report.wording import counted

from .. import facts
from ..data_flags import RiskFree, Source
from ..declaring import Output, flag, switch
from ..run_flags import WINDOW_HELP, Rolling, Trading, Workers
from ..set_flags import Estimation, Limits, Method, Plugins, read_inputs, without
from ..terminal import Block, Facts, Terminal, TextTable

if TYPE_CHECKING:
    import pandas as pd


EXAMPLES = ("weights sample:synthetic", "weights sample:synthetic --strategy sticky --csv")
MOST_USED = "window strategies loss max_assets search csv"


@dataclass(frozen=True)
class WindowFlags:
    title: ClassVar[str] = Rolling.title

    window: Annotated[int | None, flag("ROWS", WINDOW_HELP, default="three years")] = None


@dataclass(frozen=True)
class Format:
    title: ClassVar[str] = Output.title

    csv: Annotated[bool, switch("--csv", "Print CSV: a line for each asset.")] = False


def run(
    terminal: Terminal,
    source: Source,
    window: WindowFlags,
    rolling: Rolling,
    method: Method,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    trading: Trading,
    plugins: Plugins,
    workers: Workers,
    form: Format,
) -> None:
    """Print each strategy's targets as of the last row.

    For a strategy that remembers its targets, such as sticky, the earlier decisions of
    --rebalance are made first.
    """
    from scs_bt._results.plain import by_column

    if form.csv and terminal.wants_json:
        raise OptionError("--csv and --json are two forms of the same table. Give one of them.")
    arguments = method.arguments() | rolling.arguments()
    plugins.load()
    returns, inputs = read_inputs(source, estimation, risk_free, limits)
    returns = without(returns, estimation.relative_to)
    arguments |= inputs | trading.arguments(returns.columns)
    with workers.open() as executor:
        weights = scs_bt.latest_weights(returns, window.window, executor=executor, **arguments)
    about: dict[Any, Any] = {
        "source": returns.attrs.get("source"),
        **vars(method),
        "constraints": arguments["constraints"].to_dict(),
        **weights.attrs,
    }
    if form.csv:
        for line in (f"{_as_of(about)}.", *about["notes"]):
            notice(line)
        terminal.show_csv([["asset", *weights.columns], *weights.itertuples(name=None)])
    else:
        terminal.show(about | {"weights": by_column(weights)}, _blocks(weights, about))


_ROUNDING = 1e-9


def _as_of(about: Mapping[Any, Any]) -> str:
    date = about["date"]
    return f"Targets as of {date if isinstance(date, str) else row_label(date)}"


def _blocks(weights: "pd.DataFrame", about: Mapping[Any, Any]) -> Iterator[Block]:
    """``about`` is the JSON document of ``scs-bt weights``."""
    about_it = [
        *facts.data_facts(about["source"], about["notes"]),
        ("Window", counted(about["window"], "row")),
        *facts.constraint_facts(about["constraints"]),
        ("Method", facts.method(about)),
        *([("Members", facts.members(about["set"]))] if about["set"] else []),
    ]
    yield Facts(_as_of(about), about_it)
    rows = list(weights.itertuples(name=None))
    if ((cash := 1 - weights.sum()) > _ROUNDING).any():
        rows.append(("(cash)", *cash.clip(lower=0)))
    cells = [[asset, *(f"{share:.2%}" for share in shares)] for asset, *shares in rows]
    yield TextTable("", ["Asset", *weights.columns], cells)
    concerned: dict[str, list[str]] = {}
    for event in about["events"]:
        concerned.setdefault(event["kind"], []).append(event["asset"] or "-")
    if concerned:
        events = [
            (kind, f"{facts.listed(assets, facts.MOST_NAMES)} ({facts.meaning(kind)})")
            for kind, assets in concerned.items()
        ]
        yield Facts("Events", events)
