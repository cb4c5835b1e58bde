"""What travels between processes: a job out, and a result or an error back, with warnings."""

import os
import pickle
import socket
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeAlias

import cloudpickle
import numpy  # noqa: F401 (BLAS can be limited only once it is loaded)

from scs_bt._base.errors import DataError, OptionError, PluginError, ScsError
from scs_bt._base.progress import listening
from scs_bt._base.version import __version__

from .threads import WhileInUse, serial_blas, thread_limit

# A task's warnings, each once, by category, text, file and line.
_Heard: TypeAlias = dict[tuple[type[Warning], str, str, int], None]
_heard: ContextVar[_Heard | None] = ContextVar("heard", default=None)
_repeated: dict[Any, Any] = {}


class WorkerError(Exception):
    """The traceback of an error in a worker, shown as that error's cause."""


@cache
def versions() -> str:
    """What a worker must share with its caller; code sent by value is tied to one Python."""
    python = ".".join(map(str, sys.version_info[:2]))
    return f"scs-bt {__version__} on Python {python}"


def version_clash(worker: str, found: str, wanted: str) -> ScsError:
    """The error for a worker whose ``versions`` differ."""
    return ScsError(
        f"The worker {worker!r} has {found}, and this run needs {wanted}. "
        "Install that on every worker, and restart them."
    )


def pack(value: object) -> bytes:
    """Pickle ``value``, with the code of any plugin that a worker could not import."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise PluginError(
            f"{_culprit(value)} cannot be sent between processes: {error}. Keep open files, locks "
            "and connections out of a plugin's attributes and globals, or run without workers."
        ) from error


def pack_job(function: Callable[[Any, Any], object], shared: object) -> bytes:
    """The versions come first, so that they can be read even where the rest cannot."""
    return versions().encode() + b"\n" + pack((function, shared, _process()))


def run_alone(function: Callable[[Any, Any], Any], shared: object, item: object) -> Any:
    """Run one task on one thread, silently: the other cores belong to other tasks."""
    with thread_limit(1), serial_blas, listening(None):
        return function(shared, item)


class Job:
    """A job in a worker, unpacked by the first task that needs it."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._opened: tuple[Callable[[Any, Any], object], object, object] | None = None
        self._lock = threading.Lock()

    def run(self, item: bytes) -> bytes:
        """The reply for ``open_reply``. An error is part of it, so none can break the pool."""
        heard: _Heard = {}
        try:
            function, shared, caller = self._open()
            # In the caller's own process, warnings reach it by themselves.
            with nullcontext() if caller == _process() else _hearing(heard):
                return pack((run_alone(function, shared, _unpack(item)), None, heard))
        except Exception as error:
            return pack((_portable(error), traceback.format_exc(), heard))

    def _open(self) -> tuple[Callable[[Any, Any], object], object, object]:
        with self._lock:
            if self._opened is None:
                wanted, _, body = self._packed.partition(b"\n")
                if wanted.decode() != versions():
                    raise version_clash(socket.gethostname(), versions(), wanted.decode())
                self._opened = _unpack(body)
                self._packed = b""
            return self._opened


def open_reply(reply: bytes) -> Any:
    """The task's result; its warnings are given, and its error is raised, here."""
    value, trace, heard = pickle.loads(reply)
    for category, text, file, line in heard:
        warnings.warn_explicit(text, category, file, line, registry=_repeated)
    if trace is not None:
        raise value from WorkerError(trace)
    return value


def _process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@contextmanager
def _hearing(heard: _Heard) -> Iterator[None]:
    token = _heard.set(heard)
    try:
        with _routed_warnings:
            yield
    finally:
        _heard.reset(token)


def _route_warnings() -> Callable[[], None]:
    """Python has one set of filters for all threads, and a worker may run several tasks at once."""
    filters = warnings.filters[:]
    show = warnings.showwarning

    def route(message: Any, category: Any, filename: str, lineno: int, *more: Any) -> None:
        if (heard := _heard.get()) is None:
            show(message, category, filename, lineno, *more)
        else:
            kind: Any = category if type(_portable(message)) is category else UserWarning
            heard[kind, str(message), filename, lineno] = None

    def restore() -> None:
        warnings.resetwarnings()
        warnings.filters[:], warnings.showwarning = filters, show  # type: ignore[index]

    # The caller's filters decide what is shown, or raised.
    warnings.simplefilter("always", UserWarning)
    warnings.simplefilter("always", RuntimeWarning)
    warnings.showwarning = route  # type: ignore[assignment]
    return restore


_routed_warnings = WhileInUse(_route_warnings)


def _unpack(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except ModuleNotFoundError as error:
        raise PluginError(
            f"The worker on {socket.gethostname()!r} lacks the module {error.name!r}. Install it "
            "on every worker. A plugin that is loaded by its file's path needs no installing."
        ) from error
    except Exception as error:
        raise PluginError(
            f"The worker on {socket.gethostname()!r} cannot rebuild the task: "
            f"{type(error).__name__}: {error}. Give every worker the same versions of the "
            "plugins and libraries as this process has."
        ) from error


def _portable(error: Exception) -> Exception:
    """An exception with a constructor of its own may not survive pickling."""
    with suppress(Exception):
        if str(pickle.loads(cloudpickle.dumps(error))) == str(error):
            return error
    for kind in (DataError, OptionError, PluginError, ScsError):
        if isinstance(error, kind):
            return kind(str(error))
    return RuntimeError(f"{type(error).__name__}: {error}")


def _culprit(value: object, depth: int = 6) -> str:
    """Name the loss, test or strategy inside ``value`` that cannot be pickled."""
    if hasattr(value, "implementation") and hasattr(value, "label"):
        return f"The {value}"
    parts = value if isinstance(value, tuple | list | dict) else getattr(value, "__dict__", {})
    for part in parts.values() if isinstance(parts, dict) else parts:
        if depth and not _pickles(part):
            return _culprit(part, depth - 1)
    return "Part of the task"


def _pickles(value: object) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True
