"""The parts of a report, and their rendering. Every text is plain until the template escapes it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from scs_bt._base.text import printable
from scs_bt._base.version import __version__

from .destination import SIGNATURE
from .style import Figure, Picture, Stroke
from .wording import constraints

# Lists of candidates or of dates can be of any length.
_LONGEST_SETTING = 20_000
_SHADES = 4
_MOST_COLUMNS = 13


class Cell(NamedTuple):
    """A number with a ``shade`` from -1 (worse) to 1 (better), or a ``bar`` from 0 to 1.

    A sweep's ``winner`` is starred and framed.
    """

    text: str
    shade: float = 0.0
    bar: float = 0.0
    strong: bool = False
    winner: bool = False

    @property
    def classes(self) -> str:
        depth = 0 if math.isnan(self.shade) else math.ceil(_SHADES * min(abs(self.shade), 1) - 0.1)
        shade = f"{'up' if self.shade > 0 else 'down'}{depth}" if depth else ""
        return " ".join(filter(None, [shade, "strong" * self.strong, "winner" * self.winner]))


Row: TypeAlias = Sequence[str | Cell]


@dataclass(frozen=True)
class HtmlTable:
    """The first ``text_columns`` hold words, and the rest numbers.

    ``asides`` has a line to go under a row, by that row's first cell.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    text_columns: int = 1
    asides: Mapping[str, str] = field(default_factory=dict)

    @property
    def slices(self) -> list["HtmlTable"]:
        """With the same words, and as many columns of numbers each as a sheet of paper takes."""
        words = self.text_columns
        starts = range(words, len(self.header), _MOST_COLUMNS)
        if len(starts) < 2:
            return [self]
        return [
            replace(
                self,
                header=[*self.header[:words], *self.header[start : start + _MOST_COLUMNS]],
                rows=[[*row[:words], *row[start : start + _MOST_COLUMNS]] for row in self.rows],
            )
            for start in starts
        ]


@dataclass(frozen=True)
class Ranking:
    """A long list of names in order, each with a number, set in several columns."""

    title: str
    entries: Sequence[tuple[str, str]]
    note: str = ""


@dataclass(frozen=True)
class Points:
    """Short answers, by the question that each is to."""

    answers: Mapping[str, str]


@dataclass(frozen=True)
class Columns:
    """Narrow tables side by side."""

    title: str
    tables: Sequence[HtmlTable]
    note: str = ""


@dataclass(frozen=True)
class Group:
    """Parts that make one view of ``Tabs``."""

    parts: Sequence["Part"]


@dataclass(frozen=True)
class Tabs:
    """Views of one thing by their labels, of which a reader sees one at a time."""

    title: str
    views: Mapping[str, "Part"]
    note: str = ""


@dataclass(frozen=True)
class Panels:
    """Small figures side by side, under one legend of ``strategies``."""

    title: str
    note: str
    strategies: Sequence[str]
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Folded:
    """A table that opens on a click of its title."""

    table: HtmlTable | Ranking


Part: TypeAlias = str | HtmlTable | Points | Columns | Group | Tabs | Panels | Folded | Picture


@dataclass(frozen=True)
class Page:
    """The first screen has the ``question``, the ``finding``, which is a headline and then
    paragraphs, the parts of the ``answer``, and as ``facts`` the settings that it rests on.

    Sections without parts are left out. A name in ``strokes`` has its colour beside it in tables.
    """

    title: str
    scope: Sequence[str | None]
    finding: Sequence[str]
    facts: Mapping[str, str]
    sections: Mapping[str, Sequence[Part]]
    strokes: Mapping[str, Stroke] = field(default_factory=dict)
    question: str = ""
    answer: Sequence[Part] = ()


def credited(label: str, origin: Any) -> str:
    """A loss, test or strategy, with the package or plugin that it came from."""
    source = f"{origin.distribution} {origin.version}" if origin.distribution else origin.plugin
    return f"{label} (from {source})"


def settings_table(settings: Mapping[str, Any]) -> Folded:
    """The exact settings, under the names of their arguments."""
    given = {name: value for name, value in settings["constraints"].items() if value}
    if given["min_assets"] == 1:
        del given["min_assets"]
    shown = {**settings, **given, "constraints": constraints(settings["constraints"]) or "none"}
    if shown["risk_free"] is None:
        shown["risk_free"] = "a series of returns"
    rows = [[name, _exact(value)] for name, value in shown.items()]
    return Folded(HtmlTable("Every setting", ["Setting", "Value"], rows, text_columns=2))


def _exact(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_SETTING:
        return text
    return f"{text[:_LONGEST_SETTING]}… (cut short from {len(text):,} characters)"


def render(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    template = _environment().get_template("report.html")
    text: str = template.render(page=page, plotly=get_plotlyjs(), version=__version__)
    return SIGNATURE + text


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("scs_bt._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["minus"] = lambda text: text.replace("-", "−") if text != "-" else "–"
    environment.filters["plain"] = _plain_figure
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _plain_figure(figure: Figure) -> Any:
    """A heat map has the same dates as text in every row. The page's script repeats the first."""
    plain = json.loads(figure.to_json())
    for trace in plain["data"]:
        if trace["type"] == "heatmap" and "text" in trace:
            del trace["text"][1:]
    return plain


def _visible(value: object) -> object:
    """Control characters in a name could hide or reorder the text around it. Markup is ours."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
