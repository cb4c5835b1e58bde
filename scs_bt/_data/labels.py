"""The row and column labels of a table in memory."""

import datetime
import re

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, quote_names

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def row_label(label: object) -> str:
    """A date without a needless time, or a row's other label."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return f"row {label!r}" if isinstance(label, str) else f"row {label}"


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


def as_dates(index: pd.Index) -> pd.Index:
    """A DatetimeIndex in local time if the labels are plainly dates, else ``index`` itself."""
    if isinstance(index, pd.DatetimeIndex):
        return index if index.tz is None else index.tz_localize(None)
    if isinstance(index, pd.PeriodIndex):
        ends = index.to_timestamp(how="end").normalize()
        return ends if ends.is_unique or not index.is_unique else index.to_timestamp()
    if isinstance(index, pd.MultiIndex) or index.dtype.kind not in "OM":
        return index
    known = index.dropna()
    if not len(known) or not all(_is_date(label) for label in known):
        return index
    try:
        stamps = [pd.NaT if pd.isna(label) else pd.Timestamp(label) for label in index]
    except ValueError as error:
        raise DataError(f"The index holds an impossible date ({error}). Correct it.") from None
    return pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps], name=index.name)


def _is_date(label: object) -> bool:
    if isinstance(label, str):
        return _ISO_DATE.match(label) is not None
    return isinstance(label, datetime.date | np.datetime64)


def check_dates(index: pd.DatetimeIndex) -> None:
    """Refuse dates that are missing, repeated or out of order."""
    ticks = index.to_numpy().view(np.int64)
    # NaT is the least integer, so in an ascending index it can only come first.
    if (ticks[1:] > ticks[:-1]).all() and ticks[0] != np.iinfo(np.int64).min:
        return
    if index.hasnans:
        raise DataError(
            f"The date of row {int(index.isna().argmax()) + 1} is missing (NaT). "
            "Give the row its date, or drop it."
        )
    if not index.is_unique:
        raise DataError(
            f"Duplicate dates: {quote_names(map(row_label, index[index.duplicated()].unique()))}. "
            "Keep one row for each; scs_bt.read_returns collapses identical rows."
        )
    row = int(np.argmax(ticks[1:] < ticks[:-1]))
    raise DataError(
        f"The dates are not sorted in ascending order: {row_label(index[row + 1])} comes after "
        f"{row_label(index[row])}. Sort them with returns.sort_index()."
    )
