"""Standard output: tables that fit it and read no markup, JSON and CSV."""

import csv
import io
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import IO, Protocol

from rich.cells import cell_len
from rich.console import Console, Group, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from scs_bt._base.errors import ScsError
from scs_bt._base.text import printable

_GAP = 2


class Block(Protocol):
    def render(self, console: Console) -> Iterator[RenderableType]: ...


def _text(text: str, console: Console, style: str = "") -> Text:
    # Escaped before it is measured, or columns would not line up.
    shown = printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)
    return Text(shown, style, overflow="fold")


def _titled(title: str, body: RenderableType, console: Console) -> RenderableType:
    return Group(_text(title, console, "bold"), body) if title else body


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False

    def render(self, console: Console) -> Iterator[RenderableType]:
        yield _text(self.text, console, "bold" if self.strong else "")


@dataclass(frozen=True)
class Facts:
    """Short labels, each with text that wraps beside it."""

    title: str
    rows: Sequence[tuple[str, str]]

    def render(self, console: Console) -> Iterator[RenderableType]:
        grid = RichTable.grid(padding=(0, _GAP, 0, 0))
        grid.add_column(overflow="fold", max_width=console.width // 3)
        grid.add_column(overflow="fold")
        for label, text in self.rows:
            grid.add_row(_text(label, console), _text(text, console))
        yield _titled(self.title, grid, console)


@dataclass(frozen=True)
class TextTable:
    """The first ``labels`` columns may wrap. The others never do: those left over go below."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def render(self, console: Console) -> Iterator[RenderableType]:
        headings = [_text(heading, console, "italic") for heading in self.headings]
        rows = [[_text(cell, console) for cell in row] for row in self.rows]
        widths = self._widths(list(zip(headings, *rows, strict=True)), console.width)
        for number, places in enumerate(self._parts(widths, console.width)):
            table = RichTable(
                box=None,
                padding=(0, 0, 0, _GAP),
                pad_edge=False,
                header_style="",
                width=sum(widths[place] + _GAP for place in places) - _GAP,
            )
            for place in places:
                table.add_column(
                    headings[place],
                    justify="left" if place < self.labels else "right",
                    width=widths[place],
                    overflow="fold",
                )
            for row in rows:
                table.add_row(*(row[place] for place in places))
            yield _titled("" if number else self.title, table, console)

    def _widths(self, columns: Sequence[Sequence[Text]], room: int) -> list[int]:
        """Labels give way to the numbers, but keep their words whole up to a third of the room."""
        widths = []
        spare = []
        for heading, *cells in columns:
            least = min(max(map(_longest_word, [heading, *cells])), room // 3)
            widths.append(max([least, *(cell.cell_len for cell in cells)]))
            spare.append(widths[-1] - max(least, min(widths[-1], room // 4)))
        spare = spare[: self.labels]
        while sum(widths) + _GAP * (len(widths) - 1) > room and any(spare):
            widest = spare.index(max(spare))
            widths[widest] -= 1
            spare[widest] -= 1
        return widths

    def _parts(self, widths: list[int], room: int) -> Iterator[list[int]]:
        places = list(range(self.labels))
        for place in range(self.labels, len(widths)):
            used = sum(widths[each] + _GAP for each in places)
            if len(places) > self.labels and used + widths[place] > room:
                yield places
                places = list(range(self.labels))
            places.append(place)
        yield places


def _longest_word(text: Text) -> int:
    return max(map(cell_len, text.plain.split()), default=0)


_NARROWEST = 40
_FORMULA_STARTS = ("=", "+", "-", "@")


class Terminal:
    """Where a command prints its result. ``resumable`` says that Ctrl-C would lose no work."""

    def __init__(self, stream: IO[str], width: int, wants_json: bool) -> None:
        self.wants_json = wants_json
        self.resumable = False
        self._stream = stream
        self._console = Console(file=stream, width=max(width, _NARROWEST), force_jupyter=False)

    def show(self, document: object, blocks: Iterable[Block]) -> None:
        """Print the document if JSON is wanted, and else the paragraphs and tables."""
        if self.wants_json:
            self._show_json(document)
        else:
            self._show_blocks(blocks)

    def _show_blocks(self, blocks: Iterable[Block]) -> None:
        parts = []
        for part in (part for block in blocks for part in block.render(self._console)):
            with self._console.capture() as captured:
                self._console.print(part, crop=False)
            parts.append("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))
        self._write("\n".join(parts))

    def _show_json(self, document: object) -> None:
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
