"""The parts of a report, and their rendering. Every text is plain until the template escapes it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from scs_bt._base.text import printable

from .destination import SIGNATURE
from .style import Picture, Stroke
from .wording import constraints

# Lists of candidates or of dates can be of any length.
_LONGEST_SETTING = 20_000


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


def credited(label: str, origin: Any) -> str:
    """A loss, test or strategy, with the package or plugin that it came from."""
    source = f"{origin.distribution} {origin.version}" if origin.distribution else origin.plugin
    return f"{label} (from {source})"


def settings_section(settings: Mapping[str, Any]) -> Section:
    """The exact settings, under the names of their arguments."""
    given = {name: value for name, value in settings["constraints"].items() if value}
    if given["min_assets"] == 1:
        del given["min_assets"]
    shown = {**settings, **given, "constraints": constraints(settings["constraints"]) or "none"}
    if shown["risk_free"] is None:
        shown["risk_free"] = "a series of returns"
    rows = [[name, _exact(value)] for name, value in shown.items()]
    return Section("Settings", [Table("", ["Setting", "Value"], rows, text_columns=2)])


def _exact(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_SETTING:
        return text
    return f"{text[:_LONGEST_SETTING]}… (cut short: to_dict() has all {len(text):,} characters)"


def render(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    template = _environment().get_template("report.html")
    version = metadata.version("scs-bt")
    return f"{SIGNATURE}{template.render(page=page, plotly=get_plotlyjs(), version=version)}"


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
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.filters["minus"] = lambda text: text.replace("-", "−") if text != "-" else "–"
    environment.filters["plain"] = lambda figure: json.loads(figure.to_json())
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _visible(value: object) -> object:
    """Control characters in a name could hide or reorder the text around it. Markup is ours."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
