"""The first screen of a backtest's or a sweep's report: the question, and the whole answer."""

import math

import pandas as pd

from scs_bt._base.text import row_label

from . import fans, rankings, wording
from .figure_style import SHARPE_STYLE
from .page import Cell, Group, HtmlTable, Part, Points, Row
from .study import Study, StudyRun, Verdict
from .style import shortened
from .wording import MISSING, STATS, counted, level, listing, number, pvalue

_MOST_HOLDINGS = 6
_MOST_NAMES = 3
_MOST_CAVEATS = 2
_LONGEST_LIMITS = 80
_FEWEST_YEARS = 3
_ONE_HISTORY = "This is one stretch of history, and the next may differ."
_UNPROVEN = "Not significant does not mean equal: read the interval."
_NO_PATHS = (
    "Not measured. That takes paths, portfolios drawn by lot from the set and from outside it, "
    "and this run has none."
)


def question(study: Study) -> str:
    sheet = study.first
    settings = sheet.settings
    aims = " or ".join(dict.fromkeys(style.aim for style in study.objectives))
    if settings["relative_to"] is not None:
        aims += f" against {settings['relative_to']}"
    limits = shortened(wording.constraints(settings["constraints"]), _LONGEST_LIMITS)
    chosen = "portfolios" if settings["walk_forward"] is None else "variants of a sweep"
    chosen += f" ({limits})" if limits else ""
    rival = sheet.figure_benchmark
    said = f"How do {chosen} chosen for {aims} fare afterwards"
    if rival is not None:
        said = f"Do {chosen} chosen for {aims} go on to beat {rival}"
    if sheet.style not in study.objectives:
        said += f" in {sheet.style.name}"
    if len(study.sheets) > 1:
        said += f", in any of {len(study.sheets):,} variants"
    return (
        f"{said}? The strategies trade {schedule(sheet)}, on past data only. Their “set” is "
        "every portfolio that a test cannot tell from the one that looks best."
    )


def schedule(sheet: StudyRun) -> str:
    rebalance = sheet.settings["rebalance"]
    if isinstance(rebalance, int):
        return f"every {counted(rebalance, sheet.run.period)}"
    return rebalance if isinstance(rebalance, str) else "on given dates"


def answer(study: Study, verdict: Verdict) -> Group:
    points = {
        "The evidence": _evidence(verdict),
        "Promised and delivered": _promises(verdict),
        "Did the set beat chance?": _chance(verdict),
        "The cost": _cost(verdict),
        "The main caveat": _caveats(study, verdict),
        "Held at the end" if study.is_span else "Held now": _held(verdict),
    }
    parts: list[Part] = [Points(points), _strategies(study, verdict)]
    if verdict.fans is not None:
        parts.append(fans.by_figure(verdict.sheet.run, verdict.fans, verdict.sheet.style))
    return Group(parts)


def _reversal(verdict: Verdict) -> str:
    """Of the best strategy, if it has one."""
    name, benchmark = verdict.strategy, str(verdict.sheet.benchmark)
    turn = next((turn for turn in verdict.turns if turn.strategy == name), None)
    if turn is None:
        return ""
    then, since = (stats["sharpe"][[name, benchmark]] for stats in (turn.before, turn.after))
    first, later = ("led", "trailed") if then.iloc[0] > then.iloc[1] else ("trailed", "led")
    return (
        f"{name!r} {first} {benchmark!r} to the end of {turn.period}, with a Sharpe ratio of "
        f"{' to '.join(map(SHARPE_STYLE.number, then))}, and has {later} it since, by "
        f"{' to '.join(map(SHARPE_STYLE.number, since))}. That date is picked with hindsight."
    )


def _row(comparison: pd.DataFrame | None, name: str) -> "pd.Series[float] | None":
    """A strategy's row of a comparison, if it was tested."""
    if comparison is None or name not in comparison.index:
        return None
    row: pd.Series[float] = comparison.loc[[name]].iloc[0]
    return None if math.isnan(row["pvalue"]) else row


def _evidence(verdict: Verdict) -> str:
    sheet, name = verdict.sheet, verdict.strategy
    style, figures = sheet.style, sheet.stats["figure"]
    said = f"{name!r} had {style.named(figures[name])}"
    if sheet.by_figure is None:
        return f"{said}. No strategy was tested against a benchmark, so any lead may be chance."
    if (row := _row(sheet.by_figure, name)) is None:
        return f"{said}, which could not be tested."
    rival = str(sheet.figure_benchmark)
    return (
        f"{said}, against {style.number(figures[rival])} for {rival!r}. The "
        f"{level(sheet.by_figure.attrs['alpha'])} interval of the difference is "
        f"{style.interval(row['low'], row['high']).replace('-', '−')}, taken alone. "
        f"Allowing for all comparisons, the p-value is {pvalue(row['adjusted_pvalue'])}."
    )


