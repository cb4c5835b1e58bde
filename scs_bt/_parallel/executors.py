"""Spreading tasks over a ``concurrent.futures`` executor or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Protocol, TypeVar

from scs_bt._base.arguments import whole_number
from scs_bt._base.errors import OptionError
from scs_bt._base.progress import notice

from .cluster import check_cluster, cluster_workers, connect
from .pools import check_pool, process_workers, thread_workers
from .protocols import ExecutorLike
from .threads import serial_blas

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_JOBS = 1024
_MOST_ON_WINDOWS = 61


class _Workers(Protocol):
    @property
    def count(self) -> int: ...

    def submit(self, item: Any) -> Any: ...

    def collect(self, ticket: Any) -> Any: ...

    def cancel(self, tickets: list[Any]) -> None: ...


def check_executor(executor: object) -> None:
    """Refuse, before any long work, an ``executor=`` that could not run it."""
    if isinstance(executor, Executor):
        check_pool(executor)
    elif _is_dask_client(executor):
        check_cluster(executor)
    elif executor is not None:
        raise OptionError(
            f"executor must be None, a concurrent.futures executor or a Dask Client, not "
            f"{executor!r}. For four processes, pass ProcessPoolExecutor(4); for a Dask cluster "
            "or a scheduler's address, pass distributed.Client(it)."
        )


def map_tasks(
    function: Callable[[_Shared, _Item], _Result],
    shared: _Shared,
    items: Iterable[_Item],
    executor: object,
) -> Generator[_Result, None, None]:
    """Yield ``function(shared, item)`` for each item, in order; ``executor=None`` is serial.

    ``shared`` goes to each worker once, and only a few items are out at a time. Closing the
    generator cancels those, so take results within ``contextlib.closing``.
    """
    check_executor(executor)
    if executor is None:
        return _map_here(function, shared, items)
    if isinstance(executor, ThreadPoolExecutor):
        return _map_on(thread_workers(executor, function, shared), items)
    if isinstance(executor, Executor):
        return _map_on(process_workers(executor, function, shared), items)
    return _map_on(cluster_workers(executor, function, shared), items)


def open_executor(
    jobs: int | None, scheduler: str | None
) -> AbstractContextManager[ExecutorLike | None]:
    """The executor for ``--jobs`` or ``--scheduler``; with neither, or one job, None."""
    if jobs is not None and scheduler is not None:
        raise OptionError(
            "--jobs starts workers here, and --scheduler uses a cluster's. Give one of them."
        )
    if scheduler is not None:
        return connect(scheduler)
    if jobs is None or whole_number("--jobs", jobs, 1, most=_MOST_JOBS) == 1:
        return nullcontext()
    if sys.platform == "win32" and jobs > _MOST_ON_WINDOWS:
        notice(f"Windows allows {_MOST_ON_WINDOWS} worker processes, so that many are started.")
        jobs = _MOST_ON_WINDOWS
    return _own_pool(jobs)


def _is_dask_client(executor: object) -> bool:
    # Whoever holds a client has imported Dask; nobody else should pay for that.
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _map_here(
    function: Callable[[_Shared, _Item], _Result], shared: _Shared, items: Iterable[_Item]
) -> Generator[_Result, None, None]:
    for item in items:
        with serial_blas:
            result = function(shared, item)
        yield result


def _map_on(
    opening: AbstractContextManager[_Workers], items: Iterable[object]
) -> Generator[Any, None, None]:
    pending: deque[object] = deque()
    with opening as workers:
        try:
            for item in items:
                pending.append(workers.submit(item))
                if len(pending) > 2 * workers.count:
                    yield workers.collect(pending[0])
                    pending.popleft()
            while pending:
                yield workers.collect(pending[0])
                pending.popleft()
        finally:
            workers.cancel(list(pending))


@contextmanager
def _own_pool(jobs: int) -> Iterator[Executor]:
    # A forked child would inherit locks that this process's threads hold.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        yield pool
    except BaseException:
        _end_now(pool)
        raise
    pool.shutdown(cancel_futures=True)


def _end_now(pool: ProcessPoolExecutor) -> None:
    """Stop the pool's workers. A task may have minutes to go, and Python 3.11 has no public way."""
    processes = list((pool._processes or {}).values())
    manager = pool._executor_manager_thread
    # Shutting down first drops the cancelled tasks, which a broken pool would trip over.
    pool.shutdown(wait=False, cancel_futures=True)
    for process in processes:
        process.terminate()
    if manager is not None:
        manager.join()  # type: ignore[attr-defined]  # typeshed mistakes this thread's type


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
