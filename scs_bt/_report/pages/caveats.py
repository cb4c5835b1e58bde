"""What a reader must know before trusting a confidence set."""

from collections.abc import Iterable

_OF_TEST = {
    "wald": (
        "The level of a wald set is nominal: it is not its real coverage where the signal is weak. "
        "The test does not allow for the optimum having been picked as the best of many. In "
        "simulated years of daily returns with no asset earning an alpha, a 95% Sharpe set held "
        "the true optimum only about half the time."
    ),
    "selection-adjusted": (
        "The selection-adjusted test allows for the optimum having been picked as the best of "
        "many. It is a heuristic backed by simulation, not by a proof."
    ),
}
_PAIRWISE = (
    "The level of a {name} set is nominal. Like wald, the test does not allow for the optimum "
    "having been picked as the best of many, so where the signal is weak the real coverage can be "
    "far lower."
)
_UNKNOWN = "The level of a set is nominal: scs_bt has not measured the real coverage of {name}."


def coverage_caveats(tests: Iterable[str]) -> list[str]:
    """A paragraph for each distinct test among these labels."""
    return [_caveat(name) for name in dict.fromkeys(label.partition(":")[0] for label in tests)]


def _caveat(name: str) -> str:
    general = _PAIRWISE if name in ("memmel", "ledoit-wolf") else _UNKNOWN
    return _OF_TEST.get(name) or general.format(name=name)
