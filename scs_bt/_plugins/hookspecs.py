"""The three hooks that a plugin may implement."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import pluggy

PROJECT = "scs_bt"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Kind: TypeAlias = Literal["loss", "test", "strategy"]
Register: TypeAlias = Callable[[str, Callable[..., object]], None]

HOOKS: dict[Kind, str] = {
    "loss": "scs_register_losses",
    "test": "scs_register_tests",
    "strategy": "scs_register_strategies",
}


@hookspec
def scs_register_losses(register: Register) -> None:
    """Call ``register(name, factory)`` for each loss; the factory is called with the options."""


@hookspec
def scs_register_tests(register: Register) -> None:
    """Call ``register(name, factory)`` for each test; the factory is called with the options."""


@hookspec
def scs_register_strategies(register: Register) -> None:
    """Call ``register(name, factory)`` for each strategy; likewise."""
