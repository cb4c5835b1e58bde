"""Tables as CSV files in which names stay text."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from scs_bt._base.arguments import true_or_false
from scs_bt._base.errors import OptionError

from .folder import REPLACE, as_folder, write_whole, writing_to

# Where a spreadsheet would start a formula. Some also take a semicolon or a tab for a separator.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")
# What it would turn into a number, a date or a truth value: 000001, 1E5, MAR1, TRUE.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+"
_VALUE = re.compile(rf"(?i)\s*(true|false|(?=.*\d)([\d\W]|(?<=\d)e(?=[-+\d])|{_MONTH})+)\s*")


def write_spreadsheets(
    folder: object, force: object, tables: Mapping[str, pd.DataFrame]
) -> list[Path]:
    """A file for each table, named for it and led by its index, if that has a name."""
    path, force = as_folder("folder", folder), true_or_false("force", force)
    files = {path / f"{name}.csv": table for name, table in tables.items()}
    with writing_to(path):
        if not force and (taken := [file.name for file in files if file.exists()]):
            raise OptionError(f"{str(path)!r} already holds {taken[0]}. {REPLACE}")
        path.mkdir(parents=True, exist_ok=True)
        for file, table in files.items():
            # Without the mark at its start, Excel does not read a file as UTF-8.
            write_whole(file, _as_csv(table).encode("utf-8-sig", "backslashreplace"))
    return list(files)


def _as_csv(table: pd.DataFrame) -> str:
    flat = table.reset_index(drop=table.index.names == [None], allow_duplicates=True)
    cells = [
        pd.Series([*map(_cell, column)], dtype=object) if column.dtype.kind == "O" else column
        for _, column in flat.items()
    ]
    header = [str(_cell(name)) for name in flat.columns]
    return pd.concat(cells, axis=1).to_csv(index=False, header=header, lineterminator="\r\n")


def _cell(value: object) -> object:
    """Text gets an apostrophe wherever a spreadsheet would act on it."""
    if isinstance(value, tuple):
        value = ", ".join(value)
    if not isinstance(value, str):
        return value
    text = _FORMULA.sub("'", value)
    return f"'{text}" if text == value and _VALUE.fullmatch(text) else text
