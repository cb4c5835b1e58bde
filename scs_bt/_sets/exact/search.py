from .enumeration import Enumerated, Judge, judging, solve  # noqa: F401

Outcome = Enumerated
