"""Opening a finished run."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

from scs_bt._base.errors import DataError, ScsWarning
from scs_bt._storage.files import JOURNAL, MANIFEST, as_folder, read_if_present
from scs_bt._storage.folder import has_foreign_manifest
from scs_bt._storage.manifest import Manifest, unseal
from scs_bt._storage.market_format import decode_market
from scs_bt._storage.parquet import Table, read_tables
from scs_bt._storage.settings_format import decode_settings
from scs_bt._storage.value_format import value_agrees
from scs_bt._storage.window_format import decode_windows
from scs_bt._weights.record import WindowRecord

from .result import BacktestResult
from .sweep_result import SweepResult
from .variants import Variant


def load(folder: str | os.PathLike[str]) -> BacktestResult | SweepResult:
    """The backtest or sweep that ``save`` or ``out=`` left in ``folder``.

    No set is computed, no plugin is needed, and nothing in the folder is run or changed.
    """
    path = as_folder("folder", folder)
    manifest, tables = read_run(path)
    market, records = decode_market(manifest["data"], tables), records_of(manifest, tables)
    settings = [decode_settings(saved, manifest["data"]) for saved in manifest["settings"]]
    results = [BacktestResult(own, market, records[at]) for at, own in enumerate(settings)]
    if not value_agrees(results, tables["value"]):
        message = (
            f"Trading the targets in {str(path)!r} again gives other values than scs_bt "
            f"{settings[0].version} saved. Those are in {manifest['tables']['value']['file']}."
        )
        warnings.warn(message, ScsWarning, stacklevel=2)
    if manifest["kind"] == "backtest":
        return results[0]
    variants = (Variant(own.loss.label, own.test.label, own.alpha, own.window) for own in settings)
    return SweepResult(dict(zip(variants, results, strict=True)))


def read_run(folder: Path) -> tuple[Manifest, dict[str, Table]]:
    """It takes no lock, so that it works in a folder that is read-only or in use."""
    path = folder / MANIFEST
    while True:
        if (content := read_if_present(path)) is None or has_foreign_manifest(folder):
            raise _no_run(folder)
        manifest = unseal(content, path)
        try:
            return manifest, read_tables(folder, manifest)
        except DataError:
            # Unless a writer has replaced the run meanwhile.
            if read_if_present(path) == content:
                raise


def records_of(manifest: Manifest, tables: Mapping[str, Table]) -> dict[int, list[WindowRecord]]:
    """By variant. All variants have the same strategies."""
    strategies = [entry["name"] for entry in manifest["settings"][0]["strategies"]]
    return decode_windows(tables, strategies)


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
        "Name the folder that was given to save, or as out (--out on the command line)."
    )
