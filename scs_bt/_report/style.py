"""The look that all figures share, and names as Plotly must be given them."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from scs_bt._base.text import printable

# Plotly takes long to import, so it is loaded only when a figure is made.
Figure: TypeAlias = Any

INK, MUTED, RULE = "#1f2328", "#59636e", "#e4e7eb"
# Okabe and Ito's colours for colour-blind readers, less the yellow, which is too faint for lines.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = _COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
GREY = "#8c959f"
# Green and red are kept for better and worse. More and less than chance are neither.
BETTER, WORSE = "#0b7a75", "#c2455f"
MORE, LESS = "#4b3f99", "#b8690b"
# Five dashes against six colours: thirty lines before a pair comes round again.
_DASHES = ("solid", "6px,3px", "2px,2px", "8px,2px,2px,2px", "13px,3px")
_MOST_SOLID = 4
# The ticks within a power of ten, from dense to sparse.
_LOG_STEPS = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
# In powers of ten: over less, a log scale is nearly even.
_NEARLY_EVEN = 0.55
# Plotly reads tags, entities, %{templates} and $TeX$. It decodes numeric entities last, and once.
_ENTITIES = {ord(letter): f"&#{ord(letter)};" for letter in "&<>%$"}

_AXIS = {
    "automargin": True,
    "gridcolor": RULE,
    "zeroline": False,
    "tickfont": {"color": MUTED},
    "title": {"font": {"size": 12, "color": MUTED}, "standoff": 10},
}
_TEMPLATE = {
    "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "margin": {"l": 44, "r": 12, "t": 12, "b": 32},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "tracegroupgap": 0},
    "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK}},
    "xaxis": {**_AXIS, "ticks": "outside", "tickcolor": RULE},
    "yaxis": {**_AXIS, "ticks": "", "ticklabelstandoff": 4},
}


class Stroke(NamedTuple):
    """The line of one strategy or asset, under Plotly's names."""

    color: str
    dash: str


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure and its words, as plain text. ``notes`` say what the figure leaves out.

    ``tag`` says whether the sets behind it are exact or sampled.
    """

    title: str
    caption: str
    figure: Figure
    notes: Sequence[str] = ()
    tag: str = ""

    def titled(self) -> Figure:
        """The figure on its own, with the title and the notes that a page sets around it."""
        lines = [line for note in self.notes for line in textwrap.wrap(note, 90)]
        subtitle = {"text": "<br>".join(map(literal, lines)), "font": {"size": 12, "color": MUTED}}
        top = 52 + (10 + 16 * len(lines) if lines else 0)
        figure = self.figure
        height = figure.layout.height + top + 40
        name = f"{self.title} ({self.tag})" if self.tag else self.title
        title = {"text": literal(name), "x": 0.01, "y": 1 - 14 / height, "yanchor": "top"}
        title["subtitle"] = subtitle
        legend = {"y": 0, "yref": "container", "yanchor": "bottom"}
        return figure.update_layout(title=title, height=height, margin={"t": top}, legend=legend)


def new_figure(traces: Sequence[dict[str, Any]], height: int, **layout: Any) -> Figure:
    """``height`` is that of the plot: room for a long legend is added."""
    import plotly.graph_objects as go

    entries = sum("name" in trace and trace.get("showlegend", True) for trace in traces)
    height += 20 * min(-(-entries // 4), 8)
    frame = {"template": {"layout": _TEMPLATE}, "height": height, "showlegend": entries > 0}
    return go.Figure(list(traces), frame | layout)


def strokes(count: int) -> list[Stroke]:
    dashes = _DASHES if count > _MOST_SOLID else _DASHES[:1]
    return [Stroke(_COLOURS[n % len(_COLOURS)], dashes[n % len(dashes)]) for n in range(count)]


def strategy_strokes(names: Sequence[str], plain: str | None) -> dict[str, Stroke]:
    """``plain``, which is equal weight, is black. The rest take the colours in their order."""
    coloured = iter(strokes(len(names) - (plain in names)))
    return {name: Stroke(INK, "solid") if name == plain else next(coloured) for name in names}


def literal(text: str) -> str:
    """``text`` such that Plotly shows it as it is, in a label, a legend or a hover template."""
    return printable(text).translate(_ENTITIES)


def shortened(text: str, width: int) -> str:
    """Both ends of a long text, since names often differ only at the end."""
    if len(text) <= width:
        return text
    tail = width // 3
    return f"{text[: width - tail - 1]}…{text[-tail:]}"


def diverging() -> list[tuple[float, str]]:
    """A colour scale from worse to better, through white. The better end is meant to stand out."""
    return [(0, tint(WORSE)), (0.25, "#f0d5db"), (0.5, "white"), (0.75, "#5aa5a1"), (1, "#07544f")]


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """As many round numbers as fit, up to ``most``, between two powers of ten."""
    if math.isclose(low, high, abs_tol=1e-4):
        return []
    if high - low < _NEARLY_EVEN:
        first, last = 10**low, 10**high
        unit = 10.0 ** math.floor(math.log10((last - first) / most))
        step = next(n * unit for n in (1, 2, 2.5, 5, 10) if (last - first) / (n * unit) < most)
        return [n * step for n in range(math.ceil(first / step), math.floor(last / step) + 1)]
    powers = range(math.floor(low), math.floor(high) + 1)
    for steps in _LOG_STEPS:
        ticks = [step * 10.0**power for power in powers for step in steps]
        ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
        if len(ticks) <= most:
            break
    return ticks[:: -(-len(ticks) // most)]


def tint(colour: str) -> str:
    """Halfway to white."""
    return f"rgb({','.join(str((part + 255) // 2) for part in bytes.fromhex(colour[1:]))})"


def labels(names: Iterable[str], width: int = 22) -> list[str]:
    """Literal labels that leave room for the figure. Any that would look alike are numbered."""
    short = [shortened(name, width) for name in names]
    counts = Counter(short)
    return [
        literal(name if counts[name] == 1 else f"{name} ({place})")
        for place, name in enumerate(short, 1)
    ]
