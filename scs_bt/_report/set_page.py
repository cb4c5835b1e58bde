"""The report of one confidence set."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import set_figures, wording
from .page import Folded, Page, Part, Table, settings_table
from .style import Picture
from .wording import STATS, count, counted, level, listing, number, pvalue, share, share_of

_MOST_ROWS = 50
_MOST_NAMED = 20
_SETTINGS = (
    *("assets", "alpha", "constraints", "log_returns", "risk_free", "relative_to"),
    *("periods_per_year", "search", "effort", "seed"),
)
_IN_SAMPLE = (
    "All figures are in sample. A member is a portfolio that this test could not reject on these "
    "rows; that is no proof that it is as good as the optimum."
)
_NO_PROFILE = (
    "Inclusion against alpha is left out, because it would take at least as long as the set did. "
    "plot_inclusion draws it."
)


def set_page(
    scs: Mapping[str, Any],
    best: pd.DataFrame,
    cloud: pd.DataFrame,
    chance: "pd.Series[float]",
    profile: Picture | None,
    origins: Mapping[str, str],
) -> Page:
    """``scs`` is the set's ``to_dict()``, and ``best`` its members of least loss."""
    limits = wording.caveats([scs["test"]], [scs["loss"]])
    sections: dict[str, list[Part]] = {
        "The set": [_summary(scs), _best(scs, best), set_figures.members(scs, cloud)],
        "What members share": [
            set_figures.inclusion(scs, chance),
            _inclusion(scs, chance),
            _boundary(scs),
            profile or _NO_PROFILE,
            set_figures.network(scs),
        ],
        "Data": scs["notes"],
        "Limits": [*limits, *([] if scs["exact"] else [wording.SAMPLED]), _IN_SAMPLE],
        "Settings": [settings_table({**origins, **{name: scs[name] for name in _SETTINGS}})],
    }
    facts = {
        "Constraints": wording.constraints(scs["constraints"]) or "none",
        "Estimated on": wording.basis(scs["risk_free"], scs["relative_to"], scs["log_returns"]),
        "Method": f"{scs['loss']} loss, {scs['test']} test, nominal {level(scs['alpha'])}",
    }
    dates = scs["end"] and f"{scs['start']} to {scs['end']}"
    rows = counted(scs["rows"], wording.period(scs["periods_per_year"]))
    extent = [counted(len(scs["assets"]), "asset"), dates, rows]
    return Page("Confidence set", [scs["source"], *extent], _finding(scs), facts, sections)


def _finding(scs: Mapping[str, Any]) -> list[str]:
    size, feasible, exact = scs["size"], scs["feasible_count"], scs["exact"]
    held = listing(scs["optimum"], _MOST_NAMED)
    if feasible == 1:
        return [f"Only one portfolio is feasible, so nothing was tested: {held}."]
    if exact and size == 1:
        headline = "The test rejects every portfolio but the optimum."
    elif exact and size == feasible:
        headline = f"The test rejects none of the {count(feasible)} feasible portfolios."
    else:
        headline = (
            f"The set keeps {count(size, exact)} of {count(feasible)} portfolios "
            f"({share_of(size, feasible, exact)}): the test cannot tell them from the optimum."
        )
    optimum = "optimum" if exact else "best portfolio found"
    return [headline, f"The {optimum} under the {scs['loss']} loss holds {held}.", *scs["doubts"]]


def _summary(scs: Mapping[str, Any]) -> Table:
    exact, (least, most) = scs["exact"], scs["loss_interval"]
    rows = [
        ["Set", "exact: every portfolio was tested" if exact else "sampled: see Limits"],
        ["Members", wording.estimate(scs["size"], scs["size_interval"], exact)],
        ["Feasible portfolios", count(scs["feasible_count"])],
        ["RMI", f"{scs['rmi']:.3f}" if exact else f"about {scs['rmi']:.2f}"],
        [
            "Loss per period",
            f"{least:#.4g} to {'' if exact else 'at least '}{most:#.4g}".replace("-", "−"),
        ],
    ]
    note = f"{wording.RMI} The loss runs from the optimum's to the worst member's."
    return Table("", [], rows, note, text_columns=2)


def _best(scs: Mapping[str, Any], best: pd.DataFrame) -> Table:
    best, period = set_figures.yearly(scs, best)
    form = ".2%" if period == "yearly" else ".3%"
    rows = [
        [
            listing(row["selection"], _MOST_NAMED),
            number(row["mean"], form),
            number(row["volatility"], form),
            number(row["mean"] / row["volatility"] if row["volatility"] else None, ".2f"),
            number(row["loss"], "#.4g"),
            pvalue(row["pvalue"]) if place else "optimum",
        ]
        for place, row in enumerate(best.to_dict("records"))
    ]
    risk = [STATS["volatility"].label, STATS["sharpe"].label]
    if scs["relative_to"] is not None:
        risk = ["Tracking error", "Information ratio"]
    note = (
        f"The mean, {risk[0].lower()} and ratio are {period}; "
        "the loss is per period. The p-value is one-sided, for being worse than the optimum."
    )
    title = "Members of least loss" if scs["exact"] else "Members of least loss, of those found"
    return Table(title, ["Holdings", "Mean", *risk, "Loss", "p-value"], rows, note)


def _boundary(scs: Mapping[str, Any]) -> Folded:
    shown, size = sorted(scs["lower_boundary"], key=len)[:_MOST_ROWS], scs["lower_boundary_size"]
    rows = [[listing(held, _MOST_ROWS), str(len(held))] for held in shown]
    found, notes = counted(size, "member"), []
    if len(rows) < size:
        notes.append(f"{len(rows)} of them are listed.")
    if not scs["lower_boundary_complete"]:
        listed = len(scs["lower_boundary"])
        found = f"at least {found}" if size == listed else counted(size, "member", exact=False)
        notes.append("The search may have missed some.")
    title = f"Lower boundary: {found} with no smaller member inside"
    return Folded(Table(title, ["Holdings", "Assets"], rows, " ".join(notes)))


def _inclusion(scs: Mapping[str, Any], chance: "pd.Series[float]") -> Folded:
    shares = pd.Series(scs["inclusion"]).sort_values(ascending=False, kind="stable")
    columns = {"Members that hold it": shares, "By chance": chance}
    if not scs["exact"]:
        columns = {
            "Estimate": shares,
            "Standard error": scs["inclusion_error"],
            "By chance": chance,
        }
    rows = [[name, *(share(column[name]) for column in columns.values())] for name in shares.index]
    return Folded(Table(f"Inclusion of {counted(len(rows), 'asset')}", ["Asset", *columns], rows))
