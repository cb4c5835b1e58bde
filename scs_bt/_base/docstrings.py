"""Descriptions of arguments that several functions share, written once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ARGS_SECTION = re.compile(r"^Args:\n((?:    .*\n?)*)", re.MULTILINE)
_ENTRY = re.compile(r"^    \**(\w+): (.*(?:\n     .*)*)", re.MULTILINE)
_LATER_SECTION = re.compile(r"^(?:Returns|Yields|Raises|Examples):$|\Z", re.MULTILINE)
_WIDTH = 96


def shared_arguments(*texts: Mapping[str, str]) -> Callable[[_Function], _Function]:
    """Complete a docstring's Args from ``texts``, in the order of the signature.

    What the docstring itself says of an argument comes first, then the first of ``texts``.
    """

    def complete(function: _Function) -> _Function:
        # ``python -OO`` drops docstrings.
        if function.__doc__ is None:
            return function
        text = inspect.cleandoc(function.__doc__) + "\n"
        sources = [described_arguments(text), *texts]
        entries = []
        for name in inspect.signature(function).parameters:
            if found := [source[name] for source in sources if name in source]:
                entries.append(_entry(name, found[0]))
        function.__doc__ = _with_args_section(text, "".join(entries))
        return function

    return complete


def described_arguments(docstring: str) -> dict[str, str]:
    """What the Args section of a cleaned docstring says, by name."""
    section = _ARGS_SECTION.search(docstring)
    return dict(_ENTRY.findall(section[1])) if section else {}


def _entry(name: str, description: str) -> str:
    lines = textwrap.wrap(
        f"{name}: {' '.join(description.split())}",
        _WIDTH,
        initial_indent=" " * 4,
        subsequent_indent=" " * 8,
        break_on_hyphens=False,
    )
    return "\n".join(lines) + "\n"


def _with_args_section(text: str, entries: str) -> str:
    if _ARGS_SECTION.search(text):
        before, _, after = _ARGS_SECTION.split(text, maxsplit=1)
    else:
        before = _LATER_SECTION.split(text, maxsplit=1)[0]
        after = text.removeprefix(before)
    return f"{before.rstrip()}\n\nArgs:\n{entries}\n{after.strip()}".rstrip()
