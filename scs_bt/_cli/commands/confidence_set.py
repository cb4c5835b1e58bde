"""``scs-bt set``."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError, unknown_name
from scs_bt._report.wording import counted, pvalue

from .. import facts, lists
from ..data_flags import RiskFree, Source
from ..declaring import flag
from ..run_flags import Eligibility, Report
from ..set_flags import Estimation, Limits, Method, Plugins, read_inputs, without
from ..terminal import Block, Facts, Paragraph, Terminal, TextTable

if TYPE_CHECKING:
    import pandas as pd


EXAMPLES = (
    "set sample:synthetic --window 756 --loss variance",
    "set sample:synthetic --check FakeFood,FakeOil",
)
MOST_USED = "window universe loss test alpha max_assets search check report"


@dataclass(frozen=True)
class Questions:
    title: ClassVar[str] = "Members"

    window: Annotated[int | None, flag("ROWS", "Use only the last rows.", default="all")] = None
    limit: Annotated[int, flag("N", "How many of the best members to list.")] = 10
    check: Annotated[
        str | None,
        flag("A,B,...", "Say whether this portfolio is a member, and which member is nearest."),
    ] = None

    def rows(self, returns: "pd.DataFrame") -> dict[str, Any]:
        """The arguments that choose the window."""
        from scs_bt._base.arguments import whole_number

        if self.window is None:
            return {"expanding": True}
        if whole_number("window", self.window, 1) > len(returns):
            raise OptionError(
                f"--window {self.window} is longer than the data, which has {len(returns):,} "
                "rows. Give a shorter one, or leave it out to use them all."
            )
        return {"window": self.window}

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
    terminal: Terminal,
    source: Source,
    questions: Questions,
    method: Method,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    eligibility: Eligibility,
    plugins: Plugins,
    report: Report,
) -> None:
    """Find the portfolios that may be the best.

    Every equally weighted portfolio is tested against the one of least loss. Those that are not
    significantly worse are the members of the confidence set. Assets that a backtest could not
    choose on the last row are left out, and named.
    """
    from scs_bt._base.arguments import whole_number
    from scs_bt._studies.latest_set import latest_set

    whole_number("limit", questions.limit, 1)
    arguments = method.arguments()
    report.check([*source.sources, estimation.relative_to or "", eligibility.universe or ""])
    plugins.load()
    returns, inputs = read_inputs(source, estimation, risk_free, limits)
    returns = without(returns, estimation.relative_to)
    arguments |= inputs | questions.rows(returns) | eligibility.arguments()
    selection = questions.selection(list(returns.columns))
    scs = latest_set(returns, **arguments)
    document = {
        **scs.to_dict(),
        "members": scs.to_frame(questions.limit).to_dict("records"),
        "check": selection and _check(scs, selection),
    }
    terminal.show(document, _blocks(document))
    report.write(scs.report)


def _check(scs: "scs_bt.ConfidenceSet", selection: list[str]) -> dict[str, Any]:
    """An infeasible portfolio was not tested: it may hold an excluded asset that lacks returns."""
    feasible = scs._problem.is_feasible(scs._problem.columns(selection))
    return {
        "selection": selection,
        "feasible": feasible,
        "member": selection in scs,
        "statistic": scs.statistic(selection) if feasible else None,
        "pvalue": scs.pvalue(selection) if feasible else None,
        "nearest": scs.nearest(selection),
    }


_BOUNDARY_SHOWN = 10


def _blocks(scs: Mapping[str, Any]) -> Iterator[Block]:
    yield _header(scs)
    yield _summaries(scs)
    yield _members(scs)
    yield _inclusion(scs)
    if scs["check"]:
        yield _verdict(scs["check"])
    yield Paragraph(facts.coverage_caveat([scs["test"]], [scs["loss"]]))


def _header(scs: Mapping[str, Any]) -> Facts:
    rows = [
        *facts.data_facts(scs["source"], scs["notes"]),
        ("Data", facts.extent(scs)),
        *facts.constraint_facts(scs["constraints"]),
        ("Method", facts.method(scs)),
        ("Estimates", facts.estimation(scs)),
    ]
    return Facts("Confidence set", rows)


def _summaries(scs: Mapping[str, Any]) -> Facts:
    least, most = scs["loss_interval"]
    shown = sorted(scs["lower_boundary"], key=len)[:_BOUNDARY_SHOWN]
    hidden, exact = scs["lower_boundary_size"] - len(shown), scs["exact"]
    boundary = counted(scs["lower_boundary_size"], "member")
    rows = [
        ("Members", facts.members(scs)),
        *([] if exact else [("Sampled", facts.SAMPLED)]),
        (
            "RMI",
            f"{'' if exact else 'about '}{scs['rmi']:.3f} "
            "(1 for a single member, 0 if none is rejected)",
        ),
        ("Optimum" if exact else "Best found", facts.listed(scs["optimum"])),
        (
            "Loss interval",
            f"{least:.4g} to {'' if exact else 'at least '}{most:.4g} a period, "
            f"a spread of {'' if exact else 'at least '}{scs['spread']:.4g}",
        ),
        (
            "Lower boundary",
            f"{'' if scs['lower_boundary_complete'] else 'at least '}{boundary} "
            "with no member as a subset:",
        ),
        *(("", f"- {facts.listed(selection)}") for selection in shown),
        *([("", f"and {hidden:,} more")] if hidden else []),
    ]
    return Facts("", rows)


def _inclusion(scs: Mapping[str, Any]) -> TextTable:
    title, errors = "Share of members that hold each asset", scs["inclusion_error"]
    shares = sorted(scs["inclusion"].items(), key=lambda pair: -pair[1])
    if scs["exact"]:
        return TextTable(
            title, ["Asset", "Inclusion"], [(a, f"{share:.1%}") for a, share in shares]
        )
    rows = [(asset, f"{share:.1%}", f"{errors[asset]:.1%}") for asset, share in shares]
    return TextTable(f"{title}, estimated", ["Asset", "Inclusion", "Standard error"], rows)


def _members(scs: Mapping[str, Any]) -> TextTable:
    rows = [
        [
            str(rank),
            facts.listed(member["selection"]),
            f"{member['mean']:.3%}",
            f"{member['volatility']:.3%}",
            f"{member['loss']:#.4g}",
            pvalue(member["pvalue"]),
        ]
        for rank, member in enumerate(scs["members"], 1)
    ]
    headings = ["#", "Assets", "Mean", "Volatility", "Loss", "p-value"]
    return TextTable(
        f"Best members{'' if scs['exact'] else ' found'}, per period", headings, rows, labels=2
    )


def _verdict(check: Mapping[str, Any]) -> Facts:
    if not check["feasible"]:
        verdict = "not a member: it is infeasible under the constraints, so it was not tested"
    elif check["member"]:
        verdict = "a member: the test cannot tell it from the optimum"
    else:
        verdict = "not a member: it is significantly worse than the optimum"
    rows = [("Portfolio", facts.listed(check["selection"])), ("Verdict", verdict)]
    if check["feasible"]:
        rows.append(("p-value", f"{check['pvalue']:.3g} (statistic {check['statistic']:.2f})"))
    rows.append(("Nearest member", "itself" if check["member"] else facts.listed(check["nearest"])))
    return Facts("Check", rows)
