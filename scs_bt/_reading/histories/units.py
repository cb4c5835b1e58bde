"""Percent or decimals."""

from dataclasses import replace

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._reading.findings import Findings
from scs_bt._reading.options import AmbiguityError
from scs_bt._reading.tables.table import Quotes

# Yearly volatilities, were the numbers decimals. Between these two lie both a wild coin in
# decimals and a quiet bond fund in percent.
_SURELY_DECIMAL, _SURELY_PERCENT = 1.3, 5.0
# Above this, decimals are likelier than percent only for coins.
_WILD = 0.6
_ASK = "Pass units='percent' if 1 means 1%, or units='decimal' if 0.01 does."


def settle_units(
    quotes: list[Quotes], units: str | None, periods: float, findings: Findings
) -> list[Quotes]:
    """Give all returns their units: percent signs, else the user's, the table's or the numbers'."""
    unknown = [q for q in quotes if q.kind == "returns" and q.units is None and q.values.any()]
    shown = units or (_shown_units(unknown, periods, findings) if unknown else "decimal")
    return [
        replace(each, units=units or each.units or shown)
        if each.kind == "returns" and each.units != "signs"
        else each
        for each in quotes
    ]


def _volatility(values: Floats, periods: float) -> float:
    """From the median move, which one bad cell or one crash does not change."""
    return 1.48 * float(np.median(np.abs(values[values != 0])) * np.sqrt(periods))


def _shown_units(quotes: list[Quotes], periods: float, findings: Findings) -> str:
    sizes = [_volatility(each.values, periods) for each in quotes]
    percent = [q for q, size in zip(quotes, sizes, strict=True) if _is_percent(q.values, size)]
    if percent:
        odd = [
            each
            for each, size in zip(quotes, sizes, strict=True)
            if size < 0.9
            and (each.values < 0).mean() > 0.25
            and np.abs(each.values).max() < 0.5
            and len(each.values) >= 10
        ]
        if odd:
            raise DataError(
                f"{quote_names(q.asset for q in percent)} look like percent, but "
                f"{quote_names(q.asset for q in odd)} like decimals. Bring the columns to the same "
                "units, or if all are percent, pass units='percent'."
            )
        return "percent"
    values = np.concatenate([each.values for each in quotes])
    size = float(np.median(sizes))
    soars = 2 * sum(_soars(each.values, periods) for each in quotes) > len(quotes)
    # Nobody rounds daily or monthly decimals to whole percents, nor a coin's to tenths of one.
    rounded = values.round(3 if size > _WILD and periods > 52 else 2)
    is_coarse = periods >= 12 and len(values) >= 30 and np.allclose(values, rounded, 0, 1e-12)
    # Values that are never negative get here only if the user or a header has called them returns.
    if size <= _SURELY_DECIMAL and not is_coarse and not (soars and values.min() < 0):
        if not all(each.mentions_percent for each in quotes):
            if soars or (size > _WILD and periods != 365):
                findings.note(
                    "The returns were read as decimals, and are very large for that. If they are "
                    "those of quiet assets in percent, pass units='percent'."
                )
            return "decimal"
    elif all(each.mentions_percent for each in quotes):
        return "percent"
    raise AmbiguityError(
        f"The returns of {quote_names(q.asset for q in quotes)}, from {values.min():g} to "
        f"{values.max():g}, may be percent or decimals. {_ASK}"
    )


def _soars(values: Floats, periods: float) -> bool:
    """Whether, as decimals, these gain 75% a year beyond luck: cash in percent does."""
    least_mean = values.mean() - 2.5 * values.std() / np.sqrt(len(values))
    # Stocks do keep up such a pace for some months.
    return bool(len(values) >= max(12, periods / 2) and least_mean * periods > 0.75)


def _is_percent(values: Floats, size: float) -> bool:
    """No decimal return is below -1, but a single such value may be a bad cell."""
    impossible = np.count_nonzero(values < -1)
    if impossible and size > (_SURELY_DECIMAL if impossible > 1 else 2 * _SURELY_DECIMAL):
        return True
    return bool(
        (size > _SURELY_PERCENT and len(values) >= 20)
        or (size > 0.5 and impossible > 2 + 0.01 * len(values))
    )
