"""numba, set up once: kernels are cached on disk, and a first compilation is announced."""

import atexit
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache, wraps
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.extending import is_jitted

from scs_bt._base.errors import OptionError, ScsError
from scs_bt._base.progress import notice

_Function = TypeVar("_Function", bound=Callable[..., Any])

# These let sums use vector instructions. NaN and infinity keep their meaning.
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz"}
# numba compiles its own version of what these offer, so their source plays no part.
_BUILT_IN = {"llvmlite", "numba", "numpy", "scipy"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use; it runs without the GIL and divides as NumPy does."""
    return _compile(function, _FUSED)


def summing_kernel(function: _Function) -> _Function:
    """Like ``kernel``, for a long sum whose terms may be added in any order."""
    return _compile(function, _REORDERED)


def compiled(function: _Function) -> _Function:
    """For plugins: compile a function of loops with numba, on its first call.

    The code is cached on disk, runs without the GIL, and may add a sum's terms in any order.

    Args:
        function: A plain Python function of numbers and arrays, which numba can compile.

    Returns:
        The compiled function, with the same arguments.

    Raises:
        OptionError: If ``function`` is not a plain Python function.

    Examples:
        >>> @scs_bt.compiled
        ... def downside(y):
        ...     total = 0.0
        ...     for value in y:
        ...         total += min(value, 0.0) ** 2
        ...     return total
        >>> downside(np.array([-2.0, 1.0, -1.0]))
        5.0
    """
    if not isinstance(function, FunctionType):
        raise OptionError(
            f"function must be a plain Python function, not this {type(function).__name__}. "
            "Write @scs_bt.compiled above its def."
        )
    return function if numba.config.DISABLE_JIT else summing_kernel(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that only kernels may call. It compiles sooner, having no entry from Python."""
    decorate = numba.njit(fastmath=_FUSED, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(_Function, decorate(function))


def uncounted(dispatcher: _Function) -> _Function:
    """For a kernel that allocates nothing: counting references to its arrays would take as long as
    its work, and far longer on threads that share them."""
    getattr(dispatcher, "targetoptions", {})["_nrt"] = False
    return dispatcher


def _compile(function: _Function, fastmath: set[str]) -> _Function:
    if numba.config.DISABLE_JIT:
        return cast(_Function, _refusing(function))
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(_Function, dispatcher)


def _refusing(function: Callable[..., Any]) -> Callable[..., NoReturn]:
    """Kernels use machine instructions and wrapping integers, so Python cannot run them."""

    @wraps(function)
    def refuse(*_: object, **__: object) -> NoReturn:
        raise ScsError(
            "This needs compiled code, which the environment variable NUMBA_DISABLE_JIT turns off. "
            "Unset it, or keep to exact sets of at most 10 assets, which compile nothing."
        )

    return refuse


def guard_caches(package: str) -> None:
    """Let the kernels of another, imported, package also survive a damaged cache."""
    for name, module in list(sys.modules.items()):
        if _package(name) == package:
            for value in list(vars(module).values()):
                if is_jitted(value) and isinstance(value._cache, caching.FunctionCache):
                    value._cache = _KernelCache(value.py_func)


def use_temporary_cache() -> None:
    """For when numba can write neither beside the source nor in the user's cache folder."""
    folder = tempfile.mkdtemp(prefix="scs_bt-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """numba's disk cache, with three faults mended.

    numba keys a kernel on its own file, though the code of the kernels that it calls and the
    constants that it reads are compiled into it. It numbers a kernel's signatures in one index,
    over which two processes can race. And it raises where a file is damaged or cannot be written.
    Here each signature has files of its own, named for all that went into it.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Read now, as it was imported: an upgrade may replace the file while this process runs.
        with suppress(OSError):
            _digest(function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return self._files(signature, context.codegen()).load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            files = self._files(signature, result.codegen)
            files.flush()
            files.save_overload(signature, result)

    def _files(self, signature: Any, codegen: Any) -> Any:
        parts = [numba.__version__, codegen.magic_tuple(), _spelled(signature), _digest(__file__)]
        parts += _ingredients(self._function, set())
        key = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
        files = caching.FunctionCache(self._function)
        name = f"{self._function.__name__}-{key}.{sys.implementation.cache_tag}"
        files._cache_file = caching.IndexDataCacheFile(files.cache_path, name, key)
        return files


def _spelled(kind: Any) -> object:
    """A numba type with its fields, which the name of a named tuple leaves out."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        return getattr(kind, "fields", ()), [_spelled(part) for part in kind]
    return str(kind)


def _ingredients(value: Any, seen: set[object]) -> Iterator[object]:
    """What ``value`` puts into compiled code: a constant, or a function with all that it reads."""
    if isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _ingredients(item, seen)
    elif value is None or isinstance(value, Number | str | bytes | np.generic | np.dtype | Enum):
        yield repr(value)
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", ())
        yield from _ingredients(_members(value), seen)
    elif isinstance(called := inspect.unwrap(value), FunctionType) and called not in seen:
        seen.add(called)
        if _package(called.__module__) not in _BUILT_IN:
            # The code as well, since a module may be edited and reloaded while this process runs.
            yield _digest(called.__code__.co_filename), _instructions(called.__code__)
            yield from _ingredients(_referenced(called), seen)


def _members(kind: type) -> tuple[object, ...]:
    """The values of an enumeration, or the methods of a ``jitclass``."""
    if issubclass(kind, Enum):
        return tuple(kind)
    compiled_class = getattr(kind, "class_type", None)
    properties = getattr(compiled_class, "jit_props", {}).values()
    accessors = [accessor for each in properties for accessor in each.values()]
    return *getattr(compiled_class, "jit_methods", {}).values(), *accessors


def _referenced(function: Any) -> tuple[Any, ...]:
    """What a function's names stand for, in its own module and in those that it names."""
    names = sorted(_names(function.__code__))
    scopes = [function.__globals__]
    found = [cell.cell_contents for cell in function.__closure__ or ()]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                found.append(value)
            elif _package(value.__name__) not in _BUILT_IN and all(
                vars(value) is not each for each in scopes
            ):
                scopes.append(vars(value))
    return *found, *(function.__defaults__ or ())


def _instructions(code: CodeType) -> object:
    constants = [_instructions(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.co_code, code.co_names, constants


def _names(code: CodeType) -> set[str]:
    nested = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*nested)


def _package(module: str | None) -> str:
    """Generated code may have no module."""
    return str(module).partition(".")[0]


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        # This hears every compilation in the process.
        package = _package(started.data["dispatcher"].py_func.__module__).removesuffix("_plugins")
        if package in ("scs_bt", "vectorbt"):
            notice(f"Compiling {package} for this machine. Later runs reuse the compiled code.")

    def on_end(self, ended: Any) -> None:
        """numba requires this method."""


event.register("numba:compile", _Announcer())
