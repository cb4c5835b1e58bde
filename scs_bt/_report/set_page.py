"""The report of one confidence set."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .page import Page, Section, Table, settings_section
from .set_figures import members, network
from .style import Picture
from .wording import RMI, caveats, counted, level, listing, number, pvalue, share

_MOST_ROWS = 50
_SETTINGS = ("assets", "alpha", "constraints", "log_returns", "risk_free", "seed")
_IN_SAMPLE = (
    "All figures are in sample. A member is a portfolio that this test could not reject on these "
    "rows; that is no proof that it is as good as the optimum."
)


def set_page(
    scs: Mapping[str, Any],
    best: pd.DataFrame,
    cloud: pd.DataFrame,
    profile: Picture | None,
    origins: Mapping[str, str],
) -> Page:
    """``scs`` is the set's ``to_dict()``, and ``best`` its members of least loss."""
    left_out = (
        f"Inclusion against alpha is left out: {scs['test']} tests one pair at a time, so it would "
        "take as long as the set did. plot_inclusion draws it."
    )
    sections = [
        Section("Results", [_summary(scs), _best(best), _boundary(scs), _inclusion(scs)]),
        Section("Figures", [members(scs, cloud), profile or left_out, network(scs)]),
        Section("Limits", [*caveats([scs["test"]]), _IN_SAMPLE]),
        settings_section({**origins, **{name: scs[name] for name in _SETTINGS}}),
    ]
    dates = scs["end"] and f"{scs['start']} to {scs['end']}"
    scope = [
        scs["source"],
        counted(len(scs["assets"]), "asset"),
        dates,
        counted(scs["rows"], "row"),
    ]
    return Page(
        "Confidence set", " · ".join(filter(None, scope)), _finding(scs), scs["notes"], sections
    )


def _finding(scs: Mapping[str, Any]) -> list[str]:
    size, feasible = scs["size"], scs["feasible_count"]
    if feasible == 1:
        return [
            f"Only one portfolio is feasible, so nothing was tested: {listing(scs['optimum'])}."
        ]
    if size == 1:
        headline = "The test rejects every portfolio but the optimum."
    elif size == feasible:
        headline = f"The test rejects none of the {feasible:,} feasible portfolios."
    else:
        headline = (
            f"The set keeps {size:,} of {feasible:,} portfolios ({share(size / feasible)}): "
            "the test cannot tell them from the optimum."
        )
    return [
        headline,
        f"The optimum under the {scs['loss']} loss holds {listing(scs['optimum'])}. The level of "
        f"{level(scs['alpha'])} is nominal: see Limits.",
    ]


def _summary(scs: Mapping[str, Any]) -> Table:
    figures = {
        "Members": f"{scs['size']:,}",
        "Feasible": f"{scs['feasible_count']:,}",
        "RMI": f"{scs['rmi']:.3f}",
        "Optimum's loss": number(scs["loss_interval"][0], "#.4g"),
        "Worst member's loss": number(scs["loss_interval"][1], "#.4g"),
        "Spread": number(scs["spread"], "#.4g"),
    }
    return Table("The set", list(figures), [list(figures.values())], RMI, text_columns=0)


def _best(best: pd.DataFrame) -> Table:
    rows = [
        [
            listing(row["selection"], _MOST_ROWS),
            number(row["mean"], ".3%"),
            number(row["volatility"], ".3%"),
            number(row["loss"], "#.4g"),
            pvalue(row["pvalue"]) if place else "optimum",
        ]
        for place, row in enumerate(best.to_dict("records"))
    ]
    header = ["Holdings", "Mean", "Deviation", "Loss", "p-value"]
    note = "Figures are per period. The p-value is one-sided, for being worse than the optimum."
    return Table("Members of least loss", header, rows, note)


def _boundary(scs: Mapping[str, Any]) -> Table:
    boundary, size = scs["lower_boundary"], scs["lower_boundary_size"]
    rows = [[listing(held, _MOST_ROWS), str(len(held))] for held in boundary[:_MOST_ROWS]]
    note = f"The first {len(rows)}." if len(rows) < size else ""
    title = f"Lower boundary: {counted(size, 'member')} with no smaller member inside"
    return Table(title, ["Holdings", "Assets"], rows, note, folded=True)


def _inclusion(scs: Mapping[str, Any]) -> Table:
    leading = (
        pd.Series(scs["inclusion"]).sort_values(ascending=False, kind="stable").head(_MOST_ROWS)
    )
    rows = [[str(asset), share(part)] for asset, part in leading.items()]
    note = f"The most included of {len(scs['assets']):,}." if len(rows) < len(scs["assets"]) else ""
    header = ["Asset", "Members that hold it"]
    return Table(f"Inclusion of {counted(len(rows), 'asset')}", header, rows, note, folded=True)
