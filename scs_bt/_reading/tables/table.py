"""One table of a source, and the quotes that come out of it."""

from dataclasses import dataclass, replace

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._reading.cells.column import Column, Place
from scs_bt._reading.cells.stamps import Stamps


@dataclass(frozen=True)
class Table:
    """Columns of data under any number of header rows, each as long as ``columns``."""

    source: str
    # The name for an asset that the table itself does not name.
    stem: str
    header: list[list[str]]
    columns: list[Column]
    date_position: int | None
    title: str = ""
    # The text above the first table of the file.
    preamble: str = ""
    separator: str = ""
    # Where rows were left out that are neither title nor data.
    skipped: tuple[str, ...] = ()
    # Why the rows cannot be trusted, should this table be the one to read.
    fault: str = ""


@dataclass(frozen=True)
class Quotes:
    """The numbers of one asset from one table, in the order of its rows."""

    asset: str
    stamps: Stamps | None
    values: Floats
    place: Place
    positions: Integers
    # What the table says of them; None leaves it to the numbers. The units are "signs" where
    # percent signs have already been turned into decimals.
    kind: str | None = None
    units: str | None = None
    mentions_percent: bool = False

    @property
    def times(self) -> np.ndarray:
        """What orders the values: their dates, or else their positions in the table."""
        return self.stamps.local if self.stamps else self.positions

    def take(self, positions: Integers | Flags) -> "Quotes":
        stamps = self.stamps.take(positions) if self.stamps else None
        return replace(
            self,
            stamps=stamps,
            values=self.values[positions],
            place=self.place.take(positions),
            positions=self.positions[positions],
        )
