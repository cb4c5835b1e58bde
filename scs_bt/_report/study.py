"""What the reports of a backtest and of a sweep share: their head and their last sections."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scs_bt._base.text import row_label

from . import wording
from .page import Folded, HtmlTable, Page, Part, settings_table
from .run import Run
from .wording import counted, level, listing, rate

_MOST_EVENTS_OF_A_KIND = 25
_PAST_ONLY = (
    "A difference that is not significant is no proof of equality, and a significant one describes "
    "only this period. The adjustment counts the comparisons here, not others tried before."
)


@dataclass(frozen=True, eq=False)
class StudyRun:
    """One backtest. An outside benchmark is the last strategy in its values and statistics.

    ``settings`` is their ``to_dict()``; ``periods`` has the statistics of each sub-period, and
    ``relative`` is None with nothing to compare.
    """

    run: Run
    settings: Mapping[str, Any]
    stats: pd.DataFrame
    periods: Mapping[str, pd.DataFrame]
    relative: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Study:
    """A backtest, or a sweep's backtests by name. ``events`` has the ``meaning`` of each kind."""

    sheets: Mapping[str, StudyRun]
    finding: Sequence[str]
    comparison: pd.DataFrame | None
    events: pd.DataFrame
    closures: str
    arguments: Mapping[str, object]
    is_span: bool

    @property
    def first(self) -> StudyRun:
        return next(iter(self.sheets.values()))

    @property
    def benchmark(self) -> str | None:
        return None if self.comparison is None else str(self.comparison.attrs["benchmark"])

    def tried(self, read: Callable[[Mapping[str, Any]], object]) -> list[str]:
        """The distinct values of one setting."""
        return list(dict.fromkeys(str(read(sheet.settings)) for sheet in self.sheets.values()))


def study_page(
    title: str, study: Study, words: Sequence[str], own: Mapping[str, Sequence[Part]]
) -> Page:
    """``words`` follow the finding, and the ``own`` sections come before the shared ones."""
    run = study.first.run
    data = study.first.settings["data"]
    scope = [
        data["source"],
        data.get("currency") and f"in {data['currency']}",
        counted(run.inclusion.shape[1], "asset"),
        " to ".join(map(row_label, run.value.index[[0, -1]])),
        counted(len(run.history), "rebalance"),
    ]
    sections = {
        **own,
        "Data": [*data["notes"], *filter(None, [study.closures]), *_events(study.events)],
        "Limits": _limits(study),
        "Settings": [settings_table(study.arguments)],
    }
    headline, *rest = dict.fromkeys(study.finding)
    paragraphs = filter(None, [" ".join(rest), _ruins(study), *words])
    title = f"Span of a {title.lower()}" if study.is_span else title
    return Page(title, scope, [headline, *paragraphs], _facts(study), sections, run.strokes)


def _facts(study: Study) -> dict[str, str]:
    settings = study.first.settings
    rebalance = study.first.settings["rebalance"]
    period = study.first.run.period
    losses, tests, levels, windows = (
        " or ".join(study.tried(read))
        for read in (
            lambda each: each["loss"]["label"],
            lambda each: each["test"]["label"],
            lambda each: level(each["alpha"]),
            lambda each: f"{each['window']:,}",
        )
    )
    if not isinstance(rebalance, str):
        many = isinstance(rebalance, int)
        rebalance = f"every {counted(rebalance, period)}" if many else "on given dates"
    measured = wording.basis(settings["risk_free"])
    if settings["cash_return"]:
        measured += "; cash earns that rate"
    growing = "expanding from " if settings["expanding"] else ""
    facts = {
        "Constraints": wording.constraints(settings["constraints"]) or "none",
        "Ratios are of": measured,
        "Costs": ", ".join(f"{name} {rate(settings[name])}" for name in ("fees", "slippage")),
        "Method": f"{losses} loss, {tests} test",
        "Window": f"{growing}{windows} {period}s, rebalanced {rebalance}",
        "Sets": _kinds(_exactness(study), levels),
    }
    if settings["relative_to"] is not None or settings["log_returns"]:
        basis = (settings[name] for name in ("risk_free", "relative_to", "log_returns"))
        facts["Sets are estimated on"] = wording.basis(*basis)
    return facts


def _exactness(study: Study) -> list[bool]:
    return [exact for sheet in study.sheets.values() for exact in sheet.run.computed["exact"]]


def _kinds(exact: Sequence[bool], levels: str) -> str:
    kinds = "exact" if all(exact) else "sampled"
    if any(exact) and not all(exact):
        kinds = f"{sum(exact):,} exact and {len(exact) - sum(exact):,} sampled"
    return f"{kinds}, at a nominal {levels}" if exact else "none"


def _limits(study: Study) -> list[str]:
    limits = []
    exact = _exactness(study)
    if exact:
        tests = study.tried(lambda each: each["test"]["label"])
        limits += wording.caveats(tests, study.tried(lambda each: each["loss"]["label"]))
    if not all(exact):
        limits.append(wording.SAMPLED)
    if study.comparison is not None and study.comparison["pvalue"].notna().any():
        limits.append(_PAST_ONLY)
    if study.is_span:
        limits.append(
            "This is a part of a longer run. It starts from that run's holdings, with no cost of "
            "entering. If the span was chosen after seeing the results, its p-values are too small."
        )
    return limits


def _ruins(study: Study) -> str:
    """Said with the finding, because a Sharpe ratio can hide it."""
    ruined = study.events[study.events["kind"] == "ruin"]
    pairs = zip(ruined["strategy"], ruined["date"], strict=True)
    ends = [f"{strategy} ({row_label(date)})" for strategy, date in pairs]
    where = " in at least one variant" if len(study.sheets) > 1 else ""
    return f"Lost everything{where}: {listing(ends)}." if ends else ""


def _events(events: pd.DataFrame) -> list[Part]:
    if events.empty:
        return ["No gap, listing or total loss affected the run."]
    counts = events[["kind", "meaning"]].value_counts().reset_index().to_numpy().tolist()
    shown = events.groupby("kind").head(_MOST_EVENTS_OF_A_KIND)
    texts = shown[["kind", "asset", "strategy", "detail"]].fillna("").to_numpy().tolist()
    rows = [[row_label(date), *text] for date, text in zip(shown["date"], texts, strict=True)]
    title = "Every event"
    if len(shown) < len(events):
        title = f"The first {_MOST_EVENTS_OF_A_KIND} of each kind ({len(shown)} of {len(events):,})"
    header = ["Date", "Kind", "Asset", "Strategy", "Detail"]
    summary = [[kind, meaning, f"{count:,}"] for kind, meaning, count in counts]
    return [
        HtmlTable("Events", ["Kind", "Meaning", "Count"], summary, text_columns=2),
        Folded(HtmlTable(title, header, rows, text_columns=len(header))),
    ]
