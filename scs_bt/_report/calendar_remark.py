"""A word on yearly returns that count rows, where the calendar gives visibly different ones."""

import numpy as np
import pandas as pd

from scs_bt._base.mentions import Message, option

# A tenth of a point shows. Below one percent, the rows in a year differ only by holidays.
_VISIBLE_GAP = 0.001
_OTHER_YEAR = 0.01


def calendar_remark(stats: pd.DataFrame) -> str:
    """For a table of ``stats()``; empty if ``yearly_return`` and ``cagr`` nearly agree."""
    gaps = (stats["yearly_return"] - stats["cagr"]).abs()
    gaps = gaps[np.isfinite(gaps) & (stats[["yearly_return", "cagr"]].min(axis=1) > -1)]
    if not (gaps >= _VISIBLE_GAP).any():
        return ""
    strategy = gaps.idxmax()
    by_rows = stats["yearly_return"][strategy]
    by_days = stats["cagr"][strategy]
    surplus = np.log1p(by_days) / np.log1p(by_rows) - 1
    if abs(surplus) < _OTHER_YEAR:
        return ""
    return Message(
        f"Yearly figures count rows, and these dates have {abs(surplus):.0%} "
        f"{'more' if surplus > 0 else 'fewer'} in a year than is assumed. By the calendar (cagr), "
        f"{strategy!r} returned {by_days:,.2%} a year, not {by_rows:,.2%}. For calendar years "
        f"throughout, pass {option('periods_per_year', 'calendar')}."
    )
