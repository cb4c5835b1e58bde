"""The variants of a sweep, and short names for them."""

from typing import NamedTuple

import pandas as pd


class Variant(NamedTuple):
    """One point of a sweep's grid."""

    loss: str
    test: str
    alpha: float
    window: int


def variant_names(rows: pd.DataFrame) -> list[str]:
    """For each row, the settings in which it differs from others; empty if there are none."""
    varied = [name for name in Variant._fields if name in rows and rows[name].nunique() > 1]
    columns = [[_part(name, value) for value in rows[name]] for name in varied]
    return [", ".join(column[row] for column in columns) for row in range(len(rows))]


def _part(name: str, value: object) -> str:
    return value if isinstance(value, str) else f"{name} {value}"
