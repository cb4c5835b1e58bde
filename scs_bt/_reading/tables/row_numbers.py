"""The row numbers that pandas, R and spreadsheets save beside the data."""

import re

import numpy as np

from .table import Table

_UNNAMED = re.compile(r"|Unnamed: [0-9.]+|\.\.\.[0-9]+")
_COUNTER = re.compile(r"(?i)index|idx|id|#|no?\.?|nr\.?|[tx]|obs\.?|row|period|time|day|week|month")
_LONGEST_MONTH = 31


def holds_row_numbers(table: Table, position: int) -> bool:
    """Whether a column of small whole numbers is named, placed and ordered as a counter is."""
    name = table.header[-1][position] if table.header else ""
    # pandas puts the names of the header's levels above its row numbers.
    is_level = position == 0 and len(table.header) > 1 and "Price" in (table.header[-2][0], name)
    is_unnamed = is_level or _UNNAMED.fullmatch(name)
    text = table.columns[position].text if is_unnamed or _COUNTER.fullmatch(name) else None
    if text is None or not text.str.fullmatch("[0-9]{1,7}").all():
        return False
    if is_unnamed and table.header and position < (table.date_position or 0):
        return True  # Sorting and joining tables leaves their row numbers in any order.
    steps = np.diff(text.astype(int))
    if position == 0:
        return bool((steps > 0).all() or (steps < 0).all())
    return len(steps) > _LONGEST_MONTH and bool((steps == 1).all() or (steps == -1).all())
