"""Read a source into simple decimal returns."""

from typing import Any

import pandas as pd

from .samples import load_sample


def read_returns(
    source: Any,
    kind: Any = None,
    units: Any = None,
    section: Any = None,
    field: Any = None,
    assets: Any = None,
    start: Any = None,
    end: Any = None,
) -> pd.DataFrame:
    """Read a wide CSV file or a sample into simple decimal returns."""
    notes = []
    if str(source).startswith("sample:"):
        table, note = load_sample(source.removeprefix("sample:"))
        notes.append(note)
    else:
        table = pd.read_csv(source, sep=None, engine="python").rename(columns=str.strip)
        if "Date" in table:
            table.index = pd.DatetimeIndex(pd.to_datetime(table.pop("Date").astype(str)))
    if kind == "prices" or (kind is None and not (table < 0).any(axis=None)):
        table = (table / table.ffill().shift() - 1).iloc[1:]
    elif units == "percent" or (units is None and (table < -1).any(axis=None)):
        table = table / 100
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis("date").loc[start:end]
    table = table if assets is None else table[list(assets)]
    table.attrs = {"notes": notes, "source": str(source)}
    return table
