"""From bytes to text."""

import codecs
import re

from scs_bt._base.errors import DataError
from scs_bt._reading.cells.months import month_number
from scs_bt._reading.cells.words import is_known
from scs_bt._reading.findings import Findings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp932", "gb18030", "cp949", "cp950")


def decode(content: bytes, label: str, encoding: str | None, findings: Findings) -> str:
    """Decode by the byte-order mark, else as told, else as UTF-8, else by the likeliest page."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content) or "utf-8"
    try:
        text = content.decode(chosen)
    except UnicodeError as error:
        if marked or encoding or b"\0" in content[:4096]:
            raise DataError(
                f"{label!r} is not {chosen} text (at byte {getattr(error, 'start', 0):,}). "
                "Pass the right encoding=, or save it again as CSV, Excel or Parquet."
            ) from None
        chosen, text = _decode_damaged(content)
        findings.note(
            f"The text is not valid UTF-8, and was read as {chosen}. If names look wrong, pass "
            "encoding=."
        )
    if len(re.findall("[\0-\x08]", text[:4096].rstrip("\0"))) > 0.03 * len(text[:4096]):
        raise DataError(f"{label!r} is not a text file. Save it as CSV, Excel or Parquet.")
    findings.detail("encoding", chosen)
    return text


def _decode_damaged(content: bytes) -> tuple[str, str]:
    """UTF-8 with a few stray bytes, or else a legacy code page."""
    text = content.decode("utf-8", errors="replace")
    head = text[:100_000]
    if len(re.findall("[^\0-\x7f\ufffd]", head)) > 3 * head.count("\ufffd"):
        return "utf-8", text
    page = _code_page(content)
    return page, content.decode(page, errors="replace")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None


def _code_page(content: bytes) -> str:
    """A table has few letters to go by, so the words that vendors use count for most."""
    cells = list(dict.fromkeys(re.findall(rb'[^,;\t"\r\n]+', content[:20_000])))
    foreign = [cell for cell in cells if not cell.isascii()]
    scores = {page: sum(_is_familiar(cell, page) for cell in foreign) for page in _CODE_PAGES}
    best = max(scores, key=scores.__getitem__)
    if scores[best] or not any(re.search(rb"[\x80-\xff]{3}", cell) for cell in foreign):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(foreign), cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else best


def _is_familiar(cell: bytes, page: str) -> bool:
    try:
        text = cell.decode(page)
    except UnicodeError:
        return False
    words = [word for word in re.findall(r"[^\W\d]+", text) if not word.isascii()]
    if not words or not all(letter.isalpha() for letter in text if not letter.isascii()):
        return False
    return is_known(text) or any(month_number(word) for word in words) or "年" in words
