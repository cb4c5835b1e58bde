"""``scs-bt set --check``: how one portfolio stands against the set."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import scs_bt

from . import facts
from .portfolios import held_assets
from .terminal import Facts


def check(
    scs: "scs_bt.ConfidenceSet",
    portfolio: list[str] | dict[str, float],
    with_gain: bool,
    dependent: bool,
) -> dict[str, Any]:
    """The part of the JSON document. Only a selection can be a member.

    An infeasible one is not tested: it may hold an excluded asset that lacks returns.
    """
    from scs_bt._sets.presenting import gain_or_refusal

    problem = scs._problem
    weights = portfolio if isinstance(portfolio, dict) else None
    held = held_assets(portfolio)
    # Wrong weights are refused here, in their own words.
    pvalue = None if weights is None else scs.pvalue(weights)
    columns = problem.columns(held)
    feasible = problem.is_feasible(columns)
    if weights is None and feasible:
        pvalue = scs.pvalue(held)
    test = problem.settings.test
    return {
        "selection": problem.names(columns),
        "feasible": feasible,
        "member": held in scs if weights is None else None,
        "statistic": None if pvalue is None else scs.statistic(portfolio),
        "pvalue": pvalue,
        "nearest": scs.nearest(held if weights is None else _invested(weights)),
        "weights": weights,
        "rejected": None if pvalue is None else bool(test.rejects(pvalue, scs.alpha)),
        **gain_or_refusal(partial(scs.gain, portfolio, dependent) if with_gain else None),
    }


def _invested(weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {name: weight / total for name, weight in weights.items()}


def check_facts(checked: Mapping[str, Any]) -> Facts:
    rows = [("Portfolio", _holdings(checked)), ("Verdict", _verdict(checked))]
    if checked["pvalue"] is not None:
        rows.append(("p-value", f"{checked['pvalue']:.3g} (statistic {checked['statistic']:.2f})"))
    nearest = "itself" if checked["member"] else facts.listed(checked["nearest"])
    rows.append(("Nearest member", nearest))
    if checked["gain"]:
        rows.append(("Gain over it", " ".join(checked["gain"]["verdict"])))
    return Facts("Check", rows)


def _holdings(checked: Mapping[str, Any]) -> str:
    if (weights := checked["weights"]) is None:
        return facts.listed(checked["selection"])
    parts = [f"{facts.listed([name])} {weights[name]:.1%}" for name in checked["selection"]]
    if (cash := 1 - sum(weights.values())) > 0.005:
        parts.append(f"cash {cash:.1%}")
    return ", ".join(parts)


def _verdict(checked: Mapping[str, Any]) -> str:
    if checked["weights"] is None:
        if not checked["feasible"]:
            return "not a member: it is infeasible under the constraints, so it was not tested"
        if checked["member"]:
            return "a member: the test cannot tell it from the optimum"
        return "not a member: it is significantly worse than the optimum"
    # A two-sided test also rejects weights that beat every equally weighted portfolio.
    is_worse = checked["rejected"] and checked["statistic"] > 0
    verdict = f"{'' if is_worse else 'not '}significantly worse than the optimum"
    return verdict if checked["feasible"] else f"{verdict}; its assets break the constraints"
