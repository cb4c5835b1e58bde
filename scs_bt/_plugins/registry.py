"""The plugins that this process knows: those installed, and those loaded by hand."""

import os
import warnings
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata

from scs_bt._base.errors import OptionError, PluginError, ScsWarning, quote_names, unknown_name

from .hookspecs import PROJECT, Kind
from .importing import import_failure, import_plugin
from .plugin import Origin, Registration, collect_registrations


@dataclass
class Registry:
    """Registrations, and the reason for each plugin that could not be loaded, by plugin."""

    plugins: dict[str, list[Registration]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def registrations(self) -> list[Registration]:
        return [entry for entries in self.plugins.values() for entry in entries]

    def find(self, kind: Kind, name: str) -> Registration:
        of_kind = [entry for entry in self.registrations() if entry.kind == kind]
        matches = [entry for entry in of_kind if entry.name == name]
        if len(matches) > 1:
            raise _name_clash(matches[0], matches[1])
        if not matches:
            message = unknown_name(kind, name, (entry.name for entry in of_kind))
            if self.failures:
                message += f" These plugins failed to load: {quote_names(self.failures)}."
            raise OptionError(message)
        return matches[0]

    def clashes(self, entries: list[Registration]) -> list[PluginError]:
        """An error for each of ``entries`` whose name another plugin has taken."""
        return [
            _name_clash(other, entry)
            for entry in entries
            for other in self.registrations()
            if (other.kind, other.name) == (entry.kind, entry.name)
            and other.origin.plugin != entry.origin.plugin
        ]

    def add_entry_point(self, entry_point: metadata.EntryPoint) -> None:
        source = entry_point.dist
        origin = Origin(entry_point.name, *((source.name, source.version) if source else ()))
        if origin.plugin in self.plugins:
            origin = Origin(entry_point.value, origin.distribution, origin.version)
        try:
            entries = collect_registrations(_load(entry_point), origin)
        except PluginError as error:
            self.failures[origin.plugin] = str(error)
            return
        if clashes := self.clashes(entries):
            self.failures[origin.plugin] = str(clashes[0])
        self.plugins[origin.plugin] = entries


@cache
def registry() -> Registry:
    """The registry of this process; installed plugins are loaded on first use."""
    loaded = Registry()
    for entry_point in metadata.entry_points(group=PROJECT):
        loaded.add_entry_point(entry_point)
    for reason in loaded.failures.values():
        warnings.warn(reason, ScsWarning, stacklevel=2)
    return loaded


def load_plugin(plugin: str | os.PathLike[str] | object) -> None:
    """Register what a plugin offers, for the rest of this process.

    ``plugin`` is the path of a Python file, a module's name, or a module or other object that has
    hooks. Loading it again replaces what it registered before, so a notebook cell can be rerun.
    """
    if isinstance(plugin, str | os.PathLike):
        plugin, name = import_plugin(plugin)
    else:
        plugin = plugin() if isinstance(plugin, type) else plugin
        name = getattr(plugin, "__name__", type(plugin).__name__)
    known = registry()
    entries = collect_registrations(plugin, Origin(name))
    present = {(entry.kind, entry.name, id(entry.factory)) for entry in known.registrations()}
    if all((entry.kind, entry.name, id(entry.factory)) in present for entry in entries):
        return
    if clashes := known.clashes(entries):
        raise clashes[0]
    known.plugins[name] = entries


def _load(entry_point: metadata.EntryPoint) -> object:
    try:
        return entry_point.load()
    except (Exception, SystemExit) as error:
        raise import_failure(entry_point.name, error) from error


def _name_clash(first: Registration, second: Registration) -> PluginError:
    return PluginError(
        f"The {first.kind} {first.name!r} is registered by both plugin {first.origin.plugin!r} "
        f"and plugin {second.origin.plugin!r}. Rename it in one, or remove one."
    )
