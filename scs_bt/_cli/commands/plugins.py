"""``scs-bt plugins``."""

import dataclasses
import warnings
from typing import TYPE_CHECKING

import scs_bt
from scs_bt._base.errors import PluginError, ScsWarning

from ..options.method import Plugins

if TYPE_CHECKING:
    from ..terminal import Terminal

EXAMPLES = ("plugins", "plugins --json")


def run(terminal: "Terminal", plugins: Plugins) -> None:
    """List the losses, tests and strategies.

    Each has its options with their defaults, a description, and its distribution and version.
    A plugin that fails to load is named with the reason, and does not hide the others.
    """
    from scs_bt._plugins.registry import registry

    from ..views.plugins import plugin_blocks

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
    if terminal.wants_json:
        listed = [dataclasses.asdict(component) for component in components]
        terminal.show_json({"components": listed, "failures": failures})
    else:
        terminal.show(plugin_blocks(components, failures))
    if errors:
        raise errors[0]
