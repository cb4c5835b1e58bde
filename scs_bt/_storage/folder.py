"""A run's folder: its files, written whole by one writer at a time, and its manifest."""

import errno
import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import filelock

from scs_bt._base.errors import DataError, OptionError, ScsError
from scs_bt._base.mentions import option

# The JSON document that describes a run and vouches for its tables.
Manifest: TypeAlias = dict[str, Any]

_Result = TypeVar("_Result")

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
JOURNAL = "scs_bt-unfinished.log"
REPLACE = f"Choose another folder, or replace it with {option('force', True)}."
_APPLICATION = "scs_bt"
_LOCK = ".scs_bt.lock"
_DRAFT = ".scs_bt.draft"
# Seconds between tries at a file that another program has open.
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)
_TABLE = re.compile(
    r"(rows|returns|universe|windows|eligible|targets|events|value)-[0-9a-f]{16}\.parquet"
)


def as_folder(argument: str, folder: object) -> Path:
    """An absolute path, so that a plugin that changes the working folder does no harm."""
    text = os.fspath(folder) if isinstance(folder, str | os.PathLike) else None
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise OptionError(f"{option(argument)} must be the path of a folder, not {folder!r}.")
    with suppress(RuntimeError):
        return Path(text).expanduser().absolute()
    return Path(text).absolute()


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_if_present(path: Path) -> bytes | None:
    try:
        return _patiently(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise ScsError(
            f"Cannot read {str(path)!r}: {error.strerror}. Check the path and its permissions."
        ) from error


def write_whole(path: Path, content: bytes) -> None:
    """Once this returns, ``path`` survives a power cut; until then, its old content does."""
    draft = path.with_name(_DRAFT)
    remove(draft)
    with draft.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    _patiently(lambda: draft.replace(path))
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True))


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Explain a write that fails."""
    try:
        yield
    except OSError as error:
        remedy = "Choose a folder that can be written to."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            remedy = "What the folder held is intact. Make room on the disk, and run again."
        raise ScsError(
            f"Cannot write to {str(folder)!r}: {error.strerror or error}. {remedy}"
        ) from error


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and lock it. The system drops the lock of a process that is killed."""
    with writing_to(folder):
        if folder.exists() and not folder.is_dir():
            raise OptionError(f"{str(folder)!r} is a file. A run is kept in a folder: name one.")
        if has_foreign_manifest(folder):
            raise OptionError(
                f"{str(folder)!r} holds a {MANIFEST} that is not a run's, and which is never "
                "replaced, even by force. Choose another folder, or move that file."
            )
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise ScsError(
                f"Another run is writing to {str(folder)!r}. "
                "Wait for it to end, or choose another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def has_foreign_manifest(folder: Path) -> bool:
    """Whether another program wrote it. A garbled one beside a run's tables is the run's."""
    if (content := read_if_present(folder / MANIFEST)) is None:
        return False
    manifest = _parse(content)
    return not _tables(folder) if manifest is None else manifest.get("application") != _APPLICATION


def tidy(folder: Path) -> None:
    """Remove the tables that no run lists: those of a replaced run, or of a write that failed."""
    with suppress(OSError, ScsError):
        remove(folder / _DRAFT)
        listed = set()
        for path in (folder / MANIFEST, folder / JOURNAL):
            if (content := read_if_present(path)) is not None:
                head = content.partition(b"\n")[0] if path.name == JOURNAL else content
                listed |= {table["file"] for table in unseal(head, path)["tables"].values()}
        for name in _tables(folder) - listed:
            remove(folder / name)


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


def damaged(path: Path, problem: str) -> DataError:
    return DataError(
        f"The run in {str(path.parent)!r} is damaged: {path.name} {problem}. "
        "Restore the folder from a copy, or run the backtest again."
    )


def _patiently(action: Callable[[], _Result]) -> _Result:
    """Try again for a while: Windows refuses a file that an indexer or a virus scanner has open."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def _parse(content: bytes) -> Manifest | None:
    try:
        parsed = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return parsed if isinstance(parsed, dict) else {}


def _checksum(manifest: Manifest) -> str:
    # Of the values, not the bytes: git may change line endings, and an editor the layout.
    return sha256(json.dumps(manifest, sort_keys=True, separators=(",", ":")).encode())


def _tables(folder: Path) -> set[str]:
    return {path.name for path in folder.glob("*.parquet") if _TABLE.fullmatch(path.name)}
