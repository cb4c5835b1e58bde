"""Declaring a flag in one line."""

from typing import Any

import typer


def flag(metavar: str, text: str, *, default: str | None = None, name: str | None = None) -> Any:
    """A flag with a value, named after its field. ``default`` describes a default of None."""
    shown = f"{text}  [default: {default}]" if default else text
    return typer.Option(*([name] if name else []), metavar=metavar, help=shown)


def switch(name: str, text: str) -> Any:
    """A flag without a value, and without a --no- twin."""
    return typer.Option(name, help=text)
