"""The windows of a run under way: a manifest on the first line, then a line for each window."""

import json
import os
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from scs_bt._weights.record import WindowRecord

from .files import JOURNAL, write_whole, writing_to
from .manifest import Manifest, seal

# A line survives a kill once written. Only a power cut needs the sync, which takes milliseconds.
_SYNC_SECONDS = 0.25


class Journal:
    """Starts whole, with the windows that are finished already, and is then appended to."""

    def __init__(
        self, folder: Path, manifest: Manifest, finished: Iterable[tuple[int, WindowRecord]]
    ) -> None:
        self._folder = folder
        lines = [seal(manifest), *(_line(variant, record) for variant, record in finished)]
        write_whole(folder / JOURNAL, b"".join(lines))
        self._file = (folder / JOURNAL).open("ab", buffering=0)
        self._synced = time.monotonic()

    def add(self, variant: int, record: WindowRecord) -> None:
        with writing_to(self._folder):
            rest = _line(variant, record)
            while rest:
                rest = rest[self._file.write(rest) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        with writing_to(self._folder):
            self._file.close()


def read_windows(lines: Iterable[bytes]) -> dict[int, list[dict[str, Any]]]:
    """By variant, each record as plain data, up to the first line that is torn or garbled."""
    windows = defaultdict(list)
    for line in lines:
        check, _, text = line.partition(b" ")
        if check != _check(text):
            break
        variant, record = json.loads(text)
        windows[variant].append(record)
    return windows


def _line(variant: int, record: WindowRecord) -> bytes:
    text = json.dumps([variant, record.to_dict()], separators=(",", ":")).encode()
    return b"%s %s\n" % (_check(text), text)


def _check(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
