"""Sources whose cells have types: Parquet, Feather, Stata, SAS and DataFrames."""

import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from scs_bt._base.errors import DataError
from scs_bt._base.text import fold
from scs_bt._data.date_forms import SERIAL, numeric_dates
from scs_bt._data.dates import as_dates

from .cells import PADDING, Column, Place, SourceTable, cell_text
from .date_columns import find_date_column
from .gather import Budget, File, check_cells, damaged
from .options import Options
from .vocabulary import DATE_WORDS, bare

# What older versions of pandas called some frequencies.
_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def arrow_frame(file: File) -> pd.DataFrame:
    """The table in a Parquet or Feather file."""
    from pyarrow import feather, ipc, parquet

    stream = pa.BufferReader(file.content)
    try:
        if file.form == "Parquet":
            opened = parquet.ParquetFile(stream)
            about = opened.metadata
            check_cells(about.num_rows, about.num_columns, file.label)
            groups = map(about.row_group, range(about.num_row_groups))
            Budget().check(sum(group.total_byte_size for group in groups), file.label)
            table = opened.read()
        else:
            is_stream = file.content.startswith(b"\xff")
            table = ipc.open_stream(stream).read_all() if is_stream else feather.read_table(stream)
            check_cells(table.num_rows, table.num_columns, file.label)
        frame: pd.DataFrame = _without_periods(table).to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(file, file.form, error) from None
    return frame


def _without_periods(table: pa.Table) -> pa.Table:
    """Turn pandas' periods into dates: Arrow would give their counts since 1970."""
    about = table.schema.pandas_metadata
    described = {entry.get("field_name"): entry for entry in (about or {}).get("columns", ())}
    for at, column in enumerate(table.schema):
        entry = described.get(column.name, {})
        extension = (column.metadata or {}).get(b"ARROW:extension:metadata", b"").decode()
        stated = re.search(
            r'period\[(.+?)\]|"freq": ?"(.+?)"',
            f"{column.type} {extension} {entry.get('numpy_type')}",
        )
        frequency = getattr(column.type, "freq", None) or (stated and (stated[1] or stated[2]))
        cells = table.column(at).combine_chunks()
        cells = getattr(cells, "storage", cells)
        if frequency and pa.types.is_integer(cells.type):
            current = re.sub("(?<![-A-Z])[A-Z]+", lambda m: _FREQUENCIES.get(m[0], m[0]), frequency)
            counts = cells.fill_null(np.iinfo(np.int64).min).to_numpy()
            with warnings.catch_warnings(action="ignore"):  # Business days are deprecated.
                dates = _cells(pd.Series(pd.PeriodIndex.from_ordinals(counts, freq=current)))
            table = table.set_column(at, column.name, pa.array(dates))
            entry.update(pandas_type="datetime", numpy_type=str(dates.dtype))
    return table.replace_schema_metadata(about and {"pandas": json.dumps(about)})


def stata_frame(file: File) -> pd.DataFrame:
    """The table in a Stata file. pandas dates a month by its first day, and we by its last."""
    try:
        frame = pd.read_stata(io.BytesIO(file.content))
        counts = pd.read_stata(io.BytesIO(file.content), convert_dates=False)
    except Exception as error:  # pandas meets damage with errors of any type.
        raise damaged(file, "a Stata file", error) from None
    for name in frame.select_dtypes("datetime"):
        known = frame[name].notna()
        for frequency, origin in (("M", -120), ("Q", -40), ("Y", -1970)):
            periods = frame[name].dt.to_period(frequency)
            if (pd.PeriodIndex(periods[known]).asi8 == counts[name][known] + origin).all():
                frame[name] = periods
                break
    return _with_days_since_1960(frame)


def sas_frame(file: File, encoding: str | None) -> pd.DataFrame:
    """The table in a SAS data set or transport file."""
    is_transport = file.content.startswith(b"HEADER")
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # It is cut short.
            frame = pd.read_sas(
                io.BytesIO(file.content),
                format="xport" if is_transport else "sas7bdat",
                encoding=encoding or ("latin-1" if is_transport else "infer"),
            )
    except Exception as error:  # pandas meets damage with errors of any type.
        raise damaged(file, "a SAS file", error) from None
    for name in frame.select_dtypes("float"):
        # pandas reads a transport file's 0 as 5e-79.
        frame[name] = frame[name].mask(frame[name].abs() < 1e-70, 0)
    return _with_days_since_1960(frame)


def _with_days_since_1960(frame: pd.DataFrame) -> pd.DataFrame:
    """Dates that pandas has left as numbers count from 1960, and not as a spreadsheet's do."""
    for name in frame.select_dtypes("number"):
        numbers = frame[name].dropna().to_numpy(dtype=np.float64)
        if not re.search("date|dt$", str(name).lower()) and bare(str(name)) not in DATE_WORDS:
            continue
        found = numeric_dates(numbers) if len(numbers) and not (numbers % 1).any() else None
        if found and found[0] == SERIAL:
            frame[name] = pd.to_datetime(frame[name], unit="D", origin="1960-01-01")
    return frame


def frame_table(frame: pd.DataFrame, source: str, stem: str, options: Options) -> SourceTable:
    """The index becomes the first columns, and each level of the column labels a header row."""
    if 0 in frame.shape:
        raise DataError(f"{source!r} has no rows or no columns. Pass a table of prices or returns.")
    header = [
        [cell_text(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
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
        name = cell_text(labels.name)
        header[-1][0] = (
            "date" if is_time and fold(name) != fold(options.date_column or "date") else name
        )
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
    return SourceTable(source, stem, header, columns, find_date_column(columns, header, options))


def _cells(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.PeriodDtype):
        codes, periods = pd.factorize(pd.PeriodIndex(cells), use_na_sentinel=False)
        return pd.Series(as_dates(periods).take(codes))
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.astype("str").fillna("").str.strip(PADDING).reset_index(drop=True)
    if cells.dtype.kind in ("fiu" if isinstance(cells.dtype, pd.ArrowDtype) else "fiuM"):
        return cells.reset_index(drop=True)
    return pd.Series(cells.to_numpy(dtype=object), dtype=object)
