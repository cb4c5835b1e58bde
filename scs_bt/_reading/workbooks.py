"""From a workbook to a grid of cells for each sheet."""

import contextlib
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, add_context
from scs_bt._base.mentions import option

from .cells import Grid, cell_text, title_has
from .gather import DAMAGE, File, damaged
from .options import Options

# A sheet is loaded as a rectangle from A1 to its last cell, at 32 bytes for each empty cell too.
MOST_EMPTY_CELLS = 5_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_OPEN_ROW = re.compile(rb"<table:table-row([^>]*?)(?:/>|>(.*?)</table:table-row>)", re.DOTALL)
_OPEN_CELL = re.compile(rb"<table:(?:covered-)?table-cell([^>]*)>")


def workbook_grids(file: File, options: Options | None = None) -> list[Grid]:
    """A grid for each worksheet, visible ones first. Numbers stay numbers; dates become text.

    A sheet that cannot be read matters only if it may be the section in ``options``.
    """
    import python_calamine as calamine

    faults = dict(_oversized_sheets(file))
    if "" in faults:
        raise faults[""]
    contents: dict[str, list[list[Any]]] = {}
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
        for name in (sheet.name for sheet in sheets if sheet.name not in faults):
            try:
                contents[name] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            except BaseException as error:
                if not (_is_panic(error) or isinstance(error, OverflowError)):
                    raise
                faults[name] = DataError(
                    f"The sheet {name!r} of {file.label!r} cannot be read ({str(error)[:80]!r}). "
                    "A cell formatted as a date or time may hold a number that is too large for "
                    "one, and show as ####. Format it as a number."
                )
    except BaseException as error:
        if not (_is_panic(error) or isinstance(error, calamine.CalamineError)):
            raise
        try:
            contents = _old_sheets(file)
        except Exception:  # xlrd meets damage with errors of any type.
            raise damaged(file, "a workbook", error) from None
    _refuse_if_needed(faults, list(contents), options)
    return [_grid(file, name, rows, len(contents) > 1) for name, rows in contents.items()]


def _refuse_if_needed(
    faults: dict[str, DataError], sound: list[str], options: Options | None
) -> None:
    section = options and options.section
    for name, fault in faults.items():
        if not section or title_has(name, section) or not sound:
            if options and sound:
                other = option("section", sound[0])
                add_context(fault, after=f" Or read another sheet, as with {other}.")
            raise fault


def _is_panic(error: BaseException) -> bool:
    """Rust's panics arrive as a class that is no Exception, and that cannot be imported."""
    return type(error).__name__ == "PanicException"


def _grid(file: File, name: str, rows: list[list[Any]], has_others: bool) -> Grid:
    rows = [row if row.count("") < len(row) else [] for row in rows]
    cells = [
        cell if isinstance(cell, float) else cell_text(cell)
        for cell in itertools.chain(*rows, [""])
    ]
    return Grid(
        source=f"{file.label}[{name}]" if has_others else file.label,
        cells=pd.Series(cells, dtype=object),
        starts=np.cumsum([0, *map(len, rows)]),
        line_numbers=np.arange(1, len(rows) + 1),
        sheet=name,
    )


def _oversized_sheets(file: File) -> Iterator[tuple[str, DataError]]:
    """The sheets that stray cells make huge, found before they are loaded; "" stands for all."""
    # Older workbooks are no archives, and damage is reported when the file is opened in earnest.
    with (
        contextlib.suppress(*DAMAGE, KeyError, ElementTree.ParseError),
        zipfile.ZipFile(io.BytesIO(file.content)) as archive,
    ):
        is_open_document = "content.xml" in archive.namelist()
        extents = _open_document_extents(archive) if is_open_document else _excel_extents(archive)
        for name, rows, columns, filled in extents:
            if rows * columns - filled > max(MOST_EMPTY_CELLS, 10 * filled):
                sheet = f"The sheet {name!r}" if name else "A sheet"
                yield (
                    name,
                    DataError(
                        f"{sheet} of {file.label!r} reaches to row {rows:,} and column {columns:,} "
                        f"with only {filled:,} cells filled, past the limit of "
                        f"{MOST_EMPTY_CELLS:,} empty cells. Delete the stray cells (Ctrl+End goes "
                        "to the last)."
                    ),
                )


def _excel_extents(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, int]]:
    """Each sheet's name, its last row and column with a value, and how many cells have one."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
        if cells := _FILLED_CELL.findall(archive.read(path)):
            letters = max({letters for letters, _ in cells}, key=lambda each: (len(each), each))
            columns = sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
            yield sheet.get("name", ""), max(int(row) for _, row in cells), columns, len(cells)


def _open_document_extents(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, int]]:
    """As for Excel, but without names: all sheets are loaded at once."""
    for sheet in archive.read("content.xml").split(b"</table:table>"):
        row = last_row = last_column = filled = 0
        for attributes, content in _OPEN_ROW.findall(sheet):
            row += _repeats(attributes)
            column = 0
            for cell in _OPEN_CELL.findall(content):
                column += _repeats(cell)
                if b"value-type" in cell:
                    filled += 1
                    last_row = row
                    last_column = max(last_column, column)
        yield "", last_row, last_column, filled


def _repeats(attributes: bytes) -> int:
    stated = re.search(rb'-repeated="(\d+)"', attributes)
    return int(stated[1]) if stated else 1


def _old_sheets(file: File) -> dict[str, list[list[Any]]]:
    """xlrd opens the oldest workbooks, and those of programs that lay them out unusually."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.content, logfile=io.StringIO(), ignore_workbook_corruption=True
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        no_numbers = {xlrd.XL_CELL_ERROR: "", xlrd.XL_CELL_BOOLEAN: bool(cell.value)}
        return no_numbers.get(cell.ctype, cell.value)

    return {
        sheet.name: [list(map(value, row)) for row in sheet.get_rows()]
        for sheet in sorted(book.sheets(), key=lambda sheet: sheet.visibility)
    }
