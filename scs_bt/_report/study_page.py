"""What the reports of a backtest and of a sweep share: their head and their last sections."""

from collections.abc import Mapping, Sequence

import pandas as pd

from scs_bt._base.text import row_label

from . import answer, wording
from .page import Folded, HtmlTable, Page, Part, Tabs, settings_table
from .study import Study
from .wording import counted, level, listing, rate

_MOST_EVENTS_OF_A_KIND = 25
_PAST_ONLY = (
    "A difference that is not significant is no proof of equality, and a significant one describes "
    "only this period. The adjustment counts the comparisons here, not others tried before."
)


def study_page(
    title: str, study: Study, words: Sequence[str], own: Mapping[str, Sequence[Part]]
) -> Page:
    """``words`` follow the headline, and the ``own`` sections come before the shared ones."""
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
    first, *others = study.verdicts
    opening = f"Under the {first.loss} loss: " if others else ""
    paragraphs = [
        first.hindsight,
        *(f"Under the {each.loss} loss: {each.headline} {each.hindsight}" for each in others),
        _ruins(study),
        *words,
    ]
    answers = {f"{each.loss} loss": answer.answer(study, each) for each in study.verdicts}
    return Page(
        f"Span of a {title.lower()}" if study.is_span else title,
        scope,
        [opening + first.headline, *filter(None, paragraphs)],
        _facts(study),
        sections,
        run.strokes,
        question=answer.question(study),
        answer=[Tabs("", answers)] if others else list(answers.values()),
    )


def _facts(study: Study) -> dict[str, str]:
    settings = study.first.settings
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
    rebalance = answer.schedule(study.first)
    measured = wording.basis(settings["risk_free"])
    if settings["cash_return"]:
        measured += "; cash earns that rate"
    growing = "expanding from " if settings["expanding"] else ""
    currency = settings["data"].get("currency")
    facts = {
        "Constraints": wording.constraints(settings["constraints"]) or "none",
        "Ratios are of": measured,
        "Costs": ", ".join(f"{name} {rate(settings[name])}" for name in ("fees", "slippage")),
        "Method": f"{losses} loss, {tests} test",
        "Window": f"{growing}{windows} {period}s, rebalanced {rebalance}",
        "Sets": _kinds(_exactness(study), levels),
    }
    if currency:
        facts["Currency"] = f"returns and values are in {currency}"
    if settings["relative_to"] is not None or settings["log_returns"]:
        basis = (settings[name] for name in ("risk_free", "relative_to", "log_returns"))
        facts["Sets are estimated on"] = wording.basis(*basis)
    if settings["walk_forward"] is not None:
        facts["Method"] = f"a walk forward, choosing by the {losses} loss"
        facts["Window"] = f"as chosen each year, rebalanced {rebalance}"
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
    if (tested := study.first.by_figure) is not None and tested["pvalue"].notna().any():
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
