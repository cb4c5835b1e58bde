"""``scs-bt set``."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError, quote_names
from scs_bt._report.figure_style import FigureStyle
from scs_bt._report.wording import count, counted, number, pvalue

from .. import facts
from ..data_flags import RiskFree, Source
from ..declaring import flag, switch
from ..portfolios import PORTFOLIO_HELP, GainFlags, held_assets, portfolio
from ..run_flags import Eligibility, Report
from ..set_check import check, check_facts
from ..set_flags import Estimation, Limits, Method, Plugins, read_inputs, without
from ..terminal import Block, Facts, Paragraph, Terminal, TextTable

if TYPE_CHECKING:
    import pandas as pd


EXAMPLES = (
    "set sample:synthetic --window 756 --loss variance",
    "set sample:synthetic --check FakeFood=0.7,FakeOil=0.3",
)
MOST_USED = "window universe loss test alpha max_assets search check report"


@dataclass(frozen=True)
class Questions:
    title: ClassVar[str] = "Members"

    window: Annotated[int | None, flag("ROWS", "Use only the last rows.", default="all")] = None
    limit: Annotated[int, flag("N", "How many of the best members to list.")] = 10
    check: Annotated[
        str | None,
        flag(
            "PORTFOLIO",
            f"Test this portfolio; give the nearest member, and the gain over it. {PORTFOLIO_HELP}",
        ),
    ] = None
    gain: Annotated[
        bool,
        switch("--gain/--no-gain", "Lead with the gain, which takes 11 more searches."),
    ] = True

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

    def checked(self, assets: list[str]) -> list[str] | dict[str, float] | None:
        return None if self.check is None else portfolio("--check", self.check, assets)


def run(
    terminal: Terminal,
    source: Source,
    questions: Questions,
    gain_flags: GainFlags,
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
    choose on the last row are left out, and named. First comes the gain: how much of the optimum's
    lead to expect, once luck is allowed for.
    """
    from scs_bt._base.arguments import whole_number
    from scs_bt._sets.presenting import gain_or_refusal

    whole_number("limit", questions.limit, 1)
    arguments = method.arguments()
    report.check(
        [
            *source.sources,
            estimation.relative_to or "",
            eligibility.universe or "",
            questions.check or "",
            gain_flags.over or "",
        ]
    )
    plugins.load()
    returns, inputs = read_inputs(source, estimation, risk_free, limits)
    returns = without(returns, estimation.relative_to)
    arguments |= inputs | questions.rows(returns) | eligibility.arguments()
    checked = questions.checked(list(returns.columns))
    base = gain_flags.arguments(list(returns.columns))
    if not questions.gain and (gain_flags.over is not None or gain_flags.dependent):
        raise OptionError("--over and --dependent describe the gain. Leave out --no-gain.")
    scs = scs_bt.latest_set(returns, **arguments)
    document = scs.to_dict()
    _refuse_left_out("--check", checked, document)
    _refuse_left_out("--over", base["over"], document)
    estimate = cache(partial(scs.gain, **base))
    if base["over"] is not None:
        # A gain that was asked for by name must be given, or be an error.
        estimate()
    members = scs.to_frame(questions.limit)
    document |= {
        "members": members.assign(figure=scs._problem.figure(members["loss"])).to_dict("records"),
        "check": checked and check(scs, checked, questions.gain, gain_flags.dependent),
        **gain_or_refusal(estimate if questions.gain else None),
    }
    terminal.show(document, _blocks(document))
    report.write(scs.report, gain=estimate() if document["gain"] else questions.gain)


def _refuse_left_out(
    flag_name: str, given: list[str] | dict[str, float] | None, scs: Mapping[str, Any]
) -> None:
    if absent := [name for name in held_assets(given or []) if name not in scs["assets"]]:
        raise OptionError(
            f"{flag_name} holds {quote_names(absent)}, which this window leaves out. Take them out "
            f"of {flag_name}, or run without it to see why they are left out."
        )


_BOUNDARY_SHOWN = 10


