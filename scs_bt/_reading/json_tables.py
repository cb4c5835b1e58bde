"""The tables in a JSON document, wherever a vendor has nested them."""

import itertools
import json
import re
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from scs_bt._base.errors import DataError

from .cells import SourceTable, is_number, is_written_date
from .formats import frame_table
from .options import Options
from .vocabulary import DATE_WORDS, ID_WORDS, LETTERS, VALUE_ROLES, bare, role_of

# A column or a table, with the keys that lead to it.
_Piece: TypeAlias = tuple[tuple[str, ...], pd.Series | pd.DataFrame]

_WRAPPERS = ("data", "result", "results", "values", "rows", "history", "historical", "chart")


def is_json(text: str) -> bool:
    return re.match(r'\ufeff?\s*(?:\{\s*["}]|\[\s*["\[\]{])', text) is not None


def json_tables(text: str, label: str, stem: str, options: Options) -> list[SourceTable]:
    """Records, rows, columns, or any of those keyed by date. The rest is description."""
    try:
        pieces = _joined(_pieces(_load(text.lstrip("\ufeff")), ()), (), is_root=True)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"Cannot read {label!r} as JSON: {str(error)[:120]}. It may be damaged or cut short. "
            "Download it again."
        ) from None
    tables = []
    for path, piece in pieces:
        frame = pd.DataFrame(piece)
        if {"o", "h", "l", "c"} <= set(frame.columns) or {"t", "c"} <= set(frame.columns):
            frame = frame.rename(columns=LETTERS)
        if frame.size:
            tables.append(replace(frame_table(frame, label, stem, options), title=_name(path)))
    dated = [table for table in tables if table.date_position is not None]
    priced = [t for t in dated if any(role_of(name) in VALUE_ROLES for name in [t.title, *t.names])]
    if not dated and not (len(tables) == 1 and len(tables[0].columns[0].cells) > 1):
        raise DataError(
            f"{label!r} is JSON that holds no dated table, so a download may have failed: it "
            f"begins {' '.join(text[:200].split())[:80]!r}. Download it again."
        )
    return priced or dated or tables


def _load(text: str) -> object:
    """One document, or one on each line."""
    read = json.JSONDecoder(object_pairs_hook=_without_repeats).decode
    try:
        return read(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [read(line) for line in text.split("\n") if line.strip()]


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    last = dict(pairs)
    if len(last) < len(pairs) and (clash := [key for key, value in pairs if value != last[key]]):
        raise ValueError(f"the key {clash[0]!r} has two different values")
    return last


def _pieces(node: object, path: tuple[str, ...]) -> list[_Piece]:
    if isinstance(node, list) and node:
        return _list_pieces(node, path)
    if not isinstance(node, dict):
        return []
    if _is_keyed_by_row(node) and all(
        is_written_date(key) and _all_are(dict, rows) for key, rows in node.items()
    ):
        return _pieces([{"date": key} | row for key, rows in node.items() for row in rows], path)
    if _is_keyed_by_row(node) and not any(map(_holds_rows, node.values())):
        # Keys that count from 0 are the row numbers of pandas.
        index = None if "0" in node else pd.Index(list(node), name="date")
        if any(isinstance(value, dict) for value in node.values()):
            if odd := [key for key, value in node.items() if value and not isinstance(value, dict)]:
                raise ValueError(f"the key {odd[0]!r} holds no record, as the others do")
            return [(path, _records([value or {} for value in node.values()], index))]
        return [(path, pd.Series(list(node.values()), index))]
    names = next((node[key] for key in ("columns", "column_names", "fields") if key in node), None)
    if isinstance(names, list) and _all_are(list, node.get("data")) and not _all_are(dict, names):
        names = [str(tuple(name)) if isinstance(name, list) else name for name in names]
        if set(map(len, node["data"])) - {len(names)}:
            raise ValueError("its rows differ in length from its names")
        return [(path, pd.DataFrame(node["data"], node.get("index"), names))]
    return _joined([p for key, value in node.items() for p in _pieces(value, (*path, key))], path)


def _list_pieces(node: list[Any], path: tuple[str, ...]) -> list[_Piece]:
    if _all_are(dict, node):
        if not any(map(_holds_rows, node[:50])):
            return [(path, _records(node, None))]
        return [piece for item in node for piece in _pieces(item, (*path, *_own_name(item)))]
    if not _all_are(list, node):
        return [(path, pd.Series(node))]
    if len(set(map(len, node))) > 1:
        if not any(is_number(str(cell)) for row in node for cell in row):
            return []
        raise ValueError("its rows differ in length")
    if all(isinstance(c, str) and not is_number(c) and not is_written_date(c) for c in node[0]):
        return [(path, pd.DataFrame(node[1:], columns=node[0]))]
    frame = pd.DataFrame(node)
    if frame.shape[1] == 2 and _name(path) and frame[0].is_unique:
        return [(path, frame.set_index(0)[1].rename_axis("date"))]
    return [(path, frame.set_axis([""] * frame.shape[1], axis=1))]


def _joined(pieces: list[_Piece], path: tuple[str, ...], is_root: bool = False) -> list[_Piece]:
    """Put columns side by side: those keyed by date, or else those as long as a list of dates."""
    columns = {keys: piece for keys, piece in pieces if isinstance(piece, pd.Series)}
    lengths = [
        len(column)
        for keys, column in columns.items()
        if is_root or (keys[:-1] == path and bare(LETTERS.get(keys[-1], keys[-1])) in DATE_WORDS)
    ]
    group = {keys: column for keys, column in columns.items() if column.index.name} or {
        keys: column for keys, column in columns.items() if len(column) == max(lengths, default=0)
    }
    if not group:
        return pieces
    frame = pd.concat([c.rename(_name(keys)) for keys, c in group.items()], axis=1, sort=False)
    return [(path, frame), *(piece for piece in pieces if piece[0] not in group)]


def _records(records: list[Any], index: pd.Index | None) -> pd.DataFrame:
    is_nested = any(isinstance(value, dict) for value in records[0].values())
    frame = pd.json_normalize(records) if is_nested else pd.DataFrame(records)
    return frame if index is None else frame.set_axis(index)


def _is_keyed_by_row(node: dict[str, object]) -> bool:
    keys = list(itertools.islice(node, 20))
    return bool(keys) and all(is_number(key) or is_written_date(key) for key in keys)


def _holds_rows(node: object) -> bool:
    if isinstance(node, dict):
        return _is_keyed_by_row(node) or any(map(_holds_rows, node.values()))
    return isinstance(node, list) and len(node) > 1 and not _all_are(str, node)


def _all_are(kind: type, node: object) -> bool:
    return isinstance(node, list) and all(isinstance(item, kind) for item in node)


def _own_name(node: dict[str, object]) -> list[str]:
    return [str(value) for key, value in node.items() if bare(key) in ID_WORDS][:1]


def _name(path: tuple[str, ...]) -> str:
    return next((key for key in reversed(path) if key.lower() not in _WRAPPERS), "")
