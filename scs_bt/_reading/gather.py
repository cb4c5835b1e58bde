"""The files of a source: folders walked and archives unpacked, within the size limits."""

import bz2
import glob
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from scs_bt._base.errors import DataError, did_you_mean
from scs_bt._base.mentions import worded

from .options import Findings
from .vocabulary import ID_WORDS, bare

MOST_BYTES = 512 * 2**20
MOST_CELLS = 100_000_000
MOST_FILES = 50_000
_REMEDY = "Keep only the assets and dates that you need" + worded(
    python=", or pass them as a DataFrame.", command="."
)
_SUFFIXES = re.compile(
    r"(?i)(?:\.(?:csv|tsv|tab|txt|dat|prn|xlsx|xlsm|xlsb|xls|ods|parquet|pq|feather|arrow|ipc|"
    r"dta|sas7bdat|xpt|json|jsonl|ndjson|zip|gz|tgz|bz2|xz|tar))+$"
)
_NOT_DATA = re.compile(
    r"(?i)(?:read_?me|licen[cs]e|notes|changelog)\b|(?:metadata|manifest|symbols|tickers)\."
)
_COMPRESSIONS = {b"\x1f\x8b": ("gzip", gzip), b"BZh": ("bzip2", bz2), b"\xfd7zXZ": ("xz", lzma)}
_FORMS = {
    # Excel's container, and the bare sheets of its versions 2 to 5.
    "workbook": rb"\xd0\xcf\x11\xe0|\t(?:\x00\x04|[\x02\x04]\x06|\x08[\x08\x10])\x00",
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1|FEA1|\xff{4}",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
}
_TICKER = re.compile(r"\^?[A-Z]{1,5}(?:-[A-Z]{1,4})?")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PART_NAME = re.compile(r"(?:part|data|chunk)(?:[-_.]\w.*)?|[0-9a-f]{32}-\d+|0+")
_DEEPEST = 3
DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


class Budget:
    """The bytes and files that one source has used so far, counted as unpacked."""

    def __init__(self) -> None:
        self._bytes_left = MOST_BYTES
        self._files_left = MOST_FILES

    def check(self, size: int, label: str) -> None:
        """Refuse ``size`` more bytes if they would pass the limit."""
        if size > self._bytes_left:
            raise DataError(
                f"{label!r} takes the source past the size limit of {MOST_BYTES / 2**20:,.0f} MiB, "
                f"unpacked. {_REMEDY}"
            )

    def spend(self, size: int, label: str) -> None:
        self.check(size, label)
        self._bytes_left -= size

    def count_files(self, count: int, label: str) -> None:
        self._files_left -= count
        if self._files_left < 0:
            raise DataError(f"{label!r} passes the limit of {MOST_FILES:,} files. {_REMEDY}")


def check_cells(rows: int, columns: int, label: str) -> None:
    """Refuse a table that is small on disk but would not fit in memory."""
    if rows * columns > MOST_CELLS:
        raise DataError(
            f"{label!r} makes a table of {rows:,} rows by {columns:,} columns, past the size limit "
            f"of {MOST_CELLS:,} cells. Keep only the assets and dates that you need."
        )


@dataclass(frozen=True)
class File:
    """The unpacked content of a file; ``label`` is how messages name it."""

    label: str
    content: bytes
    # "text", or one of the forms that the first bytes show.
    form: str
    # Why it could not be unpacked, which matters only if it is needed.
    damage: str = ""

    @property
    def stem(self) -> str:
        """The name of the asset, if the file holds one: Parquet data sets put it in a folder's."""
        name = _SUFFIXES.sub("", PurePosixPath(self.label.replace("\\", "/")).name)
        keys = partition_keys(self.label)
        known = [value for key, value in keys.items() if bare(key) in ID_WORDS]
        words = [value for value in keys.values() if not value[0].isdigit()]
        return (known or (words if _PART_NAME.fullmatch(name) else []) or [name])[-1]


def damaged(file: File, form: str, error: BaseException) -> DataError:
    return DataError(
        f"Cannot read {file.label!r} as {form}: {str(error)[:120]!r}. It may be damaged or locked "
        "with a password. Save it again, or as CSV."
    )


def partition_keys(path: str) -> dict[str, str]:
    """The folders along ``path`` that are named as in ``ticker=AAPL``."""
    folders = re.findall(r"(?:^|(?<=[/\\]))([^/\\=]+)=([^/\\]+)(?=[/\\])", path)
    return {unquote(key): unquote(value) for key, value in folders}


