"""Which assets may be chosen on each row, from a mask or from spells of membership."""

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Integers
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.text import row_label
from scs_bt._data.dates import Bars, check_order, read_dates
from scs_bt._data.validate import as_pandas, asset_names

_FORMS = (
    "Pass a DataFrame with a row for each spell (asset, start, end), or one of True and False, "
    "dates by assets."
)
# Databases end a spell that is still open in this year.
_NO_END = "9999"
_CELLS_THAT_SHOW_DATES = 20


def membership(
    universe: object, returns: pd.DataFrame, bars: Bars, assets: pd.Index
) -> tuple[Flags, tuple[str, ...]]:
    """The mask of ``assets`` on each row of ``returns``, and notes on names that only one has."""
    table = _as_frame(as_pandas(universe), returns)
    if _holds_spells(table):
        names, flags = _from_spells(table, bars, assets)
    else:
        names, flags = _from_mask(table, bars)
    columns = names.get_indexer(assets)
    if (columns < 0).all():
        raise DataError(
            f"The universe names {quote_names(names, 3)}, and none of the assets, which are "
            f"{quote_names(assets, 3)}. Use the same names in both."
        )
    notes = []
    if len(unnamed := assets[columns < 0]):
        notes.append(
            f"Assets that the universe does not name are never members: {quote_names(unnamed)}."
        )
    if len(strangers := names[flags.any(axis=0) & ~names.isin(returns.columns)]):
        notes.append(f"Members of the universe that have no returns: {quote_names(strangers)}.")
    return flags[:, columns] & (columns >= 0), tuple(notes)


def _as_frame(universe: object, returns: pd.DataFrame) -> pd.DataFrame:
    if isinstance(universe, np.ndarray):
        if universe.shape != returns.shape:
            raise DataError(
                f"A universe without labels must have the shape of the returns, {returns.shape}, "
                f"not {universe.shape}. {_FORMS}"
            )
        return pd.DataFrame(universe, index=returns.index, columns=returns.columns)
    if not isinstance(universe, pd.DataFrame):
        raise DataError(f"The universe cannot be a {type(universe).__name__}. {_FORMS}")
    if universe.empty:
        raise DataError(f"The universe is empty. {_FORMS}")
    return universe


def _from_mask(mask: pd.DataFrame, bars: Bars) -> tuple[pd.Index, Flags]:
    """A row holds from its date until the next. Before the first, nothing is a member."""
    names = asset_names(mask.columns)
    flags = _as_flags(mask)
    rows = _rows_in_force(read_dates(mask.index, "universe"), bars)
    return names, flags[rows] & (rows >= 0)[:, None]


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
            "Write True or False (or 1 or 0) in every cell; fillna(False) or ffill() fills gaps. "
            "Spells need the columns asset, start and end."
        )
    return flags


def _rows_in_force(labels: pd.Index, bars: Bars) -> Integers:
    if isinstance(labels, pd.DatetimeIndex) and bars.dated:
        check_order(labels, "universe")
        rows, dates = bars.on_one_clock("universe", labels)
        return np.searchsorted(dates, rows, side="right") - 1
    if not labels.equals(bars.index):
        raise DataError(
            "The universe and the returns must both have dates, or both have the same rows. "
            "Give the universe the same kind of index as the returns."
        )
    return np.arange(len(labels))


def _holds_spells(table: pd.DataFrame) -> bool:
    """The cells of a mask are never dates, whatever the headings say."""
    cells = table.to_numpy()
    if cells.dtype.kind in "bfiu" and not (cells > 1).any():
        return False
    return any(_is_dates(column) for _, column in table.items())


