"""The library's messages, in the terms of the command line."""

import ast
import re
from collections.abc import Mapping

from scs_bt._base.mentions import Mention, marked, replace_marks
from scs_bt._base.shell import shell_command

# Exit statuses.
MISTAKE = 2
FAULT = 1
INTERRUPTED = 130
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


def with_flags(message: object, flags: Mapping[str, str]) -> str:
    """The text of a message, error or warning, with the options that it names as flags.

    ``flags`` has the flag of each option, and under ``no_NAME`` any that turns it off. A flag of
    two words, as ``--benchmark-option kind``, takes ``kind=prices`` as its value.
    """

    def spell(mention: Mention) -> str:
        if not mention.name:
            return replace_marks(mention.in_command, spell)
        flag = flags.get(mention.name, "")
        if not flag.startswith("--"):
            return mention.in_python
        if mention.values is False:
            return flags.get(f"no_{mention.name}", f"no {flag}")
        if mention.values is True or not mention.values:
            return flag
        return " ".join(_typed(flag, value) for value in mention.values)

    pieces = re.split("(\ufdd0.*?\ufdd1)", marked(message))
    pieces[::2] = [_unmarked(piece, flags) for piece in pieces[::2]]
    return replace_marks("".join(pieces), spell)


def _unmarked(message: str, flags: Mapping[str, str]) -> str:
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
