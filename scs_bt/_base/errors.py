"""The errors that scs_bt raises on purpose, and the wording that they share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from functools import cached_property

from .mentions import Message, marked, worded
from .shell import shell_command

_OURS = ("scs_bt", "contextlib", "functools")


class _NamingOptions(Exception):  # noqa: N818 (warnings share it)
    """Keeps a message as plain text that knows its options."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Message(each) if isinstance(each, str) else each for each in args))

    @cached_property
    def options(self) -> tuple[str, ...]:
        """The names of the arguments that the message speaks of, such as ``("max_assets",)``."""
        return Message(marked(self)).options


class ScsError(_NamingOptions):
    """Base of every deliberate error. The message gives the cause, then the remedy.

    Attributes:
        options: The names of the arguments that the message speaks of.

    Examples:
        >>> try:
        ...     scs_bt.Constraints(max_assets=0)
        ... except scs_bt.ScsError as error:
        ...     print(error.options, error)
        ('max_assets',) max_assets must be a whole number of at least 1, not 0.
    """


class DataError(ScsError):
    """The data cannot be read, or cannot be used as it is.

    Examples:
        >>> scs_bt.compare([0.01, 0.02, 0.03], [0.01])
        Traceback (most recent call last):
        scs_bt._base.errors.DataError: a and b must be two series of one length, ...
    """


class OptionError(ScsError):
    """An argument or option has a value that cannot be used.

    Examples:
        >>> scs_bt.simulate(loss="sharp")
        Traceback (most recent call last):
        scs_bt._base.errors.OptionError: Unknown loss 'sharp'. Did you mean 'sharpe'? ...
    """


class UnknownKeyError(OptionError, KeyError):
    """A failed look-up in a result. As a KeyError, it keeps ``in`` and ``get`` working."""

    def __str__(self) -> str:
        return str(self.args[0])


class UnknownArgumentError(OptionError, TypeError):
    """A keyword that a function does not take, for which Python raises a TypeError."""


class PluginError(ScsError):
    """A loss, test or strategy failed to load, raised, or broke its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> scs_bt.confidence_set(returns, loss=lambda mean, variance: "low")
        Traceback (most recent call last):
        scs_bt._base.errors.PluginError: The loss ... where numbers are expected. ...
    """


class ScsWarning(_NamingOptions, UserWarning):
    """The work went on, but the user should know something.

    Examples:
        >>> import warnings
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     weights = scs_bt.latest_weights(returns, fees=0.1)
        >>> print(caught[0].category.__name__, caught[0].message)
        ScsWarning fees=0.1 takes 10% of the value traded. If you meant 0.1%, pass fees=0.001.
    """


def warn(message: str) -> None:
    """Give an ``ScsWarning`` at the line of the user's code that led to it."""
    frame = inspect.currentframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _OURS:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, ScsWarning, stacklevel=level)


def add_context(error: BaseException, before: str = "", after: str = "") -> None:
    """Put text around the message of an error that is on its way up."""
    error.args = (Message(f"{before}{marked(error)}{after}"),)


def quote_names(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names; ``repr`` keeps control characters out of terminals."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Suggest the nearest of ``known``; empty if none is near."""
    nearest = _nearest(name, known)
    return "" if nearest is None else f"Did you mean {nearest!r}?"


def _nearest(name: object, known: Iterable[object]) -> str | None:
    choices = {str(choice).casefold(): str(choice) for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), choices, n=1, cutoff=0.5)
    return choices[nearest[0]] if nearest else None


def _comma_advice(asset: str | None) -> str:
    """The command line splits a list of assets at commas, also at one within a name."""
    if asset is None or "," not in asset:
        return ""
    quoted = shell_command(['"{}"'.format(asset.replace('"', '""'))])
    advice = f" In a list, a name with a comma needs double quotes: {quoted}"
    return worded(python="", command=advice)


def unknown_name(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that ``name`` is no known ``kind``, suggesting the nearest one."""
    choices = list(dict.fromkeys(map(str, known)))
    listing = f"Choose from {quote_names(choices, 12)}." if choices else "There are none."
    parts = [part.strip() for part in str(name).split(",")]
    if len(parts) > 1 and set(parts) <= set(choices):
        return f"Unknown {kind} {str(name)!r}. Give several names as a list: {parts!r}."
    sentences = f"Unknown {kind} {str(name)!r}.", did_you_mean(name, choices), listing
    advice = _comma_advice(_nearest(name, choices)) if kind == "asset" else ""
    return " ".join(filter(None, sentences)) + advice


def missing_extra(feature: str, extra: str) -> ScsError:
    """The error for a feature whose optional dependency is not installed."""
    return ScsError(
        f"{feature} needs the {extra!r} extra, which is not installed. "
        f"Run `pip install '.[{extra}]'` in a clone of scs_bt, or `pip install "
        f"{'distributed' if extra == 'dask' else extra}`."
    )
