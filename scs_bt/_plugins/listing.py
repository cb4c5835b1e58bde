"""Describing every registered component."""

import inspect
from dataclasses import dataclass

from .hookspecs import HOOKS
from .options import option_defaults
from .registry import registry


@dataclass(frozen=True)
class ComponentInfo:
    """One registered loss, test or strategy. ``options`` maps each option to its default."""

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
            options={
                key: "<required>" if default is inspect.Parameter.empty else default
                for key, default in option_defaults(entry.factory).items()
            },
            description=inspect.cleandoc(entry.factory.__doc__ or "").partition("\n")[0],
            plugin=entry.origin.plugin,
            distribution=entry.origin.distribution,
            version=entry.origin.version,
        )
        for entry in entries
    ]
