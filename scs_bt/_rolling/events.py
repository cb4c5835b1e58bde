"""What the data made a run do, beyond the plain rules."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.errors import quote_names
from scs_bt._base.mentions import Message, option
from scs_bt._base.text import row_label
from scs_bt._data.jumps import find_jumps

from .market import Market

Kind: TypeAlias = Literal[
    "merged-date",
    "outside-universe",
    "wiped-out",
    "no-price",
    "short-history",
    "too-many-gaps",
    "constant",
    "gap-bridged",
    "no-set",
    "target-without-price",
    "holding-without-price",
    "total-loss",
    "ruin",
    "closed",
    "stale-price",
    "trade-delayed",
    "prices-resumed",
    "sampling-doubt",
    "jump-doubt",
    "price-jump",
]

MEANINGS: dict[Kind, str] = {
    "merged-date": "a date on which only some assets trade was compounded into the next row",
    "outside-universe": "an asset was left out of a window: not in the universe on that date",
    "wiped-out": "an asset was left out of a window in which it lost 100%",
    "no-price": "an asset was left out of a window: no price on the decision date",
    "short-history": "an asset was left out of a window that starts before its first price",
    "too-many-gaps": Message(
        f"an asset was left out of a window: more rows missing than {option('max_missing')}"
    ),
    "constant": "an asset was left out of a window: its loss is undefined, as for a constant",
    "gap-bridged": "an asset's last price stood for the rows that it lacks in a window",
    "no-set": "a window had no portfolio to choose from, so every strategy held cash",
    "target-without-price": "a target had no price on the trade date and passed its weight on",
    "holding-without-price": "a holding had no price and was sold at its last one",
    "total-loss": "a holding lost 100%",
    "ruin": "a strategy lost everything",
    "closed": Message(
        f"an asset had no price on some rows, for at most {option('max_gap')} days, and was kept"
    ),
    "stale-price": "an eligible asset's price had stopped moving",
    "trade-delayed": "a trade waited for a closed market",
    "prices-resumed": "a holding that was written off had prices again; its move was not borne",
    "sampling-doubt": "the estimates of a sampled set are less certain than their errors say",
    "jump-doubt": "one extreme return kept a poor portfolio in a set",
    "price-jump": "a price about halved or doubled in one row, which may hide a split or an error",
}

# The kinds that keep an asset out of a window, each with its reason in a few words.
LEFT_OUT: dict[Kind, str] = {
    "outside-universe": "as not in the universe on the last date",
    "wiped-out": "for a loss of 100% in the window",
    "no-price": "for lack of a price on the last date",
    "short-history": "as the window starts before the first price",
    "too-many-gaps": "for lack of too many of the window's rows",
    "constant": "as the loss is undefined, as it is for a constant",
}
# The kinds that come from a window's set, and not from its data.
DOUBTS = ("sampling-doubt", "jump-doubt")


class Event(NamedTuple):
    """One event, on a row of the returns."""

    row: int
    kind: Kind
    detail: str
    asset: str | None = None
    strategy: str | None = None


def closure_events(market: Market, rows: slice = slice(None)) -> list[Event]:
    """One event for each asset that was closed on any of ``rows``, dated on the last of them."""
    closed = market.closed[rows]
    numbers = range(len(market.index))[rows]
    events = []
    for column in np.flatnonzero(closed.any(axis=0)):
        first = row_label(market.index[numbers[closed[:, column].argmax()]])
        detail = f"closed on {closed[:, column].sum():,} of {len(closed):,} rows, first on {first}"
        events.append(Event(numbers[-1], "closed", detail, market.assets[column]))
    return events


def jump_events(market: Market) -> list[Event]:
    """One event for each return that may come from a split or a wrong price."""
    return [
        Event(jump.row, "price-jump", f"moved {jump.size:+,.1%} in one row", jump.asset)
        for jump in find_jumps(market.returns, market.assets)
    ]


def closure_summary(market: Market, rows: slice = slice(None)) -> str:
    """The closures of ``rows`` in a sentence; empty if there were none."""
    closed = market.closed[rows]
    if not closed.any():
        return ""
    counts = closed.sum(axis=0)
    columns = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    names = quote_names((market.assets[column] for column in columns), 5)
    return (
        f"On {closed.any(axis=1).sum():,} of {len(closed):,} rows some assets were closed: "
        f"{names}. They kept their last price, and traded when they reopened."
    )