def _promises(verdict: Verdict) -> str:
    """Of the best strategy, and of the one that promised most."""
    style = verdict.sheet.style
    known = verdict.sheet.promised[["promised", "delivered"]].dropna()
    if known.empty:
        return "No decision in this run has a figure in sample to set against what came."
    promises = known["promised"]
    boldest = promises.idxmax() if style.higher_is_better else promises.idxmin()
    shown = known.loc[[n for n in dict.fromkeys([verdict.strategy, boldest]) if n in known.index]]
    parts = [
        f"{name!r} promised {style.number(promised)} and delivered {style.number(delivered)}"
        for name, promised, delivered in shown.itertuples(name=None)
    ]
    return f"In {style.name}, {'; '.join(parts)}."


def _chance(verdict: Verdict) -> str:
    if verdict.fans is None:
        return _NO_PATHS
    style = verdict.sheet.style
    members, random = (fans.edges(verdict.fans, kind, style) for kind in ("member", "random"))
    return (
        f"Drawn by lot, the set's members gave a fan of {members}, and random portfolios one of "
        f"{random}. {verdict.fans.sentence}"
    )


def _cost(verdict: Verdict) -> str:
    sheet, name = verdict.sheet, verdict.strategy
    own = sheet.stats.loc[[name]].iloc[0]
    said = (
        f"After trading costs of {number(own['yearly_costs'], '.2%')} a year, {name!r} returned "
        f"{number(own['yearly_return'], ',.1%')} a year"
    )
    if sheet.benchmark in (None, name):
        return f"{said}."
    base = sheet.stats.loc[[sheet.benchmark]].iloc[0]
    said += f", against {number(base['yearly_return'], ',.1%')} for {sheet.benchmark!r}."
    if sheet.style == SHARPE_STYLE:
        return said
    ratios = " against ".join(SHARPE_STYLE.number(each["sharpe"]) for each in (own, base))
    return f"{said} Sharpe ratio {ratios}."


def _caveats(study: Study, verdict: Verdict) -> str:
    """The gravest first."""
    sheet = verdict.sheet
    found = [*study.warnings, _breaches(sheet)]
    if study.is_span:
        found.append("This is part of a longer run: if picked afterwards, it flatters the result.")
    if len(sheet.run.value) < _FEWEST_YEARS * sheet.settings["periods_per_year"]:
        found.append(f"Under {_FEWEST_YEARS} years out of sample can show very little.")
    if sheet.style == SHARPE_STYLE:
        found.append(_reversal(verdict))
    if len(study.sheets) > 1:
        found.append("The winner is picked with hindsight, so its own figures flatter it.")
    row = _row(sheet.by_figure, verdict.strategy)
    usual = _UNPROVEN if row is not None and not row["significant"] else _ONE_HISTORY
    shown = [*filter(None, found)][:_MOST_CAVEATS] or [usual]
    return " ".join([*shown, wording.data_caveat(sheet.settings["data"])]).strip()


def _breaches(sheet: StudyRun) -> str:
    """1/N is meant to ignore the constraints."""
    names = [
        repr(name)
        for name, spec in sheet.settings["strategies"].items()
        if spec["label"] != "equal-weight" and sheet.stats["breaches"][name] > 0
    ]
    if not (names and wording.constraints(sheet.settings["constraints"])):
        return ""
    return f"The constraints were broken by {listing(names, _MOST_NAMES)}."


def _held(verdict: Verdict) -> str:
    run, name = verdict.sheet.run, verdict.strategy
    held = rankings.largest_first(verdict.holdings[name])
    cash = rankings.cash(run, verdict.holdings, name)
    said = f"On {row_label(run.value.index[-1])}, {name!r} held"
    if held.empty:
        return f"{said} {'only cash' if cash else 'nothing'}."
    said += f" {counted(len(held), 'asset')}" + (f" and {cash:.1%} in cash" if cash else "")
    shown = held.head(_MOST_HOLDINGS)
    entries = [f"{shortened(str(asset), 24)} {weight:.1%}" for asset, weight in shown.items()]
    return f"{said}{', led by' if len(shown) < len(held) else ':'} {', '.join(entries)}."


def _strategies(study: Study, verdict: Verdict) -> HtmlTable:
    sheet = verdict.sheet
    style = sheet.style
    header = ["Strategy", "Promised", "Delivered"]
    if sheet.by_figure is not None:
        header += ["Difference", "Adjusted p-value"]
    stats = ("yearly_return", "yearly_costs")
    rows: list[Row] = []
    for name, own in sheet.stats.iterrows():
        promised = sheet.promised["promised"].get(name)
        delivered = Cell(style.number(own["figure"]), strong=name == verdict.strategy)
        tested = [] if sheet.by_figure is None else _test_cells(sheet, str(name))
        others = [number(own[key], STATS[key].form) for key in stats]
        rows.append([str(name), style.number(promised), delivered, *tested, *others])
    note = "Promised is the figure on the past data that each choice saw; delivered is what came."
    if sheet.by_figure is not None:
        note += f" Differences are from {sheet.figure_benchmark}."
    title = f"{style.heading}, after costs" + (f": {verdict.variant}" if verdict.variant else "")
    header += [STATS[key].label for key in stats]
    return HtmlTable(title, header, rows, note, asides=study.lines)


def _test_cells(sheet: StudyRun, name: str) -> list[str]:
    if (row := _row(sheet.by_figure, name)) is None:
        return [MISSING, MISSING]
    return [sheet.style.difference(row["difference"]), pvalue(row["adjusted_pvalue"])]
