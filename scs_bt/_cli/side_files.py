"""The small CSV files that flags name: a universe, groups, candidates and costs."""

import csv
import datetime
import io
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._reading.sources import read_text

_TRUTH = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_ASSET_HEADINGS = ("asset", "name", "symbol", "ticker")


def read_candidates(path: str) -> list[list[str]]:
    """A portfolio on each line."""
    return [list(filter(None, cells)) for cells in _lines("--candidates", path).values()]


def read_groups(path: str, assets: Collection[str]) -> dict[str, list[str]]:
    """An asset and its group on each line, perhaps under a heading such as "asset,sector"."""
    groups: dict[str, list[str]] = {}
    for _, (asset, group) in _by_asset("--groups", path, assets, "its group, as in AAPL,Tech"):
        groups.setdefault(group, []).append(asset)
    return groups


def read_costs(flag: str, path: str, assets: Collection[str]) -> dict[str, float]:
    """An asset and its rate on each line. Assets that are not in the run are passed over."""
    rates: dict[str, float] = {}
    for number, (asset, rate) in _by_asset(flag, path, assets, "its rate, as in AAPL,0.001"):
        if asset in rates:
            raise _fault(flag, path, number, f"Give {asset!r} one line only.")
        try:
            rates[asset] = float(rate)
        except ValueError:
            raise _fault(flag, path, number, f"Write a rate such as 0.001, not {rate!r}.") from None
    return {asset: rate for asset, rate in rates.items() if asset in assets}


def read_universe(path: str) -> pd.DataFrame:
    """Dates by assets, as True and False."""
    (_, headings), *lines = _lines("--universe", path).items()
    dates, rows = [], []
    for number, cells in lines:
        try:
            dates.append(datetime.datetime.fromisoformat(cells[0]))
        except ValueError:
            remedy = f"Start it with a date such as 2020-01-31, not {cells[0]!r}."
            raise _fault("--universe", path, number, remedy) from None
        if len(cells) != len(headings):
            remedy = f"Give it {len(headings)} cells, as the heading has, not {len(cells)}."
            raise _fault("--universe", path, number, remedy)
        for asset, cell in zip(headings[1:], cells[1:], strict=True):
            if cell.casefold() not in _TRUTH:
                remedy = f"Write 1 or 0 (or true or false) for {asset!r}, not {cell!r}."
                raise _fault("--universe", path, number, remedy)
        rows.append([_TRUTH[cell.casefold()] for cell in cells[1:]])
    if not rows or len(headings) < 2:
        raise DataError(
            f"--universe {path!r} needs a heading such as date,A,B and a line below it."
        )
    if len({date.tzinfo is None for date in dates}) > 1:
        raise DataError(f"--universe {path!r} has dates with and without a zone. Use one kind.")
    # Offsets change with the clocks, and an index has one zone.
    index = pd.to_datetime(dates, utc=len({date.utcoffset() for date in dates}) > 1)
    return pd.DataFrame(rows, index, headings[1:]).sort_index()


def _by_asset(
    flag: str, path: str, assets: Collection[str], wanted: str
) -> Iterator[tuple[int, list[str]]]:
    """The numbered lines of two cells, but for a heading."""
    for place, (number, cells) in enumerate(_lines(flag, path).items()):
        if len(cells) != 2 or not all(cells):
            raise _fault(flag, path, number, f"Write an asset and {wanted}.")
        if place or cells[0] in assets or cells[0].casefold() not in _ASSET_HEADINGS:
            yield number, cells


def _lines(flag: str, path: str) -> dict[int, list[str]]:
    """The cells of each line that has any, by line number."""
    if not path or Path(path).is_dir():
        raise DataError(f"{flag} takes a CSV file, and {path!r} is not a file.")
    try:
        text = read_text(path)
    except DataError as error:
        raise DataError(f"{flag}: {error}") from error
    separator = next((mark for mark in "\t;" if mark in text), ",")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        raise _fault(flag, path, reader.line_num, "Close its quotation mark.") from None
    if not (filled := {number: cells for number, cells in lines if any(cells)}):
        raise DataError(f"{flag} {path!r} is empty. Fill it, or leave the flag out.")
    return filled


def _fault(flag: str, path: str, line: int, remedy: str) -> DataError:
    return DataError(f"{flag} {path!r} cannot be read at line {line}. {remedy}")
