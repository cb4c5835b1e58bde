"""Telling the rows of data in a grid from titles, headers and footers."""

import re

import numpy as np

from scs_bt._base.arrays import Flags, Integers
from scs_bt._reading.cells.date_text import is_written_date
from scs_bt._reading.cells.number_text import is_missing, is_number
from scs_bt._reading.cells.words import DATE_WORDS, bare, is_known
from scs_bt._reading.files.grid import Grid

_PLAINLY_A_DATE = (
    r"[0-9][-0-9/.,:]{3,}(?:[T ][-0-9:.+Z]+)?|[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2,4}"
)
_PLAINLY_A_NUMBER = r"-?[0-9]*[.,][0-9]+"
_SUMMARY = re.compile(
    r"(?i)(?:total|sum|mean|average|avg|min|max|st\.? ?d|median|count|highest|lowest|gesamt|"
    r"mittel|moyenne|promedio|media|source|quelle|note|copyright|#)"
)
_EVENT = re.compile(r"[\d.:/]+ ?(?:Dividend|Stock Splits?)")


def data_rows(grid: Grid, used: Integers, key: int, dated: bool) -> Flags:
    """Which of the ``used`` rows are data, judged first by their cell in column ``key``.

    A row of numbers with a damaged date counts as data, so that it is reported and not skipped.
    """
    keys = grid.column(used, key).text
    is_data = keys.str.fullmatch(_PLAINLY_A_DATE if dated else _PLAINLY_A_NUMBER).to_numpy(
        dtype=bool, copy=True
    )
    if dated and not is_data.all():
        dates = [text for text in keys[~is_data].unique() if is_written_date(text)]
        is_data |= keys.isin(dates).to_numpy()
    sure = np.flatnonzero(is_data)
    usual = np.median(grid.filled_counts[used[sure]]) if len(sure) else 0
    for at in np.flatnonzero(~is_data):
        cells = grid.row(used[at])
        label = cells[key] if key < len(cells) else ""
        follows_data = bool(at > 0 and is_data[at - 1])
        if at > 0 and dated and bare(keys.iloc[at - 1]) in DATE_WORDS and not is_known(label):
            follows_data = bool(grid.filled_counts[used[at - 1]] > 1)
        if len(sure) and at > sure[-1] and _is_footer(cells, label, usual):
            continue
        is_data[at] = _holds_values(cells, label, follows_data) or (
            not dated and follows_data and not any(cell and not is_missing(cell) for cell in cells)
        )
    if dated and usual > 4:
        # Yahoo's page puts dividends and splits between the prices.
        for at in np.flatnonzero(is_data & (grid.filled_counts[used] <= 3)):
            is_data[at] = not _EVENT.fullmatch(
                " ".join(filter(None, grid.row(used[at])[key + 1 :]))
            )
    return is_data


def _is_footer(cells: list[str], label: str, usual: float) -> bool:
    is_short = sum(map(bool, cells)) < usual and label[:1].isalpha() and not is_missing(label)
    return is_short or _SUMMARY.match(label or next(filter(None, cells))) is not None


def _holds_values(cells: list[str], label: str, follows_data: bool) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    is_comment = cells[0].startswith("#") and not is_missing(cells[0])
    if not numbers or is_comment:
        return False
    words = sum(not is_missing(cell) for cell in cells) - len(numbers)
    if words > len(numbers) + 2 and not (follows_data and label[:1].isdigit()):
        return False
    # Whole numbers may be the names of assets, as in Tokyo or at CRSP.
    may_be_names = all(cell.isdigit() for cell in numbers) and (not label[:1].isdigit())
    return follows_data or not (may_be_names or _counts_up(cells))


def _counts_up(cells: list[str]) -> bool:
    """Whether this is the header that pandas gives to an array."""
    names = cells if cells[0] else cells[1:]
    return names == [str(number) for number in range(len(names))]
