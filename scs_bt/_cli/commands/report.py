"""``scs-bt report``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

import typer

import scs_bt
from scs_bt._base.progress import task

from ..declaring import flag
from ..evaluation import COMPARE_LOSS_HELP, Evaluation
from ..run_flags import REPORT_HELP, Tables, manifest_of
from ..set_flags import Plugins
from ..terminal import Terminal

EXAMPLES = ("backtest sample:synthetic --out run", "report run --from 2021 --benchmark optimum")
MOST_USED = "benchmark first_date last_date report csv"


@dataclass(frozen=True)
class SavedRun:
    title: ClassVar[str] = "Run"

    folder: Annotated[
        str, typer.Argument(metavar="FOLDER", help="What `backtest --out` or `save` wrote.")
    ]


@dataclass(frozen=True)
class Page(Tables):
    report: Annotated[str | None, flag("FILE", REPORT_HELP, default="FOLDER/report.html")] = None


@dataclass(frozen=True)
class SavedEvaluation(Evaluation):
    """No set is made here, so --loss is free to mean the loss to judge by."""

    compare_loss: Annotated[
        str | None,
        typer.Option(
            "--compare-loss", "--loss", metavar="NAME", help=f"{COMPARE_LOSS_HELP}  [default: own]"
        ),
    ] = None


def run(
    terminal: Terminal, saved: SavedRun, evaluation: SavedEvaluation, plugins: Plugins, page: Page
) -> None:
    """Print a saved run, and write its HTML report.

    No set is computed again, and the run's plugins are not needed, but to judge it by a
    plugin's loss.
    """
    import pandas as pd

    from scs_bt._weights.strategies import BENCHMARK

    from ..run_view import backtests_of, show_result

    if page.report is None:
        page = replace(page, report=str(Path(saved.folder, "report.html")))
    # Without a folder, the complaint of `load` is the one that helps.
    if Path(saved.folder).is_dir():
        page.check([manifest_of(saved.folder), *evaluation.files])
    plugins.load()
    with task("Restoring the run", 1):
        result = scs_bt.load(saved.folder)
    first = backtests_of(result)[0]
    strategies = first.settings.strategies
    market = first._market
    labels = {*strategies, *(each.label for each in strategies.values())}
    label = evaluation.benchmark or BENCHMARK
    returns = pd.DataFrame(market.returns, market.index, market.assets)
    losses = [variant.loss for variant in result] if isinstance(result, scs_bt.SweepResult) else []
    known = label if label in labels else None
    questions = evaluation.questions(known, labels, returns, losses=losses)
    show_result(terminal, result, questions, page)
