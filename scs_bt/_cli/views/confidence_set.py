"""One confidence set, printed."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..layout import Block, Facts, Paragraph, Table
from ..terminal import Terminal
from . import words

_BOUNDARY_SHOWN = 10


def show_set(terminal: Terminal, document: Mapping[str, Any]) -> None:
    """Print the JSON document of ``scs-bt set``, or its gist."""
    if terminal.wants_json:
        terminal.show_json(document)
    else:
        terminal.show(_blocks(document))


def _blocks(scs: Mapping[str, Any]) -> Iterator[Block]:
    yield _header(scs)
    yield _summaries(scs)
    yield _members(scs)
    shares = sorted(scs["inclusion"].items(), key=lambda pair: -pair[1])
    rows = [(asset, f"{share:.1%}") for asset, share in shares]
    yield Table("Share of members that hold each asset", ["Asset", "Inclusion"], rows)
    if scs["check"]:
        yield _check(scs["check"])
    yield Paragraph(words.coverage_caveat([scs["test"]]))


def _header(scs: Mapping[str, Any]) -> Facts:
    rows = [
        *words.data_facts(scs["source"], scs["notes"]),
        ("Data", words.extent(scs)),
        *words.constraint_facts(scs["constraints"]),
        ("Method", words.method(scs)),
        ("Estimates", words.estimation(scs["log_returns"], scs["risk_free"], scs["seed"])),
    ]
    return Facts("Confidence set", rows)


def _summaries(scs: Mapping[str, Any]) -> Facts:
    least, most = scs["loss_interval"]
    shown = sorted(scs["lower_boundary"], key=len)[:_BOUNDARY_SHOWN]
    hidden = scs["lower_boundary_size"] - len(shown)
    rows = [
        ("Members", words.members(scs)),
        ("RMI", f"{scs['rmi']:.3f} (1 for a single member, 0 if none is rejected)"),
        ("Optimum", words.listed(scs["optimum"])),
        ("Loss interval", f"{least:.4g} to {most:.4g} a period, a spread of {scs['spread']:.4g}"),
        (
            "Lower boundary",
            f"{words.count(scs['lower_boundary_size'], 'member')} with no member as a subset:",
        ),
        *(("", f"- {words.listed(selection)}") for selection in shown),
        *([("", f"and {hidden:,} more")] if hidden else []),
    ]
    return Facts("", rows)


def _members(scs: Mapping[str, Any]) -> Table:
    rows = [
        [
            str(rank),
            words.listed(member["selection"]),
            f"{member['mean']:.3%}",
            f"{member['volatility']:.3%}",
            f"{member['loss']:#.4g}",
            words.pvalue(member["pvalue"]),
        ]
        for rank, member in enumerate(scs["members"], 1)
    ]
    headings = ["#", "Assets", "Mean", "Volatility", "Loss", "p-value"]
    return Table("Best members, per period", headings, rows, labels=2)


def _check(check: Mapping[str, Any]) -> Facts:
    if not check["feasible"]:
        verdict = "not a member: it is infeasible under the constraints, so it was not tested"
    elif check["member"]:
        verdict = "a member: the test cannot tell it from the optimum"
    else:
        verdict = "not a member: it is significantly worse than the optimum"
    rows = [("Portfolio", words.listed(check["selection"])), ("Verdict", verdict)]
    if check["feasible"]:
        rows.append(("p-value", f"{check['pvalue']:.3g} (statistic {check['statistic']:.2f})"))
    rows.append(("Nearest member", "itself" if check["member"] else words.listed(check["nearest"])))
    return Facts("Check", rows)
