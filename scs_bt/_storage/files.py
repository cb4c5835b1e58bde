"""The names of a run's files, and writing them whole or not at all."""

import errno
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scs_bt._base.errors import OptionError, ScsError

MANIFEST = "manifest.json"
JOURNAL = "scs_bt-unfinished.log"
LOCK = ".scs_bt.lock"
DRAFT = ".scs_bt.draft"
TABLE = re.compile(
    r"(rows|returns|universe|windows|eligible|targets|events|value)-[0-9a-f]{16}\.parquet"
)


def as_folder(argument: str, folder: object) -> Path:
    """An absolute path, so that a plugin that changes the working folder does no harm."""
    text = os.fspath(folder) if isinstance(folder, str | os.PathLike) else None
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise OptionError(f"{argument} must be the path of a folder, not {folder!r}.")
    with suppress(RuntimeError):
        return Path(text).expanduser().absolute()
    return Path(text).absolute()


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def table_file(name: str, digest: str) -> str:
    """Named by content, so that a new run's tables never take the place of the old run's."""
    return f"{name}-{digest[:16]}.parquet"


def read_if_present(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise ScsError(
            f"Cannot read {str(path)!r}: {error.strerror}. Check the path and its permissions."
        ) from error


def write_whole(path: Path, content: bytes) -> None:
    """Once this returns, ``path`` survives a power cut; until then, its old content does."""
    draft = path.with_name(DRAFT)
    draft.unlink(missing_ok=True)
    with draft.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
