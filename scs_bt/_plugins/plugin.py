"""Calling one plugin's hooks to learn what it registers."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pluggy

from scs_bt._base.errors import PluginError, unknown_name

from . import hookspecs
from .hookspecs import HOOKS, PROJECT, Kind

_VALID_NAME = re.compile(r"\w[\w.-]*")


@dataclass(frozen=True)
class Origin:
    """Where a component comes from; a plugin outside any distribution has no version."""

    plugin: str
    distribution: str | None = None
    version: str | None = None


@dataclass(frozen=True)
class Registration:
    """One call of ``register``."""

    kind: Kind
    name: str
    factory: Callable[..., object]
    origin: Origin


def collect_registrations(plugin: object, origin: Origin) -> list[Registration]:
    """Call the hooks of ``plugin``. Each gets its own manager, so a broken one harms no other."""
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(hookspecs)
    _check_hook_names(manager, plugin, origin)
    try:
        manager.register(plugin, name=origin.plugin)
    except pluggy.PluginValidationError as error:
        raise PluginError(
            f"Plugin {origin.plugin!r} has a faulty hook. A hook takes one argument, named "
            f"`register`. {error}"
        ) from error

    found: list[Registration] = []
    for kind, hook in HOOKS.items():
        try:
            getattr(manager.hook, hook)(register=partial(_register, found, origin, kind))
        except Exception as error:
            raise PluginError(
                f"Plugin {origin.plugin!r} failed in {hook}: {type(error).__name__}: {error}"
            ) from error
    if not found:
        raise PluginError(
            f"Plugin {origin.plugin!r} registers nothing. Give it a function such as "
            "`scs_register_tests(register)`, decorated with @scs_bt.hookimpl."
        )
    return found


def _check_hook_names(manager: pluggy.PluginManager, plugin: object, origin: Origin) -> None:
    for attribute in dir(plugin):
        marks = manager.parse_hookimpl_opts(plugin, attribute)
        if marks is None and attribute.startswith("scs_register"):
            raise PluginError(
                f"Plugin {origin.plugin!r}: {attribute} would never be called. "
                "Decorate it with @scs_bt.hookimpl."
            )
        if marks is not None and (marks.get("specname") or attribute) not in HOOKS.values():
            problem = unknown_name("hook", attribute, HOOKS.values())
            raise PluginError(f"Plugin {origin.plugin!r}: {problem}")


def _register(
    found: list[Registration], origin: Origin, kind: Kind, name: str, factory: Callable[..., object]
) -> None:
    if not isinstance(name, str) or not _VALID_NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a {kind}. Use letters, digits and hyphens.")
    if not callable(factory):
        raise TypeError(f"register({name!r}, ...) needs the class itself, not an instance of it.")
    if any((other.kind, other.name) == (kind, name) for other in found):
        raise ValueError(f"it registers the {kind} {name!r} twice. Rename one.")
    found.append(Registration(kind, name, factory, origin))
