"""``scs-bt set``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError, unknown_name

from .. import lists
from ..options.constraints import Limits
from ..options.destinations import Report
from ..options.flags import flag
from ..options.method import Estimation, Method, Plugins
from ..options.reading import Source
from ..options.risk_free import RiskFree

if TYPE_CHECKING:
    import pandas as pd

    from ..terminal import Terminal

EXAMPLES = (
    "set sample:synthetic --window 756 --loss expected-shortfall",
    "set sample:synthetic --check FakeFood,FakeOil",
)


@dataclass(frozen=True)
class Questions:
    title: ClassVar[str] = "Members"

    window: Annotated[int | None, flag("ROWS", "Use only the last rows.", default="all")] = None
    limit: Annotated[int, flag("N", "How many of the best members to list.")] = 10
    check: Annotated[
        str | None,
        flag("A,B,...", "Say whether this portfolio is a member, and which member is nearest."),
    ] = None

    def last_rows(self, returns: "pd.DataFrame") -> "pd.DataFrame":
        from scs_bt._base.arguments import whole_number

        if self.window is None:
            return returns
        if whole_number("window", self.window, 1) > len(returns):
            raise OptionError(
                f"--window {self.window} is longer than the data, which has {len(returns):,} "
                "rows. Give a shorter one, or leave it out to use them all."
            )
        return returns.iloc[-self.window :]

    def selection(self, assets: list[str]) -> list[str] | None:
        """The assets of --check, in column order."""
        if self.check is None:
            return None
        names = lists.names("--check", [self.check], assets)
        for name in names:
            if name not in assets:
                raise OptionError(f"--check: {unknown_name('asset', name, assets)}")
            if names.count(name) > 1:
                raise OptionError(f"--check has {name!r} twice. Weights are equal: name it once.")
        return sorted(names, key=assets.index)


def run(
    terminal: "Terminal",
    source: Source,
    questions: Questions,
    method: Method,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    plugins: Plugins,
    report: Report,
) -> None:
    """Find the portfolios that may be the best.

    Every equally weighted portfolio is tested against the one of least loss. Those that are not
    significantly worse are the members of the confidence set.
    """
    from scs_bt._base.arguments import whole_number

    from ..views.confidence_set import show_set

    whole_number("limit", questions.limit, 1)
    arguments = method.arguments()
    report.check(source.sources)
    plugins.load()
    returns = questions.last_rows(source.read(scs_bt.read_returns))
    selection = questions.selection(list(returns.columns))
    arguments |= vars(estimation) | risk_free.arguments() | limits.arguments(returns.columns)
    scs = scs_bt.confidence_set(returns, **arguments)
    document = {
        **scs.to_dict(),
        "members": scs.to_frame(questions.limit).to_dict("records"),
        "check": selection and _check(scs, selection),
    }
    show_set(terminal, document)
    report.write(scs.report)


def _check(scs: "scs_bt.ConfidenceSet", selection: list[str]) -> dict[str, Any]:
    """An infeasible portfolio was not tested: it may hold an excluded asset that lacks returns."""
    feasible = scs._problem.space.slot_of(scs._problem.columns(selection)) is not None
    return {
        "selection": selection,
        "feasible": feasible,
        "member": selection in scs,
        "statistic": scs.statistic(selection) if feasible else None,
        "pvalue": scs.pvalue(selection) if feasible else None,
        "nearest": scs.nearest(selection),
    }
