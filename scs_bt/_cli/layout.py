"""Paragraphs and tables that fit the terminal, never cut a number, and read no markup."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from rich.cells import cell_len
from rich.console import Console, Group, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

_GAP = 2
_NARROWEST_LABEL = 10
_WIDEST_HEADING = 24


class Block(Protocol):
    def render(self, console: Console) -> Iterator[RenderableType]: ...


def printable(text: str) -> str:
    """Control characters in a name would be commands to the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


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
class Table:
    """The first ``labels`` columns may wrap. The others never do: those left over go below."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def render(self, console: Console) -> Iterator[RenderableType]:
        headings = [_text(heading, console, "italic") for heading in self.headings]
        rows = [[_text(cell, console) for cell in row] for row in self.rows]
        widths = [
            max([_heading_width(heading), *(row[place].cell_len for row in rows)])
            for place, heading in enumerate(headings)
        ]
        self._wrap_labels(widths, console.width)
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

    def _wrap_labels(self, widths: list[int], room: int) -> None:
        """Narrow the widest labels to what the numbers leave, or to a third of the room."""
        numbers = sum(width + _GAP for width in widths[self.labels :])
        allowed = max(room - numbers - _GAP * (self.labels - 1), room // 3)
        while sum(labels := widths[: self.labels]) > allowed and max(labels) > _NARROWEST_LABEL:
            widths[labels.index(max(labels))] -= 1

    def _parts(self, widths: list[int], room: int) -> Iterator[list[int]]:
        places = list(range(self.labels))
        for place in range(self.labels, len(widths)):
            used = sum(widths[each] + _GAP for each in places)
            if len(places) > self.labels and used + widths[place] > room:
                yield places
                places = list(range(self.labels))
            places.append(place)
        yield places


def _heading_width(heading: Text) -> int:
    return min(max(map(cell_len, heading.plain.split()), default=0), _WIDEST_HEADING)
