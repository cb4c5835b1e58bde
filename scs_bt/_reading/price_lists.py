"""The prices to trade at, from a list of quotes or from a history."""

import os
from collections.abc import Collection
from contextlib import suppress

import pandas as pd

from scs_bt._base.errors import DataError

from .cells import is_number
from .read import inspect_source
from .side_table import SideTable, read_side_table
from .statements import asset_finder, name_column, numbers_in
from .vocabulary import DATE_WORDS, Role, bare, role_of

# Orders fill at a quoted price, so an adjusted close comes last.
_PRICE_ROLES = (Role.CLOSE, Role.PRICE, Role.ADJUSTED)
_OTHER_PRICE_WORDS = ("marketprice", "markprice", "currentprice", "shareprice", "quote")


def read_prices(path: str | os.PathLike[str], assets: Collection[str]) -> pd.DataFrame:
    """By asset: its ``price``, the ``date`` of that if the file has one, and the ``source``."""
    table = None
    with suppress(DataError):  # A folder or a Parquet file may still be a history.
        table = read_side_table(path).without_title(assets)
    quotes = None if table is None else _listed(table, assets)
    if quotes is None:
        quotes = inspect_source(path, kind="prices").last_prices[["price", "date"]]
    return quotes.assign(source=repr(os.fspath(path)))


def _listed(table: SideTable, assets: Collection[str]) -> pd.DataFrame | None:
    """None unless the table has a row for each asset, or is one row with a column for each."""
    has_heading = not any(map(is_number, table.rows[0][1:]))
    heading = table.rows[0] if has_heading else []
    body = table.below(0) if has_heading else table
    dated = [column for column, cell in enumerate(heading) if bare(cell) in DATE_WORDS]
    if any(cell in assets for cell in heading[1:]):
        if len(body.rows) != 1:
            return None
        prices = {
            cell: numbers_in(body, at)[0] for at, cell in enumerate(heading) if cell in assets
        }
        date = body.dates(dated[0])[0][0] if dated else None
        return pd.DataFrame({"price": pd.Series(prices), "date": date})
    names = name_column(body, heading, assets)
    named = list(map(asset_finder(assets), (row[names] for row in body.rows)))
    rows = [row for row, asset in enumerate(named) if asset]
    if not rows:
        return None
    column = _price_column(table, heading, names)
    body = body.take(rows)
    quotes = pd.DataFrame(
        {
            "asset": list(filter(None, named)),
            "price": numbers_in(body, column),
            "date": body.dates(dated[0])[0] if dated else None,
        }
    ).drop_duplicates()
    if dated and quotes["asset"].duplicated().any():
        quotes = quotes[quotes["date"] == quotes.groupby("asset")["date"].transform("max")]
    if (repeated := quotes["asset"].duplicated()).any():
        row = int(quotes.index[repeated][0])
        raise body.fault(row, f"Give {quotes['asset'][row]!r} one price only.")
    return quotes.set_index("asset")


def _price_column(table: SideTable, heading: list[str], names: int) -> int:
    roles = [Role.PRICE if bare(cell) in _OTHER_PRICE_WORDS else role_of(cell) for cell in heading]
    for role in _PRICE_ROLES:
        if role in roles:
            return roles.index(role)
    if len(table.column_numbers) != 2:
        raise table.fault(0, "Write an asset and its price, or head the column of prices Price.")
    return 1 - names
