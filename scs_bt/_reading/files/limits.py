"""How large a source may be."""

from scs_bt._base.errors import DataError

MOST_BYTES = 512 * 2**20
MOST_CELLS = 100_000_000
MOST_FILES = 50_000
_REMEDY = "Keep only the assets and dates that you need, or pass them as a DataFrame."


class Budget:
    """The bytes and files that one source has used so far, counted as unpacked."""

    def __init__(self) -> None:
        self.bytes_left = MOST_BYTES
        self._files_left = MOST_FILES

    def check(self, size: int, label: str) -> None:
        """Refuse ``size`` more bytes if they would pass the limit."""
        if size > self.bytes_left:
            raise DataError(
                f"{label!r} takes the source past the size limit of {MOST_BYTES / 2**20:,.0f} MiB, "
                f"unpacked. {_REMEDY}"
            )

    def spend(self, size: int, label: str) -> None:
        self.check(size, label)
        self.bytes_left -= size

    def count_files(self, count: int, label: str) -> None:
        self._files_left -= count
        if self._files_left < 0:
            raise DataError(f"{label!r} passes the limit of {MOST_FILES:,} files. {_REMEDY}")


def check_cells(rows: int, columns: int, label: str) -> None:
    """Refuse a table that is small on disk but would not fit in memory."""
    if rows * columns > MOST_CELLS:
        raise DataError(
            f"{label!r} makes a table of {rows:,} rows by {columns:,} columns, past the size limit "
            f"of {MOST_CELLS:,} cells. Keep only the assets and dates that you need."
        )
