"""Finding the column that holds the dates."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._data.frequency import periods_per_year
from scs_bt._reading.cells.column import Column
from scs_bt._reading.cells.date_text import is_written_date
from scs_bt._reading.cells.numeric_dates import numeric_dates
from scs_bt._reading.cells.stamps import disorder
from scs_bt._reading.cells.words import DATE_WORDS, bare

# From "time" on, the words may as well name a counter, or be a ticker.
_SURE_WORDS = DATE_WORDS.index("time")


def find_date_column(columns: Sequence[Column], header: Sequence[Sequence[str]]) -> int | None:
    """The position of the dates, by their name and their looks; None if there are none."""
    ranks = {
        position: DATE_WORDS.index(bare(name))
        for row in header
        for position, name in enumerate(row[: len(columns)])
        if bare(name) in DATE_WORDS
    }
    named = sorted(ranks, key=ranks.__getitem__)
    sure = [position for position in named if ranks[position] < _SURE_WORDS]
    for position in sure:
        column = columns[position]
        # DATA is a ticker too, and its prices may pass for serial numbers.
        if holds_written_dates(column) or (
            _holds_numeric_dates(column) and not column.has_fractions
        ):
            return position
    for position in [*named, *range(len(columns))]:
        if holds_written_dates(columns[position]):
            return position
    first = next((at for at, column in enumerate(columns) if column.filled.any()), None)
    if first is not None and _runs_like_dates(columns[first]):
        return first
    numeric = [at for at in named if _holds_numeric_dates(columns[at])]
    unnamed = (at for at, column in enumerate(columns) if _holds_long_dates(column))
    return next(itertools.chain(numeric, sure, unnamed), None)


def holds_written_dates(column: Column) -> bool:
    """Whether most cells with digits are dates that cannot be taken for numbers."""
    if column.is_numeric:
        return False
    cells = [cell for cell in column.sample if re.search(r"\d", cell)]
    return 2 * sum(map(is_written_date, cells)) > len(cells) - (len(cells) == 2)


def _numbers(cells: Sequence[str]) -> np.ndarray:
    plain = [cell for cell in cells if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", cell)]
    return np.array([float(cell.replace(",", ".")) for cell in plain])


def _holds_numeric_dates(column: Column) -> bool:
    numbers = _numbers(column.sample)
    return len(numbers) > 0 and numeric_dates(numbers) is not None


def _holds_long_dates(column: Column) -> bool:
    """Whether these are YYYYMMDD or Unix times, which need no name to be told from prices."""
    numbers = _numbers(column.sample[1:])
    if len(numbers) < 4 or numbers.min() < 1e7:
        return False
    return _runs_like_dates(column.take(column.filled.nonzero()[0][1:61]))


def _runs_like_dates(column: Column) -> bool:
    """Without a name, numbers are dates only if they also advance as a calendar does."""
    numbers = _numbers(column.take(column.filled.nonzero()[0][:60]).text.tolist())
    # A later section may have years where the first has months.
    found = numeric_dates(numbers[numbers > numbers[0] / 20]) if numbers[:1].any() else None
    if found is None:
        return False
    form, times = found
    if form == "YYYYMMDD":
        return True
    try:
        periods_per_year(pd.DatetimeIndex(np.unique(times[~np.isnat(times)])))
    except DataError:
        return False
    return form == "YYYYMM" or disorder(times) < 0.1
