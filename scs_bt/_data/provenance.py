"""What is known of the returns behind a set, for its reports."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple


class Provenance(NamedTuple):
    """``risk_free`` is the yearly rate that was subtracted, or None if it was a series.

    ``relative_to`` names the benchmark that was subtracted in its place, if there is one.
    """

    source: str | None
    notes: tuple[str, ...]
    risk_free: float | None
    relative_to: str | None = None
    periods_per_year: float | None = None


def read_provenance(attrs: Mapping[Any, object], risk_free: object) -> Provenance:
    """From the ``attrs`` that the readers leave on a table, or that a user has set."""
    source, notes = attrs.get("source"), attrs.get("notes", ())
    return Provenance(
        source=None if source is None else str(source),
        notes=tuple(map(str, notes if isinstance(notes, list | tuple) else [notes])),
        risk_free=float(risk_free) if isinstance(risk_free, Real) else None,
    )


UNKNOWN = Provenance(None, (), 0.0)
