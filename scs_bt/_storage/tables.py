"""A run's data, windows and values as Parquet tables, and back."""

import hashlib
import io
import json
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError

from .folder import Manifest, damaged, read_if_present, sha256, write_whole

# pyarrow has no type hints.
Table: TypeAlias = Any
# One window's decision, as JSON could hold it.
Record: TypeAlias = dict[str, Any]

# Written as decimal digits, since 64 assets already have more portfolios than an integer holds.
_COUNTS = ("size", "size_low", "size_high", "feasible_count", "lower_boundary_size")
# A line takes ten times the room as a dict, so only this many are dicts at once.
_LINES_AT_A_TIME = 10_000
_BY_ASSET = ("returns", "universe")
_ASSETS_AT_A_TIME = 64
_SHARES = ("inclusion", "inclusion_error")
_DRAWS = {"member": "member_draws", "random": "random_draws"}
# The tables of windows. Each begins with the columns variant, row and date; these follow.
_COLUMNS = {
    "windows": {
        **dict.fromkeys(_COUNTS, "string"),
        "rmi": "float64",
        "optimum_loss": "float64",
        "worst_loss": "float64",
        "lower_boundary_complete": "bool",
        "exact": "bool",
        "set_skipped": "bool",
        **dict.fromkeys(_DRAWS.values(), "large_string"),
    },
    "eligible": {
        "asset": "string",
        "inclusion": "float64",
        "inclusion_error": "float64",
        "in_optimum": "bool",
    },
    "targets": {"strategy": "string", "asset": "string", "weight": "float64"},
    "events": {"kind": "string", "asset": "string", "strategy": "string", "detail": "string"},
}


class Data(NamedTuple):
    """What a run reads, with a row for each label of ``index``."""

    labels: pd.Index
    assets: tuple[str, ...]
    returns: Floats
    risk_free: Floats
    universe: Flags | None
    zone: str | None
    relative_to: Floats | None


def write_tables(folder: Path, tables: Mapping[str, Table]) -> dict[str, dict[str, str]]:
    """Write the tables that are not there yet, and return the manifest's entry for each."""
    entries = {}
    for name, table in tables.items():
        sink = io.BytesIO()
        pq.write_table(table, sink, compression="zstd")
        content = sink.getvalue()
        digest = sha256(content)
        # Named by content, so that a new run's tables never take the place of the old run's.
        path = folder / f"{name}-{digest[:16]}.parquet"
        if read_if_present(path) != content:
            write_whole(path, content)
        entries[name] = {"file": path.name, "sha256": digest}
    return entries


def read_tables(folder: Path, manifest: Manifest) -> dict[str, Table]:
    """Those with a column for each asset stay compressed, for ``decode_data`` to read in parts."""
    tables = {}
    for name, entry in manifest["tables"].items():
        path = folder / Path(entry["file"]).name
        if (content := read_if_present(path)) is None:
            raise damaged(path, "is missing")
        if sha256(content) != entry["sha256"]:
            raise damaged(path, "is cut short, or has been changed since it was written")
        file = pq.ParquetFile(pa.BufferReader(content))
        tables[name] = file if name in _BY_ASSET else file.read(use_threads=False)
    return tables


def release_memory() -> None:
    """Arrow keeps the memory of tables that are gone, and NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def encode_data(data: Data) -> tuple[dict[str, Any], dict[str, Table]]:
    """The manifest's description of the data, and its tables."""
    labels, index = _encode_index(data.labels)
    rows = {"date": labels, "risk_free": data.risk_free, "relative_to": data.relative_to}
    tables = {"rows": pa.table({name: each for name, each in rows.items() if each is not None})}
    for name, values in (("returns", data.returns), ("universe", data.universe)):
        if values is not None:
            tables[name] = pa.table(list(np.ascontiguousarray(values.T)), names=list(data.assets))
    described = {"assets": list(data.assets), "index": index, "zone": data.zone}
    return {"sha256": _hash(data, labels), **described}, tables


