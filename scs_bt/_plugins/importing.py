"""Importing a plugin from a file's path or a module's name."""

import hashlib
import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle

from scs_bt._base.errors import PluginError

from .blame import FAILURES, explain


def import_plugin(source: str | os.PathLike[str]) -> tuple[ModuleType, str]:
    """The module at ``source``, and the name by which messages know it."""
    text = os.fspath(source)
    importlib.invalidate_caches()
    try:
        path = _local_file(text, may_be_module=isinstance(source, str))
        module = importlib.import_module(text) if path is None else _import_file(path)
    except FAILURES as error:
        remedy = "Check its name or path, and install what it needs."
        raise import_failure(text, error, remedy) from error
    return module, text if path is None else str(path)


def import_failure(name: str, error: BaseException, remedy: str) -> PluginError:
    """The error for a plugin that cannot be imported."""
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
