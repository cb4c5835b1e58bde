"""From a source of any form to its tables, and to the quotes in those that are chosen."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import marked, option
from scs_bt._base.text import fold
from scs_bt._data.dates import ZONE
from scs_bt._data.validate import as_pandas

from .blocks import split_side_by_side, split_tables
from .cells import Quotes, SourceTable, title_has
from .datasets import fetch_french, load_sample
from .delimited import decode, text_grid
from .formats import arrow_frame, frame_table, sas_frame, stata_frame
from .gather import File, gather
from .header import name_columns
from .json_tables import is_json, json_tables
from .layouts import read_table
from .long import NoRowsError
from .options import AmbiguityError, Findings, Options
from .partitions import join_partitions
from .vocabulary import VALUE_ROLES, role_of
from .workbooks import workbook_grids

_Name: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = _Name | Sequence[_Name] | pd.DataFrame | pd.Series

# What Binance, Kraken, CoinGecko, CoinMarketCap and investing.com add to a file's name.
_VENDOR_SUFFIX = re.compile(
    r"(?i)-\d+(?:[smhdw]|mo)-\d{4}-\d\d(?:-\d\d)?$|(?<=[A-Z]{6})_(?:1440|720|240|60)$"
    r"|(?<=-usd)-max$|_[\d_./-]*historical_data_coinmarketcap$"
    r"|(?: -)? (?:Stock Price History|Historical Data|Historische Daten|Données Historiques"
    r"|Dados Históricos)(?: \(\d+\))?$"
)
_FRENCH = re.compile(
    r"(?i)file was created.{0,60}using the \d{6} \w+ database|Missing data are indicated by -99\.99"
)
_NOT_RETURNS = re.compile(r"(?i)number of|firm size|market cap|sum of|average of|BE/ME|breakpoint")


def source_parts(source: object) -> list[str] | pd.DataFrame:
    """The names that make up a source, or the table that it is."""
    source = as_pandas(source)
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
    failed = []
    for whole in _tables(parts, options, findings):
        for table in split_side_by_side(whole, options.date_column):
            try:
                found.append(_quotes(table, options, findings))
            except DataError as error:
                can_wait = isinstance(error, AmbiguityError | NoRowsError)
                if _may_hold(table, options) and not can_wait:
                    raise
                failed.append((len(found), table, error))
                found.append([])
    # Where each asset has a table of its own, those of other assets do not matter.
    are_apart = options.lists(each[0].asset for each in found if len(each) == 1)
    for position, table, cause in failed:
        if are_apart and not _may_hold(table, options):
            findings.note("Faulty tables of other assets were skipped", table.stem)
        elif not (isinstance(cause, NoRowsError) and any(found)):
            found[position] = _following_others(table, cause, options, findings)
    return [quotes for each in found for quotes in each]


def _following_others(
    table: SourceTable, error: DataError, options: Options, findings: Findings
) -> list[Quotes]:
    while isinstance(error, AmbiguityError) and (value := findings.proven(error.settled_by)):
        options = replace(options, **{error.settled_by: value})  # type: ignore[arg-type]
        try:
            return _quotes(table, options, findings)
        except DataError as again:
            error = again
    raise error


def _may_hold(table: SourceTable, options: Options) -> bool:
    names = [table.stem, *table.names]
    words = {fold(word) for word in names + re.split("[ _.-]", " ".join(names))}
    return options.assets is None or any(fold(asset) in words for asset in options.assets)


def _quotes(table: SourceTable, options: Options, findings: Findings) -> list[Quotes]:
    quotes = read_table(table, options, findings)
    if not (quotes and _is_french(table)):
        return quotes
    # Percent to two places, unless someone has converted the numbers and kept the notes.
    cents = 100 * np.nan_to_num(quotes[0].values[:200], posinf=0)
    units = None if (abs(cents - cents.round()) > 1e-6).any() else "percent"
    return [replace(each, kind="returns", units=each.units or units) for each in quotes]


def _tables(
    parts: list[str] | pd.DataFrame, options: Options, findings: Findings
) -> Iterator[SourceTable]:
    def chosen(frame: pd.DataFrame, label: str, stem: str) -> list[SourceTable]:
        table = frame_table(frame, label, stem, options)
        return _choose_tables([table], options.section, findings)

    if isinstance(parts, pd.DataFrame):
        findings.detail("format", "DataFrame")
        earlier = parts.attrs.get("notes")
        for note in earlier if isinstance(earlier, list) else ():
            findings.note(marked(note))
        findings.zone = parts.attrs.get(ZONE)
        yield from chosen(parts, "DataFrame", "asset")
        return
    paths = []
    for part in parts:
        if part.startswith("sample:"):
            prices, note = load_sample(part.removeprefix("sample:"))
            findings.detail("format", "sample")
            findings.note(note)
            yield from chosen(prices, part, part)
        else:
            paths.append(_path(part, findings))
    if paths:
        yield from join_partitions(_tables_in_files(paths, options, findings), options)


def _tables_in_files(
    paths: list[Path], options: Options, findings: Findings
) -> Iterator[SourceTable]:
    empty = []
    has_content = False
    for file in gather(paths, findings):
        stem = _VENDOR_SUFFIX.sub("", file.stem).strip() or file.label
        if not (file.content.strip() or file.damage):
            empty.append(file.label)
            continue
        has_content = True
        try:
            tables = _file_tables(file, stem, options, findings)
            yield from _choose_tables(tables, options.section, findings)
        except DataError as error:
            yield SourceTable.unreadable(file.label, stem, error)
    if empty and not has_content:
        raise DataError(f"{empty[0]!r} is empty. Save or download it again.")
    findings.note_any("Empty files were skipped", empty)


def _path(part: str, findings: Findings) -> Path:
    if part.startswith("french:"):
        return fetch_french(part.removeprefix("french:"), findings)
    if re.match(r"(?i)(?:https?|ftp|s3)://", part):
        raise DataError(f"{part!r} is a web address. Download the file, and pass its path.")
    return Path(os.path.expanduser(part))  # noqa: PTH111 (Path.expanduser raises on "~$book.xlsx")


def _file_tables(file: File, stem: str, options: Options, findings: Findings) -> list[SourceTable]:
    if file.damage:
        raise DataError(file.damage)
    is_text = file.form == "text"
    text = decode(file.content, file.label, options.encoding, findings) if is_text else ""
    findings.detail("format", "JSON" if is_json(text) else file.form)
    if is_json(text):
        return json_tables(text, file.label, stem, options)
    if is_text:
        grids = [text_grid(text, file.label, options.decimal, findings)]
    elif file.form == "workbook":
        grids = workbook_grids(file, options)
    else:
        return [frame_table(_frame(file, options), file.label, stem, options)]
    tables = []
    for grid in grids:
        inside = split_tables(grid, stem, options)
        for table in inside:
            title = f"{grid.sheet} {table.title if len(inside) > 1 else ''}".strip()
            tables.append(replace(table, title=title) if grid.sheet else table)
    if not tables:
        raise DataError(
            f"{file.label!r} has no rows of numbers. Expected a header, then a row for each date "
            "with its prices or returns."
        )
    return tables


def _frame(file: File, options: Options) -> pd.DataFrame:
    if file.form == "SAS":
        return sas_frame(file, options.encoding)
    return stata_frame(file) if file.form == "Stata" else arrow_frame(file)


def _is_french(table: SourceTable) -> bool:
    """Whether the notes are those of Kenneth French's files, whose returns are in percent."""
    return _FRENCH.search(table.preamble) is not None


