"""The parts of a report, and their rendering. Every text is plain until the template escapes it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple, TypeAlias

from scs_bt._base.text import printable

from .destination import SIGNATURE
from .style import Picture, Stroke
from .wording import constraints

# Lists of candidates or of dates can be of any length.
_LONGEST_SETTING = 20_000
_SHADES = 4


class Cell(NamedTuple):
    """A number with a ``shade`` from -1 (worse) to 1 (better), or a ``bar`` from 0 to 1."""

    text: str
    shade: float = 0.0
    bar: float = 0.0
    strong: bool = False

    @property
    def classes(self) -> str:
        depth = 0 if math.isnan(self.shade) else math.ceil(_SHADES * min(abs(self.shade), 1) - 0.1)
        shade = f"{'up' if self.shade > 0 else 'down'}{depth}" if depth else ""
        return f"{shade} {'strong' if self.strong else ''}".strip()


Row: TypeAlias = Sequence[str | Cell]


@dataclass(frozen=True)
class HtmlTable:
    """The first ``text_columns`` hold words, and the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    text_columns: int = 1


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

    table: HtmlTable


Part: TypeAlias = str | HtmlTable | Tabs | Panels | Folded | Picture


@dataclass(frozen=True)
class Page:
    """``finding`` is a headline and then paragraphs; ``facts`` are the settings that it rests on.

    Sections without parts are left out. A name in ``strokes`` has its colour beside it in tables.
    """

    title: str
    scope: Sequence[str | None]
    finding: Sequence[str]
    facts: Mapping[str, str]
    sections: Mapping[str, Sequence[Part]]
    strokes: Mapping[str, Stroke] = field(default_factory=dict)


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
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["minus"] = lambda text: text.replace("-", "−") if text != "-" else "–"
    environment.filters["plain"] = lambda figure: json.loads(figure.to_json())
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _visible(value: object) -> object:
    """Control characters in a name could hide or reorder the text around it. Markup is ours."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
