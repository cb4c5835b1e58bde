"""The flags of a run: its decisions, its workers, and where it writes."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice, task

from . import lists
from .declaring import Output, flag, switch

if TYPE_CHECKING:
    from scs_bt._parallel.protocols import ExecutorLike

WINDOW_HELP = "The rows that each decision sees."
_DEFAULT_STRATEGIES = ("optimum", "lower-boundary", "inclusion", "equal-weight")
# Eight digits are a date such as 20200131.
_ROW_COUNT = re.compile(r"[-+]?\d{1,7}")


@dataclass(frozen=True)
class Eligibility:
    title: ClassVar[str] = "Eligible assets"

    max_missing: Annotated[
        float, flag("SHARE", "The share of a window's rows that an eligible asset may lack.")
    ] = 0.05
    max_gap: Annotated[
        int | None,
        flag(
            "DAYS",
            "How long an asset without a price counts as closed, and not as gone.",
            default="14 for daily or faster data, else 0",
        ),
    ] = None
    universe: Annotated[
        str | None,
        flag(
            "FILE",
            "When each asset may be chosen: a CSV file with a line for each spell (asset, start, "
            "end), or dates by assets with 1 and 0.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        from .side_files import read_universe

        return {
            **vars(self),
            "universe": None if self.universe is None else read_universe(self.universe),
        }


@dataclass(frozen=True)
class Rolling(Eligibility):
    title: ClassVar[str] = "Decisions"

    strategies: Annotated[
        list[str] | None,
        flag(
            "NAME",
            "A strategy, with any options; `scs-bt plugins` lists them. May be several.",
            default=", ".join(_DEFAULT_STRATEGIES),
            name="--strategy",
        ),
    ] = None
    rebalance: Annotated[
        list[str] | None,
        flag(
            "WHEN",
            "weekly, monthly, quarterly, yearly, a number of rows, or a list of dates.",
            default="monthly",
        ),
    ] = None
    expanding: Annotated[bool, switch("--expanding", "Start every window at the first row.")] = (
        False
    )
    legacy_rules: Annotated[
        bool,
        switch(
            "--legacy-rules",
            "As release 1.0: no stale prices, no late listings in expanding windows. "
            "--max-gap 0 implies it.",
        ),
    ] = False
    summaries: Annotated[
        bool,
        switch(
            "--summaries/--no-summaries",
            "Without them, a sampled set's size, inclusion and boundary are computed only if a "
            "strategy reads them. Weights are the same.",
        ),
    ] = True

    def arguments(self) -> dict[str, Any]:
        return {
            **super().arguments(),
            "legacy_rules": self.legacy_rules or None,
            "strategies": lists.components("--strategy", self.strategies or _DEFAULT_STRATEGIES),
            "rebalance": self._schedule(),
        }

    def _schedule(self) -> str | int | list[str]:
        values = lists.names("--rebalance", self.rebalance) or ["monthly"]
        if values == ["daily"]:
            raise OptionError("--rebalance has no word 'daily'. For every row, give --rebalance 1.")
        rules = [text for text in values if text[0].isalpha() or _ROW_COUNT.fullmatch(text)]
        if not rules:
            return values
        if len(values) > 1:
            raise OptionError(
                f"--rebalance {rules[0]!r} cannot be combined with other values. "
                "Give one word, one number of rows, or only dates."
            )
        return rules[0] if rules[0][0].isalpha() else int(rules[0])


@dataclass(frozen=True)
class Costs:
    title: ClassVar[str] = "Trading"

    fees: Annotated[
        str,
        flag(
            "SHARE",
            "Of the value traded: 0.001 is 10 basis points. By asset: 0.001,A=0.003, or a file.",
        ),
    ] = "0.001"
    slippage: Annotated[
        str, flag("SHARE", "How much worse than the close an order fills; by asset as --fees.")
    ] = "0"

    def arguments(self, assets: Collection[str]) -> dict[str, Any]:
        return vars(self) | {
            "fees": numbers_by_asset("--fees", self.fees, assets),
            "slippage": numbers_by_asset("--slippage", self.slippage, assets),
        }


@dataclass(frozen=True)
class Trading(Costs):
    lag: Annotated[
        int | None,
        flag("ROWS", "From a decision to its trade.", default="1 for daily or faster data, else 0"),
    ] = None
    delisting_loss: Annotated[
        float, flag("SHARE", "What a holding that is gone loses of its last price.")
    ] = 0.0
    cash_return: Annotated[
        str | None, flag("WORD", "risk-free, for cash to earn that return.", default="nothing")
    ] = None


def numbers_by_asset(
    name: str, text: str, assets: Collection[str], noun: str = "rate", example: str = "0.001"
) -> float | dict[str, float]:
    """One number, or one for each asset; one without a name serves the assets not named."""
    from .side_files import read_costs

    if "=" not in text:
        if not re.fullmatch(r"[-+\d.e]+", text) and os.path.lexists(text):
            return read_costs(name, text, assets, noun, example)
        return lists.number(name, text, float)
    rates: dict[str, float] = {}
    for piece in lists.names(name, [text]):
        asset, _, rate = piece.rpartition("=")
        if asset in rates:
            raise OptionError(f"{name} has two {noun}s for {asset or 'the rest'!r}. Give one.")
        rates[asset] = lists.number(name, rate, float)
    rest = rates.pop("", None)
    return rates if rest is None else dict.fromkeys(assets, rest) | rates


@dataclass(frozen=True)
class Workers:
    title: ClassVar[str] = "Workers"

    jobs: Annotated[
        int | None, flag("N", "Start N worker processes.", default="one process, on every core")
    ] = None
    scheduler: Annotated[str | None, flag("ADDRESS", "Use the workers of a Dask scheduler.")] = None

    def open(self) -> AbstractContextManager["ExecutorLike | None"]:
        from scs_bt._parallel.executors import open_executor

        return open_executor(self.jobs, self.scheduler)


REPORT_HELP = "Write one HTML file that opens offline."


@dataclass(frozen=True)
class Report:
    title: ClassVar[str] = Output.title

    report: Annotated[str | None, flag("FILE", REPORT_HELP)] = None
    force: Annotated[bool, switch("--force", "Overwrite what is in the way.")] = False

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse now what could only fail after the work. Not even --force replaces a source."""
        if self.report is None:
            if self.force:
                raise OptionError("--force has nothing to overwrite here. Leave it out.")
            return
        from scs_bt._report.destination import check_destination

        destination = check_destination(self.report, force=True).resolve()
        for path in map(_resolved, filter(None, inputs)):
            if destination == path or destination in path.parents:
                raise OptionError(
                    f"--report {self.report!r} would take the place of {str(path)!r}, which this "
                    "command needs. Choose another name for the report."
                )
        check_destination(self.report, self.force)

    def write(self, writer: Callable[..., Path], **options: object) -> None:
        """Call a result's ``report`` method, if a report is wanted."""
        if self.report is not None:
            with task("Writing the report", 1):
                path = writer(self.report, self.force, **options)
            notice(f"Wrote the report {str(path)!r}.")


