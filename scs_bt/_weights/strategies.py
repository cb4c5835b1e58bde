"""Reading the ``strategies`` argument."""

from collections.abc import Iterable, Mapping

from scs_bt._base.errors import OptionError
from scs_bt._plugins.component import Component, resolve

BENCHMARK = "equal-weight"
DEFAULT_STRATEGIES = ("optimum", "lower-boundary", "inclusion", BENCHMARK)


def resolve_strategies(strategies: object) -> dict[str, Component]:
    """Strategies by label, from a name or an object, several, or a mapping of label to either."""
    if isinstance(strategies, Mapping):
        pairs = [(label, resolve("strategy", choice)) for label, choice in strategies.items()]
    else:
        components = [resolve("strategy", choice) for choice in as_list(strategies)]
        pairs = [(component.label, component) for component in components]
    if not pairs:
        raise OptionError(f"There is no strategy to run. Pass at least one, such as {BENCHMARK!r}.")
    labelled: dict[str, Component] = {}
    for label, component in pairs:
        if not isinstance(label, str) or not label.strip():
            raise OptionError(f"A strategy's label must be some text, not {label!r}.")
        if label in labelled:
            raise OptionError(
                f"Two strategies are labelled {label!r}. Drop one, or pass a mapping that gives "
                "each its own label: strategies={'first': ..., 'second': ...}."
            )
        labelled[label] = component
    return labelled


def as_list(choices: object) -> list[object]:
    """One choice or several as a list. A set has no order of its own, so it is sorted."""
    if isinstance(choices, str) or not isinstance(choices, Iterable):
        return [choices]
    return sorted(choices, key=str) if isinstance(choices, set | frozenset) else list(choices)
