"""A whole run, written to its folder and read from it."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from scs_bt._base.arguments import true_or_false
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option, worded
from scs_bt._base.version import __version__

from .folder import (
    FORMAT_VERSION,
    JOURNAL,
    MANIFEST,
    REPLACE,
    Manifest,
    as_folder,
    claim,
    has_foreign_manifest,
    read_if_present,
    remove,
    seal,
    tidy,
    unseal,
    write_whole,
    writing_to,
)
from .tables import (
    Data,
    Record,
    Table,
    decode_data,
    decode_windows,
    encode_data,
    encode_values,
    encode_windows,
    read_tables,
    release_memory,
    write_tables,
)

_PACKAGES = ("numba", "numpy", "pandas", "pyarrow", "scipy", "vectorbt")

_SAVERS = worded(python=f"save, or as {option('out')}", command="--out, or to `save` in Python")


@dataclass(frozen=True, eq=False)
class Run:
    """A backtest or a sweep as plain data. Each sequence has an entry for each variant.

    ``resume`` has the hashes of a variant's plugins, and how many of its windows can be reused.
    """

    kind: str
    settings: Sequence[Mapping[str, Any]]
    notes: Mapping[str, Any]
    data: Data
    records: Sequence[Sequence[Record]] = ()
    resume: Sequence[dict[str, Any]] | None = None
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(cls, manifest: Manifest, tables: Mapping[str, Table], records: Any) -> "Run":
        described = manifest["data"]
        notes = {key: described[key] for key in ("source", "notes", "merged_dates")}
        return cls(
            kind=manifest["kind"],
            settings=manifest["settings"],
            notes=notes | {"currency": described.get("currency")},
            data=decode_data(described, tables),
            records=records,
            resume=manifest["resume"],
            format_version=manifest["format_version"],
        )

    def describe(self) -> tuple[Manifest, dict[str, Table]]:
        """What is known before the first window, and the tables of the data."""
        data, tables = encode_data(self.data)
        head = {"kind": self.kind, "versions": _versions(), "settings": self.settings}
        return {**head, "data": {**data, **self.notes}, "tables": {}, "resume": self.resume}, tables


def save_run(folder: object, force: object, run: Run, values: Sequence[Floats]) -> None:
    path = as_folder("folder", folder)
    force = true_or_false("force", force)
    with claim(path):
        for name, what in ((MANIFEST, "a saved run"), (JOURNAL, "an unfinished run")):
            if not force and (path / name).exists():
                raise OptionError(f"{str(path)!r} already holds {what}. {REPLACE}")
        try:
            write_run(path, run, values)
        finally:
            tidy(path)
            release_memory()


def write_run(folder: Path, run: Run, values: Sequence[Floats]) -> None:
    """Write a run. A reader sees the old one until the manifest is replaced, and then the new."""
    manifest, tables = run.describe()
    strategies = _strategies(manifest)
    dates = tables["rows"]["date"]
    tables |= encode_windows(run.records, strategies, dates)
    tables["value"] = encode_values(values, strategies, dates)
    with writing_to(folder):
        manifest["tables"] = write_tables(folder, tables)
        write_whole(folder / MANIFEST, seal(manifest, indent=2))
        remove(folder / JOURNAL)


def read_run(folder: Path) -> tuple[Run, Floats]:
    """With all its values in a row. It takes no lock: the folder may be read-only, or in use."""
    path = folder / MANIFEST
    while True:
        if (content := read_if_present(path)) is None or has_foreign_manifest(folder):
            raise _no_run(folder)
        manifest = unseal(content, path)
        try:
            tables = read_tables(folder, manifest)
        except DataError:
            # Unless a writer has replaced the run meanwhile.
            if read_if_present(path) == content:
                raise
        else:
            records = decode_windows(tables, _strategies(manifest))
            run = Run.of(manifest, tables, records)
            values = tables["value"]["value"].to_numpy()
            tables.clear()
            release_memory()
            return run, values


def _strategies(manifest: Manifest) -> list[str]:
    """All variants have the same."""
    return [entry["name"] for entry in manifest["settings"][0]["strategies"]]


def _no_run(folder: Path) -> DataError:
    if (folder / JOURNAL).exists():
        return DataError(
            f"The run in {str(folder)!r} is unfinished. If it is no longer running, start it "
            "again with the same arguments, and it goes on where it stopped."
        )
    if folder.is_dir():
        problem = f"it has no {MANIFEST} that scs_bt wrote"
    else:
        problem = "it is a file, not a folder" if folder.exists() else "there is no such folder"
    return DataError(
        f"{str(folder)!r} is not a saved run: {problem}. "
        f"Name the folder that was given to {_SAVERS}."
    )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "scs-bt": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
