"""What the data made a run do, beyond the plain rules."""

from typing import Literal, NamedTuple, TypeAlias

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
]

MEANINGS: dict[Kind, str] = {
    "merged-date": "a date on which only some assets trade was compounded into the next row",
    "outside-universe": "an asset was left out of a window: not in the universe on that date",
    "wiped-out": "an asset was left out of a window in which it lost 100%",
    "no-price": "an asset was left out of a window: no price on the decision date",
    "short-history": "an asset was left out of a window that starts before its first price",
    "too-many-gaps": "an asset was left out of a window: more rows missing than max_missing",
    "constant": "an asset was left out of a window: constant, so the loss is undefined",
    "gap-bridged": "an asset's last price stood for the rows that it lacks in a window",
    "no-set": "a window had no portfolio to choose from, so every strategy held cash",
    "target-without-price": "a target had no price on the trade date and passed its weight on",
    "holding-without-price": "a holding had no price and was sold at its last one",
    "total-loss": "a holding lost 100%",
    "ruin": "a strategy lost everything",
}


class Event(NamedTuple):
    """One event, on a row of the returns."""

    row: int
    kind: Kind
    detail: str
    asset: str | None = None
    strategy: str | None = None