def decode_data(described: Mapping[str, Any], tables: Mapping[str, Table]) -> Data:
    rows = tables["rows"]
    return Data(
        labels=_decode_index(rows["date"], described["index"]),
        assets=tuple(described["assets"]),
        returns=_by_asset(tables["returns"], np.float64),
        risk_free=np.array(rows["risk_free"]),
        universe=_by_asset(tables["universe"], np.bool_) if "universe" in tables else None,
        zone=described.get("zone"),
        relative_to=np.array(rows["relative_to"]) if "relative_to" in rows.column_names else None,
    )


def encode_windows(
    records: Sequence[Sequence[Record]], strategies: Sequence[str], dates: Any
) -> dict[str, Table]:
    """``records`` has those of each variant; ``dates`` is the column of the table ``rows``."""
    schemas = {
        name: pa.schema({"variant": "int64", "row": "int64", **columns}.items())
        for name, columns in _COLUMNS.items()
    }
    lines = (
        (name, {**line, "variant": variant, "row": record["row"]})
        for variant, own in enumerate(records)
        for record in own
        for name, line in _lines(record, strategies)
    )
    batches: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    while some := list(islice(lines, _LINES_AT_A_TIME)):
        for name, schema in schemas.items():
            own = [line for table, line in some if table == name]
            batches[name].append(pa.RecordBatch.from_pylist(own, schema))
    tables = {}
    for name, schema in schemas.items():
        table = pa.Table.from_batches(batches[name], schema)
        tables[name] = table.add_column(2, "date", dates.take(table["row"]))
    return tables


def decode_windows(tables: Mapping[str, Table], strategies: Sequence[str]) -> list[list[Record]]:
    """The records of each variant."""
    parts = {name: _by_window(tables[name]) for name in _COLUMNS}
    records = defaultdict(list)
    for window in parts["windows"]:
        lines: dict[str, list[Record]] = {
            name: own[window].to_pylist() if window in own else [] for name, own in parts.items()
        }
        variant, row = window
        records[variant].append(_record(row, lines, strategies))
    return list(records.values())


def encode_values(values: Sequence[Floats], strategies: Sequence[str], dates: Any) -> Table:
    """From each variant's values, strategies by the last so many rows."""
    parts = []
    for variant, own in enumerate(values):
        rows = np.arange(len(dates) - own.shape[1], len(dates), dtype=np.int64)
        keys = {"variant": np.full_like(rows, variant), "row": rows, "date": dates.take(rows)}
        parts += [
            pa.table({**keys, "strategy": pa.repeat(name, len(rows)), "value": value})
            for name, value in zip(strategies, own, strict=True)
        ]
    return pa.concat_tables(parts)


def _by_asset(file: Any, dtype: type[np.generic]) -> np.ndarray:
    assets = file.schema_arrow.names
    values = np.empty((file.metadata.num_rows, len(assets)), dtype)
    for first in range(0, len(assets), _ASSETS_AT_A_TIME):
        some = slice(first, first + _ASSETS_AT_A_TIME)
        columns = file.read(assets[some], use_threads=False).columns
        values[:, some] = np.column_stack([column.to_numpy() for column in columns])
    return values


def _by_window(table: Table) -> dict[tuple[int, int], Table]:
    """The lines of each variant and row, which are adjacent, as a slice of ``table``."""
    keys = np.column_stack([table["variant"].to_numpy(), table["row"].to_numpy()])
    starts = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1)).tolist()
    lines = table.drop_columns(["variant", "row", "date"])
    return {
        (int(keys[start, 0]), int(keys[start, 1])): lines.slice(start, stop - start)
        for start, stop in pairwise([*starts, len(keys)])
    }


def _lines(record: Record, strategies: Sequence[str]) -> Iterator[tuple[str, Record]]:
    """Each with the name of its table. A column that a line lacks is null."""
    summary = record["summary"] or {}
    assets = record["assets"]
    digits = {key: str(summary[key]) for key in _COUNTS if summary.get(key) is not None}
    draws = {_DRAWS[kind]: text for kind, text in (record["draws"] or {}).items()}
    yield "windows", summary | digits | draws | {"set_skipped": record["set_skipped"]}
    for at, asset in enumerate(assets):
        shares = {key: record[key][at] for key in _SHARES if record[key]}
        held = asset in summary.get("optimum", ())
        yield "eligible", {"asset": asset, "in_optimum": held, **shares}
    for strategy, targets in zip(strategies, record["targets"], strict=True):
        if targets is None:
            yield "targets", {"strategy": strategy}
            continue
        for asset, weight in zip(assets, targets, strict=True):
            if weight:
                yield "targets", {"strategy": strategy, "asset": asset, "weight": weight}
    for event in record["events"]:
        yield "events", event


