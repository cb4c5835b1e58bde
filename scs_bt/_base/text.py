"""Users' text and labels, made fit to show."""

import datetime
import functools
import unicodedata


def printable(text: str) -> str:
    """Spell out control characters, which would be commands to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def row_label(label: object) -> str:
    """A date without a needless time, or a row's other label."""
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    return f"row {label!r}" if isinstance(label, str) else f"row {label}"


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Only the letters and digits of ``text``, without case or accents."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("\u0131", "i"))
    return "".join(filter(str.isalnum, plain))
