"""Taking one written date apart, without yet deciding which number is the day."""

import functools
import re
import unicodedata
from typing import NamedTuple

from .months import month_number
from .number_text import is_number

_CLOCK = re.compile(
    r"(?:(?<=\d)T|[\s,_]+(?:at\s+)?|(?<=[A-Za-z]{3}\d{4}):|^)"
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=[ -]?[AaPp][Mm]))"
    r"(?:[ -]?(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?"
    r"\s*(?P<utc>Z\b|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?"
    r"(?:\s*(?:[A-Z]{2,5}\b|Uhr|\[?[A-Z]\w+/[\w/]+\]?|\(.*\)))?"
)
_ZONE_ALONE = re.compile(r"(?<=\d{4}-\d\d-\d\d)(?:Z|\s?[-+]\d\d:\d\d|\s[A-Z]{3,4})$")
_COMPACT_CLOCK = re.compile(r"^(\d{8})[T ](\d\d)(\d\d)(\d\d)")
_QUARTER = re.compile(r"(\d{4})[-: ]?Q([1-4])|Q([1-4])[-/ ]?(\d{4})", re.IGNORECASE)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_PUNCTUATION = re.compile(r"[\w\s.,/'()\-\u2010-\u2015\u2212]+")
_FILLERS = re.compile("(?i)st|nd|rd|th|er|of|del?|года|[mr\u0433年月日년월일]")


class DateText(NamedTuple):
    """The numbers of a date as written, with the month apart if it was named."""

    numbers: tuple[str, ...]
    month: int | None
    seconds: float
    # Minutes ahead of UTC; NaN if the text does not say.
    offset: float


@functools.lru_cache(maxsize=2**15)  # The files of a folder share their dates.
def split_date(text: str) -> DateText | None:
    """The parts of a written date, or None if ``text`` is not shaped like one."""
    if not 4 <= len(text) <= 80:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    text = _ZONE_ALONE.sub("", _COMPACT_CLOCK.sub(r"\1 \2:\3:\4", text))
    seconds, offset = 0.0, float("nan")
    clock = _CLOCK.search(text) if ":" in text or text[-1] in "Mm" else None
    if clock:
        if int(clock["hour"]) > 24 or int(clock["minute"] or 0) > 59:
            return None
        seconds, offset = _seconds(clock), _offset(clock)
        text = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    day = _split_day(text)
    return DateText(*day, seconds, offset) if day else None


def is_written_date(text: str) -> bool:
    """Whether ``text`` is a date that cannot be taken for a number."""
    return not is_number(text) and split_date(text) is not None


def _split_day(text: str) -> tuple[tuple[str, ...], int | None] | None:
    if quarter := _QUARTER.fullmatch(text):
        return (quarter[1] or quarter[4],), 3 * int(quarter[2] or quarter[3])
    if not _PUNCTUATION.fullmatch(text):
        return None
    if len(text) == 8 and text.isdecimal() and text.isascii():
        return (text[:4], text[4:6], text[6:]), None
    # A weekday may come last in brackets, or first; as "mar." it may look like a month.
    tokens = _TOKEN.findall(
        re.sub(r"\(\w+\.?\)$|-feira|\s(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)\w*$", "", text)
    )
    numbers = tuple(token for token in tokens if token.isdigit())
    words = [token for token in tokens if not token.isdigit() and not _FILLERS.fullmatch(token)]
    if words and words[0] == tokens[0] and len(numbers) + len(words) == 4:
        words = words[1:]
    month = month_number(words[0]) if len(words) == 1 else None
    if (words and month is None) or not _is_shaped_like_date(numbers, month):
        return None
    if month and len(numbers) == 1 and len(numbers[0]) < 4 and tokens[0].isdigit():
        return None
    return numbers, month


def _is_shaped_like_date(numbers: tuple[str, ...], month: int | None) -> bool:
    lengths = sorted(map(len, numbers))
    if not lengths or lengths[-1] not in (2, 4) or (len(lengths) > 1 and lengths[-2] > 2):
        return False
    if month:
        return len(numbers) <= 2
    return len(numbers) == 3 or (len(numbers) == 2 and lengths[-1] == 4)


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "Pp" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(clock["minute"] or 0) + second


def _offset(clock: re.Match[str]) -> float:
    if clock["sign"]:
        minutes = 60 * int(clock["hours"]) + int(clock["minutes"] or 0)
        return minutes if clock["sign"] == "+" else -minutes
    return 0.0 if clock["utc"] else float("nan")
