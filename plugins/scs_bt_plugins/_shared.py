"""The array type, checks of the built-ins' options, and the way to their compiled loops."""

from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

import scs_bt

Floats: TypeAlias = NDArray[np.float64]

MOST_RESAMPLES = 10**7
# A set holds a number for each row of each resample: 0.8 GB, which some tests need several times.
_MOST_RESAMPLED_ROWS = 10**8
# However short it is, a resample takes about as much room as this many rows.
_LEAST_ROOM = 500


def loops_for(y: Floats) -> ModuleType | None:
    """Only a large job hands a loss more than 65,536 numbers at once, and is worth compiling."""
    return import_module("._loops", __package__) if y.size > 1 << 16 else None


def require(holds: object, option: str, value: object, wanted: str) -> None:
    if not holds:
        shown = f"this {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise scs_bt.OptionError(f"{option} must be {wanted}, not {shown}.")


def require_one_of(option: str, value: object, *choices: str | int) -> None:
    holds = (isinstance(value, str) or _is_number(value)) and value in choices
    require(holds, option, value, f"{', '.join(map(str, choices[:-1]))} or {choices[-1]}")


def require_whole(option: str, value: object, least: int, most: int | None = None) -> None:
    holds = _is_number(value) and isinstance(value, Integral) and int(value) >= least
    require(holds, option, value, f"a whole number of at least {least}")
    if most is not None:
        require(
            isinstance(value, Integral) and int(value) <= most, option, value, f"at most {most:,}"
        )


def require_room(resamples: int, rows: int) -> None:
    most = _MOST_RESAMPLED_ROWS // max(rows, _LEAST_ROOM)
    wanted = f"at most {most:,} for a set of {rows:,} rows, to fit in memory"
    require(resamples <= most, "resamples", resamples, wanted)


def require_between(option: str, value: object, low: float, high: float, wanted: str) -> None:
    require(_is_number(value) and low < float(value) < high, option, value, wanted)


def _is_number(value: object) -> TypeGuard[Real]:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
