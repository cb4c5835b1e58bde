"""Commands for the user to copy into a shell."""

import os
import re
import shlex
import sys
from collections.abc import Sequence

from .text import printable


def shell_command(words: Sequence[str]) -> str:
    """A line that a shell splits into ``words`` again, and that holds no control character."""
    if sys.platform == "win32":
        return " ".join(map(_for_windows, words))
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _for_windows(word: str) -> str:
    """cmd and PowerShell both take double quotes, but both expand some signs inside them.

    A word with such a sign has no spelling that suits both, and is written for PowerShell.
    """
    if re.fullmatch(r"[\w:./\\=+-]+", word):
        return word
    if word.isprintable() and not re.search('["$`%!\u201c-\u201e]', word):
        # The program would read a backslash before the closing quote as its escape.
        return '"{}"'.format(re.sub(r"(\\+)$", r"\1\1", word))
    return "'{}'".format(re.sub("(['\u2018-\u201b])", r"\1\1", printable(word)))


def _escaped(word: str) -> str:
    spelt = (
        chr(byte) if bytes([byte]).isalnum() else f"\\x{byte:02x}" for byte in os.fsencode(word)
    )
    return f"$'{''.join(spelt)}'"
