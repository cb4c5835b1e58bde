"""Checks of arguments, with one wording for all of them."""

import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable
from itertools import islice
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

import numpy as np

from .errors import OptionError, UnknownArgumentError, unknown_name
from .mentions import option

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Value = TypeVar("_Value")

_MOST_VALUES = 10_000
# Python and NumPy count these as whole numbers.
_NOT_NUMBERS = (bool, np.timedelta64)
_CONSTRAINTS = (
    *("min_assets", "max_assets", "required", "excluded"),
    *("groups", "group_limits", "candidates"),
)


def refusing_unknown_arguments(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Give a mistaken keyword its remedy."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*values: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        for name in (name for name in named if name not in known):
            if name in _CONSTRAINTS and "constraints" in known:
                value = _shown(named[name])
                raise UnknownArgumentError(
                    f"{name} is a constraint. Pass constraints=scs_bt.Constraints({name}={value})."
                )
            raise UnknownArgumentError(unknown_name("argument", name, known))
        return function(*values, **named)

    return checked


def whole_number(
    name: str, value: object, least: int = 0, hint: str = "", *, most: float = math.inf
) -> int:
    """Return ``value`` as an int from ``least`` to ``most``."""
    if isinstance(value, _NOT_NUMBERS) or not isinstance(value, Integral) or int(value) < least:
        wanted = f"a whole number of at least {least}"
        raise OptionError(f"{option(name)} must be {wanted}, not {_shown(value)}. {hint}".strip())
    if int(value) > most:
        raise OptionError(f"{option(name)} must be at most {most:,}, not {value:,}. {hint}".strip())
    return int(value)


def short_list(values: Iterable[_Value]) -> list[_Value]:
    """The values to try for an argument. A vast range is refused before it fills the memory."""
    listed = list(islice(values, _MOST_VALUES + 1))
    if len(listed) > _MOST_VALUES:
        raise OptionError(
            f"The list that starts with {_shown(listed[0])} is too long. "
            f"Give an argument at most {_MOST_VALUES:,} values."
        )
    return listed


def real_number(
    name: str, value: object, least: float = -math.inf, most: float = math.inf, hint: str = ""
) -> float:
    """Return ``value`` as a finite float from ``least`` to ``most``."""
    if isinstance(value, _NOT_NUMBERS) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(
            f"{option(name)} must be a finite number, not {_shown(value)}. {hint}".strip()
        )
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{option(name)} must be {span}, not {value!r}. {hint}".strip())
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    """Return ``value`` as a bool; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{option(name)} must be True or False, not {_shown(value)}.")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(unknown_name(option(name), value, choices))
    return value


def significance_level(alpha: object) -> float:
    """Return ``alpha`` as a float above 0 and at most 0.5."""
    hint = f"For a 95% confidence set, pass {option('alpha', 0.05)}."
    level = real_number("alpha", alpha, hint=hint)
    if not 0 < level <= 0.5:
        raise OptionError(
            f"{option('alpha')} must be above 0 and at most 0.5, not {alpha!r}. {hint}"
        )
    return level


def _shown(value: object) -> str:
    """A table is named, not printed."""
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text else text
