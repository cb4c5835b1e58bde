"""From the bytes of a text file to a grid of cells."""

import codecs
import csv
import io
import itertools
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scs_bt._base.arrays import Integers
from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._data.month_names import month_number

from .cells import PADDING, Grid, is_number, is_written_date
from .gather import check_cells
from .options import Findings
from .vocabulary import is_known

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp932", "gb18030", "cp949", "cp950")
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
_MOST_LINES_IN_A_ROW = 8
_WRAPPING = PADDING + "='\""
_ROWS = pa.large_list(pa.large_string())
# Stands for a space within a cell, while the text is split at the others.
_JOINT = "\ue000"
_SPACED_DATE = re.compile(
    r"(?<![^\s\"])(?:[^\W\d]{2,9}\.?, )?(?:\d\d?\.? [^\W\d]{3,9}\.?,?"
    r"|[^\W\d]{3,9}\.?(?: \d\d?,?)?) \d{4}(?![^\s\"])"
)
_SPACED_CELL = re.compile(
    r"(?<=:\d\d) (?=[AP]M\b|UTC\b)|(?<=Adj) (?=Close)|(?<=Stock) (?=Splits)|"
    r"(?<=Capital) (?=Gains)"
)
_BEFORE_CLOCK = re.compile(r"(?<=[\d.日일]) (?=\d\d?:\d\d)")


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
                f"Pass the right {option('encoding', ...)}, or save it again as CSV, Excel or "
                "Parquet."
            ) from None
        chosen, text = _decode_damaged(content)
        findings.note(
            f"The text is not valid UTF-8, and was read as {chosen}. If names look wrong, pass "
            f"{option('encoding', ...)}."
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


def text_grid(
    text: str, label: str, decimal: str | None, findings: Findings, *, of_words: bool = False
) -> Grid:
    """Split text into cells. A table ``of_words`` may have no number; spaces do not split it."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"(?i)\s*(?:<!doctype|<html|<\?xml|<table|%PDF)", text):
        raise DataError(
            f"{label!r} is a web page, XML or PDF, not a table: a download may have failed. "
            "Save the data as CSV, Excel or Parquet."
        )
    lines = _sample_lines(text)
    if lines and all(re.fullmatch(r'"(?:(?:[^"]|"")*,){2}(?:[^"]|"")*"', line) for line in lines):
        # A spreadsheet that expected another separator has saved each line as one cell.
        text = re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
        lines = _sample_lines(text)
    declared = re.match(r'"?sep=([^\n])"?[,;]*\n', text)
    likeliest = _separator_of_words(text) if of_words else _likeliest_separator(lines, decimal)
    separator = declared[1] if declared else likeliest
    findings.detail("separator", _SEPARATORS.get(separator, repr(separator)))
    text = "\n" + text[declared.end() :] if declared else text
    is_printed = separator == " "
    if is_printed:
        text, separator = _printed(text, label)
    rows, line_numbers = _split(text, separator, label)
    cells = pc.replace_substring(rows.flatten(), _JOINT, " ") if is_printed else rows.flatten()
    cells = pc.utf8_trim(cells, PADDING)
    if '="' in text or "'" in text:
        # The two ways to make a spreadsheet keep a cell as text.
        cells = pc.replace_substring_regex(cells, r'^="(.*)"$', r"\1")
        cells = pc.replace_substring_regex(cells, r"^'([-+]?[0-9][^']*)'?$", r"\1")
    ended = pd.Series(pa.concat_arrays([cells, pa.array([""], cells.type)]), dtype="str")
    return Grid(label, ended, rows.offsets.to_numpy().astype(np.int64), line_numbers, separator)


def _sample_lines(text: str) -> list[str]:
    """Some lines with digits, from past any notes at the top."""
    lines = text[:400_000].split("\n", 400)
    lines = [line for line in lines[: -1 if len(lines) > 50 else None] if re.search(r"\d", line)]
    return [line[:2000] for line in lines[len(lines) // 3 :: max(1, len(lines) // 18)]]


def _likeliest_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that frees the most dates, then the most numbers."""
    scores: dict[str, tuple[int, ...]] = {}
    for separator in _SEPARATORS:
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for line in (map(_joined, lines) if separator == " " else lines)
        ]
        rows = [[c.replace(_JOINT, " ").strip(_WRAPPING) for c in r] for r in rows if len(r) > 1]
        if 2 * len(rows) <= len(lines) or (separator == " " and scores.keys() - {","}):
            continue
        if separator == "," == decimal and not any('"' in line for line in lines):
            continue
        dated = sum(any(map(is_written_date, row[:8])) for row in rows)
        numbers = sum(is_number(cell) for row in rows for cell in row[:30])
        # A surer separator wins unless another does far better: commas also mark decimals.
        is_sure = separator in "\t;|" and not any(row[0].endswith((",", ";")) for row in rows)
        is_table = 2 * dated > len(lines) and numbers > 0
        scores[separator] = (is_table, is_sure, separator != " ", numbers)
    return max(scores, key=scores.__getitem__, default=";" if decimal == "," else ",")