def _choose_tables(
    tables: list[SourceTable], section: str | None, findings: Findings
) -> list[SourceTable]:
    """The section asked for; else all if they belong together; else the first of returns."""
    titles = [table.title or f"table {number}" for number, table in enumerate(tables, 1)]
    dated = [table for table in tables if _has_history(table)]
    if section is not None:
        chosen = _matching(titles, section, tables[0].source)
    elif len(dated) > 1 and all(table.title and _is_one_asset(table) for table in dated):
        others = [table.title for table in tables if not _has_history(table)]
        findings.note_any("Tables without dated numbers were left out", others)
        return [replace(table, stem=table.title) for table in dated]
    elif len(dated) == len(tables) > 1 and _are_parts(dated):
        findings.note(f"The {len(dated)} tables in the file are parts of one, and were joined.")
        return dated
    else:
        # Of sheets named Open, Close and Volume, the close is the one to read.
        other = [_NOT_RETURNS.search(t) or role_of(t) not in (None, *VALUE_ROLES) for t in titles]
        ranks = [(not _has_history(t), bool(other[at])) for at, t in enumerate(tables)]
        chosen = ranks.index(min(ranks))
    table = tables[chosen]
    of_returns = [title for title in titles if not _NOT_RETURNS.search(title)]
    if _is_french(table) and _NOT_RETURNS.search(table.title):
        raise DataError(
            f"The section {table.title!r} of {table.source!r} does not hold returns. Choose from "
            f"{quote_names(of_returns)}."
        )
    if len(tables) > 1:
        findings.detail("section", titles[chosen])
        findings.note(
            f"Of {len(tables)} sections, {titles[chosen]!r} was read; {option('section', ...)} "
            "chooses another by words of its title",
            *(title for title in of_returns if title != titles[chosen]),
        )
    return [table]


def _has_history(table: SourceTable) -> bool:
    others = (column for at, column in enumerate(table.columns) if at != table.date_position)
    is_dated = table.date_position is not None and len(table.columns[0].cells) > 1
    return is_dated and any(column.has_numbers for column in others)


def _matching(titles: list[str], section: str, source: str) -> int:
    exact = [at for at, title in enumerate(titles) if fold(title) == fold(section)]
    partial = [at for at, title in enumerate(titles) if title_has(title, section)]
    if not exact + partial:
        raise DataError(
            f"No section of {source!r} has the words {section!r} in its title. "
            f"Choose from {quote_names(titles, 12)}."
        )
    return (exact + partial)[0]


def _are_parts(tables: list[SourceTable]) -> bool:
    """Whether the tables hold other dates of the same assets, or else other assets."""
    if _is_french(tables[0]) or not all(table.header for table in tables):
        return False
    dates = [table.columns[table.date_position or 0].text.unique() for table in tables]
    if all(table.header[-1] == tables[0].header[-1] for table in tables):
        # French's layout without his notes has months, then years.
        alike = len({len(each[0]) > 4 for each in dates}) == 1
        return alike and len(set().union(*dates)) == sum(map(len, dates))
    names = [name for table in tables for name in table.header[-1][1:] if name]
    are_series = all(len(table.columns) == 2 for table in tables)
    return len(set(names)) == len(names) and (are_series or not any(t.title for t in tables))


def _is_one_asset(table: SourceTable) -> bool:
    positions = [at for at in range(len(table.columns)) if at != table.date_position]
    names = name_columns(table, positions, Options())
    are_bare_rows = table.header == [[""] * len(table.columns)]
    return (are_bare_rows or any(n.field for n in names)) and not any(n.asset for n in names)
