"""A run's folder, held by one writer at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from scs_bt._base.errors import OptionError, ScsError

from .files import DRAFT, JOURNAL, LOCK, MANIFEST, TABLE, read_if_present, writing_to
from .manifest import is_foreign, unseal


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
        lock = filelock.FileLock(folder / LOCK)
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
    content = read_if_present(folder / MANIFEST)
    return content is not None and is_foreign(content, beside_tables=bool(_tables(folder)))


def tidy(folder: Path) -> None:
    """Remove the tables that no run lists: those of a replaced run, or of a write that failed."""
    with suppress(OSError, ScsError):
        (folder / DRAFT).unlink(missing_ok=True)
        listed = set()
        for path in (folder / MANIFEST, folder / JOURNAL):
            if (content := read_if_present(path)) is not None:
                head = content.partition(b"\n")[0] if path.name == JOURNAL else content
                listed |= {table["file"] for table in unseal(head, path)["tables"].values()}
        for name in _tables(folder) - listed:
            (folder / name).unlink()


def _tables(folder: Path) -> set[str]:
    return {path.name for path in folder.glob("*.parquet") if TABLE.fullmatch(path.name)}