def _from_spells(table: pd.DataFrame, bars: Bars, assets: pd.Index) -> tuple[pd.Index, Flags]:
    """An asset is a member from the start of each of its spells to the end, both included."""
    if not bars.dated:
        raise DataError(
            "The universe has spells of dates, and the returns have no dates. Give the returns a "
            "DatetimeIndex, or pass a universe of True and False with their rows."
        )
    own_index = [] if isinstance(table.index, pd.RangeIndex) else table.index.to_frame().items()
    columns = [column for _, column in (*own_index, *table.items())]
    names = max(columns, key=lambda each: (_labels(each).isin(assets).sum(), not _is_dates(each)))
    spans = [column for column in columns if column is not names]
    starts, ends = _starts_and_ends(spans)
    labels = _labels(names)
    _check_spells(labels, starts, ends)

    first_rows = np.zeros(len(table), dtype=np.int64)
    rows, times = bars.as_bars("universe", starts[starts.notna()])
    first_rows[starts.notna()] = np.searchsorted(rows, times)
    stop_rows = np.full(len(table), len(bars.index))
    rows, times = bars.as_bars("universe", _with_whole_days(ends[ends.notna()], bars))
    stop_rows[ends.notna()] = np.searchsorted(rows, times, side="right")

    positions, distinct = pd.factorize(labels)
    flags = np.zeros((len(bars.index), len(distinct)), dtype=bool)
    for position, first, stop in zip(positions, first_rows, stop_rows, strict=True):
        flags[first:stop, position] = True
    return pd.Index(distinct), flags


def _starts_and_ends(columns: list[pd.Series]) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The two columns of dates, in whichever order. If no spell has ended, the second is empty."""
    dated = [column for column in columns if _is_dates(column)]
    empty = [column for column in columns if _date_cells(column).isna().all()]
    pair = dated + empty[:1] if len(dated) == 1 else dated
    if len(pair) != 2:
        raise DataError(
            "Spells need a column of assets and two of dates, the start and the end, but the "
            f"universe has dates in {quote_names(column.name for column in dated) or 'no other'}. "
            "Keep those three, with the end empty while an asset is a member. If the universe is "
            "dates by assets, make its dates the index."
        )
    dates = _as_dates(pair)
    starts, ends = dates[: len(dates) // 2], dates[len(dates) // 2 :]
    are_swapped = (starts > ends).sum() > (starts < ends).sum() and not ends.hasnans
    return (ends, starts) if are_swapped else (starts, ends)


def _check_spells(labels: pd.Index, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> None:
    if labels.hasnans:
        raise DataError(
            f"Spell {labels.isna().argmax() + 1} of the universe has no asset. Name it, or drop it."
        )
    if (backwards := np.asarray(ends < starts)).any():
        spell = int(backwards.argmax())
        raise DataError(
            f"A spell of {labels[spell]!r} in the universe ends on {row_label(ends[spell])}, "
            f"before its start on {row_label(starts[spell])}. Correct the dates."
        )


def _with_whole_days(ends: pd.DatetimeIndex, bars: Bars) -> pd.DatetimeIndex:
    """An end without a time includes every bar of its day."""
    if not bars.intraday:
        return ends
    last_moment = ends + pd.DateOffset(days=1, microseconds=-1)
    return pd.DatetimeIndex(ends.where(ends != ends.normalize(), last_moment))


def _labels(column: pd.Series) -> pd.Index:
    """The cells as text. A column of whole numbers that has an empty cell arrives as floats."""
    text = column.astype("str").str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return pd.Index(text.mask(text == ""))


def _is_dates(column: pd.Series) -> bool:
    cells = _date_cells(column).dropna()[:_CELLS_THAT_SHOW_DATES]
    try:
        return len(cells) > 0 and isinstance(read_dates(cells), pd.DatetimeIndex)
    except DataError:
        # They are dates, and reading them together with the other column will say what is wrong.
        return True


def _as_dates(columns: list[pd.Series]) -> pd.DatetimeIndex:
    """One column after the other, read in the same way, since either may show how."""
    cells = pd.Index([cell for column in columns for cell in _date_cells(column)], dtype=object)
    try:
        # Spells are in no order. Mirrored, they cannot settle day and month by being in one.
        dates = read_dates(cells.append(cells[::-1]), "universe")[: len(cells)]
    except DataError:
        dates = cells
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(
            f"The dates of the universe's spells, such as {quote_names(cells.dropna()[:2])}, "
            "cannot all be read in one way only. Write them as 2020-01-31, or convert them with "
            "pd.to_datetime. Leave the end empty while an asset is a member."
        )
    return dates


def _date_cells(column: pd.Series) -> pd.Index:
    """Timestamps or text, with an open end as missing."""
    text = _labels(column)
    cells = pd.Index(column) if column.dtype.kind == "M" else text
    return cells.where(~text.str.contains(rf"(?<![\d.]){_NO_END}", na=False))