def _record(row: int, lines: Mapping[str, list[Record]], strategies: Sequence[str]) -> Record:
    """A column that an older format lacks is taken for null, which is left to its default."""
    (window,) = lines["windows"]
    eligible = lines["eligible"]
    figures = {key: value for key, value in window.items() if value is not None}
    figures |= {key: int(figures[key]) for key in _COUNTS if key in figures}
    skipped = figures.pop("set_skipped", False)
    draws = {kind: figures.pop(column) for kind, column in _DRAWS.items() if column in figures}
    # Every window would else hold its own copy of each name.
    assets = [sys.intern(line["asset"]) for line in eligible]
    shares = {key: [line.get(key) for line in eligible] for key in _SHARES}
    optimum = [line["asset"] for line in eligible if line["in_optimum"]]
    weights = {(line["strategy"], line["asset"]): line["weight"] for line in lines["targets"]}
    return {
        "row": row,
        "assets": assets,
        "summary": figures | {"optimum": optimum} if figures else None,
        "set_skipped": skipped,
        "draws": draws or None,
        **{key: own if figures and None not in own else None for key, own in shares.items()},
        "targets": [
            None if (name, None) in weights else [weights.get((name, each), 0.0) for each in assets]
            for name in strategies
        ],
        "events": [{"row": row, **line} for line in lines["events"]],
    }


def _encode_index(index: pd.Index) -> tuple[Any, dict[str, Any]]:
    """Parquet alone would lose a unit of seconds, a frequency, and that a range is one."""
    described = {
        "dtype": str(index.dtype),
        "name": index.name if isinstance(index.name, str | int | None) else str(index.name),
        "frequency": getattr(index, "freqstr", None),
        "step": index.step if isinstance(index, pd.RangeIndex) else None,
    }
    with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
        zoned = isinstance(index.dtype, pd.DatetimeTZDtype)
        labels = pa.array(index if zoned else index.to_numpy(), from_pandas=True)
        if _decode_index(labels, described).equals(index):
            return labels, described
    raise DataError(
        f"Row labels of this kind ({index.inferred_type}) cannot be saved. Label the rows with "
        "dates, numbers or text, or drop the labels with returns.reset_index(drop=True)."
    )


def _decode_index(labels: Any, described: Mapping[str, Any]) -> pd.Index:
    name, step = described["name"], described["step"]
    if step is not None:
        first = labels[0].as_py()
        return pd.RangeIndex(first, first + step * len(labels), step, name=name)
    values = np.array(labels.to_numpy(zero_copy_only=False))
    index: pd.Index = pd.Index(values, name=name)
    if zone := getattr(labels.type, "tz", None):
        index = pd.DatetimeIndex(index).tz_localize("UTC").tz_convert(zone)
    index = index.astype(described["dtype"])
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and described["frequency"]:
        # A frequency's name leaves out its holidays, and then does not fit the dates.
        with suppress(ValueError):
            return type(index)(index, freq=described["frequency"])
    return index


def _hash(data: Data, labels: Any) -> str:
    """Of the values alone, and so the same whichever library wrote the tables."""
    rows = data.labels.to_numpy()
    if rows.dtype.kind == "M":
        names = np.datetime_as_string(rows, unit="auto").tolist()
    else:
        names = labels.to_pylist()
    digest = hashlib.sha256(json.dumps([data.assets, names], default=str).encode())
    for values in (data.returns, data.risk_free, data.universe, data.relative_to):
        if values is not None:
            for part in np.array_split(values, 16):
                # NaN has many bit patterns.
                digest.update(np.where(np.isnan(part), np.inf, part).astype("<f8").tobytes())
    return digest.hexdigest()
