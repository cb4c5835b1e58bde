"""``scs-bt report``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

import typer

import scs_bt
from scs_bt._base.progress import task

from ..declaring import flag
from ..run_flags import REPORT_HELP, Report, manifest_of
from ..terminal import Terminal

if TYPE_CHECKING:
    pass


EXAMPLES = ("backtest sample:synthetic --out run", "report run --benchmark optimum")


@dataclass(frozen=True)
class SavedRun:
    title: ClassVar[str] = "Run"

    folder: Annotated[
        str, typer.Argument(metavar="FOLDER", help="What `backtest --out` or `save` wrote.")
    ]
    benchmark: Annotated[
        str | None,
        flag(
            "NAME",
            "The strategy of the run to test the others against.",
            default="equal-weight, if it was run",
        ),
    ] = None


@dataclass(frozen=True)
class Page(Report):
    report: Annotated[str | None, flag("FILE", REPORT_HELP, default="FOLDER/report.html")] = None


def run(terminal: Terminal, saved: SavedRun, page: Page) -> None:
    """Print a saved run, and write its HTML report.

    No set is computed again, and the run's plugins are not needed.
    """
    from scs_bt._weights.strategies import BENCHMARK

    from ..run_view import backtests_of, show_result

    if page.report is None:
        page = replace(page, report=str(Path(saved.folder, "report.html")))
    # Without a folder, the complaint of `load` is the one that helps.
    if Path(saved.folder).is_dir():
        page.check([manifest_of(saved.folder)])
    with task("Restoring the run", 1):
        result = scs_bt.load(saved.folder)
    benchmark = saved.benchmark
    strategies = backtests_of(result)[0].settings.strategies
    if benchmark is None and BENCHMARK in {*strategies, *(s.label for s in strategies.values())}:
        benchmark = BENCHMARK
    show_result(terminal, result, benchmark)
    page.write(result.report, benchmark=benchmark)
