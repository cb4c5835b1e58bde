"""numba, set up once: kernels are cached on disk, and a first compilation is announced."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from scs_bt._base.progress import notice

_Function = TypeVar("_Function", bound=Callable[..., Any])

# These let sums use vector instructions. NaN and infinity keep their meaning.
_FUSED = {"contract"}
_REORDERED = {"contract", "reassoc", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use; it runs without the GIL and divides as NumPy does."""
    return _compile(function, _FUSED)


def summing_kernel(function: _Function) -> _Function:
    """Like ``kernel``, for a long sum whose terms may be added in any order."""
    return _compile(function, _REORDERED)


def _compile(function: _Function, fastmath: set[str]) -> _Function:
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return cast(_Function, decorate(function))
    except RuntimeError:
        use_temporary_cache()
        return cast(_Function, decorate(function))


def use_temporary_cache() -> None:
    """For when numba can write neither beside the source nor in the user's cache folder."""
    folder = tempfile.mkdtemp(prefix="scs_bt-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        # This hears every compilation in the process, and generated code may have no module.
        package = str(started.data["dispatcher"].py_func.__module__).partition(".")[0]
        if package in ("scs_bt", "vectorbt"):
            notice(f"Compiling {package} for this machine. Later runs reuse the compiled code.")

    def on_end(self, ended: Any) -> None:
        """numba requires this method."""


event.register("numba:compile", _Announcer())
