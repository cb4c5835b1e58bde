from .excess import Provenance

UNKNOWN = Provenance()
