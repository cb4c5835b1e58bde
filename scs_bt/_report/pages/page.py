"""The parts of a report, and their rendering. Every text is plain until the template escapes it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata

import jinja2
from plotly.offline import get_plotlyjs

from scs_bt._base.text import printable

from ..destination import SIGNATURE
from ..figures.style import Picture, Stroke


@dataclass(frozen=True)
class Table:
    """The first ``text_columns`` hold words, and the rest numbers.

    A first cell that is a key of ``strokes`` gets that colour beside it. ``groups`` names each
    row's group, which is shown as a heading where it changes.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1
    strokes: Mapping[str, Stroke] = field(default_factory=dict)
    groups: Sequence[str] = ()
    folded: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Table | Picture]


@dataclass(frozen=True)
class Page:
    """``finding`` is its headline and then its paragraphs; ``notes`` are about the data."""

    title: str
    scope: str
    finding: Sequence[str]
    notes: Sequence[str]
    sections: Sequence[Section]


def render(page: Page) -> str:
    template = _environment().get_template("report.html")
    version = metadata.version("scs-bt")
    return SIGNATURE + template.render(page=page, plotly=get_plotlyjs(), version=version)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("scs_bt._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.filters["plain"] = lambda figure: json.loads(figure.to_json())
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _visible(value: object) -> object:
    """Control characters in a name could hide or reorder the text around it. Markup is ours."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
