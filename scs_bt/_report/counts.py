"""Counts as a page gives them. A terminal keeps to ASCII, and so to those of ``wording``."""

from collections.abc import Sequence
from decimal import Context

from .wording import share

_NAMES = {6: "million", 9: "billion", 12: "trillion"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# An exact count is written out below this.
_LONGEST_EXACT = 10**12
_FIRST_UNNAMED = 15


def count(amount: int, exact: bool = True) -> str:
    """Such as "6,195", "about 67 billion" or "4.2 × 10³³"."""
    if exact and amount < _LONGEST_EXACT:
        return f"{amount:,}"
    return _rounded(amount) if exact else f"about {_rounded(amount)}"


def estimate(amount: int, bounds: Sequence[int], exact: bool) -> str:
    """A count, or an estimate with its 95% interval."""
    if exact:
        return count(amount)
    return f"{count(amount, exact)} (95% interval {' to '.join(map(_rounded, bounds))})"


def share_of(part: int, whole: int, exact: bool = True) -> str:
    """One count as a share of another, however small: "40.0%", or "about 1 in 10²⁵"."""
    if 1000 * part >= whole:
        return share(part / whole) if exact else f"about {float(f'{100 * part / whole:.2g}'):g}%"
    odds = whole // part
    if odds < 10**_FIRST_UNNAMED:
        return f"about 1 in {_rounded(odds)}"
    return f"about 1 in {power_of_ten(round(Context().create_decimal(odds).log10()))}"


def kept(size: int, feasible: int, exact: bool) -> str:
    """How much of the feasible portfolios a set keeps. Of a vast number, only the share."""
    part = share_of(size, feasible, exact)
    if feasible >= _LONGEST_EXACT:
        return f"{part} of the feasible portfolios"
    return f"{count(size, exact)} of {count(feasible)} portfolios ({part})"


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_RAISED)}"


def _rounded(amount: int) -> str:
    """To two digits. A Decimal, because a float ends at 1e308."""
    rounded = Context(prec=2).create_decimal(int(amount))
    exponent = rounded.adjusted()
    if exponent >= _FIRST_UNNAMED:
        return f"{rounded.scaleb(-exponent):.1f} × {power_of_ten(exponent)}"
    if (unit := exponent - exponent % 3) in _NAMES:
        return f"{rounded.scaleb(-unit).normalize():f} {_NAMES[unit]}"
    return f"{rounded:,f}"
