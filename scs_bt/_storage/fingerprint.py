"""A hash of a plugin object: its attributes, and the code and variables that it refers to.

Pickle will not do: its bytes vary with the order of sets and the identity of strings, and it
names a class without its code. Nothing here is ever turned back into an object.
"""

import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from importlib import metadata
from pathlib import Path
from types import (
    CodeType,
    FunctionType,
    GeneratorType,
    MappingProxyType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np
import pandas as pd

_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes}
_OWN_PACKAGES = {"scs_bt", "scs_bt_plugins", "scs_bt_strategies"}
_INSTALLED = {"site-packages", "dist-packages"}


def fingerprint(plugin: object) -> str:
    """Equal for objects that are built alike, in any process."""
    try:
        return _Hasher().digest(plugin)
    except Exception:
        # What cannot be examined is like nothing else.
        return os.urandom(32).hex()


def source_hash(plugin: object) -> str | None:
    """Of the file that defines ``plugin``, unless that is the script, which holds much else."""
    # A plain function is the last attribute of a namespace.
    if isinstance(plugin, SimpleNamespace):
        plugin = next(reversed(vars(plugin).values()), plugin)
    while isinstance(plugin, partial):
        plugin = plugin.func
    owner = plugin if inspect.isroutine(plugin) else type(plugin)
    module = plugin if isinstance(plugin, ModuleType) else sys.modules.get(str(owner.__module__))
    if module is not None and module.__name__ != "__main__":
        with suppress(OSError):
            source = Path(vars(module).get("__file__") or "").read_bytes()
            return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
    return None


class _Hasher:
    def __init__(self) -> None:
        # Each object is held, so that its id is not given to another.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: object) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            parts = [self.digest(part) for part in _parts(value)]
            if isinstance(value, set | frozenset):
                parts.sort()
            text = ",".join([type(value).__name__, *parts])
            self._seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._seen[id(value)][1]


def _parts(value: Any) -> list[object]:
    """What ``value`` is made of."""
    if type(value) in (list, tuple) or isinstance(value, set | frozenset):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return [part for pair in value.items() for part in pair]
    if type(value) is np.ndarray:
        cells = (
            value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        )
        return [value.dtype.str, repr(value.shape), cells]
    if isinstance(value, pd.Index):
        return [str(value.dtype), pd.util.hash_pandas_object(value).to_numpy()]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_numpy(), *value.axes]
    return _code_parts(value) or _object_parts(value)


def _code_parts(value: object) -> list[object] | None:
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, ModuleType):
        return [_release(value.__name__)]
    if isinstance(value, CodeType):
        return [_code_digest(value)]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, GeneratorType) and (frame := value.gi_frame) is not None:
        return [frame.f_code, frame.f_lasti, dict(frame.f_locals)]
    return None


def _object_parts(value: Any) -> list[object]:
    attributes = getattr(value, "__dict__", {})
    # A cached or compiled function.
    if "__wrapped__" in attributes and _release(type(value).__module__):
        return [attributes["__wrapped__"]]
    try:
        recipe = value.__reduce_ex__(4)
    except RecursionError:
        raise
    except Exception:
        # A lock, an open file or a connection, of which nothing more can be seen.
        return [type(value), dict(attributes)]
    if isinstance(recipe, str):
        return [recipe]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in recipe)]


def _class_parts(owner: type) -> list[object]:
    if release := _release(owner.__module__):
        return [release, owner.__qualname__]
    members = {
        name: member
        for name, member in vars(owner).items()
        if (inspect.isroutine(member) or not name.startswith(("__", "_abc_")))
        # From Python 3.14 annotations are a function, which refers to the class's line number.
        and not name.startswith("__annotate")
    }
    return [owner.__qualname__, owner.__bases__, members]


def _function_parts(function: FunctionType) -> list[object]:
    enclosed = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            enclosed.append(cell.cell_contents)
    if release := _release(function.__globals__.get("__name__")):
        return [release, function.__qualname__, enclosed]
    # Kept apart, or context.returns would be taken for a script's own variable `returns`.
    names = _loaded(function.__code__, ("LOAD_GLOBAL", "LOAD_NAME"))
    attributes = _loaded(function.__code__, ("LOAD_ATTR", "LOAD_METHOD"))
    used = _variables(function.__globals__, names, attributes, set())
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, *defaults, vars(function), enclosed, used]


def _variables(
    scope: dict[str, Any], names: Sequence[str], attributes: Sequence[str], entered: set[int]
) -> list[object]:
    """The values of ``names`` in ``scope``, and the ``attributes`` of the user's own modules."""
    found: list[object] = []
    for name in names:
        if name in scope:
            found += [name, value := scope[name]]
            local = isinstance(value, ModuleType) and not _release(value.__name__)
            if local and id(value) not in entered:
                entered.add(id(value))
                found += _variables(vars(value), attributes, attributes, entered)
    return found


@lru_cache(maxsize=1024)
def _loaded(code: CodeType, operations: tuple[str, ...]) -> tuple[str, ...]:
    """The names that ``code``, or a function inside it, reads with one of ``operations``."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_loaded(constant, operations))
    return tuple(sorted(name for name in names if not name.startswith("__")))


@lru_cache(maxsize=1024)
def _code_digest(code: CodeType) -> str:
    """Without file names and line numbers, which differ each time a notebook cell is run."""
    steps: list[object] = []
    for step in dis.get_instructions(code):
        if (step.opname, step.argrepr) == ("STORE_NAME", "__firstlineno__"):
            steps.pop()
        elif step.opcode in dis.hasconst:
            steps.append((step.opname, code.co_consts[step.arg or 0]))
        else:
            steps.append(f"{step.opname} {step.arg} {step.argrepr}")
    return _Hasher().digest((steps, code.co_varnames, code.co_exceptiontable))


@lru_cache(maxsize=1024)
def _release(module_name: str | None) -> str | None:
    """The name and version of installed code, which stand for it; None for the user's own."""
    package = str(module_name).partition(".")[0]
    module = sys.modules.get(str(module_name)) or sys.modules.get(package)
    if package == "__main__" or module is None:
        return None
    file = vars(module).get("__file__")
    if file and not _INSTALLED.isdisjoint(Path(file).parts):
        version = vars(sys.modules.get(package, module)).get("__version__")
        if package in _OWN_PACKAGES:
            # A run compares its release apart, and a user's plugin must outlast an upgrade.
            version = None
        elif version is None:
            version = _distributed_version(package) or source_hash(module)
        return f"{module_name} {version}"
    standard = package in sys.stdlib_module_names and (not file or file.startswith(sys.base_prefix))
    return module_name if standard or package in _OWN_PACKAGES else None


def _distributed_version(package: str) -> str:
    """What the installer recorded. Several distributions may share a namespace."""
    names = sorted(set(_distributions().get(package, ())))
    return " ".join(map(metadata.version, names))


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()
