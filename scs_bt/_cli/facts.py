"""The facts that several commands print, from their JSON documents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from scs_bt._report.wording import constraints, counted, estimate

from .data_flags import Source
from .messages import with_flags

SAMPLED = (
    "Membership and p-values are exact, given the best portfolio found; the rest is estimated."
)
_MOST_NAMES = 40
# The keywords that notes, events and findings speak of.
_KEYWORDS = (*(field.name for field in fields(Source)), "max_missing", "max_gap", "cash_return")
_FLAGS = {keyword: f"--{keyword}".replace("_", "-") for keyword in _KEYWORDS}


def percent(share: float) -> str:
    """A setting, with as many digits as it has."""
    return f"{100 * share:g}%"


def listed(names: Iterable[str]) -> str:
    """Names with commas between them; one that holds a comma is quoted as a flag would take it."""
    return ", ".join('"{}"'.format(n.replace('"', '""')) if "," in n else n for n in names)


def some_names(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return listed(names[:_MOST_NAMES]) + rest


def in_flags(text: str) -> str:
    return with_flags(text, _FLAGS)


def data_facts(source: str | None, notes: Iterable[str]) -> list[tuple[str, str]]:
    facts = [("Source", source)] if source else []
    return facts + [("Note", in_flags(note)) for note in notes]


def meaning(kind: Any) -> str:
    """Of a kind of event."""
    from scs_bt._rolling.events import MEANINGS

    return in_flags(MEANINGS[kind])


def method(document: Mapping[str, Any]) -> str:
    return f"loss {document['loss']}, test {document['test']}, alpha {document['alpha']:g}"


def members(scs: Mapping[str, Any]) -> str:
    bounds = scs.get("size_interval") or (scs["size_low"], scs["size_high"])
    size = estimate(scs["size"], bounds, scs["exact"])
    return f"{size} of {counted(scs['feasible_count'], 'portfolio')}"


def extent(table: Mapping[str, Any]) -> str:
    """The dates, rows and assets of a document that has those keys."""
    span = f"{table['start']} to {table['end']}, " if table["start"] else ""
    return f"{span}{counted(table['rows'], 'row')}, {counted(len(table['assets']), 'asset')}"


def constraint_facts(given: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line for ``Constraints.to_dict()``, unless everything is feasible."""
    return [("Limits", words)] if (words := constraints(given, listed)) else []


def estimation(settings: Mapping[str, Any]) -> str:
    """What the estimates are made on. ``risk_free`` is None for a series."""
    rate = settings["risk_free"]
    parts = [
        f"{'log' if settings['log_returns'] else 'simple'} returns",
        *([f"relative to {settings['relative_to']}"] if settings["relative_to"] else []),
        "risk-free from a series" if rate is None else f"risk-free {percent(rate)} a year",
        f"seed {settings['seed']}",
    ]
    return ", ".join(parts)


def coverage_caveat(tests: Iterable[str]) -> str:
    names = {test.partition(":")[0] for test in tests}
    if names == {"challenger"}:
        return "Coverage of challenger sets holds for independent rows, in windows of 100 or more."
    if names <= {"challenger", "selection-adjusted"}:
        return "Coverage of selection-adjusted sets rests on simulation, not on a proof."
    return "True coverage can be far below 1 - alpha: see `scs-bt simulate`."
