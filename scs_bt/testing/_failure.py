"""How a check fails."""

from collections.abc import Iterator
from contextlib import contextmanager

from scs_bt._base.errors import PluginError
from scs_bt._base.progress import listening
from scs_bt._plugins.component import Component


class CheckError(PluginError, AssertionError):
    """A plugin failed a check. The message says what was measured, and what was expected.

    Examples:
        >>> try:
        ...     scs_bt.testing.check_loss(lambda mean, variance: variance - variance.mean())
        ... except scs_bt.testing.CheckError as error:
        ...     print(error)
        The loss ... fails the ... check: ...
    """


def failure(plugin: Component, check: str, measured: str, expected: str) -> CheckError:
    return CheckError(f"The {plugin} fails the {check} check: {measured}. Expected {expected}.")


@contextmanager
def checking() -> Iterator[None]:
    """Work silently, and count a contract that the engine finds broken as a failed check."""
    try:
        with listening(None):
            yield
    except CheckError:
        raise
    except PluginError as error:
        raise CheckError(str(error)) from error
