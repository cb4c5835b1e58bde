"""A DataFrame as a table."""

import re

import numpy as np
import pandas as pd

from scs_bt._data.labels import as_dates
from scs_bt._reading.cells.column import Column, Place, cell_text

from .date_column import find_date_column
from .table import Table


def frame_table(frame: pd.DataFrame, source: str, stem: str) -> Table:
    """The index becomes the first columns, and each level of the column labels a header row."""
    depth = frame.columns.nlevels
    header = [
        [cell_text(name) for name in frame.columns.get_level_values(level)]
        for level in range(depth)
    ]
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        if labels.name is None and labels.dtype.kind in "iu" and not (labels > 1700).all():
            continue  # Row numbers, perhaps of a filtered table.
        series.insert(0, pd.Series(labels))
        is_time = labels.dtype.kind == "M" or isinstance(labels, pd.PeriodIndex)
        for row in header:
            row.insert(0, "")
        header[-1][0] = "date" if is_time else cell_text(labels.name)
    rows = np.arange(1, len(frame) + 1)
    index_levels = len(series) - frame.shape[1]
    columns = [
        Column(_cells(cells), Place(source, max(0, position + 1 - index_levels), "", rows))
        for position, cells in enumerate(series)
    ]
    if [cell_text(cell) for cell in series[0].iloc[:2]] == ["Ticker", "Date"]:
        # pandas.read_csv leaves the lower header rows of yfinance's file among the data.
        header.append([cell_text(cells.iloc[0]) for cells in series])
        header[0] = [re.sub(r"\.[0-9]+$", "", name) for name in header[0]]
        columns = [column.take(rows > 2) for column in columns]
    header = [["" if name.startswith("Unnamed: ") else name for name in row] for row in header]
    return Table(source, stem, header, columns, find_date_column(columns, header))


def _cells(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.PeriodDtype):
        codes, periods = pd.factorize(pd.PeriodIndex(cells), use_na_sentinel=False)
        return pd.Series(as_dates(periods).take(codes))
    if cells.dtype.kind in "fiu" or (
        cells.dtype.kind == "M" and not isinstance(cells.dtype, pd.ArrowDtype)
    ):
        return cells.reset_index(drop=True)
    return pd.Series(cells.to_numpy(dtype=object), dtype=object)
