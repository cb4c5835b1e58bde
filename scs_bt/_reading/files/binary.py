"""Workbooks and Parquet files."""

import io
import itertools

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._reading.cells.column import cell_text

from .gather import File
from .grid import Grid
from .limits import Budget, check_cells

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(file: File) -> bool:
    return file.is_workbook or file.content.startswith(_OLD_EXCEL)


def is_parquet(file: File) -> bool:
    return file.content.startswith(b"PAR1")


def workbook_grids(file: File) -> list[Grid]:
    """A grid for each worksheet, visible ones first. Numbers stay numbers; dates become text."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
        contents = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in sheets
        }
    except calamine.CalamineError as error:
        raise _damaged(file, "a workbook", error) from None
    grids = []
    for name, rows in contents.items():
        cells = [
            cell if isinstance(cell, float) else cell_text(cell)
            for cell in itertools.chain(*rows, [""])
        ]
        grids.append(
            Grid(
                source=f"{file.label}[{name}]" if len(contents) > 1 else file.label,
                cells=pd.Series(cells, dtype=object),
                starts=np.cumsum([0, *map(len, rows)]),
                line_numbers=np.arange(1, len(rows) + 1),
                sheet=name,
            )
        )
    return grids


def parquet_frame(file: File) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        parquet = pq.ParquetFile(pa.BufferReader(file.content))
        about = parquet.metadata
        check_cells(about.num_rows, about.num_columns, file.label)
        groups = map(about.row_group, range(about.num_row_groups))
        Budget().check(sum(group.total_byte_size for group in groups), file.label)
        frame: pd.DataFrame = parquet.read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(file, "Parquet", error) from None
    return frame


def _damaged(file: File, form: str, error: Exception) -> DataError:
    return DataError(
        f"Cannot read {file.label!r} as {form}: {str(error)[:120]!r}. It may be damaged or locked "
        "with a password. Save it again, or as CSV."
    )
