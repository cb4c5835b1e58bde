"""Names and numbers as a reader sees them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from scs_bt._base.text import printable

MISSING = "–"
# Plotly reads tags, entities, %{templates} and $TeX$. It decodes numeric entities last, and once.
_ENTITIES = {ord(letter): f"&#{ord(letter)};" for letter in "&<>%$"}


def literal(text: str) -> str:
    """``text`` such that Plotly shows it as it is, in a label, a legend or a hover template."""
    return printable(text).translate(_ENTITIES)


def shortened(text: str, width: int) -> str:
    """Both ends of a long text, since names often differ only at the end."""
    if len(text) <= width:
        return text
    tail = width // 3
    return f"{text[: width - tail - 1]}…{text[-tail:]}"


def labels(names: Iterable[str], width: int = 22) -> list[str]:
    """Literal labels that leave room for the figure. Any that would look alike are numbered."""
    short = [shortened(name, width) for name in names]
    counts = Counter(short)
    return [
        literal(name if counts[name] == 1 else f"{name} ({place})")
        for place, name in enumerate(short, 1)
    ]


def listing(names: Sequence[str], limit: int = 12) -> str:
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def number(value: float, form: str) -> str:
    """With a true minus sign, and a dash for what is undefined."""
    if math.isnan(value):
        return MISSING
    text = format(value, form)
    if len(text) > 14:
        text = f"{100 * value:.2e}%" if form.endswith("%") else f"{value:.2e}"
    return text.replace("-", "−")


def share(value: float) -> str:
    """A percentage that is rounded neither to all nor to nothing."""
    if 0 < value < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < value < 1 else f"{value:.1%}"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"
