"""The library's messages, in the terms of the command line."""

from collections.abc import Mapping

from scs_bt._base.mentions import Mention, marked, replace_marks
from scs_bt._base.shell import shell_command

# Exit statuses.
MISTAKE = 2
FAULT = 1
INTERRUPTED = 130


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

    return replace_marks(marked(message), spell)


def _typed(flag: str, value: str) -> str:
    name, _, key = flag.partition(" ")
    return shell_command([name, f"{key}={value}" if key else value])
