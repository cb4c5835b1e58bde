"""What each strategy does, in a line, for a reader who does not know the method."""

_BUILT_IN = {
    "optimum": "Holds the one portfolio that looked best, in equal weights.",
    "sticky": "Keeps its portfolio until the set drops it, then moves to the nearest member.",
    "inclusion": "Weights each asset by the share of the set's members that hold it.",
    "lower-boundary": "Averages the set's leanest members: those with no smaller member inside.",
    "equal-weight": "Holds every eligible asset in equal weights (1/N), whatever the limits.",
    "skfolio": "Holds the weights of a skfolio optimiser, fitted afresh to each window.",
    "chosen": "Follows the variant and strategy that had done best up to the last year's end.",
}
_LIMITED = " Cut down to a portfolio within the limits."
OUTSIDE = "The benchmark: a series from outside the study, which pays no costs."


def built_in_line(label: str) -> str:
    """``label`` is a name with its options. Empty for a name that is not built in."""
    name, _, options = label.partition(":")
    if name not in _BUILT_IN:
        return ""
    return _BUILT_IN[name] + _LIMITED * ("limits=true" in options.lower())


def strategy_line(label: str, built_in: bool, description: str) -> str:
    """``description`` is a plugin's own, if it has one."""
    line = built_in_line(label) if built_in else ""
    return line or description or "A rule supplied by the study's author."
