"""Tables as CSV files in which names stay text."""

import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from scs_bt._base.arguments import true_or_false
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option
from scs_bt._base.text import printable

from .folder import REPLACE, as_folder, write_whole, writing_to

# Where a spreadsheet would start a formula. Some also take a semicolon or a tab for a separator.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")
# What would command a terminal, or reorder the text. Tabs and line feeds stay, as CSV quotes them.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# What it would turn into a number, a date or a truth value: 000001, 1E5, MAR1, TRUE.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+"
_VALUE = re.compile(rf"(?i)\s*(true|false|(?=.*\d)([\d\W]|(?<=\d)e(?=[-+\d])|{_MONTH})+)\s*")


def write_spreadsheets(
    folder: object, force: object, tables: Mapping[str, pd.DataFrame]
) -> list[Path]:
    """A file for each table, named for it and led by its index, if that has a name."""
    path = as_folder("folder", folder)
    force = true_or_false("force", force)
    files = {path / f"{name}.csv": table for name, table in tables.items()}
    with writing_to(path):
        if not force and (taken := [file.name for file in files if file.exists()]):
            raise OptionError(f"{str(path)!r} already holds {taken[0]}. {REPLACE}")
        path.mkdir(parents=True, exist_ok=True)
        for file, table in files.items():
            write_whole(file, _encoded(table))
    return list(files)


def write_spreadsheet(path: object, force: object, table: pd.DataFrame) -> Path:
    """One file. Without ``force`` it replaces only one that has the same heading."""
    force = true_or_false("force", force)
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise OptionError(f"path needs a file name, such as 'orders.csv', not {path!r}.")
    file = as_folder("path", text).resolve()
    content = _encoded(table)
    with writing_to(file.parent):
        if file.exists() and not file.is_file():
            raise OptionError(f"{text!r} is not an ordinary file. Name one, such as 'orders.csv'.")
        heading = content.splitlines(keepends=True)[0]
        if not force and file.exists() and not file.read_bytes().startswith(heading):
            raise OptionError(
                f"{text!r} exists, and holds something else. Choose another name, or overwrite it "
                f"with {option('force', True)}."
            )
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, content)
    return Path(text).expanduser()


def _encoded(table: pd.DataFrame) -> bytes:
    # Without the mark at its start, Excel does not read a file as UTF-8.
    return _as_csv(table).encode("utf-8-sig", "backslashreplace")


def _as_csv(table: pd.DataFrame) -> str:
    flat = table.reset_index(drop=table.index.names == [None], allow_duplicates=True)
    # The numbers stay one block: pandas cuts every block anew for each few rows that it writes.
    for position, kind in enumerate(flat.dtypes):
        if kind.kind == "O":
            cells = [*map(_cell, flat.iloc[:, position].tolist())]
            flat.isetitem(position, np.array(cells, dtype=object))
    header = [str(_cell(name)) for name in flat.columns]
    return flat.to_csv(index=False, header=header, lineterminator="\r\n")


def _cell(value: object) -> object:
    if isinstance(value, tuple):
        value = ", ".join(value)
    return _inert(value) if isinstance(value, str) else value


@lru_cache(maxsize=4096)
def _inert(text: str) -> str:
    """Control characters spelled out, and an apostrophe wherever a spreadsheet would act."""
    text = _CONTROL.sub(lambda found: printable(found[0]), text)
    quoted = _FORMULA.sub("'", text)
    return f"'{text}" if quoted == text and _VALUE.fullmatch(text) else quoted
