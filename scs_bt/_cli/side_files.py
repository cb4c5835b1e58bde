"""What the rows mean in the small files that flags name: universe, groups, candidates, costs."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError, add_context
from scs_bt._reading.cells import is_number
from scs_bt._reading.side_table import SideTable, read_side_table
from scs_bt._reading.vocabulary import ID_WORDS, bare

# As pandas, R and spreadsheets in several languages write them.
_TRUE = r"1(?:[.,]0+)?|true|t|yes|y|wahr|vrai|verdadero|verdadeiro|vero|waar"
_FALSE = r"0(?:[.,]0+)?|false|f|no|n|falsch|faux|falso|onwaar"


def read_candidates(path: str) -> list[list[str]]:
    """A portfolio on each line."""
    with _side_table("--candidates", path) as table:
        return [list(filter(None, cells)) for cells in table.rows]


def read_groups(path: str, assets: Collection[str]) -> dict[str, list[str]]:
    """An asset and its group on each line, perhaps under a heading such as "asset,sector"."""
    groups: dict[str, list[str]] = {}
    with _side_table("--groups", path) as table:
        for asset, group, *_ in table.by_asset(assets, "its group, as in AAPL,Tech").rows:
            groups.setdefault(group, []).append(asset)
    return groups


def read_costs(
    flag: str, path: str, assets: Collection[str], noun: str = "rate", example: str = "0.001"
) -> dict[str, float]:
    """An asset and its rate or lot on each line. Assets that are not in the run are passed over."""
    rates = _numbers_by_asset(flag, path, assets, noun, example)
    return {asset: rate for asset, rate in rates.items() if asset in assets}


def read_weights(flag: str, path: str, assets: Collection[str]) -> dict[str, float]:
    """An asset and its weight on each line."""
    return _numbers_by_asset(flag, path, assets, "weight", "0.25")


def _numbers_by_asset(
    flag: str, path: str, assets: Collection[str], noun: str, example: str
) -> dict[str, float]:
    numbers: dict[str, float] = {}
    with _side_table(flag, path) as table:
        body = table.by_asset(assets, f"its {noun}, as in AAPL,{example}")
        for row, cells in enumerate(body.rows):
            if not is_number(cells[1]):
                raise body.fault(row, f"Write a {noun} such as {example}, not {cells[1]!r}.")
        for row, (cells, number) in enumerate(zip(body.rows, body.numbers(1), strict=True)):
            if cells[0] in numbers:
                raise body.fault(row, f"Give {cells[0]!r} one line only.")
            numbers[cells[0]] = float(number)
    return numbers


def read_universe(path: str) -> pd.DataFrame:
    """Dates by assets, as True and False; or a row for each spell, with its asset and dates."""
    with _side_table("--universe", path) as whole:
        table = whole.without_title()
        headings = table.rows[0]
        if len(table.rows) < 2 or len(headings) < 2:
            raise DataError(
                f"{path!r} needs a heading, such as date,A,B or ticker,start,end, and a line "
                "below it."
            )
        dated = list(filter(table.holds_dates, range(len(headings))))
        if dated in ([], [0]) or _holds_truths(table.below(0), dated[0] + 1):
            return _mask(headings, table.below(0), dated[0] if dated else 0)
        # A security's number may pass for a spreadsheet's date.
        codes = [at for at in dated if bare(headings[at]) in ID_WORDS]
        codes += [0] * bool(table.column(0).text[1:].str.fullmatch("[0-9]{1,7}").all())
        return _spells(table, [at for at in dated if at not in codes])


def _holds_truths(table: SideTable, first: int) -> bool:
    """Whether most cells from the column ``first`` on say yes or no."""
    cells = [cell for row in table.rows[:20] for cell in row[first:]]
    truths = sum(bool(re.fullmatch(f"(?i:{_TRUE}|{_FALSE})", cell)) for cell in cells)
    return 2 * truths > len(cells)


def _spells(table: SideTable, dated: list[int]) -> pd.DataFrame:
    """The engine tells which columns hold the asset, the start and the end."""
    has_heading = not any(map(table.take([0]).holds_dates, dated))
    body = table.below(0) if has_heading else table
    spells = pd.DataFrame(body.rows, columns=range(len(table.rows[0])))
    for at, dates in zip(dated, body.dates(*dated), strict=True):
        spells[at] = dates
    return spells.set_axis(table.rows[0], axis=1) if has_heading else spells


def _mask(headings: list[str], body: SideTable, date: int) -> pd.DataFrame:
    (dates,) = body.dates(date)
    if dates.hasnans:
        raise body.fault(int(dates.isna().argmax()), "Start it with a date such as 2020-01-31.")
    assets = headings[date + 1 :]
    cells = np.array(body.rows, dtype=object)[:, date + 1 :]
    text = pd.Series(cells.ravel(), dtype="str")
    is_true = text.str.fullmatch(f"(?i:{_TRUE})").to_numpy(dtype=bool)
    wrong = ~is_true & ~text.str.fullmatch(f"(?i:{_FALSE})").to_numpy(dtype=bool)
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), len(assets))
        raise body.fault(
            row,
            f"Write 1 or 0 (or true or false) for {assets[column]!r}, not {cells[row, column]!r}.",
        )
    return pd.DataFrame(is_true.reshape(cells.shape), dates, assets).sort_index()


@contextmanager
def _side_table(flag: str, path: str) -> Iterator[SideTable]:
    """The file's table. Errors in reading it name the flag."""
    try:
        yield read_side_table(path)
    except DataError as error:
        add_context(error, before=f"{flag}: ")
        raise
