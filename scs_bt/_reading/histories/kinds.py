"""Prices or returns."""

from dataclasses import replace

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._data.plausibility import wanders
from scs_bt._reading.options import AmbiguityError
from scs_bt._reading.tables.table import Quotes

_ASK = "Pass kind='prices' or kind='returns'."


def settle_kinds(quotes: list[Quotes], kind: str | None, periods: float) -> list[Quotes]:
    """Give all quotes a kind: the user's, else their table's, else what the numbers show."""
    if kind is not None:
        return [replace(each, kind=kind) for each in quotes]
    open_ones = [each for each in quotes if each.kind is None and len(each.values)]
    stated = {each.kind for each in quotes if each.kind}
    try:
        shown = _shown_kind(open_ones, periods) if open_ones else "prices"
    except AmbiguityError:
        # A column of zeros or of cash beside columns with percent signs.
        if stated != {"returns"}:
            raise
        shown = "returns"
    return [each if each.kind else replace(each, kind=shown) for each in quotes]


def _shown_kind(quotes: list[Quotes], periods: float) -> str:
    levels = [each for each in quotes if _is_level(each.values, periods)]
    signed = [q for q in quotes if (q.values < 0).any() and not _is_level(q.values, periods)]
    if signed and levels:
        negative = signed[0].place.of(int(signed[0].values.argmin()))
        raise DataError(
            f"{quote_names(q.asset for q in levels)} look like prices, but "
            f"{quote_names(q.asset for q in signed)} like returns ({negative} "
            f"is negative). Choose columns of one kind with assets=, or say which they are. {_ASK}"
        )
    if signed and all(wanders(each.values) for each in quotes):
        raise AmbiguityError(
            f"The values of {quote_names(q.asset for q in quotes)} drift, as cumulative returns "
            "do. If so, add 1 (or 100) to make them prices; if not, pass kind='returns'."
        )
    if signed:
        return "returns"
    if all(_may_be_gross(each.values) for each in quotes):
        raise AmbiguityError(
            f"{quote_names(q.asset for q in quotes)} scatter around 1 or 100, as gross returns "
            "do. If so, subtract that; if they are prices, pass kind='prices'."
        )
    drifting = [wanders(each.values) and each.values.min() > 0 for each in quotes]
    if levels or (len(quotes) > 1 and all(drifting)):
        return "prices"
    raise AmbiguityError(
        f"The values of {quote_names(q.asset for q in quotes)} are never negative, and may be low "
        f"prices or positive returns. {_ASK}"
    )


def _is_level(values: Floats, periods: float) -> bool:
    """Whether these can only be prices, allowing for negative ones, which are then reported."""
    positive = np.abs(values[values != 0])
    if not len(positive):
        return False
    typical = float(np.median(positive))
    step = float(np.median(np.abs(np.diff(np.log(positive))))) if len(positive) > 1 else np.inf
    if (values < 0).any():
        is_steady = len(positive) >= 3 and typical > 0.5 and 0 < step < 0.1
        return is_steady and typical * periods > 20
    if typical > (200 if periods < 12 else 30) or (
        typical > 5 and step < 0.25 and len(positive) > 2
    ):
        return True
    # The return on cash in percent is smooth too, but stays below about 20% a year.
    beyond_cash = typical * periods > 20 or (wanders(positive) and typical > 0.8)
    return beyond_cash and (step < 0.15 or wanders(positive))


def _may_be_gross(values: Floats) -> bool:
    """Whether values jump about a centre of 1 or 100, where a price would drift from it."""
    if len(values) < 8 or values.min() == values.max():
        return False
    centre = float(np.median(values))
    is_centred = abs(centre - 1) < 0.2 or (abs(centre - 100) < 2 and len(values) >= 30)
    crossings = np.mean(np.diff(values > (1 if centre < 2 else 100)))
    return bool(is_centred and crossings > 0.2 and np.mean(np.diff(values) ** 2) > np.var(values))
