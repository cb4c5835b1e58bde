"""A confidence set as the plain tables from which its figures and its report are made."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from scs_bt._base.arguments import true_or_false, whole_number
from scs_bt._base.errors import ScsError
from scs_bt._base.mentions import Message, marked
from scs_bt._report import set_figures
from scs_bt._report.destination import check_destination, write_report
from scs_bt._report.page import credited, render
from scs_bt._report.set_page import set_page
from scs_bt._report.style import Figure, Picture

from .feasible.constraints import Constraints
from .feasible.counting import count_feasible
from .feasible.rules import Limit, resolve_rules
from .gain import Gain
from .inputs import Problem

_ALPHAS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_BEST = 10
_CLOUD = 2000

_MOST_POINTS = 1_000_000


class PresentedSet(Protocol):
    """The part of a ConfidenceSet that is read here. Importing that class would make a cycle."""

    _problem: Problem

    def to_dict(self) -> dict[str, Any]: ...
    def gain(self) -> Gain: ...
    def to_frame(self, limit: int) -> pd.DataFrame: ...
    def inclusion_profile(self, alphas: Iterable[float]) -> pd.DataFrame: ...
    def _cloud(self, limit: int) -> pd.DataFrame: ...


def plot_members(scs: PresentedSet, limit: int) -> Figure:
    summary = scs.to_dict()
    drawn = min(whole_number("limit", limit, 1), int(summary["feasible_count"]))
    cloud = scs._cloud(whole_number("limit", drawn, 1, most=_MOST_POINTS))
    return set_figures.members(summary, cloud).titled()


def plot_inclusion(scs: PresentedSet, alphas: Iterable[float] | None) -> Figure:
    return _profile(scs, scs.to_dict(), alphas).titled()


def plot_co_inclusion(scs: PresentedSet) -> Figure:
    return set_figures.network(scs.to_dict()).titled()


def report(scs: PresentedSet, path: str | PathLike[str], force: bool, gain: Gain | bool) -> Path:
    check_destination(path, force)
    if isinstance(gain, Gain):
        about_gain = {"gain": gain.to_dict(), "gain_refusal": None}
    else:
        about_gain = gain_or_refusal(scs.gain if true_or_false("gain", gain) else None)
    facts = scs.to_dict() | about_gain
    settings = scs._problem.settings
    best = scs.to_frame(_BEST)
    # In both cases the profile would take longer than the set itself did.
    slow = settings.test.is_pairwise or not facts["exact"]
    origins = {
        name: credited(part.label, part.origin)
        for name, part in (("loss", settings.loss), ("test", settings.test))
    }
    page = set_page(
        facts,
        best.assign(figure=scs._problem.figure(best["loss"])),
        scs._cloud(_CLOUD),
        chance(settings.constraints, scs._problem.assets),
        None if slow else _profile(scs, facts, None),
        origins,
    )
    return write_report(path, force, render(page))


def gain_or_refusal(estimate: Callable[[], Gain] | None) -> dict[str, Any]:
    """The keys ``gain`` and ``gain_refusal``: a set is still shown where its gain cannot be."""
    try:
        return {"gain": estimate and estimate().to_dict(), "gain_refusal": None}
    except ScsError as error:
        return {"gain": None, "gain_refusal": Message(marked(error))}


def chance(constraints: Constraints, assets: tuple[str, ...]) -> "pd.Series[float]":
    """The share of the feasible portfolios that hold each asset: inclusion if none is rejected."""
    rules = resolve_rules(constraints, assets)
    if rules.candidates is not None:
        feasible = rules.feasible_candidates()
        held = Counter(column for selection in feasible for column in selection)
        return pd.Series([held[column] / len(feasible) for column in range(len(assets))], assets)
    # Assets under the same limits have the same share, so one of each kind is counted.
    kinds = [tuple(c in limit.columns for limit in rules.limits) for c in range(len(assets))]
    total = count_feasible(rules)
    shares = {}
    for kind, column in dict(zip(kinds, range(len(assets)), strict=True)).items():
        limits = (*rules.limits, Limit(frozenset([column]), 1, 1, ""))
        shares[kind] = count_feasible(replace(rules, limits=limits)) / total
    return pd.Series([shares[kind] for kind in kinds], assets)


def _profile(
    scs: PresentedSet, facts: Mapping[str, Any], alphas: Iterable[float] | None
) -> Picture:
    if alphas is None:
        # A bootstrap has a least p-value, below which it cannot be asked.
        resamples = scs._problem.settings.test.resamples
        least = 0 if resamples is None else 1 / (resamples + 1)
        alphas = sorted({facts["alpha"], *(alpha for alpha in _ALPHAS if alpha >= least)})
    return set_figures.inclusion_profile(facts, scs.inclusion_profile(alphas).sort_index())
