"""The report of one confidence set."""

import os
from itertools import islice
from pathlib import Path

from scs_bt._data.labels import row_label
from scs_bt._results.settings import ComponentSpec
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.contract.applying import is_pairwise

from ..destination import check_destination, write_report
from ..figures.inclusion_profile import inclusion_profile_picture
from ..figures.members import members_picture
from ..figures.network import network_picture
from ..figures.style import Picture
from ..text import counted, level, listing, number, share
from .caveats import coverage_caveats
from .page import Page, Section, Table, render
from .settings import component, given_constraints, settings_table
from .tables import pvalue

_BEST = 10
_MOST_ROWS = 50
_IN_SAMPLE = (
    "All figures are in sample. A member is a portfolio that this test could not reject on these "
    "rows; that is no proof that it is as good as the optimum."
)


def report_set(scs: ConfidenceSet, path: str | os.PathLike[str], force: bool) -> Path:
    check_destination(path, force)
    sections = [
        Section("Results", [_summary(scs), _best(scs), _boundary(scs), _inclusion(scs)]),
        Section("Figures", [members_picture(scs), _profile(scs), network_picture(scs)]),
        Section("Limits", [*coverage_caveats([scs.test]), _IN_SAMPLE]),
        Section("Settings", [settings_table(_settings(scs))]),
    ]
    dates = [] if scs.end is None else [f"{row_label(scs.start)} to {row_label(scs.end)}"]
    source, notes, _ = scs._problem.provenance
    extent = [counted(len(scs.assets), "asset"), *dates, counted(scs.rows, "row")]
    scope = " · ".join(filter(None, [source, *extent]))
    page = Page("Confidence set", scope, _finding(scs), list(notes), sections)
    return write_report(path, force, render(page))


def _finding(scs: ConfidenceSet) -> list[str]:
    others, rivals = scs.feasible_count - 1, scs.size - 1
    if not others:
        return [f"Only one portfolio is feasible, so nothing was tested: {listing(scs.optimum)}."]
    if not rivals:
        headline = "The test rejects every portfolio but the optimum."
    elif rivals == others:
        headline = f"The test rejects none of the {scs.feasible_count:,} feasible portfolios."
    else:
        headline = (
            f"The set keeps {scs.size:,} of {scs.feasible_count:,} portfolios "
            f"({share(scs.size / scs.feasible_count)}): the test cannot tell them from the optimum."
        )
    return [
        headline,
        f"The optimum under the {scs.loss} loss holds {listing(scs.optimum)}. The level of "
        f"{level(scs.alpha)} is nominal: see Limits.",
    ]


def _summary(scs: ConfidenceSet) -> Table:
    figures = {
        "Members": f"{scs.size:,}",
        "Feasible": f"{scs.feasible_count:,}",
        "RMI": f"{scs.rmi:.3f}",
        "Optimum's loss": number(scs.loss_interval[0], "#.4g"),
        "Worst member's loss": number(scs.loss_interval[1], "#.4g"),
        "Spread": number(scs.spread, "#.4g"),
    }
    note = "RMI is 1 when only the optimum is left, and 0 when nothing is rejected."
    return Table("The set", list(figures), [list(figures.values())], note, text_columns=0)


def _best(scs: ConfidenceSet) -> Table:
    rows = [
        [
            listing(row["selection"], _MOST_ROWS),
            number(row["mean"], ".3%"),
            number(row["volatility"], ".3%"),
            number(row["loss"], "#.4g"),
            pvalue(row["pvalue"]) if place else "optimum",
        ]
        for place, row in enumerate(scs.to_frame(_BEST).to_dict("records"))
    ]
    header = ["Holdings", "Mean", "Deviation", "Loss", "p-value"]
    note = "Figures are per period. The p-value is one-sided, for being worse than the optimum."
    return Table("Members of least loss", header, rows, note)


def _boundary(scs: ConfidenceSet) -> Table:
    boundary = scs.lower_boundary
    rows = [[listing(held, _MOST_ROWS), str(len(held))] for held in islice(boundary, _MOST_ROWS)]
    note = f"The first {len(rows)}." if len(rows) < len(boundary) else ""
    title = f"Lower boundary: {counted(len(boundary), 'member')} with no smaller member inside"
    return Table(title, ["Holdings", "Assets"], rows, note, folded=True)


def _inclusion(scs: ConfidenceSet) -> Table:
    leading = scs.inclusion.sort_values(ascending=False, kind="stable").head(_MOST_ROWS)
    rows = [[str(asset), share(part)] for asset, part in leading.items()]
    note = f"The most included of {len(scs.assets):,}." if len(rows) < len(scs.assets) else ""
    header = ["Asset", "Members that hold it"]
    return Table(f"Inclusion of {counted(len(rows), 'asset')}", header, rows, note, folded=True)


def _profile(scs: ConfidenceSet) -> Picture | str:
    if not is_pairwise(scs._problem):
        return inclusion_profile_picture(scs)
    return (
        f"Inclusion against alpha is left out: {scs.test} tests one pair at a time, so it would "
        "take as long as the set did. plot_inclusion draws it."
    )


def _settings(scs: ConfidenceSet) -> dict[str, object]:
    settings, rate = scs._problem.settings, scs._problem.provenance.risk_free
    return {
        "assets": list(scs.assets),
        "loss": component(ComponentSpec.of(settings.loss)),
        "test": component(ComponentSpec.of(settings.test)),
        "alpha": scs.alpha,
        **given_constraints(scs.constraints.to_dict()),
        "log_returns": settings.log_returns,
        "risk_free": "a series of returns" if rate is None else rate,
        "seed": settings.seed,
    }
