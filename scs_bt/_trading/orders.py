"""Prices and order sizes, in the ranges where vectorbt is exact.

vectorbt refuses a price of 0, and ignores any amount of cash or number of units below 1e-12.
"""

from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, quote_names

from .costs import Costs
from .drift import Drift

# What a total loss leaves of a price: above 0, and too little to survive rounding.
_WORTHLESS = 1e-18
# With no unit dearer than this many portfolios, an ignored order is worth under 1e-10 of one.
_DEAREST_UNIT = 100.0
_LEAST_VALUE = 1e-6
_WIDEST_RANGE = 1e280


@dataclass(frozen=True, eq=False)
class Orders:
    """Tables with the assets of each strategy side by side.

    ``close`` has every row from the first trade on; the others have only the trade ``rows``.
    ``price`` is that of an order before slippage, and ``units`` the number held after it.
    """

    capital: float
    close: Floats
    rows: Integers
    price: Floats
    units: Floats
    fees: Floats


def size_orders(
    moves: Floats, priced: Flags, drift: Drift, value: Floats, costs: Costs, assets: tuple[str, ...]
) -> Orders:
    """The orders that leave exactly the target weights once their own cost is paid."""
    rows, strategies = drift.rows, len(value)
    capital = _starting_capital(value)
    at_trades = capital * value[:, rows]
    close = _price_index(moves, drift, at_trades, assets)
    price = close[rows] * np.where(priced, 1.0, max(1 - costs.delisting_loss, _WORTHLESS))
    units = np.hstack(list(drift.weights * at_trades[..., None] / close[rows]))
    # vectorbt charges its fee on the price after slippage; ours is on the close.
    fees = costs.fees / (1 + np.sign(np.diff(units, axis=0, prepend=0.0)) * costs.slippage)
    close, price = np.tile(close, strategies), np.tile(price, strategies)
    # Another layout in memory would make vectorbt compile again.
    return Orders(capital, close, rows, *map(np.ascontiguousarray, (price, units, fees)))


def _starting_capital(value: Floats) -> float:
    """1, unless a strategy shrinks so far that vectorbt would take its cash for none."""
    least = float(value[value > 0].min())
    return float(10 ** max(0.0, np.ceil(np.log10(_LEAST_VALUE / least))))


def _price_index(moves: Floats, drift: Drift, value: Floats, assets: tuple[str, ...]) -> Floats:
    """Starts at 1, or at a lower power of ten for an asset that far outgrows a strategy."""
    steps = np.maximum(1 + moves, _WORTHLESS)
    steps[0] = 1.0
    poorest = np.where(value > 0, value, np.inf).min(axis=0)
    with np.errstate(all="ignore"):
        index: Floats = np.cumprod(steps, axis=0, dtype=np.float64)
        dearest = (index[drift.rows] / poorest[:, None]).max(axis=0)
        index /= 10 ** np.maximum(0.0, np.ceil(np.log10(dearest / _DEAREST_UNIT)))
    safe = ((index > 1 / _WIDEST_RANGE) & (index < _WIDEST_RANGE)).all(axis=0)
    if not safe.all():
        raise DataError(
            f"The returns of {quote_names(np.array(assets)[~safe])} compound to a price that no "
            "number can hold. Check that they are simple returns in decimals, and that a total "
            "loss is marked by one -100% and then by missing values."
        )
    return index
