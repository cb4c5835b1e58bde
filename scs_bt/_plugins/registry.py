"""The plugins that this process knows: those installed, and those loaded by hand."""

import os
import sys
import threading
import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata

from scs_bt._base.errors import OptionError, PluginError, ScsWarning, quote_names, unknown_name

from .blame import FAILURES
from .hookspecs import PROJECT, Kind
from .importing import import_failure, import_plugin
from .plugin import Origin, Registration, collect_registrations, source_of

_OWN_DISTRIBUTION = "scs-bt"


@dataclass
class Registry:
    """Registrations, and the reason for each plugin that could not be loaded, by plugin.

    ``waiting`` holds the entry points whose own import led here, and so had not finished.
    """

    plugins: dict[str, list[Registration]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    waiting: list[metadata.EntryPoint] = field(default_factory=list)

    def registrations(self) -> list[Registration]:
        waiting, self.waiting = self.waiting, []
        self.add_entry_points(waiting)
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

    def origin_for(self, plugin: object, proposed: Origin) -> Origin:
        """The origin that ``plugin`` had when loaded before, or one under a name of its own."""
        source = source_of(plugin)
        for entry in self.registrations():
            if entry.source == source:
                return entry.origin
        return replace(proposed, plugin=source) if proposed.plugin in self.plugins else proposed

    def add_entry_points(self, entry_points: list[metadata.EntryPoint]) -> None:
        """Load each in turn, and warn of those that fail only when all the others are in."""
        reported = len(self.failures)
        for entry_point in entry_points:
            if _is_importing(entry_point):
                self.waiting.append(entry_point)
            else:
                self._add_entry_point(entry_point)
        for reason in list(self.failures.values())[reported:]:
            warnings.warn(reason, ScsWarning, stacklevel=2)

    def _add_entry_point(self, entry_point: metadata.EntryPoint) -> None:
        owner = entry_point.dist
        origin = Origin(entry_point.name, *((owner.name, owner.version) if owner else ()))
        # Two distributions may give their entry points the same name.
        if origin.plugin in self.plugins or origin.plugin in self.failures:
            origin = replace(origin, plugin=f"{origin.distribution}:{origin.plugin}")
        try:
            plugin = _load(entry_point, origin)
            origin = self.origin_for(plugin, origin)
            entries = collect_registrations(plugin, origin)
        except PluginError as error:
            self.failures[origin.plugin] = str(error)
            return
        if clashes := self.clashes(entries):
            self.failures[origin.plugin] = str(clashes[0])
        self.plugins[origin.plugin] = entries


_lock = threading.RLock()
_being_filled: list[Registry] = []


@cache
def registry() -> Registry:
    """The registry of this process; installed plugins are loaded on first use, built-ins first."""
    with _lock:
        # A plugin may use scs_bt while it is imported.
        if _being_filled:
            return _being_filled[0]
        _being_filled.append(loaded := Registry())
        try:
            loaded.add_entry_points(sorted(metadata.entry_points(group=PROJECT), key=_load_order))
        finally:
            _being_filled.clear()
        return loaded


def load_plugin(plugin: str | os.PathLike[str] | object) -> None:
    """Register what a plugin offers, for the rest of this process.

    ``plugin`` is the path of a Python file or package, a module's name, or a module, class or
    other object that has hooks. Loading it again replaces what it registered before, so a notebook
    cell can be rerun; a file is read afresh. If loading fails, nothing changes.
    """
    if isinstance(plugin, str | os.PathLike):
        plugin, name = import_plugin(plugin)
    else:
        name = getattr(plugin, "__name__", type(plugin).__name__)
    known = registry()
    origin = known.origin_for(plugin, Origin(name))
    entries = collect_registrations(plugin, origin)
    if clashes := known.clashes(entries):
        raise clashes[0]
    known.plugins[origin.plugin] = entries


def _load_order(entry_point: metadata.EntryPoint) -> tuple[bool, str, str]:
    distribution = str(entry_point.dist and entry_point.dist.name)
    return distribution != _OWN_DISTRIBUTION, distribution, entry_point.name


def _is_importing(entry_point: metadata.EntryPoint) -> bool:
    module = sys.modules.get(entry_point.value.partition(":")[0].strip())
    return getattr(getattr(module, "__spec__", None), "_initializing", False)


def _load(entry_point: metadata.EntryPoint, origin: Origin) -> object:
    try:
        return entry_point.load()
    except FAILURES as error:
        remedy = f"Install what it needs, or mend or uninstall {origin.distribution!r}."
        raise import_failure(origin.plugin, error, remedy) from error


def _name_clash(first: Registration, second: Registration) -> PluginError:
    return PluginError(
        f"The {first.kind} {first.name!r} is registered by both plugin {first.origin.plugin!r} "
        f"and plugin {second.origin.plugin!r}. Rename it in one, or remove one."
    )
