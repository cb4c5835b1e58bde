"""Flags that take lists: by commas, by repetition, or both."""

import csv
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from scs_bt._base.errors import OptionError

_Number = TypeVar("_Number", int, float)
_Value = TypeVar("_Value")


def names(flag: str, values: Sequence[str] | None, known: Collection[str] = ()) -> list[str]:
    """Split as a line of CSV, so double quotes keep a comma. A known name is never split."""
    found: list[str] = []
    for value in values or ():
        pieces = [value] if value in known else [piece.strip() for piece in _cells(flag, value)]
        if not any(pieces):
            raise OptionError(f"{flag} is empty. Give it a value, or leave it out.")
        found += filter(None, pieces)
    return found


def numbers(
    flag: str, values: Sequence[str] | None, kind: Callable[[str], _Number]
) -> list[_Number]:
    """Each value as an int or a float."""
    return _distinct(flag, [number(flag, text, kind) for text in names(flag, values)])


def number(flag: str, text: str, kind: Callable[[str], _Number]) -> _Number:
    try:
        return kind(text)
    except ValueError:
        wanted = (
            "a whole number in plain digits" if kind is int else "a decimal, such as 0.05 for 5%"
        )
        raise OptionError(f"{flag} takes {wanted}, not {text!r}.") from None


def pairs(flag: str, values: Sequence[str] | None, example: str) -> dict[str, list[str]]:
    """Values such as ``SERIES=EQ``, by the name before the first equals sign."""
    found: dict[str, list[str]] = {}
    for text in values or ():
        name, sign, value = text.partition("=")
        if not name or not sign:
            raise OptionError(f"{flag} takes a name and a value, as in {example!r}, not {text!r}.")
        found.setdefault(name, []).append(value)
    return found


def components(flag: str, values: Sequence[str] | None) -> list[str]:
    """Names with options. Of the commas in "ledoit-wolf:block=6,sides=2,wald", the last splits."""
    found: list[str] = []
    for value in values or ():
        first, *rest = value.split(",")
        found.append(first.strip())
        for piece in rest:
            if ":" in found[-1] and "=" in piece.partition(":")[0]:
                found[-1] += f",{piece}"
            else:
                found.append(piece.strip())
    return _distinct(flag, found)


def _distinct(flag: str, values: list[_Value]) -> list[_Value]:
    if repeated := [value for value in values if values.count(value) > 1]:
        raise OptionError(f"{flag} has {repeated[0]!r} twice. Give each once.")
    return values


def _cells(flag: str, value: str) -> list[str]:
    try:
        lines = csv.reader(value.splitlines(), skipinitialspace=True, strict=True)
        return [cell for line in lines for cell in line]
    except csv.Error:
        raise OptionError(
            f"{flag} has a stray double quote in {value!r}. Put a pair of them around a whole name."
        ) from None
