"""The plugins that this process knows: finding, importing and listing them."""

import hashlib
import importlib.util
import inspect
import math
import os
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import ModuleType

import cloudpickle

from scs_bt._base.errors import OptionError, PluginError, ScsWarning, quote_names, unknown_name

from .hooks import (
    FAILURES,
    HOOKS,
    PROJECT,
    Hooks,
    Kind,
    Origin,
    Registration,
    collect_registrations,
    explain,
    source_of,
)
from .options import option_defaults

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
        waiting = self.waiting
        self.waiting = []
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


def load_plugin(plugin: str | os.PathLike[str] | ModuleType | type | Hooks) -> None:
    """Register what a plugin offers, for the rest of this process.

    Loading it again replaces what it registered before, so a notebook cell can be rerun; a file is
    read afresh. If loading fails, nothing changes.

    Args:
        plugin: The path of a Python file or package, a module's name, or a module, class or other
            object that has hooks marked with ``@scs_bt.hookimpl``.

    Raises:
        PluginError: If it cannot be imported, has no valid hook, or registers a name that is taken.

    Examples:
        >>> class Mine:
        ...     @scs_bt.hookimpl
        ...     def scs_register_losses(self, register):
        ...         register("second-moment", lambda mean, variance: variance + mean**2)
        >>> scs_bt.load_plugin(Mine())
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> scs_bt.confidence_set(returns, loss="second-moment").loss
        'second-moment'
    """
    loaded: object = plugin
    if isinstance(plugin, str | os.PathLike):
        loaded, name = import_plugin(plugin)
    else:
        name = getattr(plugin, "__name__", type(plugin).__name__)
    known = registry()
    origin = known.origin_for(loaded, Origin(name))
    entries = collect_registrations(loaded, origin)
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
        raise _import_failure(origin.plugin, error, remedy) from error


def _name_clash(first: Registration, second: Registration) -> PluginError:
    return PluginError(
        f"The {first.kind} {first.name!r} is registered by both plugin {first.origin.plugin!r} "
        f"and plugin {second.origin.plugin!r}. Rename it in one, or remove one."
    )


def import_plugin(source: str | os.PathLike[str]) -> tuple[ModuleType, str]:
    """The module at ``source``, and the name by which messages know it."""
    text = os.fspath(source)
    importlib.invalidate_caches()
    try:
        path = _local_file(text, may_be_module=isinstance(source, str))
        module = importlib.import_module(text) if path is None else _import_file(path)
    except FAILURES as error:
        remedy = "Check its name or path, and install what it needs."
        raise _import_failure(text, error, remedy) from error
    return module, text if path is None else str(path)


def _import_failure(name: str, error: BaseException, remedy: str) -> PluginError:
    return PluginError(
        f"Plugin {name!r} failed to import: {type(error).__name__}: {explain(error)}. {remedy}"
    )


def _local_file(text: str, may_be_module: bool) -> Path | None:
    """Console scripts lack the working folder on their path, so module names are tried there."""
    path = Path(text).expanduser()
    is_name = all(part.isidentifier() for part in text.split(".")) and path.suffix != ".py"
    if not (may_be_module and is_name):
        return (path / "__init__.py" if path.is_dir() else path).resolve()
    if text.partition(".")[0] in sys.modules or importlib.util.find_spec(text.partition(".")[0]):
        return None
    stem = Path(*text.split("."))
    nearby = (stem.with_suffix(".py"), stem / "__init__.py")
    return next((file.resolve() for file in nearby if file.is_file()), None)


def _import_file(path: Path) -> ModuleType:
    # A name of its own keeps a plugin called random.py from shadowing a real module.
    name = f"scs_bt_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    source = path.read_bytes()
    module = ModuleType(name)
    module.__file__ = str(path)
    if path.name == "__init__.py":
        module.__path__ = [str(path.parent)]
        module.__package__ = name
    earlier = _forget(name)
    sys.modules[name] = module
    try:
        # Compiled afresh: cached bytecode would miss an edit made within the same second.
        exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        _forget(name)
        sys.modules.update(earlier)
        raise
    # Workers cannot import it by name, so its code travels with the task.
    cloudpickle.register_pickle_by_value(module)
    return module


def _forget(package: str) -> dict[str, ModuleType]:
    """Take a module and its submodules out of ``sys.modules``."""
    names = [name for name in list(sys.modules) if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}


@dataclass(frozen=True)
class ComponentInfo:
    """One registered loss, test or strategy, ready for JSON.

    Attributes:
        kind: "loss", "test" or "strategy".
        name: What to pass as ``loss=``, ``test=`` or in ``strategies=``.
        options: Each option's default, or "<required>".
        description: The first line of its docstring.
        plugin: The plugin that registered it.
        distribution: The installed package of that plugin; None if it was loaded by hand.
        version: That package's version, or None.

    Examples:
        >>> cvar = next(each for each in scs_bt.list_plugins() if each.name == "cvar")
        >>> cvar.kind, cvar.options
        ('loss', {'tail': 0.05})
    """

    kind: str
    name: str
    options: dict[str, str | float | None]
    description: str
    plugin: str
    distribution: str | None
    version: str | None


def list_plugins() -> list[ComponentInfo]:
    """List every registered loss, test and strategy.

    Returns:
        A ``ComponentInfo`` for each, by kind and then by name.

    Examples:
        >>> {"wald", "challenger"} <= {each.name for each in scs_bt.list_plugins()}
        True
    """
    entries = sorted(registry().registrations(), key=lambda e: (list(HOOKS).index(e.kind), e.name))
    return [
        ComponentInfo(
            kind=entry.kind,
            name=entry.name,
            options={
                key: _shown(value) for key, value in option_defaults(entry.factory_for()).items()
            },
            description=_description(entry.factory),
            plugin=entry.origin.plugin,
            distribution=entry.origin.distribution,
            version=entry.origin.version,
        )
        for entry in entries
    ]


def _shown(default: object) -> str | float | None:
    if default is inspect.Parameter.empty:
        return "<required>"
    if isinstance(default, float) and math.isfinite(default):
        return default
    return default if isinstance(default, str | int | None) else repr(default)


def _description(factory: Callable[..., object]) -> str:
    described = factory.func if isinstance(factory, partial) else factory
    line = inspect.cleandoc(described.__doc__ or "").partition("\n")[0]
    # A dataclass without a docstring is given its signature for one.
    return "" if line.startswith(f"{getattr(described, '__name__', None)}(") else line
