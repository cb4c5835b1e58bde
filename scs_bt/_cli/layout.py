"""Paragraphs and tables that fit the terminal, never cut a number, and read no markup."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from rich.cells import cell_len
from rich.console import Console, Group, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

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
class Table:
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
        widths, spare = [], []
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
