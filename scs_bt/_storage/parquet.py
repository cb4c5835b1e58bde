"""Tables to and from Parquet files, each checked against its hash."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from .files import read_if_present, sha256, table_file, write_whole
from .manifest import Manifest, damaged

# pyarrow has no type hints.
Table: TypeAlias = Any


def write_tables(folder: Path, tables: Mapping[str, Table]) -> dict[str, dict[str, str]]:
    """Write the tables that are not there yet, and return the manifest's entry for each."""
    entries = {}
    for name, table in tables.items():
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="zstd")
        content = sink.getvalue().to_pybytes()
        digest = sha256(content)
        path = folder / table_file(name, digest)
        if read_if_present(path) != content:
            write_whole(path, content)
        entries[name] = {"file": path.name, "sha256": digest}
    return entries


def read_tables(folder: Path, manifest: Manifest) -> dict[str, Table]:
    tables = {}
    for name, entry in manifest["tables"].items():
        path = folder / Path(entry["file"]).name
        if (content := read_if_present(path)) is None:
            raise damaged(path, "is missing")
        if sha256(content) != entry["sha256"]:
            raise damaged(path, "is cut short, or has been changed since it was written")
        tables[name] = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    return tables