def gather(paths: Sequence[Path], findings: Findings) -> Iterator[File]:
    """Every data file under ``paths``, one at a time."""
    budget = Budget()
    found = [file for path in paths for file in _expand(path, findings)]
    label = str(paths[0])
    budget.count_files(len(found), label)
    budget.check(sum(path.stat().st_size for path in found), label)
    for path in found:
        try:
            with path.open("rb") as stream:
                # A pipe or a device has no size to check beforehand.
                content = stream.read() if path.is_file() else _read_within(stream, budget, label)
        except OSError as error:
            raise DataError(
                f"Cannot read {str(path)!r}: {error.strerror}. Check its permissions, and close it "
                "in other programs."
            ) from None
        yield from _unpack(str(path), content, budget, findings, _DEEPEST)


def _expand(path: Path, findings: Findings) -> list[Path]:
    try:
        if path.is_dir():
            inside = sorted(file for file in path.rglob("*") if file.is_file())
            names = (file.relative_to(path).as_posix() for file in inside)
            files = [path / name for name in _data_files(names, findings)]
            if not files:
                raise DataError(
                    f"The folder {str(path)!r} holds no CSV, text, Excel, Parquet, Feather, JSON, "
                    "Stata, SAS or packed files. Name the folder that does."
                )
            return files
        if path.exists():
            return [path]
        # Windows shells, and Python, leave patterns unexpanded.
        matches = sorted(glob.glob(str(path)))  # noqa: PTH207
        beside = sorted(file.name for file in path.parent.glob("*") if _SUFFIXES.search(file.name))
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot open {str(path)[:200]!r} ({type(error).__name__}). Check the path."
        ) from None
    if matches:
        return [file for match in matches for file in _expand(Path(match), findings)]
    hint = did_you_mean(path.name, beside) or "Check the path."
    if _TICKER.fullmatch(str(path)):
        hint += " Tickers are not downloaded: name a file of their prices."
    raise DataError(f"There is no file or folder {str(path)!r}. {hint}")


def _data_files(names: Iterable[str], findings: Findings) -> list[str]:
    """The names that may hold tables. Beside other tables, JSON is more often a description."""
    hidden = (".", "~$", "__MACOSX")
    shown = [
        name for name in names if not any(p.startswith(hidden) for p in PurePosixPath(name).parts)
    ]
    data = [n for n in shown if _SUFFIXES.search(n) and not _NOT_DATA.match(PurePosixPath(n).name)]
    data = [name for name in data if not name.lower().endswith(".json")] or data
    findings.note_any("Files that are not tables were skipped", sorted(set(shown) - set(data)))
    return data


def _unpack(
    label: str, content: bytes, budget: Budget, findings: Findings, depth: int
) -> Iterator[File]:
    try:
        opened = _open_archive(label, content, budget, findings)
    except DAMAGE as error:
        damage = (
            f"Cannot unpack {label!r}: it is damaged, cut short or locked with a password "
            f"({type(error).__name__}). Download it again, or unpack it yourself."
        )
        opened = File(label, b"", "", damage)
    if isinstance(opened, File):
        yield opened
        return
    if not opened or not depth:
        raise DataError(f"The archive {label!r} holds no table within reach. Unpack it yourself.")
    for name, inner in opened:
        yield from _unpack(name, inner, budget, findings, depth - 1)


def _open_archive(
    label: str, content: bytes, budget: Budget, findings: Findings
) -> File | list[tuple[str, bytes]]:
    """The members of an archive, or the file itself if it is none. Content decides, not name."""
    for magic, (name, module) in _COMPRESSIONS.items():
        if content.startswith(magic):
            findings.detail("packing", name)
            with module.open(io.BytesIO(content)) as stream:
                return [(label, _read_within(stream, budget, label))]
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_zip(label, content, budget, findings)
    if content[257:262] == b"ustar":
        findings.detail("packing", "tar")
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            inside = {member.name: member for member in archive if member.isfile()}
            members = [inside[name] for name in _data_files(inside, findings)]
            budget.count_files(len(members), label)
            return [
                (f"{label}/{m.name}", content[m.offset_data : m.offset_data + m.size])
                for m in members
            ]
    budget.spend(len(content), label)
    form = next((form for form, magic in _FORMS.items() if re.match(magic, content)), "text")
    return File(label, content, form)


def _open_zip(
    label: str, content: bytes, budget: Budget, findings: Findings
) -> File | list[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        size = sum(member.file_size for member in archive.infolist())
        budget.check(size, label)
        if _WORKBOOK_PARTS & set(archive.namelist()):
            budget.spend(size, label)
            return File(label, content, "workbook")
        findings.detail("packing", "zip")
        names = sorted(name for name in archive.namelist() if not name.endswith("/"))
        budget.count_files(len(names), label)
        names = names if len(names) == 1 else _data_files(names, findings)
        return [(f"{label}/{name}", archive.read(name)) for name in names]


def _read_within(stream: io.BufferedIOBase, budget: Budget, label: str) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        budget.check(size, label)
        chunks.append(chunk)
    return b"".join(chunks)
