"""The registered components, printed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from scs_bt._plugins.listing import ComponentInfo

from ..layout import Block, Facts

_TITLES = {"loss": "Losses", "test": "Tests", "strategy": "Strategies"}


def plugin_blocks(
    components: Sequence[ComponentInfo], failures: Mapping[str, str]
) -> Iterator[Block]:
    for kind, of_kind in groupby(components, lambda component: component.kind):
        yield Facts(_TITLES[kind], [row for component in of_kind for row in _rows(component)])
    if failures:
        yield Facts("Failed to load", list(failures.items()))


def _rows(component: ComponentInfo) -> Iterator[tuple[str, str]]:
    yield component.name, component.description or "(no description)"
    if options := [f"{key}={default}" for key, default in component.options.items()]:
        yield "", f"options: {', '.join(options)}"
    installed = f"{component.distribution} {component.version}"
    yield "", f"from {installed if component.distribution else component.plugin}"
