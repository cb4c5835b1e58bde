"""Rows that do not all stand for the same time: a hole in the dates, or a change of frequency."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import warn
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label

from .dates import day_numbers

# Exchanges have closed for three weeks, and a missing month doubles a gap of monthly rows.
_LONGEST_CLOSURE_DAYS = 25
_HOLE_IN_GAPS = 1.75
# In usual moves of a row.
_MOVE_ACROSS_HOLE = 5
# A spacing must hold for most of so many dates in a row, which no season of holidays does.
_STRETCH = 9
_DAILY_SPACING = 2.5
_CHANGE = 1.9
# Trading hours change, and thin markets skip bars.
_CHANGE_WITHIN_DAYS = 3.5


def warn_of_uneven_rows(index: pd.Index, sample: Floats | None = None) -> None:
    """Estimates and yearly figures take every row for one period. Warn if the dates deny it.

    A ``sample`` of returns is only estimated on, and may lack rows on purpose, as a fold does. A
    hole then counts only if the next row seems to hold the whole move across it.
    """
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return
    numbers = day_numbers(index)
    first_rows = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    gaps = np.diff(numbers[first_rows])
    rows_a_day = np.diff(first_rows)
    if not len(gaps):
        return
    fault = (
        _change_of_spacing(index, first_rows, gaps)
        or _hole(index, first_rows, gaps, sample)
        or _change_within_days(index, first_rows, rows_a_day)
    )
    if fault:
        warn(
            f"{fault} Each row counts as one period, so estimates and yearly figures are "
            "distorted. Keep a stretch of even rows, or resample the prices to one frequency. "
            f"With {option('periods_per_year', 'calendar')}, yearly returns go by the calendar."
        )


def _change_of_spacing(index: pd.Index, first_rows: Integers, gaps: Integers) -> str:
    if gaps.max() < _CHANGE * _DAILY_SPACING:
        return ""
    usual = _running_median(gaps)
    if (place := _first_change(np.maximum(usual, _DAILY_SPACING), _CHANGE)) is None:
        return ""
    later = np.median(usual[place : place + _STRETCH])
    return (
        f"The rows are {usual[0]:.0f} day(s) apart at first, and {later:.0f} from about "
        f"{row_label(index[first_rows[place + _STRETCH // 2]])}."
    )


def _hole(index: pd.Index, first_rows: Integers, gaps: Integers, sample: Floats | None) -> str:
    longest = int(gaps.argmax())
    if gaps[longest] <= _LONGEST_CLOSURE_DAYS or gaps[longest] <= _HOLE_IN_GAPS * np.median(gaps):
        return ""
    row = first_rows[longest + 1]
    if sample is not None:
        sizes = np.nansum(np.abs(sample), axis=1)
        if sizes[row] <= _MOVE_ACROSS_HOLE * sizes.mean():
            return ""
    return (
        f"The returns have no row for the {gaps[longest]:,} days from "
        f"{row_label(index[row - 1])} to {row_label(index[row])}."
    )


def _change_within_days(index: pd.Index, first_rows: Integers, rows_a_day: Integers) -> str:
    if rows_a_day.max() == 1:
        return ""
    usual = _running_median(rows_a_day)
    if (place := _first_change(usual, _CHANGE_WITHIN_DAYS)) is None:
        return ""
    return (
        f"A day has {usual[0]:,.0f} row(s) at first, and {usual[place]:,.0f} from about "
        f"{row_label(index[first_rows[place + _STRETCH // 2]])}."
    )


def _running_median(counts: Integers) -> Floats:
    """Of each stretch of consecutive ``counts``."""
    stretches = sliding_window_view(counts, min(_STRETCH, len(counts)))
    return np.sort(stretches, axis=1)[:, stretches.shape[1] // 2].astype(np.float64)


def _first_change(usual: Floats, factor: float) -> int | None:
    changed = np.flatnonzero((usual > factor * usual[0]) | (factor * usual < usual[0]))
    return int(changed[0]) if len(changed) else None
