"""``scs-bt plugins``."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import scs_bt
from scs_bt._base.errors import PluginError, ScsWarning

from ..set_flags import Plugins
from ..terminal import Block, Facts, Terminal

if TYPE_CHECKING:
    pass


EXAMPLES = ("plugins", "plugins --json")
MOST_USED = "plugin"


def run(terminal: Terminal, plugins: Plugins) -> None:
    """List the losses, tests and strategies.

    Each has its options with their defaults, a description, and its distribution and version.
    A plugin that fails to load is named with the reason, and does not hide the others.
    """
    from scs_bt._plugins.registry import registry

    with warnings.catch_warnings(action="ignore", category=ScsWarning):
        failures = dict(registry().failures)
    errors = []
    for plugin in plugins.plugin or ():
        try:
            scs_bt.load_plugin(plugin)
        except PluginError as error:
            failures[plugin] = str(error)
            errors.append(error)
    components = scs_bt.list_plugins()
    listed = [dataclasses.asdict(component) for component in components]
    terminal.show({"components": listed, "failures": failures}, _blocks(components, failures))
    if errors:
        raise errors[0]


_TITLES = {"loss": "Losses", "test": "Tests", "strategy": "Strategies"}


def _blocks(
    components: Sequence["scs_bt.ComponentInfo"], failures: Mapping[str, str]
) -> Iterator[Block]:
    for kind, of_kind in groupby(components, lambda component: component.kind):
        yield Facts(_TITLES[kind], [row for component in of_kind for row in _rows(component)])
    if failures:
        yield Facts("Failed to load", list(failures.items()))


def _rows(component: "scs_bt.ComponentInfo") -> Iterator[tuple[str, str]]:
    yield component.name, component.description or "(no description)"
    if options := [f"{key}={default}" for key, default in component.options.items()]:
        yield "", f"options: {', '.join(options)}"
    installed = f"{component.distribution} {component.version}"
    yield "", f"from {installed if component.distribution else component.plugin}"
