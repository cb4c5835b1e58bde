"""The array type, checks of the built-ins' options, and the way to their compiled loops."""

from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import scs_bt

Floats: TypeAlias = NDArray[np.float64]


def loops_for(y: Floats) -> ModuleType | None:
    """Only a large job hands a loss more than 65,536 numbers at once, and is worth compiling."""
    return import_module("._loops", __package__) if y.size > 1 << 16 else None


def require(holds: object, option: str, value: object, wanted: str) -> None:
    if not holds:
        raise scs_bt.OptionError(f"{option} must be {wanted}, not {value!r}.")


def require_whole(option: str, value: object, least: int) -> None:
    holds = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least
    require(holds, option, value, f"a whole number of at least {least}")


def require_between(option: str, value: object, low: float, high: float, wanted: str) -> None:
    require(isinstance(value, Real) and low < float(value) < high, option, value, wanted)
