"""Messages that know which options they name, so that the command line can show its own flags.

``option`` and ``worded`` return marked text, to be put in an f-string. ``Message`` turns that into
what a caller in Python reads, and remembers the marks. Errors and warnings do so themselves; any
other text with a mark, such as a note, must be wrapped in ``Message`` before it is kept or shown.
"""

import json
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

# Unicode reserves these two for a program's internal use, and ``repr`` escapes them in users' text.
_OPEN = "\ufdd0"
_CLOSE = "\ufdd1"
_MARK = re.compile(f"{_OPEN}([ -~]*){_CLOSE}")
_NO_VALUE = object()


class Mention(NamedTuple):
    """An option in a message, or with an empty ``name`` a phrase that has two wordings."""

    name: str
    in_python: str
    # What follows the flag, once for each time that it is given; or whether a switch is on.
    values: list[str] | bool
    in_command: str = ""


class Message(str):
    """Plain text, as Python spells its options. ``marked`` is the text that it was made from."""

    marked: str

    def __new__(cls, text: str) -> Self:
        source = marked(text)
        message = super().__new__(cls, replace_marks(source, _in_python))
        message.marked = source
        return message

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options in it, in order."""
        names: list[str] = []

        def note(mention: Mention) -> str:
            names.append(mention.name)
            return replace_marks(mention.in_python, note)

        replace_marks(self.marked, note)
        return tuple(dict.fromkeys(filter(None, names)))


def option(name: str, value: object = _NO_VALUE) -> str:
    """Name an option: ``max_assets``, ``max_assets=4``, or given ``...``, ``max_assets=``."""
    if value is _NO_VALUE or value is ...:
        return _mark(Mention(name, f"{name}=" if value is ... else name, []))
    if isinstance(value, bool):
        return _mark(Mention(name, f"{name}={value}", value))
    if isinstance(value, Mapping):
        pairs = [f"{key}={each}" for key, each in value.items()]
        return _mark(Mention(name, f"{name}={dict(value)!r}", pairs))
    typed = f"{value:g}" if isinstance(value, float) else str(value)
    return _mark(
        Mention(name, f"{name}={repr(typed) if isinstance(value, str) else typed}", [typed])
    )


def worded(*, python: str, command: str) -> str:
    """Advice that differs by more than the spelling of an option. Either may hold ``option``s."""
    return _mark(Mention("", python, [], command))


def marked(source: object) -> str:
    """The text of a message, error or warning with its marks, to be quoted in another."""
    if isinstance(source, BaseException) and len(source.args) == 1:
        return source.args[0].marked if isinstance(source.args[0], Message) else str(source)
    return source.marked if isinstance(source, Message) else str(source)


def replace_marks(text: str, spell: Callable[[Mention], str]) -> str:
    """``text`` with each mention as ``spell`` writes it."""

    def replace(mark: re.Match[str]) -> str:
        try:
            mention = Mention(*json.loads(mark[1]))
        except (ValueError, TypeError):
            return mark[0]
        return spell(mention)

    return _MARK.sub(replace, text)


def _mark(mention: Mention) -> str:
    return f"{_OPEN}{json.dumps(mention)}{_CLOSE}"


def _in_python(mention: Mention) -> str:
    return replace_marks(mention.in_python, _in_python)
