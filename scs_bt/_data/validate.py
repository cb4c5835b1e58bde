"""The check that every entry point applies to returns held in memory."""

import copy
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import option, worded
from scs_bt._base.text import row_label

from .dates import ZONE, as_dates, check_order, read_dates, zone_name
from .frequency import periods_or

_DIVIDE = "divide by 100, or " + worded(
    python=f"use scs_bt.read_returns(..., {option('units', 'percent')})",
    command=f"pass {option('units', 'percent')}",
)
_CONVERT = worded(
    python=f"Convert prices with scs_bt.read_returns(..., {option('kind', 'prices')})",
    command=f"For prices, pass {option('kind', 'prices')}",
)


def check_returns(returns: object, *, dates_needed: bool = False) -> pd.DataFrame:
    """Return a float64 copy of ``returns``, or say why they are not simple decimal returns.

    Takes a DataFrame, a Series, a polars or Arrow table, or a 2-D array. Missing values pass.
    """
    frame = _as_frame(as_pandas(returns))
    if 0 in frame.shape:
        raise DataError(
            f"The returns have no {'columns' if len(frame) else 'rows'}. "
            "Pass a table with a row for each period and a column for each asset."
        )
    columns = asset_names(frame.columns)
    index = as_dates(dates := read_dates(frame.index))
    if isinstance(index, pd.DatetimeIndex):
        check_order(index)
    elif dates_needed:
        raise DataError(
            "The returns have no dates, which are needed here. Pass a DataFrame with a "
            "DatetimeIndex, or a file whose first column holds the dates."
        )
    values = _as_floats(frame)
    check_values(values, index, columns)
    checked = pd.DataFrame(values, index=index, columns=columns, copy=False)
    checked.attrs = {key: copy.copy(value) for key, value in frame.attrs.items()}
    if zone := zone_name(dates):
        checked.attrs[ZONE] = zone
    return checked


def as_pandas(table: object) -> object:
    """A polars or Arrow table in pandas, with its dates as the index. Anything else as it is."""
    if type(table).__name__ == "LazyFrame" and hasattr(table, "collect"):
        table = table.collect()
    speaks_arrow = hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__")
    if not speaks_arrow or isinstance(table, pd.DataFrame | pd.Series | type):
        return table
    cells = pa.chunked_array(table)
    if not pa.types.is_struct(cells.type):
        return cells.to_pandas()
    frame = pa.table(table).to_pandas(date_as_object=False)
    for name, column in frame.items() if isinstance(frame.index, pd.RangeIndex) else ():
        if isinstance(read_dates(pd.Index(column)), pd.DatetimeIndex):
            return frame.set_index(name)
    return frame


def asset_names(columns: pd.Index) -> pd.Index:
    """The column labels as distinct strings."""
    if isinstance(columns, pd.MultiIndex):
        raise DataError(
            "The columns have several levels, as a download of prices has. "
            "Pass the table through scs_bt.read_returns first."
        )
    if columns.dtype != "str" or columns.hasnans:
        columns = pd.Index([str(name) for name in columns], name=columns.name)
    if not columns.is_unique:
        raise DataError(
            f"Duplicate asset names: {quote_names(columns[columns.duplicated()].unique())}. "
            "Rename or drop the repeated columns."
        )
    return columns


def rows_per_year(index: pd.Index) -> float:
    """The frequency for judging sizes; monthly, the middle of the range, if it is unknown."""
    return periods_or(index, 12.0)


def wanders(column: Floats) -> bool:
    """Whether each value stays near the one before it, as prices do and returns do not."""
    return len(column) >= 20 and bool(np.mean(np.diff(column) ** 2) < 0.5 * np.var(column))


def _as_frame(returns: object) -> pd.DataFrame:
    if isinstance(returns, pd.DataFrame):
        return returns
    if isinstance(returns, pd.Series):
        return returns.to_frame()
    if isinstance(returns, np.ndarray | list | tuple):
        try:
            array = np.asanyarray(returns)
        except ValueError:
            raise DataError("The rows of the returns differ in length. Pad with NaN.") from None
        if array.ndim == 2:
            return pd.DataFrame(array, copy=False)
        raise DataError(
            f"The returns must have two dimensions, periods by assets, not {array.ndim}. "
            "For one asset, pass returns.reshape(-1, 1)."
        )
    raise DataError(
        f"The returns must be a DataFrame or a 2-D array, not {type(returns).__name__}. "
        "To load a file or a sample, call scs_bt.read_returns first."
    )


