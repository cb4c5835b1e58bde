"""The facts that several commands print, from their JSON documents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from scs_bt._report.wording import constraints, counted

from .data_flags import Source
from .wording import with_flags

_MOST_NAMES = 40
# The keywords that notes on the data, and events, speak of.
_KEYWORDS = (*(field.name for field in fields(Source)), "max_missing")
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


def data_facts(source: str | None, notes: Iterable[str]) -> list[tuple[str, str]]:
    facts = [("Source", source)] if source else []
    return facts + [("Note", with_flags(note, _FLAGS)) for note in notes]


def meaning(kind: Any) -> str:
    """Of a kind of event."""
    from scs_bt._rolling.events import MEANINGS

    return with_flags(MEANINGS[kind], _FLAGS)


def method(document: Mapping[str, Any]) -> str:
    return f"loss {document['loss']}, test {document['test']}, alpha {document['alpha']:g}"


def members(scs: Mapping[str, Any]) -> str:
    return f"{scs['size']:,} of {counted(scs['feasible_count'], 'portfolio')}"


def extent(table: Mapping[str, Any]) -> str:
    """The dates, rows and assets of a document that has those keys."""
    span = f"{table['start']} to {table['end']}, " if table["start"] else ""
    return f"{span}{counted(table['rows'], 'row')}, {counted(len(table['assets']), 'asset')}"


def constraint_facts(given: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line for ``Constraints.to_dict()``, unless everything is feasible."""
    return [("Limits", words)] if (words := constraints(given, listed)) else []


def estimation(log_returns: bool, risk_free: float | None, seed: int) -> str:
    """``risk_free`` is None for a series."""
    rate = "from a series" if risk_free is None else f"{percent(risk_free)} a year"
    return f"{'log' if log_returns else 'simple'} returns, risk-free {rate}, seed {seed}"


def coverage_caveat(tests: Iterable[str]) -> str:
    if all(test.partition(":")[0] == "selection-adjusted" for test in tests):
        return "Coverage of selection-adjusted sets rests on simulation, not on a proof."
    return "True coverage can be far below 1 - alpha: see `scs-bt simulate`."
