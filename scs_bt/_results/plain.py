"""Tables and values as the lists, dicts, numbers and text of JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label


def plain(value: object) -> Any:
    """Dates become ISO text; whatever is missing or infinite becomes None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return row_label(value) if isinstance(value, pd.Timestamp) else str(value)


def by_row(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """``{row: {column: value}}``."""
    columns = [str(label) for label in plain(table.columns.tolist())]
    rows = plain(table.to_numpy(dtype=object).tolist())
    return {
        str(plain(label)): dict(zip(columns, row, strict=True))
        for label, row in zip(table.index, rows, strict=True)
    }


def by_column(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """``{column: {row: value}}``."""
    return by_row(table.T)


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A ``{column: value}`` for each row, led by the levels of the index if they have names."""
    flat = table.reset_index() if table.index.names[0] is not None else table
    return [plain(record) for record in flat.to_dict("records")]
