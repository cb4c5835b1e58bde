"""A fact sheet's grid of years by months, laid out as one history."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._data.month_names import month_number

from .cells import Column, SourceTable, is_missing
from .options import Findings, Options

_YEAR = r"(?:1[789]|2[01])[0-9]{2}"
_YEAR_IN_TEXT = rf"(?<![0-9])({_YEAR})(?![0-9])"
_CHINESE_MONTHS = "一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月"


def unstack_months(table: SourceTable, options: Options, findings: Findings) -> SourceTable:
    """A row for each month, if the table has years down and months across, or the reverse."""
    if not table.header or not table.columns or options.lists(table.header[-1]):
        return table
    headings = table.header[-1]
    if months := _months(headings):
        others = [at for at in range(len(headings)) if at not in months]
        years = next((at for at in others if _holds_years(table.columns[at])), None)
        # Twelve assets may be numbered, but are not named after the months.
        if years is None and len(months) == 12 and _are_named(headings):
            years = _loosely_written_years(table, others)
        if years is None:
            return table
        written = table.columns[years].text
        down = written.str.extract(_YEAR_IN_TEXT, expand=False).fillna(written)
        dates = {at: down + f"-{month:02}" for at, month in months.items()}
        labels = [at for at in others if at != years and _holds_names(table.columns[at])]
    elif len(table.columns[0].cells) < 20 and (months := _months(table.columns[0].text.tolist())):
        across = [at for at, heading in enumerate(headings) if re.fullmatch(_YEAR, heading)]
        if not across:
            return table
        table = table.take(np.isin(np.arange(len(table.columns[0].cells)), list(months)))
        down = pd.Series([f"-{month:02}" for month in months.values()], dtype="str")
        dates = {at: headings[at] + down for at in across}
        labels = []
    else:
        return table
    if list(months.values()) not in (sorted(months.values()), sorted(months.values())[::-1]):
        raise DataError(
            f"{table.source!r} is a grid of years by months whose year does not start in January, "
            "so the year of each month is unclear. Give each month a row, with its date."
        )
    findings.note(
        "The grid of years by months or quarters was read as one history, without its totals; if "
        f"its columns are assets, list them in {option('assets', ...)}."
    )
    return _stacked(table, dates, labels)


def _months(names: list[str]) -> dict[int, int]:
    """The last month of each period by its position, if the names cover a whole year once."""
    months = {at: month for at, name in enumerate(names) if (month := _month(name))}
    quarters = {
        at: 3 * int(found[1] or found[2])
        for at, name in enumerate(names)
        if (found := re.fullmatch(r"(?i)Q([1-9])|([1-9])Q", name))
    }
    if sorted(months.values()) == list(range(1, 13)) and (len(names) <= 18 or _are_named(names)):
        return months
    return quarters if sorted(quarters.values()) == [3, 6, 9, 12] and len(names) <= 7 else {}


def _are_named(names: list[str]) -> bool:
    return sum(bool(_month(name)) for name in names if not re.search("[0-9]", name)) == 12


def _loosely_written_years(table: SourceTable, positions: list[int]) -> int | None:
    """The column with a year in each cell, as in FY2020. None for the rows of a futures curve."""
    for at in positions:
        column = table.columns[at]
        years = column.text.str.extract(_YEAR_IN_TEXT, expand=False)
        if years.notna().all() and years.is_unique:
            return at
    if table.date_position is None:
        raise DataError(
            f"{table.source!r} has a column for each month, but none of years. Write each year "
            f"with four digits, or if the columns are assets, list them in {option('assets', ...)}."
        )
    return None


def _month(name: str) -> int | None:
    if name in (chinese := _CHINESE_MONTHS.split()):
        return chinese.index(name) + 1
    numbered = re.fullmatch(r"(?i)M?([0-9]{1,2})[月월]?", name)
    return int(numbered[1]) if numbered else month_number(name)


def _holds_years(column: Column) -> bool:
    return bool(column.text.str.fullmatch(rf"{_YEAR}(?:[.,]0+)?").mean() > 0.7)


def _holds_names(column: Column) -> bool:
    return not column.has_numbers and not any(map(is_missing, column.text))


def _stacked(table: SourceTable, dates: dict[int, pd.Series], labels: list[int]) -> SourceTable:
    """``dates`` has those of each column of values. ``labels`` may name each row's asset."""
    parts = [table.columns[at] for at in dates]
    repeated = np.tile(np.arange(len(parts[0].cells)), len(parts))
    values = Column.joined(parts)
    when = pd.concat(dates.values(), ignore_index=True)
    years = table.columns[table.date_position or 0].place.take(repeated)
    names = [table.columns[at].take(repeated) for at in labels]
    rows = np.argsort(when.to_numpy(), kind="stable")
    return replace(
        table,
        header=[["date", *(table.header[-1][at] or "name" for at in labels), table.stem]],
        columns=[c.take(rows[values.filled[rows]]) for c in (Column(when, years), *names, values)],
        date_position=0,
    )
