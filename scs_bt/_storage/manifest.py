"""The JSON document that describes a run and vouches for its tables."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from scs_bt._base.errors import DataError

from .files import sha256

Manifest: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
_APPLICATION = "scs_bt"


def seal(content: Mapping[str, Any], indent: int | None = None) -> bytes:
    """``content`` as a manifest's bytes."""
    manifest = {"application": _APPLICATION, "format_version": FORMAT_VERSION, **content}
    manifest["checksum"] = _checksum(manifest)
    return json.dumps(manifest, indent=indent, allow_nan=False).encode() + b"\n"


def unseal(content: bytes, path: Path) -> Manifest:
    """The manifest in ``content``, if it is whole and of a format that this release knows."""
    manifest = _parse(content)
    if manifest is None or manifest.get("application") != _APPLICATION:
        raise damaged(path, "is cut short or garbled")
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"The run in {str(path.parent)!r} has format {version}, which is newer than this "
            f"scs_bt can read (format {FORMAT_VERSION}). Upgrade scs-bt to open it."
        )
    if manifest.pop("checksum", None) != _checksum(manifest):
        raise damaged(path, "has been changed since it was written")
    return manifest


def is_foreign(content: bytes, beside_tables: bool) -> bool:
    """Whether another program wrote this. A garbled one beside a run's tables is the run's."""
    manifest = _parse(content)
    return not beside_tables if manifest is None else manifest.get("application") != _APPLICATION


def damaged(path: Path, problem: str) -> DataError:
    return DataError(
        f"The run in {str(path.parent)!r} is damaged: {path.name} {problem}. "
        "Restore the folder from a copy, or run the backtest again."
    )


def _parse(content: bytes) -> Manifest | None:
    try:
        parsed = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return parsed if isinstance(parsed, dict) else {}


def _checksum(manifest: Manifest) -> str:
    # Of the values, not the bytes: git may change line endings, and an editor the layout.
    return sha256(json.dumps(manifest, sort_keys=True, separators=(",", ":")).encode())
