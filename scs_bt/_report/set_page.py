"""The report of one confidence set."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import counts, set_figures, wording
from .counts import count
from .figure_style import FigureStyle
from .page import Folded, HtmlTable, Page, Part, Points, settings_table
from .style import Picture
from .wording import STATS, counted, level, listing, number, pvalue, share

_MOST_ROWS = 50
_MOST_NAMED = 20
_SETTINGS = (
    *("assets", "alpha", "constraints", "log_returns", "risk_free", "relative_to"),
    *("periods_per_year", "search", "effort", "seed"),
)
_IN_SAMPLE = (
    "The members' figures are in sample. A member is a portfolio that this test could not reject "
    "on these rows; that is no proof that it is as good as the optimum."
)
_GAIN = (
    "A positive lead is an improvement. The expected one is what the search earned on rows that it "
    "had not seen, a tenth of the window at a time. That removes luck, but not a change in the "
    "market, and it counts no costs."
)
_INDEPENDENT_ROWS = "The interval and the bound take the rows as independent."
_DEPENDENT_ROWS = "The interval and the bound allow for autocorrelation."
_NO_PROFILE = "Inclusion against alpha is left out: it would take at least as long as the set did."
_ONLY_THESE_ROWS = (
    "Every figure comes from these rows alone and counts no costs. A member is a portfolio that "
    "could not be rejected, which is no proof that it is as good."
)
_MOST_SHARED = 6


def set_page(
    scs: Mapping[str, Any],
    best: pd.DataFrame,
    cloud: pd.DataFrame,
    chance: "pd.Series[float]",
    profile: Picture | None,
    origins: Mapping[str, str],
) -> Page:
    """``scs`` is the set's ``to_dict()``, with its ``gain`` or ``gain_refusal``.

    ``best`` is its members of least loss, each with its ``figure``.
    """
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
    currency = scs.get("currency") and f"in {scs['currency']}"
    extent = [currency, counted(len(scs["assets"]), "asset"), dates, rows]
    finding = _finding(scs)
    points = {key: text for key, text in _points(scs).items() if text not in finding}
    return Page(
        "Confidence set",
        [scs["source"], *extent],
        finding,
        facts,
        sections,
        question=_question(scs),
        answer=[Points(points), *_gain(scs)],
    )


def _question(scs: Mapping[str, Any]) -> str:
    against = "" if scs["relative_to"] is None else f" against {scs['relative_to']}"
    return (
        f"Which equally weighted portfolio had {FigureStyle(**scs['figure']).aim}{against}, and "
        "how much of its lead is luck? The “set” is every portfolio that a test cannot tell from "
        "that one."
    )


def _finding(scs: Mapping[str, Any]) -> list[str]:
    if scs["gain"] is None or scs["feasible_count"] == 1:
        return [_size(scs)]
    looked, expected, at_most = (_with_minus_signs(text) for text in scs["gain"]["verdict"])
    return [f"{looked} {expected}", at_most]


def _with_minus_signs(sentence: str) -> str:
    return sentence.replace(" -", " −")


def _gain(scs: Mapping[str, Any]) -> list[Part]:
    if (gain := scs["gain"]) is None:
        return [scs["gain_refusal"]] if scs["gain_refusal"] else []
    style = FigureStyle(**scs["figure"])
    figures = gain["figures"]
    confidence = level(gain["alpha"])
    rows = [
        ["As it looked in sample", style.difference(figures["in_sample"])],
        ["Expected, allowing for luck", style.difference(figures["expected"])],
        [f"Its {confidence} interval", style.interval(figures["low"], figures["high"])],
        [
            f"At most, for any feasible portfolio, at {confidence}",
            style.difference(figures["at_most"]),
        ],
    ]
    rows = [[label, figure.replace("-", "−")] for label, figure in rows]
    title = f"Lead over {gain['base_name']} in {style.name}"
    note = f"{_GAIN} {_DEPENDENT_ROWS if gain['dependent'] else _INDEPENDENT_ROWS}"
    if figures["high"] > figures["at_most"]:
        note += " The headline ends the interval at the bound."
    return [HtmlTable(title, [], rows, note, text_columns=2)]


def _points(scs: Mapping[str, Any]) -> dict[str, str]:
    if scs["feasible_count"] == 1:
        return {}
    optimum = "optimum" if scs["exact"] else "best portfolio found"
    held = listing(scs["optimum"], _MOST_NAMED)
    shares = pd.Series(scs["inclusion"]).nlargest(_MOST_SHARED)
    shared = ", ".join(f"{share(part)} hold {asset}" for asset, part in shares[shares > 0].items())
    caveats = [*(scs["doubts"] or [_ONLY_THESE_ROWS]), wording.data_caveat(scs)]
    return {
        "The set": _size(scs),
        "What looked best": f"The {optimum} under the {scs['loss']} loss holds {held}.",
        "What members share": f"Of the members{'' if scs['exact'] else ' sampled'}, {shared}.",
        "The main caveat": " ".join(filter(None, caveats)),
    }


def _size(scs: Mapping[str, Any]) -> str:
    size, feasible, exact = scs["size"], scs["feasible_count"], scs["exact"]
    if feasible == 1:
        held = listing(scs["optimum"], _MOST_NAMED)
        return f"Only one portfolio is feasible, so nothing was tested: {held}."
    if exact and size == 1:
        return "The test rejects every portfolio but the optimum."
    if exact and size == feasible:
        return f"The test rejects none of the {count(feasible)} feasible portfolios."
    return (
        f"The set keeps {counts.kept(size, feasible, exact)}: the test cannot tell them from the "
        "optimum."
    )


def _summary(scs: Mapping[str, Any]) -> HtmlTable:
    exact = scs["exact"]
    style = FigureStyle(**scs["figure"])
    rows = [
        ["Set", "exact: every portfolio was tested" if exact else "sampled: see Limits"],
        ["Members", counts.estimate(scs["size"], scs["size_interval"], exact)],
        ["Feasible portfolios", count(scs["feasible_count"])],
        ["RMI", f"{scs['rmi']:.3f}" if exact else f"about {scs['rmi']:.2f}"],
        [
            f"{style.heading} in sample",
            style.span(scs["figure_interval"], exact).replace("-", "−"),
        ],
    ]
    return HtmlTable("", [], rows, wording.RMI, text_columns=2)


def _best(scs: Mapping[str, Any], best: pd.DataFrame) -> HtmlTable:
    best, period = set_figures.yearly(scs, best)
    form = ".2%" if period == "yearly" else ".3%"
    risk = STATS["volatility"].label
    ratio = STATS["sharpe"].label
    if scs["relative_to"] is not None:
        risk = "Tracking error"
        ratio = "Information ratio"
    ratios = best["mean"] / best["volatility"].where(best["volatility"] > 0)
    columns = {
        "Holdings": [listing(held, _MOST_NAMED) for held in best["selection"]],
        "Mean": [number(value, form) for value in best["mean"]],
        risk: [number(value, form) for value in best["volatility"]],
        ratio: [number(value, ".2f") for value in ratios],
    }
    style = FigureStyle(**scs["figure"])
    if style.heading.removesuffix(" per period") not in columns:
        columns[style.heading] = list(map(style.number, best["figure"]))
    columns["p-value"] = ["optimum", *map(pvalue, best["pvalue"].iloc[1:])]
    note = (
        f"The mean, {risk.lower()} and ratio are {period}. "
        "The p-value is one-sided, for being worse than the optimum."
    )
    title = "Members of least loss" if scs["exact"] else "Members of least loss, of those found"
    return HtmlTable(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def _boundary(scs: Mapping[str, Any]) -> Folded:
    shown = sorted(scs["lower_boundary"], key=len)[:_MOST_ROWS]
    size = scs["lower_boundary_size"]
    rows = [[listing(held, _MOST_ROWS), str(len(held))] for held in shown]
    noun = "member" if size == 1 else "members"
    found = f"{count(size)} {noun}"
    notes = []
    if len(rows) < size:
        notes.append(f"{len(rows)} of them are listed.")
    if not scs["lower_boundary_complete"]:
        listed = len(scs["lower_boundary"])
        found = f"at least {found}" if size == listed else f"{count(size, exact=False)} {noun}"
        notes.append("The search may have missed some.")
    title = f"Lower boundary: {found} with no smaller member inside"
    return Folded(HtmlTable(title, ["Holdings", "Assets"], rows, " ".join(notes)))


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
    return Folded(
        HtmlTable(f"Inclusion of {counted(len(rows), 'asset')}", ["Asset", *columns], rows)
    )
