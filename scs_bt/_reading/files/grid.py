"""The cells of a text file or a sheet, before any of them has a meaning."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Integers
from scs_bt._reading.cells.column import Column, Place, cell_text


@dataclass(frozen=True)
class Grid:
    """Rows of any length, stored end to end and followed by one empty cell."""

    source: str
    cells: pd.Series
    # Where each row starts in ``cells``, and where the last one ends.
    starts: Integers
    line_numbers: Integers
    separator: str = ""
    sheet: str = ""

    @cached_property
    def widths(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def _filled_at(self) -> Integers:
        return np.flatnonzero((self.cells != "").to_numpy(dtype=bool))

    @cached_property
    def filled_counts(self) -> Integers:
        return np.diff(np.searchsorted(self._filled_at, self.starts))

    def used_width(self, rows: Integers) -> int:
        """The columns up to the last filled cell in any of these rows, none of them empty."""
        last = self._filled_at[np.searchsorted(self._filled_at, self.starts[rows + 1]) - 1]
        return int((last - self.starts[rows]).max()) + 1

    def row(self, row: int) -> list[str]:
        cells = self.cells.array[self.starts[row] : self.starts[row + 1]]
        return [cell_text(cell) for cell in cells.tolist()]

    def column(self, rows: Integers, position: int) -> Column:
        where = np.where(
            position < self.widths[rows], self.starts[rows] + position, self.starts[-1]
        )
        cells = pd.Series(self.cells.array.take(where), dtype=self.cells.dtype)
        return Column(cells, Place(self.source, position + 1, "", self.line_numbers[rows]))
