"""What surrounds every command: progress, warnings, errors and Ctrl-C."""

import _thread
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from traceback import format_exception
from typing import Any

import typer

from scs_bt._base.errors import PluginError, ScsError
from scs_bt._base.progress import listening
from scs_bt._base.shell import shell_command

from .messages import FAULT, INTERRUPTED, MISTAKE, with_flags
from .terminal import Terminal, open_terminal, say

_RETRY_SECONDS = 0.05


@contextmanager
def session(
    flags: Mapping[str, str], words: Sequence[str], *, json: bool, quiet: bool, traceback: bool
) -> Iterator[Terminal]:
    """Run a command. ``flags`` has its flag for each keyword; ``words`` are what was typed."""
    with _noting_interrupts() as interrupted, open_terminal(json) as terminal:
        try:
            with _reporting(quiet, flags):
                yield terminal
        except (Exception, KeyboardInterrupt) as error:
            # An interrupted import or compilation may fail with an error of its own.
            stopped = interrupted.is_set() or isinstance(error, KeyboardInterrupt)
            if traceback:
                say(*"".join(format_exception(error)).splitlines())
            if stopped:
                say("Interrupted.", *_how_to_resume(terminal.resumable, words))
                raise typer.Exit(INTERRUPTED) from None
            say(*_explanation(error, flags, traceback))
            raise typer.Exit(MISTAKE if isinstance(error, ScsError | OSError) else FAULT) from None


def _explanation(error: BaseException, flags: Mapping[str, str], traced: bool) -> list[str]:
    offer = [] if traced else ["Add --traceback to see where it happened."]
    if isinstance(error, PluginError):
        # It quotes a plugin, whose words are not our flags.
        return [f"Error: {error}", *(offer if error.__cause__ else [])]
    if isinstance(error, ScsError):
        return [f"Error: {with_flags(error, flags)}"]
    if isinstance(error, OSError):
        return [f"Error: {error}. Check the path, its permissions and the free space."]
    if isinstance(error, MemoryError):
        return ["Error: Out of memory. Use fewer assets, rows or jobs, or set --max-assets."]
    return [f"Error: scs-bt failed unexpectedly: {type(error).__name__}: {error}", *offer]


def _how_to_resume(resumable: bool, words: Sequence[str]) -> list[str]:
    if not resumable:
        return []
    return ["Any finished windows are kept. To resume, run:", f"  {shell_command(words)}"]


@contextmanager
def _reporting(quiet: bool, flags: Mapping[str, str]) -> Iterator[None]:
    """Show progress, and each warning once, without the source line that Python would add."""
    from scs_bt._base.progress_bars import ProgressBars

    bars = None if quiet else ProgressBars()

    def show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
        if bars is not None:
            bars.notice(f"Warning: {with_flags(message, flags)}")

    with warnings.catch_warnings(), listening(bars):
        warnings.showwarning = show_warning
        yield


@contextmanager
def _noting_interrupts() -> Iterator[threading.Event]:
    """Ctrl-C inside a callback of the compiler, or a finaliser, would be printed and ignored."""
    interrupted = threading.Event()
    hook = sys.unraisablehook

    def interrupt(*details: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    def retry(ignored: "sys.UnraisableHookArgs") -> None:
        if ignored.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        elif not interrupted.is_set():
            hook(ignored)

    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupted
        return
    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = retry
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = hook
