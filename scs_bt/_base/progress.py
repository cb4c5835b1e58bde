"""Progress and notices. The library only announces them; whoever listens shows them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeAlias

Advance: TypeAlias = Callable[[int], None]


class Listener(Protocol):
    """Shows progress to a person."""

    def task(self, description: str, total: int) -> AbstractContextManager[Advance]: ...

    def notice(self, message: str) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress from this block to ``listener``; None silences it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """Honour ``progress=``. None keeps the listener, or draws in a terminal or a notebook."""
    from .arguments import true_or_false

    if wanted is not None and not true_or_false("progress", wanted):
        with listening(None):
            yield
    elif _listener.get() is None and (wanted or _is_terminal_or_notebook()):
        from .progress_bars import ProgressBars

        with listening(ProgressBars()):
            yield
    else:
        yield


@contextmanager
def task(description: str, total: int) -> Iterator[Advance]:
    """Announce ``total`` steps; call the result with the number of steps just done."""
    listener = _listener.get()
    if listener is None:
        yield lambda steps: None
    else:
        with listener.task(description, total) as advance:
            yield advance


def notice(message: str) -> None:
    """Explain a wait."""
    if (listener := _listener.get()) is not None:
        listener.notice(message)


def _is_terminal_or_notebook() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