def _blocks(scs: Mapping[str, Any]) -> Iterator[Block]:
    if scs["gain"]:
        yield Paragraph(" ".join(scs["gain"]["verdict"]), strong=True)
    elif scs["gain_refusal"]:
        yield Paragraph(facts.in_flags(scs["gain_refusal"]))
    yield _header(scs)
    yield _summaries(scs)
    yield _members(scs)
    yield _inclusion(scs)
    if scs["check"]:
        yield check_facts(scs["check"])
    yield Paragraph(facts.coverage_caveat([scs["test"]], [scs["loss"]]))


def _header(scs: Mapping[str, Any]) -> Facts:
    rows = [
        *facts.data_facts(scs["source"], scs["notes"]),
        ("Data", facts.extent(scs)),
        *facts.constraint_facts(scs["constraints"]),
        ("Method", facts.method(scs)),
        ("Route", f"{scs['route']}: {scs['route_reason']}"),
        ("Estimates", facts.estimation(scs)),
    ]
    return Facts("Confidence set", rows)


def _summaries(scs: Mapping[str, Any]) -> Facts:
    style = FigureStyle(**scs["figure"])
    shown = sorted(scs["lower_boundary"], key=len)[:_BOUNDARY_SHOWN]
    exact, size = scs["exact"], scs["lower_boundary_size"]
    is_complete = scs["lower_boundary_complete"]
    # Beyond those that a search listed, the size is an estimate.
    is_counted = is_complete or size == len(scs["lower_boundary"])
    boundary = counted(size, "member", is_counted)
    if is_counted and not is_complete:
        boundary = f"at least {boundary}"
    hidden = size - len(shown)
    rows = [
        ("Members", facts.members(scs)),
        *([] if exact else [("Sampled", facts.SAMPLED)]),
        (
            "RMI",
            f"{'' if exact else 'about '}{scs['rmi']:.3f} "
            "(1 for a single member, 0 if none is rejected)",
        ),
        ("Optimum" if exact else "Best found", facts.listed(scs["optimum"])),
        ("In sample", f"{style.name} {style.span(scs['figure_interval'], exact)}"),
        ("Lower boundary", f"{boundary} with no member as a subset:"),
        *(("", f"- {facts.listed(selection)}") for selection in shown),
        *([("", f"and {count(hidden, is_counted)} more")] if hidden else []),
    ]
    return Facts("", rows)


def _inclusion(scs: Mapping[str, Any]) -> TextTable:
    title = "Share of members that hold each asset"
    errors = scs["inclusion_error"]
    shares = sorted(scs["inclusion"].items(), key=lambda pair: -pair[1])
    if scs["exact"]:
        return TextTable(
            title, ["Asset", "Inclusion"], [(a, f"{share:.1%}") for a, share in shares]
        )
    rows = [(asset, f"{share:.1%}", f"{errors[asset]:.1%}") for asset, share in shares]
    return TextTable(f"{title}, estimated", ["Asset", "Inclusion", "Standard error"], rows)


def _members(scs: Mapping[str, Any]) -> TextTable:
    members, periods = scs["members"], scs["periods_per_year"]
    form = ".1%" if periods else ".3%"
    scale = periods or 1
    risk = "Volatility" if scs["relative_to"] is None else "Tracking error"
    columns = {
        "#": [str(rank) for rank in range(1, len(members) + 1)],
        "Assets": [facts.listed(member["selection"]) for member in members],
        "Mean": [number(member["mean"] * scale, form) for member in members],
        risk: [number(member["volatility"] * scale**0.5, form) for member in members],
    }
    style = FigureStyle(**scs["figure"])
    if style.heading.removesuffix(" per period") not in columns:
        columns[style.heading] = [style.number(member["figure"]) for member in members]
    columns["p-value"] = [pvalue(member["pvalue"]) for member in members]
    title = (
        f"Best members{'' if scs['exact'] else ' found'}, {'yearly' if periods else 'per period'}"
    )
    return TextTable(title, list(columns), list(zip(*columns.values(), strict=True)), labels=2)
