"""Data sets that keep a column in the names of their folders, as in ``date=2024-01-31/``."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .cells import Column, Place, SourceTable, is_written_date
from .date_columns import find_date_column, holds_written_dates
from .gather import partition_keys
from .options import Options
from .vocabulary import DATE_WORDS, bare


def join_partitions(tables: Iterable[SourceTable], options: Options) -> Iterator[SourceTable]:
    """Tables whose dates, or a column that the user names, are in their path get that column.

    Such a table may have one row for each asset, so those that are alike become one.
    """
    groups: dict[tuple[str, ...], list[SourceTable]] = {}
    for table in tables:
        keys = _needed_keys(table, options) if table.header else {}
        whole = _with_columns(table, keys) if keys else table
        # Faults go by the rows of their own file.
        if keys and not table.faults:
            groups.setdefault((*_other_keys(table, keys), *whole.header[-1]), []).append(whole)
        else:
            yield whole
    for parts in groups.values():
        columns = [Column.joined(each) for each in zip(*(p.columns for p in parts), strict=True)]
        source = re.split(r"[/\\][^/\\]+=", parts[0].source)[0]
        rows = np.arange(1, len(columns[0].cells) + 1)
        columns = [Column(c.cells, Place(source, at + 1, "", rows)) for at, c in enumerate(columns)]
        date = find_date_column(columns, parts[0].header, options)
        yield replace(parts[0], source=source, columns=columns, date_position=date)


def _needed_keys(table: SourceTable, options: Options) -> dict[str, str]:
    keys = {k: v for k, v in partition_keys(table.source).items() if k not in table.header[-1]}
    own = None if table.date_position is None or not keys else table.named(table.date_position)
    is_dated = own is not None and (bare(own.name) in DATE_WORDS or holds_written_dates(own))
    named = (options.date_column, options.asset_column, *(options.where or ()))
    return {
        key: value
        for key, value in keys.items()
        if key in named or (not is_dated and (bare(key) in DATE_WORDS or is_written_date(value)))
    }


def _other_keys(table: SourceTable, used: dict[str, str]) -> list[str]:
    return [f"{k}={v}" for k, v in partition_keys(table.source).items() if k not in used]


def _with_columns(table: SourceTable, keys: dict[str, str]) -> SourceTable:
    place = table.columns[0].place
    added = [Column(pd.Series([v] * len(place.rows), dtype="str"), place) for v in keys.values()]
    header = [[*keys, *table.header[-1]]]
    return replace(table, header=header, columns=[*added, *table.columns], date_position=0)
