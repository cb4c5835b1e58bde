"""Checks of scalar arguments, with one wording for all of them."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from .errors import OptionError, unknown_name


def whole_number(name: str, value: object, least: int = 0, hint: str = "") -> int:
    """Return ``value`` as an int of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        wanted = f"a whole number of at least {least}"
        raise OptionError(f"{name} must be {wanted}, not {_shown(value)}. {hint}".strip())
    return int(value)


def real_number(
    name: str, value: object, least: float = -math.inf, most: float = math.inf, hint: str = ""
) -> float:
    """Return ``value`` as a finite float from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name} must be a finite number, not {_shown(value)}. {hint}".strip())
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{name} must be {span}, not {value!r}. {hint}".strip())
    return float(value)


def true_or_false(name: str, value: object) -> bool:
    """Return ``value`` as a bool; a string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {_shown(value)}.")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(unknown_name(name, value, choices))
    return value


def significance_level(alpha: object) -> float:
    """Return ``alpha`` as a float above 0 and at most 0.5."""
    hint = "For a 95% confidence set, pass alpha=0.05."
    level = real_number("alpha", alpha, hint=hint)
    if not 0 < level <= 0.5:
        raise OptionError(f"alpha must be above 0 and at most 0.5, not {alpha!r}. {hint}")
    return level


def _shown(value: object) -> str:
    """A table is named, not printed."""
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text else text