def _separator_of_words(text: str) -> str:
    """A sure separator that some lines have outside quotes, unless far more have a comma."""
    lines = re.sub(r'"[^"]*"', "", text[:400_000]).split("\n")
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    return next((mark for mark in "\t;|" if 2 * counts[mark] >= max(counts[","], 1)), ",")


def _joined(text: str) -> str:
    """Keep each date, with its time, in one piece."""
    if re.search(r"[^\W\d]\.? \d", text[-5000:]):
        text = _SPACED_DATE.sub(
            lambda d: d[0].replace(" ", _JOINT) if is_written_date(d[0]) else d[0], text
        )
    if ":" in text and not re.search(r"(?i)\bdate>? +<?time\b", text[:5000]):
        text = _BEFORE_CLOCK.sub(_JOINT, text)
    return _SPACED_CELL.sub(_JOINT, text)


def _printed(text: str, label: str) -> tuple[str, str]:
    """Text with spaces between its cells, and its separator: a tab if it was cut by position."""
    if re.search(r"(?m)^ *\.{2,} +\.\.\.|\d +\.\.\. +-?\d|\w  \\ *$", text):
        raise DataError(
            f"{label!r} is a printout with rows or columns left out ('...') or wrapped. "
            "Save the whole table, as pandas does with to_csv or to_string."
        )
    text = _joined(text)
    cut = None if '"' in text or "\t" in text else _cut_by_position(text.split("\n"))
    return (cut, "\t") if cut else (text, " ")


def _cut_by_position(lines: list[str]) -> str | None:
    """Counting cells fails where some are empty or hold spaces, but their alignment tells."""
    body = {at for at, line in enumerate(lines) if re.search(r"\d[.,]\d+(?:[ e%]|$)", line)}
    length = max((len(lines[at]) for at in body), default=-1)
    aligned = [at for at, line in enumerate(lines) if len(line) == length or at in body]
    if len({len(lines[at].split()) for at in aligned}) < 2 or aligned[0] in body:
        return None
    ink = np.array([[lines[at].ljust(length)] for at in aligned]).view("U1") != " "
    in_body = ink[aligned.index(min(body)) :].any(axis=0)
    runs = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
    # A word with nothing below it begins the next name, unless a wider gap follows.
    cuts = [0, *(b for a, b in runs if in_body[a:b].any() or not ink[:, b + 1 : b + 2].any())]
    for at in aligned:
        lines[at] = "\t".join(lines[at][a:b].strip() for a, b in itertools.pairwise(cuts))
    is_clean = not any(re.search(r"\d +-?\d+[.,]\d", lines[at]) for at in body)
    return "\n".join(lines) if is_clean else None


def _split(text: str, separator: str, label: str) -> tuple[pa.Array, Integers]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    line_count = text.count("\n") + 1
    check_cells(
        line_count, 1 if separator == " " else text.count(separator) // line_count + 1, label
    )
    if '"' in text:
        return _split_quoted(text, separator, label)
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    rows = (
        pc.ascii_split_whitespace(lines) if separator == " " else pc.split_pattern(lines, separator)
    )
    return rows.cast(_ROWS), np.arange(1, len(rows) + 1)


def _split_quoted(text: str, separator: str, label: str) -> tuple[pa.Array, Integers]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    ends = [0]
    chunks = []
    try:
        # In chunks, so that a large file is never held as Python strings all at once.
        while chunk := [(row, reader.line_num) for row in itertools.islice(reader, 20_000)]:
            chunks.append(pa.array([row for row, _ in chunk], _ROWS))
            ends.extend(end for _, end in chunk)
    except csv.Error:
        raise _open_quote(label, f"before line {reader.line_num}") from None
    spans = np.diff(ends)
    if spans.max() > _MOST_LINES_IN_A_ROW:
        raise _open_quote(label, f"on line {ends[spans.argmax()] + 1}")
    return pa.concat_arrays(chunks), np.array(ends[:-1]) + 1


def _open_quote(label: str, where: str) -> DataError:
    return DataError(f"{label!r} opens a quotation mark {where} and does not close it. Remove it.")
