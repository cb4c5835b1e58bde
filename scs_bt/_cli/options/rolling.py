"""Windows, strategies and workers."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from scs_bt._base.errors import OptionError

from .. import lists
from .flags import flag, switch

WINDOW_HELP = "The rows that each decision sees."
_DEFAULT_STRATEGIES = ("optimum", "lower-boundary", "inclusion", "equal-weight")
# Eight digits are a date such as 20200131.
_ROW_COUNT = re.compile(r"[-+]?\d{1,7}")


@dataclass(frozen=True)
class Rolling:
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
    max_missing: Annotated[
        float, flag("SHARE", "The share of a window's rows that an eligible asset may lack.")
    ] = 0.05
    universe: Annotated[
        str | None,
        flag("FILE", "A CSV file, dates by assets: 1 where an asset may be chosen, else 0."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        from ..side_files import read_universe

        return {
            **vars(self),
            "strategies": lists.components("--strategy", self.strategies or _DEFAULT_STRATEGIES),
            "rebalance": self._schedule(),
            "universe": None if self.universe is None else read_universe(self.universe),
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
class Workers:
    title: ClassVar[str] = "Workers"

    jobs: Annotated[
        int | None, flag("N", "Start N worker processes.", default="one process, on every core")
    ] = None
    scheduler: Annotated[str | None, flag("ADDRESS", "Use the workers of a Dask scheduler.")] = None

    def open(self) -> AbstractContextManager[object]:
        from scs_bt._parallel.executors import open_executor

        return open_executor(self.jobs, self.scheduler)
