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


def import_plugin(source: str | os.PathLike[str]) -> tuple[ModuleType, str]:
    """The module at ``source``, and the name by which messages know it."""
    text = os.fspath(source)
    path = _local_file(text)
    try:
        module = importlib.import_module(text) if path is None else _import_file(path)
    except (Exception, SystemExit) as error:
        raise import_failure(text, error) from error
    return module, text if path is None else str(path)


def import_failure(name: str, error: BaseException) -> PluginError:
    """The error for a plugin that cannot be imported."""
    return PluginError(
        f"Plugin {name!r} failed to import: {type(error).__name__}: {error}. "
        "Check its name or path, and install what it needs."
    )


def _local_file(text: str) -> Path | None:
    """Console scripts lack the working folder on their path, so module names are tried there."""
    path = Path(text).expanduser()
    if path.suffix == ".py":
        return path.resolve()
    if not all(part.isidentifier() for part in text.split(".")):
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
    sys.modules[name] = module
    # Compiled afresh: cached bytecode would miss an edit made within the same second.
    exec(compile(source, path, "exec"), vars(module))
    # Workers cannot import it by name, so its code travels with the task.
    cloudpickle.register_pickle_by_value(module)
    return module
