"""The threads that share a pass over portfolios."""

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from scs_bt._base.errors import OptionError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("thread_limit", default=None)
_depth: contextvars.ContextVar[int] = contextvars.ContextVar("thread_depth", default=0)


def thread_count() -> int:
    """How many threads a pass may use: the limit in force, SCS_BT_THREADS, or every core."""
    if (limit := _limit.get()) is not None:
        return limit
    if setting := os.environ.get("SCS_BT_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise OptionError(f"SCS_BT_THREADS must be a whole number above 0, not {setting!r}.")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Let passes started in this block use ``count`` threads."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def map_in_threads(
    function: Callable[[_Item], _Result], items: Sequence[_Item]
) -> Iterator[_Result]:
    """Like ``map``: results come in order, and only a few wait to be taken at a time.

    The caller is one of the threads: it takes a waiting item rather than sleep.
    """
    threads = min(thread_count(), len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    pool = _pool(os.getpid(), thread_count() - 1, _depth.get())
    pending: deque[tuple[_Item, Future[_Result]]] = deque()

    def next_result() -> _Result:
        for place, (item, future) in enumerate(pending):
            if pending[0][1].done():
                break
            if future.cancel():
                pending[place] = item, _run_here(function, item)
        return pending.popleft()[1].result()

    try:
        for item in items:
            pending.append(
                (item, pool.submit(contextvars.copy_context().run, _deeper, function, item))
            )
            if len(pending) > 4 * threads:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        for _, future in pending:
            future.cancel()


def _run_here(function: Callable[[_Item], _Result], item: _Item) -> Future[_Result]:
    """Run an item in this thread. Its error is raised in item order, as with one thread."""
    future: Future[_Result] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future


def _deeper(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    # A thread that waited for its own pool could wait for ever, so nested work gets another.
    _depth.set(_depth.get() + 1)
    return function(item)


@cache
def _pool(process: int, threads: int, depth: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="scs_bt")


class WhileInUse:
    """Holds a change to the whole process for as long as any thread is inside.

    ``change`` makes it, and returns what undoes it.
    """

    def __init__(self, change: Callable[[], Callable[[], None]]) -> None:
        self._change = change
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._undo = self._change()
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo()


_libraries = cache(ThreadpoolController)
# Idle threads of BLAS would spin against ours, and its rounding could vary with their number.
serial_blas = WhileInUse(
    lambda: _libraries().limit(limits=1, user_api="blas").restore_original_limits
)
