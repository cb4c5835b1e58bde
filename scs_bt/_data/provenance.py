from .excess import Provenance, check_baseline  # noqa: F401

UNKNOWN = Provenance()


def read_provenance(attrs, risk_free):
    rate = risk_free if isinstance(risk_free, int | float) else None
    return Provenance(attrs.get("source"), tuple(attrs.get("notes", ())), rate)
