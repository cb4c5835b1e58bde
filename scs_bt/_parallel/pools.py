"""Tasks on a ``concurrent.futures`` executor."""

import concurrent.futures
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from scs_bt._base.errors import OptionError, ScsError

from .pickling import Job, open_reply, pack, pack_job, run_alone
from .threads import serial_blas

_Ticket: TypeAlias = tuple[Future[Any], Any]

# A worker is not told when a job ends, so it keeps only the latest few.
_JOBS_KEPT = 2
_jobs: dict[str, Job] = {}
_jobs_lock = threading.Lock()


def check_pool(pool: Executor) -> None:
    """Refuse a standard pool that cannot run a task."""
    if isinstance(pool, getattr(concurrent.futures, "InterpreterPoolExecutor", ())):
        raise OptionError(
            "executor cannot be an InterpreterPoolExecutor, because NumPy and numba do not run in "
            "subinterpreters. Pass a ProcessPoolExecutor or a ThreadPoolExecutor."
        )
    if getattr(pool, "_broken", False):
        raise _broken_pool()
    if getattr(pool, "_shutdown", False) or getattr(pool, "_shutdown_thread", False):
        raise _closed_pool()


class _Threads:
    """Workers that share this process's memory, so nothing is pickled."""

    def __init__(self, pool: Executor, function: Callable[..., Any], shared: object) -> None:
        self.count: int = getattr(pool, "_max_workers", None) or os.cpu_count() or 1
        self._pool = pool
        self._function = function
        self._shared = shared

    def submit(self, item: object) -> _Ticket:
        return self._start(run_alone, self._function, self._shared, item), item

    def collect(self, ticket: _Ticket) -> Any:
        return _finish(ticket[0])

    def cancel(self, tickets: list[_Ticket]) -> None:
        # A broken pool is failing these itself, and trips over one that is cancelled meanwhile.
        if not getattr(self._pool, "_broken", False):
            for future, _ in tickets:
                future.cancel()

    def _start(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        try:
            return self._pool.submit(function, *arguments)
        except BrokenExecutor as error:
            raise _broken_pool() from error
        except RuntimeError as error:
            if "shutdown" not in str(error):
                raise
            raise _closed_pool() from error


class _Processes(_Threads):
    """Each worker reads the job from one file; one on another machine asks for it instead."""

    def __init__(
        self, pool: Executor, function: Callable[..., Any], shared: object, path: Path
    ) -> None:
        super().__init__(pool, function, shared)
        self._job = pack_job(function, shared)
        self._path = str(path)
        with suppress(OSError):
            partial = path.with_suffix(".partial")
            partial.write_bytes(self._job)
            partial.rename(path)

    def submit(self, item: object) -> _Ticket:
        packed = pack(item)
        return self._start(_serve, self._path, None, packed), packed

    def collect(self, ticket: _Ticket) -> Any:
        try:
            reply = _finish(ticket[0]) or _finish(
                self._start(_serve, self._path, self._job, ticket[1])
            )
        except ModuleNotFoundError as error:
            raise ScsError(
                f"A worker lacks the module {error.name!r}. Install it on every worker."
            ) from error
        return open_reply(reply)


@contextmanager
def thread_workers(
    pool: Executor, function: Callable[..., Any], shared: object
) -> Iterator[_Threads]:
    """The threads of ``pool``, set to run ``function(shared, item)``."""
    # threadpoolctl lets only one thread set OpenBLAS's limit, so the caller's thread does.
    with serial_blas:
        yield _Threads(pool, function, shared)


@contextmanager
def process_workers(
    pool: Executor, function: Callable[..., Any], shared: object
) -> Iterator[_Processes]:
    """The processes of ``pool``, set to run ``function(shared, item)``."""
    with tempfile.TemporaryDirectory(prefix="scs_bt-", ignore_cleanup_errors=True) as folder:
        yield _Processes(pool, function, shared, Path(folder, "job"))


def _serve(path: str, job: bytes | None, item: bytes) -> bytes | None:
    """In a worker: the reply, or None to ask for the job."""
    with _jobs_lock:
        if path not in _jobs:
            try:
                _jobs[path] = Job(job or Path(path).read_bytes())
            except OSError:
                return None
            for stale in list(_jobs)[:-_JOBS_KEPT]:
                del _jobs[stale]
        known = _jobs[path]
    return known.run(item)


def _finish(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise _broken_pool() from error
    except CancelledError as error:
        raise _closed_pool() from error


def _broken_pool() -> ScsError:
    return ScsError(
        "A worker process ended abruptly, and its pool cannot be used again. It may have run out "
        "of memory: try a new pool with fewer workers. A script that starts a pool must do so "
        'under `if __name__ == "__main__":`.'
    )


def _closed_pool() -> ScsError:
    return ScsError(
        "The executor has been shut down. Start a new one, and do the work inside its `with` block."
    )
