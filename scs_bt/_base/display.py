"""A result as text and as a notebook view."""

import html
from collections.abc import Sequence

import pandas as pd

from .text import printable


def as_text(lines: Sequence[str], table: pd.DataFrame) -> str:
    shown = table.rename(index=lambda label: printable(label) if isinstance(label, str) else label)
    return "\n".join([*map(printable, lines), shown.to_string(float_format=_number)])


def as_html(lines: Sequence[str], table: pd.DataFrame) -> str:
    # The class keeps MathJax from reading names with dollar signs as formulas.
    text = "<br>".join(html.escape(line) for line in lines)
    cells = table.to_html(escape=True, float_format=_number)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{cells}</div>'


def _number(value: float) -> str:
    return f"{value:.3f}"
