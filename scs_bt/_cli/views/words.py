"""Numbers and phrases that several views share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from scs_bt._rolling.events import MEANINGS

from ..options.reading import Source
from ..wording import with_flags

_MOST_NAMES = 40
# The keywords that notes on the data, and events, speak of.
_KEYWORDS = (*(field.name for field in fields(Source)), "max_missing")
_FLAGS = {keyword: f"--{keyword}".replace("_", "-") for keyword in _KEYWORDS}


def number(value: float | None, form: str) -> str:
    """``value`` in the format ``form``, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else format(value, form)


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def percent(share: float) -> str:
    """A setting, with as many digits as it has."""
    return f"{100 * share:g}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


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
    return with_flags(MEANINGS[kind], _FLAGS)


def method(document: Mapping[str, Any]) -> str:
    return f"loss {document['loss']}, test {document['test']}, alpha {document['alpha']:g}"


def members(scs: Mapping[str, Any]) -> str:
    return f"{scs['size']:,} of {count(scs['feasible_count'], 'portfolio')}"


def extent(table: Mapping[str, Any]) -> str:
    """The dates, rows and assets of a document that has those keys."""
    span = f"{table['start']} to {table['end']}, " if table["start"] else ""
    return f"{span}{count(table['rows'], 'row')}, {count(len(table['assets']), 'asset')}"


def constraint_facts(constraints: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line for ``Constraints.to_dict()``, unless everything is feasible."""
    parts = []
    if span := _span(constraints["min_assets"], constraints["max_assets"], free=1):
        parts.append(f"{span} assets")
    parts += [
        f"{key} {listed(constraints[key])}" for key in ("required", "excluded") if constraints[key]
    ]
    parts += [
        f"{span} from {name}"
        for name, (least, most) in constraints["group_limits"].items()
        if (span := _span(least, most, free=0))
    ]
    if constraints["candidates"] is not None:
        parts.append(count(len(constraints["candidates"]), "candidate"))
    return [("Limits", "; ".join(parts))] if parts else []


def estimation(log_returns: bool, risk_free: float | None, seed: int) -> str:
    """``risk_free`` is None for a series."""
    rate = "from a series" if risk_free is None else f"{percent(risk_free)} a year"
    return f"{'log' if log_returns else 'simple'} returns, risk-free {rate}, seed {seed}"


def coverage_caveat(tests: Iterable[str]) -> str:
    if all(test.partition(":")[0] == "selection-adjusted" for test in tests):
        return "Coverage of selection-adjusted sets rests on simulation, not on a proof."
    return "True coverage can be far below 1 - alpha: see `scs-bt simulate`."


def _span(least: int, most: int | None, free: int) -> str:
    if most is None:
        return f"at least {least}" if least > free else ""
    return f"{least} to {most}" if least > free else f"at most {most}"
