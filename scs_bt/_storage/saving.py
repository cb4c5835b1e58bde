"""Writing a finished run."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from scs_bt._base.arguments import true_or_false
from scs_bt._base.errors import OptionError
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import BacktestSettings
from scs_bt._results.sweep_result import SweepResult
from scs_bt._rolling.market import Market

from .files import JOURNAL, MANIFEST, as_folder, write_whole, writing_to
from .folder import claim, tidy
from .manifest import Manifest, seal
from .market_format import encode_market
from .parquet import Table, write_tables
from .settings_format import encode_notes, encode_settings
from .value_format import encode_value
from .window_format import encode_windows

REPLACE = "Choose another folder, or replace it with force=True (--force on the command line)."
_PACKAGES = ("scs-bt", "numba", "numpy", "pandas", "pyarrow", "scipy", "vectorbt")


def save(result: BacktestResult | SweepResult, folder: object, force: object) -> None:
    """Behind the ``save`` method of both kinds of result."""
    path, force = as_folder("folder", folder), true_or_false("force", force)
    with claim(path):
        for name, what in ((MANIFEST, "a saved run"), (JOURNAL, "an unfinished run")):
            if not force and (path / name).exists():
                raise OptionError(f"{str(path)!r} already holds {what}. {REPLACE}")
        try:
            write_run(path, result, None)
        finally:
            tidy(path)


def write_run(
    folder: Path, result: BacktestResult | SweepResult, resume: Sequence[Mapping[str, Any]] | None
) -> None:
    """The old run stands until the manifest is replaced, and the new one from then on."""
    results = list(result.values()) if isinstance(result, SweepResult) else [result]
    settings = [each._settings for each in results]
    kind = "sweep" if isinstance(result, SweepResult) else "backtest"
    manifest, tables = describe(kind, settings, results[0]._market)
    dates = tables["rows"]["date"]
    records = [each._records for each in results]
    tables |= encode_windows(records, list(settings[0].strategies), dates)
    tables["value"] = encode_value(results, dates)
    with writing_to(folder):
        manifest |= {"tables": write_tables(folder, tables), "resume": resume}
        write_whole(folder / MANIFEST, seal(manifest, indent=2))
        (folder / JOURNAL).unlink(missing_ok=True)


def describe(
    kind: str, settings: Sequence[BacktestSettings], market: Market
) -> tuple[Manifest, dict[str, Table]]:
    """What is known of a run before its first window, and the tables of its data."""
    data, tables = encode_market(market)
    manifest = {
        "kind": kind,
        "versions": _versions(),
        "settings": [encode_settings(variant) for variant in settings],
        "data": data | encode_notes(settings[0].data),
    }
    return manifest, tables


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
