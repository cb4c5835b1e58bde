"""Describing every registered component."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .hookspecs import HOOKS
from .options import option_defaults
from .registry import registry


@dataclass(frozen=True)
class ComponentInfo:
    """One registered loss, test or strategy, ready for JSON.

    ``options`` maps each option to its default, or to "<required>". A plugin that was loaded by
    hand has no ``distribution`` and no ``version``.
    """

    kind: str
    name: str
    options: dict[str, object]
    description: str
    plugin: str
    distribution: str | None
    version: str | None


def list_plugins() -> list[ComponentInfo]:
    """Every registered loss, test and strategy, by kind and name."""
    entries = sorted(registry().registrations(), key=lambda e: (list(HOOKS).index(e.kind), e.name))
    return [
        ComponentInfo(
            kind=entry.kind,
            name=entry.name,
            options={key: _shown(value) for key, value in option_defaults(entry.factory).items()},
            description=_description(entry.factory),
            plugin=entry.origin.plugin,
            distribution=entry.origin.distribution,
            version=entry.origin.version,
        )
        for entry in entries
    ]


def _shown(default: object) -> object:
    if default is inspect.Parameter.empty:
        return "<required>"
    finite = isinstance(default, float) and math.isfinite(default)
    return default if finite or isinstance(default, str | int | None) else repr(default)


def _description(factory: Callable[..., object]) -> str:
    described = factory.func if isinstance(factory, partial) else factory
    line = inspect.cleandoc(described.__doc__ or "").partition("\n")[0]
    # A dataclass without a docstring is given its signature for one.
    return "" if line.startswith(f"{getattr(described, '__name__', None)}(") else line