@dataclass(frozen=True)
class Tables(Report):
    csv: Annotated[str | None, flag("FOLDER", "Write the run's tables here, as CSV files.")] = None

    def check(self, inputs: Sequence[str]) -> None:
        if self.csv is not None:
            _check_outside("--csv", self.csv, inputs)
        if self.csv is None or self.report is not None:
            super().check(inputs)

    def export(self, writer: Callable[[str, bool], list[Path]]) -> None:
        """Call a result's ``to_csv`` method, if its tables are wanted."""
        if self.csv is not None:
            notice(f"Wrote {len(writer(self.csv, self.force))} tables to {self.csv!r}.")


@dataclass(frozen=True)
class Keeping(Tables):
    out: Annotated[
        str | None,
        flag("FOLDER", "Keep each window and the result here. The same command then resumes."),
    ] = None
    revisions: Annotated[
        str,
        flag(
            "WORD",
            "If the data revises the run in --out: refuse, or keep its history and decisions, "
            "and add only the new rows.",
        ),
    ] = "refuse"

    def check(self, inputs: Sequence[str]) -> None:
        if self.out is None:
            super().check(inputs)
            return
        _check_outside("--out", self.out, inputs)
        if self.report is not None or self.csv is not None:
            super().check([*inputs, manifest_of(self.out)])


def _check_outside(name: str, folder: str, inputs: Sequence[str]) -> None:
    for source in filter(None, inputs):
        if _resolved(folder).is_relative_to(_resolved(source)) and Path(source).is_dir():
            raise OptionError(
                f"{name} {folder!r} lies in the source {source!r}, where a later run would "
                "read it as data. Choose a folder outside it."
            )


def manifest_of(folder: str) -> str:
    """The file that makes ``folder`` a saved run."""
    from scs_bt._storage.folder import MANIFEST

    return str(Path(folder, MANIFEST))


def _resolved(path: str) -> Path:
    try:
        return Path(path).expanduser().resolve()
    except (OSError, RuntimeError):
        return Path(path)
