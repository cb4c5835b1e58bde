"""The facts that several commands print, from their JSON documents."""

from collections.abc import Iterable, Mapping
from typing import Any

from scs_bt._base.mentions import Message
from scs_bt._report.wording import basis, constraints, counted, estimate, listing, loss_caveats

from .messages import with_flags

SAMPLED = (
    "Membership and p-values are exact, given the best portfolio found; the rest is estimated."
)
MOST_NAMES = 40


def listed(names: Iterable[str], limit: int | None = None) -> str:
    """Names with commas between them; one that holds a comma is quoted as a flag would take it."""
    quoted = ['"{}"'.format(n.replace('"', '""')) if "," in n else n for n in names]
    return listing(quoted, limit or len(quoted))


def in_flags(text: str) -> str:
    """A note, an event's meaning or a finding, with the options that it names as flags."""
    flags = {name: f"--{name}".replace("_", "-") for name in Message(text).options}
    return with_flags(text, flags)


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
    if scs["size"] is None:
        return f"not estimated, of {counted(scs['feasible_count'], 'portfolio')}"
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
    measured = basis(settings["risk_free"], settings["relative_to"], settings["log_returns"])
    return f"on {measured}, seed {settings['seed']}"


def coverage_caveat(tests: Iterable[str], losses: Iterable[str]) -> str:
    names = {test.partition(":")[0] for test in tests}
    words = "True coverage can be far below 1 - alpha: see `scs-bt simulate`."
    if names == {"challenger"}:
        words = (
            "Coverage of challenger sets holds in windows of 100 rows or more. Autocorrelated rows "
            "need challenger:dependent=true."
        )
    elif names <= {"challenger", "selection-adjusted"}:
        words = "Coverage of selection-adjusted sets rests on simulation, not on a proof."
    return " ".join([words, *loss_caveats(losses)])
