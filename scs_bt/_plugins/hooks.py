"""The three hooks, and calling one plugin's hooks to learn what it registers."""

import os
import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from types import ModuleType
from typing import Literal, Protocol, TypeAlias

import pluggy

from scs_bt._base.errors import PluginError, unknown_name

from .options import binding_options, required_arguments

Kind: TypeAlias = Literal["loss", "test", "strategy"]
Register: TypeAlias = Callable[[str, Callable[..., object]], None]


class _RegistersLosses(Protocol):
    def scs_register_losses(self, register: Register) -> None: ...


class _RegistersTests(Protocol):
    def scs_register_tests(self, register: Register) -> None: ...


class _RegistersStrategies(Protocol):
    def scs_register_strategies(self, register: Register) -> None: ...


Hooks: TypeAlias = _RegistersLosses | _RegistersTests | _RegistersStrategies

PROJECT = "scs_bt"
HOOKS: dict[Kind, str] = {
    "loss": "scs_register_losses",
    "test": "scs_register_tests",
    "strategy": "scs_register_strategies",
}
# The one method that each kind needs, and its arguments.
METHODS: dict[Kind, tuple[str, tuple[str, ...]]] = {
    "loss": ("value", ("mean", "variance")),
    "test": ("pvalue", ("candidate", "reference", "loss", "rng")),
    "strategy": ("weights", ("context",)),
}
# A plugin that calls sys.exit must not end the program as if all were well.
FAILURES = (Exception, SystemExit)

_VALID_NAME = re.compile(r"\w[\w.-]*")
_MACHINERY = ("scs_bt", "importlib", "importlib_metadata", "_frozen_importlib", "pluggy", "pathlib")

hookimpl = pluggy.HookimplMarker(PROJECT)


@pluggy.HookspecMarker(PROJECT)
def _hook(register: Register) -> None:
    """Call ``register(name, factory)`` for each loss, test or strategy."""


@dataclass(frozen=True)
class Origin:
    """Where a component comes from; a plugin outside any distribution has no version."""

    plugin: str
    distribution: str | None = None
    version: str | None = None


@dataclass(frozen=True)
class Registration:
    """One call of ``register``. ``source`` is the ``source_of`` its plugin."""

    kind: Kind
    name: str
    factory: Callable[..., object]
    origin: Origin
    source: str

    def factory_for(self, option_text: str | None = None) -> Callable[..., object]:
        """What to call with the options: the factory, or one made from a plain function.

        A function is plain if it first requires the arguments of its kind's method, unless
        ``option_text`` sets them all. Under other names they may well be a factory's options, so it
        is plain only when ``option_text`` sets none of them, and every other that is required.
        """
        arguments = METHODS[self.kind][1]
        required = required_arguments(self.factory)
        passed, options = required[: len(arguments)], required[len(arguments) :]
        if isinstance(self.factory, type) or len(passed) < len(arguments):
            return self.factory
        given = {pair.partition("=")[0].strip() for pair in (option_text or "").split(",")}
        if passed == arguments:
            plain = not given.issuperset(passed)
        else:
            plain = option_text is not None and given.isdisjoint(passed) and given >= set(options)
        return binding_options(self.factory, passed) if plain else self.factory


def source_of(plugin: object) -> str:
    """What stays the same when a plugin is loaded again, by whatever route."""
    if isinstance(plugin, ModuleType):
        file = getattr(plugin, "__file__", None)
        return os.path.realpath(file) if file else plugin.__name__
    owner = plugin if isinstance(plugin, type) else type(plugin)
    return f"{owner.__module__}.{owner.__qualname__}"


def collect_registrations(plugin: object, origin: Origin) -> list[Registration]:
    """Call the hooks of ``plugin``. Each gets its own manager, so a broken one harms no other."""
    if isinstance(plugin, type):
        plugin = _guarded(origin, "its constructor", plugin)
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(type("Hooks", (), dict.fromkeys(HOOKS.values(), staticmethod(_hook))))
    try:
        if _hook_names(manager, plugin, origin):
            manager.register(plugin, name=origin.plugin)
    except pluggy.PluginValidationError as error:
        raise PluginError(
            f"Plugin {origin.plugin!r} has a faulty hook. A hook takes one argument, named "
            f"`register`. {error}"
        ) from error

    found: list[Registration] = []
    for kind, hook in HOOKS.items():
        register = partial(_register, found, origin, source_of(plugin), kind)
        _guarded(origin, hook, partial(getattr(manager.hook, hook), register=register))
    if not found:
        raise PluginError(
            f"Plugin {origin.plugin!r} registers nothing. Give it a function such as "
            "`scs_register_tests(register)`, decorated with @scs_bt.hookimpl. A loss, test or "
            "strategy object or function needs no loading: pass it as it is."
        )
    return found


def _guarded(origin: Origin, place: str, work: Callable[[], object]) -> object:
    try:
        return work()
    except FAILURES as error:
        raise PluginError(
            f"Plugin {origin.plugin!r} failed in {place}: {type(error).__name__}: {explain(error)}."
        ) from error


def _hook_names(manager: pluggy.PluginManager, plugin: object, origin: Origin) -> list[str]:
    """The plugin's hooks, each checked. Some objects list attributes that they cannot give."""
    names = []
    for attribute in filter(partial(hasattr, plugin), dir(plugin)):
        marks = manager.parse_hookimpl_opts(plugin, attribute)
        if marks is None and attribute.startswith("scs_register"):
            raise PluginError(
                f"Plugin {origin.plugin!r}: {attribute} would never be called. "
                "Decorate it with @scs_bt.hookimpl."
            )
        if marks is not None:
            names.append(marks.get("specname") or attribute)
    if unknown := [name for name in names if name not in HOOKS.values()]:
        problem = unknown_name("hook", unknown[0], HOOKS.values())
        raise PluginError(f"Plugin {origin.plugin!r}: {problem}")
    return names


def _register(
    found: list[Registration],
    origin: Origin,
    source: str,
    kind: Kind,
    name: str,
    factory: Callable[..., object],
) -> None:
    if not isinstance(name, str) or not _VALID_NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a {kind}. Use letters, digits and hyphens.")
    if not callable(factory):
        raise TypeError(f"register({name!r}, ...) needs the class itself, not an instance of it.")
    if any((other.kind, other.name) == (kind, name) for other in found):
        raise ValueError(f"it registers the {kind} {name!r} twice. Rename one.")
    found.append(Registration(kind, name, factory, origin, source))


def explain(error: BaseException) -> str:
    """The message, and the last line that ran in the plugin's first file: no traceback is shown."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _MACHINERY
        and frame.f_code.co_filename != "<string>"
    ]
    message = str(error).rstrip(".") or "no message"
    if not places:
        return message
    file, line = [place for place in places if place[0] == places[0][0]][-1]
    return f"{message} ({PurePath(file).name}, line {line})"
