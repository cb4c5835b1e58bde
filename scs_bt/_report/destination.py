"""Where a report may be written, and writing it whole or not at all."""

import os
import secrets
import shutil
import stat
import tempfile
from pathlib import Path

from scs_bt._base.arguments import true_or_false
from scs_bt._base.errors import OptionError, ScsError
from scs_bt._base.mentions import option

# Every report starts with these characters, which is how a later one knows it may replace it.
SIGNATURE = "<!DOCTYPE html>\n<!-- scs_bt report -->\n"
_OTHER_FORMATS = (".pdf", ".png", ".jpg", ".jpeg", ".svg", ".docx", ".xlsx")


def check_destination(path: str | os.PathLike[str], force: bool = False) -> Path:
    """Refuse a path at which a report cannot, or may not, be written. Nothing is created."""
    force = true_or_false("force", force)
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        given = repr(path) if isinstance(text, str) else f"this {type(path).__name__}"
        raise OptionError(f"path needs a file name, such as 'report.html', not {given}.")
    if text.lower().endswith(_OTHER_FORMATS):
        raise OptionError(
            f"A report is an HTML file, which {text!r} is not. End its name in .html."
        )
    try:
        destination = Path(text).expanduser()
        if text.endswith(("/", os.sep)) or destination.is_dir():
            raise OptionError(
                f"{text!r} is a folder. Name a file, such as {str(Path(text, 'report.html'))!r}."
            )
        target = destination.resolve()
        _check_existing(target, text, force)
        with tempfile.TemporaryFile(dir=next(up for up in target.parents if up.exists())):
            return destination
    except (OSError, RuntimeError) as error:
        raise _unwritable(text, error) from error


def write_report(path: str | os.PathLike[str], force: bool, html: str) -> Path:
    """Checks again, because a file may have appeared while the report was being made."""
    destination = check_destination(path, force)
    target = destination.resolve()
    partial = target.with_name(f".scs-bt-{secrets.token_hex(8)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(html.encode())
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(str(destination), error) from error
    return destination


def _check_existing(target: Path, shown: str, force: bool) -> None:
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISREG(mode):
        raise OptionError(f"{shown!r} is not an ordinary file. Choose another name for the report.")
    if not force and not _is_report(target):
        raise OptionError(
            f"{shown!r} exists and is not an scs_bt report. Choose another name, or overwrite it "
            f"with {option('force', True)}."
        )


def _is_report(path: Path) -> bool:
    with path.open(encoding="ascii", errors="replace") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _unwritable(shown: str, error: Exception) -> ScsError:
    reason = getattr(error, "strerror", None) or error
    return ScsError(
        f"The report cannot be written to {shown!r}: {reason}. Nothing there was changed. "
        "Choose a folder that you may write to and that has room."
    )
