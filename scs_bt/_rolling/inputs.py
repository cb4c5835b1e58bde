"""From the caller's tables to the market of a run."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.text import row_label
from scs_bt._data.calendars import align_calendars
from scs_bt._data.dates import as_dates
from scs_bt._data.excess import Provenance, check_baseline
from scs_bt._data.validate import asset_names, check_returns

from .market import Market

Universe: TypeAlias = pd.DataFrame | Flags

_FORM = "Pass a DataFrame of True and False, dates by assets."


@dataclass(frozen=True)
class DataNotes:
    """Where the returns came from, what goes with them, and the dates merged into later rows."""

    source: str | None
    notes: tuple[str, ...]
    merged_dates: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Data:
    """A market and what is known of it. ``periods_per_year`` is None unless it was given."""

    market: Market
    notes: DataNotes
    provenance: Provenance
    periods_per_year: float | None


def check_data(
    returns: object,
    universe: object = None,
    risk_free: object = 0.0,
    periods_per_year: object = None,
) -> Data:
    """Check the arguments of the same names, and put stocks and coins on one calendar."""
    checked = check_returns(returns)
    if not checked.index.is_unique:
        raise DataError(
            "The returns have no dates, and their row labels repeat. "
            "Number the rows with returns.reset_index(drop=True)."
        )
    attrs, checked.attrs = checked.attrs, {}
    aligned, merged = align_calendars(_from_first_return(checked))
    if isinstance(checked.index, pd.DatetimeIndex):
        # Attributes survive slicing, so some may speak of rows that are gone.
        earlier = pd.DatetimeIndex(attrs.get("merged_dates", []))
        merged = merged.union(earlier[(earlier > checked.index[0]) & (earlier < checked.index[-1])])
    aligned.attrs, merged_dates = attrs, tuple(map(row_label, merged))
    baseline = check_baseline(aligned, risk_free, None, periods_per_year, merged_dates)
    members, provenance = None, baseline.provenance
    if universe is not None:
        members, remarks = _membership(universe, checked)
        members = members[checked.index.isin(aligned.index)]
        provenance = provenance._replace(notes=provenance.notes + remarks)
    market = Market(
        index=aligned.index.copy(deep=True),
        assets=tuple(aligned.columns),
        returns=np.ascontiguousarray(aligned.to_numpy()),
        risk_free=baseline.risk_free,
        universe=members,
    )
    notes = DataNotes(provenance.source, provenance.notes, merged_dates)
    return Data(market, notes, provenance, baseline.periods_per_year)


def _from_first_return(returns: pd.DataFrame) -> pd.DataFrame:
    """``pct_change`` leaves the first price's row empty, which would make every asset look late."""
    has_return = returns.iloc[:2].notna().any(axis=1).tolist()
    return returns.iloc[1:] if has_return == [False, True] else returns


def _membership(universe: object, returns: pd.DataFrame) -> tuple[Flags, tuple[str, ...]]:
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
    return members, (note,) if len(strangers) else ()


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
