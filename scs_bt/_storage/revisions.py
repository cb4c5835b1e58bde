"""How new data differs from that of a saved run, and how to add its new rows to that history."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label

from .tables import Data

# Returns move by less than this when prices of seven digits are rescaled and rounded again.
ROUNDING = 1e-6
# A risk-free return is itself that small, and comes from no adjusted price.
_ROUNDING_OF_RATES = 1e-12


class Revision(NamedTuple):
    """The first row on which the data is not as it was."""

    row: int
    description: str


def first_revision(old: Data, new: Data) -> Revision | None:
    """None if ``new`` is ``old`` but for rounding, perhaps with rows appended and assets added."""
    if not _keeps_order(old.assets, new.assets):
        lost = sorted({*old.assets} - {*new.assets})
        detail = f"differ in {quote_names(lost)}" if lost else "are in another order"
        return Revision(0, f"the assets {detail}")
    if old.zone != new.zone:
        return Revision(0, f"the time zone was {old.zone} and is now {new.zone}")
    return min(_revisions(old, new), key=lambda revision: revision.row, default=None)


def extended(old: Data, new: Data) -> Data:
    """The rows of ``old`` as they are, then the later rows of ``new``.

    An asset that only ``new`` has brings its history. One that ``new`` lacks has no more prices.
    """
    rows = _rows_in(new, old)
    later = np.arange(rows[-1] + 1, len(new.labels))
    new_rows = np.concatenate([rows, later])
    assets = new.assets
    if not _keeps_order(old.assets, new.assets):
        assets = tuple(dict.fromkeys(old.assets + new.assets))
    old_columns = _columns(assets, old.assets)
    new_columns = _columns(new.assets, assets)

    returns = _taken(new.returns, new_rows, new_columns, np.nan)
    _carry_last_prices(returns, old, old_columns)
    returns[: len(rows), old_columns] = old.returns
    universe = None
    if new.universe is not None:
        universe = _taken(new.universe, new_rows, new_columns, False)
        if old.universe is not None:
            universe[: len(rows), old_columns] = old.universe
    relative_to = None
    if new.relative_to is not None:
        earlier = np.zeros(len(rows)) if old.relative_to is None else old.relative_to
        relative_to = np.concatenate([earlier, new.relative_to[later]])
    same_labels = np.array_equal(rows, np.arange(len(rows)))
    return Data(
        labels=new.labels if same_labels else old.labels.append(new.labels[later]),
        assets=assets,
        returns=returns,
        risk_free=np.concatenate([old.risk_free, new.risk_free[later]]),
        universe=universe,
        zone=old.zone,
        relative_to=relative_to,
    )


def ignored_revisions(old: Data, new: Data) -> list[str]:
    """Sentences on what ``extended`` does not take over from ``new``, the largest change first."""
    rows = _rows_in(new, old)
    old_rows = np.flatnonzero(rows >= 0)
    old_columns = np.flatnonzero(_columns(new.assets, old.assets) >= 0)
    assets = [old.assets[column] for column in old_columns]
    old_cells = np.ix_(old_rows, old_columns)
    new_cells = np.ix_(rows[old_rows], _columns(new.assets, assets))
    said = [_largest(old.returns[old_cells], new.returns[new_cells], old.labels[old_rows], assets)]
    for what, then, now, rounding in (
        ("The risk-free return", old.risk_free, new.risk_free, _ROUNDING_OF_RATES),
        ("The benchmark's return", old.relative_to, new.relative_to, ROUNDING),
        ("The universe", old.universe, new.universe, 0.0),
    ):
        if then is None or now is None:
            continue
        if then.ndim == 1:
            revised = _differs(then[old_rows], now[rows[old_rows]], rounding)
        else:
            revised = np.asarray(_differs(then[old_cells], now[new_cells], rounding).any(axis=1))
        if revised.any():
            first = row_label(old.labels[old_rows[revised.argmax()]])
            said.append(f"{what} differs on {revised.sum():,} saved row(s), first at {first}.")
    dropped = len(rows) - old_rows[0] - len(old_rows)
    inserted = rows[-1] + 1 - len(old_rows)
    if dropped or inserted:
        said.append(f"The new data lacks {dropped:,} saved date(s), and has {inserted:,} more.")
    if lost := [asset for asset in old.assets if asset not in assets]:
        said.append(f"The new data lacks {quote_names(lost)}, which have no price from then on.")
    return list(filter(None, said))


def _largest(then: Floats, now: Floats, labels: pd.Index, assets: Sequence[str]) -> str:
    if not (revised := _differs(then, now, ROUNDING)).any():
        return ""
    sizes = np.where(revised, np.abs(np.nan_to_num(now) - np.nan_to_num(then)), -1.0)
    row, column = divmod(int(sizes.argmax()), sizes.shape[1])
    before, after = (
        "no price" if np.isnan(table[row, column]) else f"{table[row, column]:+.4%}"
        for table in (then, now)
    )
    return (
        f"The new data revises {revised.sum():,} saved return(s). The largest revision is of "
        f"{assets[column]!r} at {row_label(labels[row])}, from {before} to {after}."
    )


def _revisions(old: Data, new: Data) -> Iterator[Revision]:
    shared = min(len(old.labels), len(new.labels))
    if not old.labels[:shared].equals(new.labels[:shared]):
        pairs = enumerate(zip(old.labels, new.labels, strict=False))
        row = next((row for row, (before, after) in pairs if str(before) != str(after)), 0)
        before = row_label(old.labels[row])
        after = row_label(new.labels[row])
        yield Revision(row, f"its data has {before} where this has {after}")
    columns = _columns(new.assets, old.assets)
    for what, then, now, rounding in (
        ("the return of {asset!r}", old.returns, new.returns, ROUNDING),
        ("the risk-free return", old.risk_free, new.risk_free, _ROUNDING_OF_RATES),
        ("the return of relative_to", old.relative_to, new.relative_to, ROUNDING),
        ("whether {asset!r} is in the universe", old.universe, new.universe, 0.0),
    ):
        if then is None or now is None:
            continue
        now = now[:shared, None] if now.ndim == 1 else now[:shared, columns]
        then = then[:shared].reshape(shared, -1)
        if (revised := _differs(then, now, rounding)).any():
            row, column = divmod(int(revised.argmax()), revised.shape[1])
            yield Revision(
                row,
                f"{what.format(asset=old.assets[column])} at {row_label(old.labels[row])} was "
                f"{then[row, column]} and is now {now[row, column]}",
            )
    if shared < len(old.labels):
        ends = row_label(old.labels[-1]), row_label(new.labels[-1])
        yield Revision(shared, f"its data goes on to {ends[0]}, and this ends at {ends[1]}")


def _differs(then: NDArray[Any], now: NDArray[Any], rounding: float) -> Flags:
    return np.asarray(~np.isclose(then, now, rtol=0, atol=rounding, equal_nan=True))


def _keeps_order(old: Sequence[str], new: Sequence[str]) -> bool:
    """Whether ``new`` has all of ``old``, in their order, which breaks ties between portfolios."""
    columns = _columns(new, old)
    return bool((columns >= 0).all() and (np.diff(columns) > 0).all())


def _columns(assets: Sequence[str], wanted: Sequence[str]) -> Integers:
    """Where each of ``wanted`` is among ``assets``, or -1."""
    return pd.Index(assets).get_indexer(pd.Index(wanted))


def _rows_in(new: Data, old: Data) -> Integers:
    """Where each row of ``old`` is in ``new``, or -1. The last must be there."""
    if old.zone != new.zone:
        raise DataError(
            f"The saved history has the time zone {old.zone}, and the returns have {new.zone}. "
            "Give the returns the saved one."
        )
    rows = new.labels.get_indexer(old.labels)
    if rows[-1] < 0:
        raise DataError(
            f"The saved history ends at {row_label(old.labels[-1])}, and the returns have no such "
            f"row, so {option('revisions', 'keep')} cannot tell where their new rows begin. Pass "
            "returns that include that row."
        )
    return rows


def _taken(table: NDArray[Any], rows: Integers, columns: Integers, absent: float) -> NDArray[Any]:
    """A new table, with ``absent`` in the rows and columns that are -1."""
    taken = table[np.ix_(rows, columns)]
    taken[rows < 0] = absent
    taken[:, columns < 0] = absent
    return taken


def _carry_last_prices(returns: Floats, old: Data, old_columns: Integers) -> None:
    """Make each asset's first new return run from its last saved price.

    Where only one of the two has a price on the last saved rows, a move would be lost or repeated.
    """
    end = len(old.labels)
    for place in np.flatnonzero(np.isnan(old.returns[-1] + returns[end - 1, old_columns])):
        saved = old.returns[:, place]
        series = returns[:, old_columns[place]]
        shared = np.flatnonzero(~np.isnan(saved + series[:end]))
        resumed = end + np.flatnonzero(~np.isnan(series[end:]))
        if len(shared) and len(resumed):
            since = slice(shared[-1] + 1, end)
            saved_growth = np.nanprod(1 + saved[since])
            growth = np.nanprod(1 + series[since])
            if saved_growth > 0 and growth != saved_growth:
                series[resumed[0]] = (1 + series[resumed[0]]) * growth / saved_growth - 1