def _as_floats(frame: pd.DataFrame) -> Floats:
    values = frame.to_numpy()
    if values.dtype.kind in "fiu":
        return np.array(values, dtype=np.float64, order="F")
    wrong = [name for name, column in frame.items() if not _holds_numbers(column)]
    if wrong:
        raise DataError(
            f"These columns are not numeric: {quote_names(wrong)}. Move dates to the index and "
            "drop other text, or let scs_bt.read_returns parse the table."
        )
    return np.array(np.where(pd.isna(values), np.nan, values), dtype=np.float64, order="F")


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "fiu":
        return True
    return all(
        isinstance(cell, Real | Decimal) and not isinstance(cell, bool) for cell in column.dropna()
    )


def check_values(values: Floats, index: pd.Index, columns: pd.Index) -> None:
    lows = np.fmin.reduce(values, axis=0)
    highs = np.fmax.reduce(values, axis=0)
    if np.isinf(lows).any() or np.isinf(highs).any():
        cell = _first(np.isinf(values), values, index, columns)
        raise DataError(
            f"The returns hold an infinite value: {cell}. It usually follows a price of zero. "
            "Correct it, or replace it with NaN."
        )
    unsigned = np.flatnonzero((lows >= 0) & (highs > 0.004))
    prices = [int(column) for column in unsigned if _looks_like_prices(values[:, column], index)]
    if prices:
        raise _prices_error(columns[prices], lows[prices].min(), highs[prices].max())
    large = np.flatnonzero((lows < -0.2) | ((highs > 0.2) & (lows < highs)))
    percent = [int(column) for column in large if _looks_like_percent(values[:, column], index)]
    if percent:
        raise DataError(
            f"The returns of {quote_names(columns[percent])} look like percent, not decimals: they "
            f"run from {lows[percent].min():g} to {highs[percent].max():g}, where 0.01 is 1%. "
            f"To convert them, {_DIVIDE}."
        )
    if (lows < -1).any():
        raise DataError(
            f"A simple return cannot be below -100%: {_first(values < -1, values, index, columns)}"
            f". If the values are percent, {_DIVIDE}; if they are log returns, apply numpy.expm1; "
            "if this one marks a missing value, replace it with NaN."
        )


def _looks_like_prices(column: Floats, index: pd.Index) -> bool:
    """Whether a column without negative values is too large to be the return on cash."""
    positive = column[column > 0]
    if not len(positive):
        return False
    if positive.min() > (0.8 if len(positive) >= 3 else 10):
        return True
    if positive.min() == positive.max():
        return False
    typical = float(np.median(positive))
    if len(positive) >= 8 and typical > 0.6:
        return True
    return typical > 0.004 and wanders(positive) and typical * rows_per_year(index) > 3


def _looks_like_percent(column: Floats, index: pd.Index) -> bool:
    """Whether most rows move by more than any market does."""
    sizes = np.abs(column)
    moves = np.count_nonzero(sizes > 0)
    if moves < 10 or 2 * np.count_nonzero(sizes > 0.2) <= moves:
        return False
    periods = rows_per_year(index)
    limit = 0.6 if periods < 252 else 0.2 if moves >= 60 else 0.4
    return bool(periods >= 12 and 2 * np.count_nonzero(sizes > limit) > moves)


def _prices_error(names: pd.Index, low: float, high: float) -> DataError:
    gross = " If they are gross returns, subtract 1." if low > 0.2 and high < 3 else ""
    return DataError(
        f"The values of {quote_names(names)} look like prices, not returns: they are never "
        f"negative and run from {low:g} to {high:g}. {_CONVERT}.{gross}"
    )


def _first(wrong: Flags, values: Floats, index: pd.Index, columns: pd.Index) -> str:
    row, column = np.argwhere(wrong)[0]
    return f"{columns[column]!r} has {values[row, column]:g} at {row_label(index[row])}"
