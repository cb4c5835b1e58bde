"""Point-in-time membership: which assets may be chosen on each row."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags
from scs_bt._base.errors import DataError, quote_names
from scs_bt._data.labels import as_dates, asset_names

Universe: TypeAlias = pd.DataFrame | Flags

_FORM = "Pass a DataFrame of True and False, dates by assets."


def membership(universe: object, returns: pd.DataFrame) -> tuple[Flags, list[str]]:
    """The mask on each row of ``returns``, and any note on it.

    A row of a dated mask holds from its date until the next. Before the first, nothing is a member.
    """
    mask = _as_frame(universe, returns)
    columns = asset_names(mask.columns)
    if len(absent := returns.columns.difference(columns, sort=False)):
        raise DataError(
            f"The universe has no column for {quote_names(absent)}. Add one, all False for an "
            "asset that is never a member, or drop the asset from the returns."
        )
    flags = _as_flags(mask)
    rows = _rows_in_force(as_dates(mask.index), returns.index)
    members = flags[rows][:, columns.get_indexer(returns.columns)] & (rows >= 0)[:, None]
    strangers = columns[flags.any(axis=0) & ~columns.isin(returns.columns)]
    note = f"Members of the universe that have no returns: {quote_names(strangers)}."
    return members, [note] if len(strangers) else []


def _as_frame(universe: object, returns: pd.DataFrame) -> pd.DataFrame:
    if isinstance(universe, np.ndarray):
        if universe.shape != returns.shape:
            raise DataError(
                f"A universe without labels must have the shape of the returns, {returns.shape}, "
                f"not {universe.shape}. {_FORM}"
            )
        return pd.DataFrame(universe, index=returns.index, columns=returns.columns)
    if not isinstance(universe, pd.DataFrame):
        raise DataError(f"The universe cannot be a {type(universe).__name__}. {_FORM}")
    if universe.empty:
        raise DataError(f"The universe is empty. {_FORM}")
    return universe


def _as_flags(mask: pd.DataFrame) -> Flags:
    """An empty cell is refused: it could mean "not a member" or "as before"."""
    cells = mask.to_numpy()
    if cells.dtype.kind not in "bfiu":
        cells = mask.to_numpy(dtype=object, na_value=np.nan, copy=True)
    flags: Flags = cells == 1
    if (wrong := ~flags & (cells != 0)).any():
        row, column = np.argwhere(wrong)[0]
        found = "an empty cell" if pd.isna(cell := cells[row, column]) else repr(str(cell))
        raise DataError(
            f"The universe holds {found} for {str(mask.columns[column])!r} in row {row + 1}. "
            "Write True or False (or 1 or 0) in every cell; fillna(False) or ffill() fills gaps."
        )
    return flags


def _rows_in_force(labels: pd.Index, index: pd.Index) -> np.ndarray:
    if isinstance(labels, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
        if not (labels.is_unique and labels.is_monotonic_increasing):
            raise DataError(
                "The dates of the universe are missing, repeated or out of order. "
                "Keep one row for each date, and sort them with universe.sort_index()."
            )
        return np.searchsorted(labels.to_numpy(), index.to_numpy(), side="right") - 1
    if not labels.equals(index):
        raise DataError(
            "The universe and the returns must both have dates, or both have the same rows. "
            "Give the universe the same kind of index as the returns."
        )
    return np.arange(len(index))
