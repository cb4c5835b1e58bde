"""The library's messages, in the terms of the command line."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence

# The library quotes users' text as ``repr`` does; an apostrophe within a word opens no quotation.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_VALUE = r"""'[\w.,-]+'|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|[\w-]+(?:\.\d+)?"""
# A word after a colon or a comma is a plugin's option, as in "ledoit-wolf:block=6,sides=2".
_TOKEN = re.compile(
    rf"{_QUOTED}|(?<![\w:,./\\-])(?P<name>[a-z_]+)\b(?P<set>=(?P<value>{_VALUE})?)?"
)
_AS_SUBJECT = re.compile(r" (?:must|is|lists|names|describes)\b")


def with_flags(message: str, flags: Mapping[str, str]) -> str:
    """Write ``max_assets=4`` as ``--max-assets 4``, and leave quoted text as it is."""

    def replace(token: re.Match[str]) -> str:
        name, value = token["name"], token["value"]
        flag = flags.get(name, "")
        if not flag.startswith("--"):
            return token[0]
        if value in ("True", "False"):
            return flag if value == "True" else f"no {flag}"
        if value:
            return shell_command([flag, value.strip("'")])
        is_subject = token.start() == 0 and _AS_SUBJECT.match(message, token.end())
        return flag if token["set"] or "_" in name or is_subject else token[0]

    return _TOKEN.sub(replace, message)


def shell_command(words: Sequence[str]) -> str:
    """A line that a shell splits into ``words`` again, and that holds no control character."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _escaped(word: str) -> str:
    spelt = (
        chr(byte) if bytes([byte]).isalnum() else f"\\x{byte:02x}" for byte in os.fsencode(word)
    )
    return f"$'{''.join(spelt)}'"
