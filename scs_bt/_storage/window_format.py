"""Decisions in format 1: the tables ``windows``, ``eligible``, ``targets`` and ``events``."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import pyarrow as pa

from scs_bt._rolling.events import Event
from scs_bt._weights.record import SetSummary, WindowRecord

from .parquet import Table

_Line: TypeAlias = tuple[Any, ...]

# Each table begins with the columns variant, row and date. These follow.
_COLUMNS = {
    "windows": {
        "size": "int64",
        "feasible_count": "int64",
        "rmi": "float64",
        "optimum_loss": "float64",
        "worst_loss": "float64",
        "lower_boundary_size": "int64",
    },
    "eligible": {"asset": "string", "inclusion": "float64", "in_optimum": "bool"},
    "targets": {"strategy": "string", "asset": "string", "weight": "float64"},
    "events": {"kind": "string", "asset": "string", "strategy": "string", "detail": "string"},
}


def encode_windows(
    records: Sequence[Sequence[WindowRecord]], strategies: Sequence[str], dates: Any
) -> dict[str, Table]:
    """``records`` has those of each variant; ``dates`` is the column of the table ``rows``."""
    lines: dict[str, list[_Line]] = {name: [] for name in _COLUMNS}
    for variant, own in enumerate(records):
        for record in own:
            for name, cells in _lines(record, strategies):
                lines[name].append((variant, record.row, *cells))
    return {name: _table(_COLUMNS[name], lines[name], dates) for name in _COLUMNS}


def decode_windows(
    tables: Mapping[str, Table], strategies: Sequence[str]
) -> dict[int, list[WindowRecord]]:
    """The records of each variant."""
    lines = {name: _by_window(tables[name], list(_COLUMNS[name])) for name in _COLUMNS}
    records = defaultdict(list)
    for variant, row in lines["windows"]:
        own = {name: lines[name].get((variant, row), []) for name in _COLUMNS}
        records[variant].append(_record(row, own, strategies))
    return records


def _lines(record: WindowRecord, strategies: Sequence[str]) -> Iterator[tuple[str, _Line]]:
    summary, assets = record.summary, record.assets
    yield "windows", (None,) * len(_COLUMNS["windows"]) if summary is None else _figures(summary)
    for asset, inclusion in zip(assets, record.inclusion or [None] * len(assets), strict=True):
        yield "eligible", (asset, inclusion, summary is not None and asset in summary.optimum)
    for strategy, targets in zip(strategies, record.targets, strict=True):
        for asset, weight in zip(assets, targets, strict=True):
            if weight:
                yield "targets", (strategy, asset, weight)
    for event in record.events:
        yield "events", (event.kind, event.asset, event.strategy, event.detail)


def _figures(summary: SetSummary) -> _Line:
    return (
        summary.size,
        summary.feasible_count,
        summary.rmi,
        summary.optimum_loss,
        summary.worst_loss,
        summary.lower_boundary_size,
    )


def _table(columns: Mapping[str, str], lines: Sequence[_Line], dates: Any) -> Table:
    kinds = {"variant": "int64", "row": "int64", **columns}
    table = pa.table(
        {
            name: pa.array([line[position] for line in lines], kind)
            for position, (name, kind) in enumerate(kinds.items())
        }
    )
    return table.add_column(2, "date", dates.take(table["row"]))


def _by_window(table: Table, columns: Sequence[str]) -> dict[tuple[int, int], list[_Line]]:
    grouped = defaultdict(list)
    cells = (table[name].to_pylist() for name in ("variant", "row", *columns))
    for line in zip(*cells, strict=True):
        grouped[line[:2]].append(line[2:])
    return grouped


def _record(row: int, lines: Mapping[str, list[_Line]], strategies: Sequence[str]) -> WindowRecord:
    eligible = lines["eligible"]
    assets = tuple(asset for asset, _, _ in eligible)
    summary = _summary(lines["windows"][0], tuple(asset for asset, _, held in eligible if held))
    weights = {(strategy, asset): weight for strategy, asset, weight in lines["targets"]}
    return WindowRecord(
        row=row,
        assets=assets,
        summary=summary,
        inclusion=None if summary is None else tuple(share for _, share, _ in eligible),
        targets=tuple(
            tuple(weights.get((strategy, asset), 0.0) for asset in assets)
            for strategy in strategies
        ),
        events=tuple(
            Event(row=row, kind=kind, detail=detail, asset=asset, strategy=strategy)
            for kind, asset, strategy, detail in lines["events"]
        ),
    )


def _summary(figures: _Line, optimum: tuple[str, ...]) -> SetSummary | None:
    size, feasible_count, rmi, optimum_loss, worst_loss, lower_boundary_size = figures
    if size is None:
        return None
    return SetSummary(
        size=size,
        feasible_count=feasible_count,
        rmi=rmi,
        optimum=optimum,
        optimum_loss=optimum_loss,
        worst_loss=worst_loss,
        lower_boundary_size=lower_boundary_size,
    )
