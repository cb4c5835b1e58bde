"""From a source of any form to the quotes of its assets."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._reading.files.binary import is_parquet, is_workbook, parquet_frame, workbook_grids
from scs_bt._reading.files.decoding import decode
from scs_bt._reading.files.delimited import text_grid
from scs_bt._reading.files.gather import File, gather
from scs_bt._reading.findings import Findings
from scs_bt._reading.options import AmbiguityError, Options
from scs_bt._reading.samples import load_sample

from .blocks import split_tables
from .frames import frame_table
from .layouts import read_table
from .pairs import split_side_by_side
from .sections import choose_tables, is_french
from .table import Quotes, Table

_Name: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = _Name | Sequence[_Name] | pd.DataFrame | pd.Series

# What Binance, Kraken, CoinGecko, CoinMarketCap and investing.com add to a file's name.
_VENDOR_SUFFIX = re.compile(
    r"(?i)-\d+(?:[smhdw]|mo)-\d{4}-\d\d(?:-\d\d)?$|(?<=[A-Z]{6})_(?:1440|720|240|60)$"
    r"|(?<=-usd)-max$|_[\d_./-]*historical_data_coinmarketcap$"
    r"|(?: -)? (?:Stock Price History|Historical Data|Historische Daten|Données Historiques"
    r"|Dados Históricos)(?: \(\d+\))?$"
)


def source_parts(source: object) -> list[str] | pd.DataFrame:
    """The names that make up a source, or the table that it is."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source.to_frame() if isinstance(source, pd.Series) else source
    parts = [source] if isinstance(source, str | os.PathLike) else source
    if isinstance(parts, Sequence | Iterator) and not isinstance(parts, io.IOBase):
        listed = list(parts)
        if listed and all(isinstance(p, str | os.PathLike) and str(p).strip() for p in listed):
            return [os.fspath(part) for part in listed]
    raise DataError(
        "The source must be a path, a list of paths, a folder, a DataFrame, 'sample:synthetic' or "
        f"'french:17', not {str(source)[:40]!r} ({type(source).__name__})."
    )


def source_label(parts: list[str] | pd.DataFrame) -> str:
    """A short name for the source, for headers and messages."""
    if isinstance(parts, pd.DataFrame):
        return "DataFrame"
    return ", ".join(parts) if len(parts) <= 3 else f"{parts[0]} and {len(parts) - 1} more"


def collect_quotes(
    parts: list[str] | pd.DataFrame, options: Options, findings: Findings
) -> list[Quotes]:
    """The quotes in all tables. One that is too short to show its dialect follows the others."""
    found: list[list[Quotes]] = []
    waiting = []
    for whole in _tables(parts, options, findings):
        for table in split_side_by_side(whole):
            try:
                found.append(_quotes(table, options, findings))
            except AmbiguityError:
                waiting.append((len(found), table))
                found.append([])
    for position, table in waiting:
        settled = options
        while True:
            try:
                found[position] = _quotes(table, settled, findings)
                break
            except AmbiguityError as error:
                value = findings.proven(error.option)
                if value is None:
                    raise
                settled = replace(settled, **{error.option: value})  # type: ignore[arg-type]
    return [quotes for each in found for quotes in each]


def _quotes(table: Table, options: Options, findings: Findings) -> list[Quotes]:
    quotes = read_table(table, options, findings)
    if is_french(table):
        return [
            replace(each, kind="returns", units=each.units or _french_units(quotes))
            for each in quotes
        ]
    return quotes


def _french_units(quotes: list[Quotes]) -> str | None:
    """Percent to two places, unless someone has converted the numbers and kept the notes."""
    cents = 100 * quotes[0].values[:200]
    return None if (abs(cents - cents.round()) > 1e-6).any() else "percent"


def _tables(
    parts: list[str] | pd.DataFrame, options: Options, findings: Findings
) -> Iterator[Table]:
    if isinstance(parts, pd.DataFrame):
        findings.detail("format", "DataFrame")
        earlier = parts.attrs.get("notes")
        for note in earlier if isinstance(earlier, list) else ():
            findings.note(str(note))
        yield from choose_tables([_frame(parts, "DataFrame", "asset")], options.section, findings)
        return
    paths = []
    for part in parts:
        if part.startswith("sample:"):
            prices, note = load_sample(part.removeprefix("sample:"))
            findings.detail("format", "sample")
            findings.note(note)
            yield from choose_tables([_frame(prices, part, part)], options.section, findings)
        else:
            paths.append(_path(part, findings))
    files = gather(paths, findings) if paths else ()
    empty, tables = [], 0
    for file in files:
        if not file.content.strip():
            empty.append(file.label)
            continue
        tables += 1
        yield from choose_tables(_file_tables(file, options, findings), options.section, findings)
    if empty and not tables:
        raise DataError(f"{empty[0]!r} is empty. Save or download it again.")
    if empty:
        findings.note("Empty files were skipped", *empty)


def _path(part: str, findings: Findings) -> Path:
    if part.startswith("french:"):
        from scs_bt._reading.files.french import (
            fetch_french,  # pooch and requests are slow to import.
        )

        return fetch_french(part.removeprefix("french:"), findings)
    if re.match(r"(?i)(?:https?|ftp|s3)://", part):
        raise DataError(f"{part!r} is a web address. Download the file, and pass its path.")
    return Path(os.path.expanduser(part))  # noqa: PTH111 (Path.expanduser raises on "~$book.xlsx")


def _frame(frame: pd.DataFrame, label: str, stem: str) -> Table:
    if 0 in frame.shape:
        raise DataError(f"{label!r} has no rows or no columns. Pass a table of prices or returns.")
    return frame_table(frame, label, stem)


def _file_tables(file: File, options: Options, findings: Findings) -> list[Table]:
    stem = _VENDOR_SUFFIX.sub("", file.stem).strip() or file.label
    if is_parquet(file):
        findings.detail("format", "Parquet")
        return [_frame(parquet_frame(file), file.label, stem)]
    if is_workbook(file):
        findings.detail("format", "workbook")
        grids = workbook_grids(file)
    else:
        findings.detail("format", "text")
        text = decode(file.content, file.label, options.encoding, findings)
        grids = [text_grid(text, file.label, options.decimal, findings)]
    tables = []
    for grid in grids:
        inside = split_tables(grid, stem)
        for table in inside:
            title = f"{grid.sheet} {table.title if len(inside) > 1 else ''}".strip()
            tables.append(replace(table, title=title) if grid.sheet else table)
    if not tables:
        raise DataError(
            f"{file.label!r} has no rows of numbers. Expected a header, then a row for each date "
            "with its prices or returns."
        )
    return tables
