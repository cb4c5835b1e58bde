"""The library's messages, in the terms of the command line."""

import ast
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence

from scs_bt._base.text import printable

# Exit statuses.
MISTAKE, FAULT, INTERRUPTED = 2, 1, 130
# Advice that only a caller in Python can take, and what stands for it here.
_PHRASES = {
    ", or returns.dropna(axis=1)": " keeps the others",
    ", or pass them as a DataFrame": "",
    "use rolling or backtest, which follow": "use `scs-bt backtest`, which follows",
    "a Series has per-period returns": "a source has returns by period",
    "Pass group_limits=2,": "Pass --group-limit 2,",
    "give the returns in place of a name": "name a source in place of --world",
    "Convert prices with scs_bt.read_returns(..., kind='prices')": "For prices, pass --kind prices",
    "use scs_bt.read_returns(..., units='percent')": "pass --units percent",
    "to save, or as out (--out on the command line)": "to --out, or to `save` in Python",
    " (--force on the command line)": "",
    " (--force)": "",
}
# The library quotes users' text as ``repr`` does; an apostrophe within a word opens no quotation.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_MAPPING = rf"\{{(?:{_QUOTED}[:,]? ?)+\}}"
_VALUE = _MAPPING + r"""|'[^'\\]+'|"[^"\\]+"|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|[\w-]+(?:\.\d+)?"""
# A word after a colon or a comma is a plugin's option, as in "ledoit-wolf:block=6,sides=2".
_KEYWORD = rf"(?<![\w:,./\\-])(?<!-option )(?P<name>[a-z_]+)\b(?P<set>=(?P<value>{_VALUE})?)?"
_TOKEN = re.compile("|".join([_QUOTED, *map(re.escape, _PHRASES), _KEYWORD]))
_AS_SUBJECT = re.compile(r" (?:(?:must|is|lists|names|describes)\b|')")
_SUGGESTED_WITH_COMMA = re.compile(r"Unknown asset .*? Did you mean '([^'\\]*,[^'\\]*)'\?")


def with_flags(message: str, flags: Mapping[str, str]) -> str:
    """Write ``max_assets=4`` as ``--max-assets 4``, and leave quoted text as it is.

    A flag of two words, as ``--benchmark-option kind``, takes ``kind=prices`` as its value.
    """

    def replace(token: re.Match[str]) -> str:
        name, value = token["name"], token["value"]
        flag = flags.get(name, "")
        if not flag.startswith("--"):
            return _PHRASES.get(token[0], token[0])
        if value in ("True", "False"):
            return flag if value == "True" else f"no {flag}"
        if value:
            return " ".join(_typed(flag, each) for each in _values(value))
        is_subject = token.start() == 0 and _AS_SUBJECT.match(message, token.end())
        return flag if token["set"] or "_" in name or is_subject else token[0]

    return _TOKEN.sub(replace, message)


def _values(literal: str) -> list[str]:
    if literal.startswith("{"):
        return [f"{key}={value}" for key, value in ast.literal_eval(literal).items()]
    return [literal[1:-1] if literal[0] in "'\"" else literal]


def _typed(flag: str, value: str) -> str:
    name, _, key = flag.partition(" ")
    return shell_command([name, f"{key}={value}" if key else value])


def comma_advice(message: str) -> list[str]:
    """For a name that was split at its own comma."""
    if not (suggested := _SUGGESTED_WITH_COMMA.search(message)):
        return []
    quoted = '"{}"'.format(suggested[1].replace('"', '""'))
    return [f"In a list, a name with a comma needs double quotes: {shell_command([quoted])}"]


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
