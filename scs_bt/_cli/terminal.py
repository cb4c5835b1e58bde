"""Standard output, kept for the result alone, and standard error for everything else."""

import csv
import io
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import IO

from rich.console import Console

from scs_bt._base.errors import ScsError
from scs_bt._base.text import printable

from .layout import Block

_NARROWEST = 40
_FORMULA_STARTS = ("=", "+", "-", "@")


class Terminal:
    """Where a command prints its result. ``resumable`` says that Ctrl-C would lose no work."""

    def __init__(self, stream: IO[str], width: int, wants_json: bool) -> None:
        self.wants_json = wants_json
        self.resumable = False
        self._stream = stream
        self._console = Console(file=stream, width=max(width, _NARROWEST), force_jupyter=False)

    def show(self, blocks: Iterable[Block]) -> None:
        """Print paragraphs and tables, with an empty line between them."""
        parts = []
        for part in (part for block in blocks for part in block.render(self._console)):
            with self._console.capture() as captured:
                self._console.print(part, crop=False)
            parts.append("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))
        self._write("\n".join(parts))

    def show_json(self, document: object) -> None:
        """Print one strict document, in ASCII, so that any encoding can carry it."""
        from scs_bt._results.plain import plain

        self._write(json.dumps(plain(document), allow_nan=False, indent=2) + "\n")

    def show_csv(self, rows: Iterable[Sequence[str | float]]) -> None:
        """Print rows in which a spreadsheet will find no formula; a file gets UTF-8."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
        if isinstance(self._stream, io.TextIOWrapper) and not self._stream.isatty():
            self._stream.reconfigure(encoding="utf-8")
        self._write(text.getvalue())

    def _write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            # The reader has seen enough, but a report may still have to be written.
            pass
        except OSError as error:
            raise ScsError(
                f"Cannot write to standard output: {error.strerror}. Send it somewhere else."
            ) from error


def _inert(cell: str | float) -> str | float:
    if not isinstance(cell, str):
        return cell
    # Escaping a tab or a carriage return disarms those two.
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def say(*lines: str) -> None:
    """Print on standard error, unwrapped so that a command or a path can be copied."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write("".join(f"{printable(line)}\n" for line in lines))
        sys.stderr.flush()


@contextmanager
def open_terminal(wants_json: bool) -> Iterator[Terminal]:
    """Meanwhile, whatever else is printed, by a plugin, C code or a worker, goes to stderr."""
    width = shutil.get_terminal_size().columns
    with ExitStack() as stack:
        stream = sys.stdout or io.StringIO()
        if sys.stderr is not None and stream is sys.__stdout__:
            stream = stack.enter_context(_reserved(sys.stdout))
        stack.enter_context(redirect_stdout(sys.stderr))
        yield Terminal(stream, width, wants_json)


@contextmanager
def _reserved(stdout: IO[str]) -> Iterator[IO[str]]:
    """A private copy of descriptor 1, which itself becomes descriptor 2."""
    stdout.flush()
    private = os.fdopen(os.dup(1), "w", encoding=getattr(stdout, "encoding", None))
    os.dup2(2, 1)
    try:
        yield private
    finally:
        with suppress(OSError):
            stdout.flush()
        os.dup2(private.fileno(), 1)
        with suppress(OSError):
            private.close()
