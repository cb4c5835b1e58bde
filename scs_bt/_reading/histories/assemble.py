"""From quotes to one table of returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError
from scs_bt._data.calendars import align_calendars
from scs_bt._data.labels import row_label
from scs_bt._data.plausibility import rows_per_year
from scs_bt._data.validate import check_returns
from scs_bt._reading.files.limits import check_cells
from scs_bt._reading.findings import Findings
from scs_bt._reading.options import Options
from scs_bt._reading.tables.table import Quotes

from .days import settle_times
from .joining import History, join_quotes, select_assets
from .kinds import settle_kinds
from .units import settle_units


def present(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """The quotes without their missing values, at the times of the rows they belong to."""
    if len({each.stamps is None for each in quotes}) > 1 or (
        len({len(each.values) for each in quotes if each.stamps is None}) > 1
    ):
        raise DataError(
            f"{next(q for q in quotes if q.stamps is None).place.source!r} has no dates, so its "
            "rows cannot be matched with those of the other tables. Add a column of dates."
        )
    return settle_times([each.take(~np.isnan(each.values)) for each in quotes], findings)


def assemble(
    quotes: list[Quotes], options: Options, label: str, findings: Findings
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """The aligned returns of all rows, and the dates merged away in aligning them."""
    wanted = select_assets(quotes, options.assets)
    if not wanted:
        raise DataError(f"{label!r} has no column of numbers. Check that it is the right file.")
    wanted = _with_verdict_of_all(wanted, quotes, options, findings)
    settled = _settled(present(wanted, findings), options, findings)
    histories = join_quotes([_in_decimals(each, findings) for each in settled], findings)
    returns, priced = _table(histories, label, findings)
    _note_blank_dates(wanted, returns, findings)
    from_returns = [history.asset for history in histories if history.kind == "returns"]
    if from_returns:
        check_returns(returns[from_returns])
    aligned, merged = align_calendars(returns, priced)
    # The first row of prices has no return; if it was merged away, the next has only a part.
    if not from_returns:
        aligned = aligned.iloc[1:]
    if aligned.empty or aligned.isna().all(axis=None):
        raise DataError(f"{label!r} gives no return: that takes two prices of an asset. Add rows.")
    is_dated = isinstance(aligned.index, pd.DatetimeIndex)
    return aligned if is_dated else aligned.reset_index(drop=True), merged


def _with_verdict_of_all(
    wanted: list[Quotes], quotes: list[Quotes], options: Options, findings: Findings
) -> list[Quotes]:
    """Let the assets that were not asked for show the kind and units of a quiet one."""
    if options.assets is None:
        return wanted
    try:
        everything = _settled(present(quotes, Findings()), options, findings)
        settled = select_assets(everything, options.assets)
    except DataError:
        return wanted
    return [replace(q, kind=s.kind, units=s.units) for q, s in zip(wanted, settled, strict=True)]


def _settled(quotes: list[Quotes], options: Options, findings: Findings) -> list[Quotes]:
    longest = max(quotes, key=lambda each: len(each.values))
    periods = rows_per_year(pd.Index(np.unique(longest.times)))
    quotes = settle_kinds(quotes, options.stated_kind, periods)
    return settle_units(quotes, options.units, periods, findings)


def _in_decimals(quotes: Quotes, findings: Findings) -> Quotes:
    """Prices as they are, or returns as decimals; an impossible value is reported by its cell."""
    is_prices = quotes.kind == "prices"
    if len(quotes.values):
        findings.detail("kind", str(quotes.kind))
        if not is_prices:
            findings.detail("units", "decimal" if quotes.units == "decimal" else "percent")
    values = quotes.values / 100 if quotes.units == "percent" and not is_prices else quotes.values
    wrong = np.flatnonzero(values < (0 if is_prices else -1))
    if len(wrong) and is_prices:
        raise DataError(
            f"{quotes.place.of(wrong[0])}: the price {values[wrong[0]]:g} is negative. Correct "
            "it, or if these are returns, pass kind='returns'."
        )
    if len(wrong):
        hint = ", or if the values are percent, pass units='percent'"
        raise DataError(
            f"{quotes.place.of(wrong[0])}: a return of {100 * values[wrong[0]]:g}% is below -100%. "
            f"Correct it{hint if quotes.units == 'decimal' else ''}."
        )
    return replace(quotes, values=values)


def _table(histories: list[History], label: str, findings: Findings) -> tuple[pd.DataFrame, Flags]:
    times = np.unique(np.concatenate([history.times for history in histories]))
    if not len(times):
        raise DataError(f"{label!r} has only missing values. Check that it is the right file.")
    check_cells(len(times), len(histories), label)
    values = np.full((len(times), len(histories)), np.nan, order="F")
    priced = np.zeros(values.shape, dtype=bool, order="F")
    for column, history in enumerate(histories):
        rows = np.searchsorted(times, history.times)
        is_prices = history.kind == "prices"
        values[rows, column] = _from_prices(history, findings) if is_prices else history.values
        priced[rows, column] = history.values > 0 if is_prices else True
    priced |= ~np.isnan(values)
    _check_dates_meet(histories, priced)
    index = pd.DatetimeIndex(times, name="date") if times.dtype.kind == "M" else pd.Index(times)
    return pd.DataFrame(values, index, [history.asset for history in histories], copy=False), priced


def _from_prices(history: History, findings: Findings) -> Floats:
    """Each price over the one before, however long ago. Nothing follows from a price of zero."""
    prices = history.values
    before = np.concatenate([[np.nan], prices])[:-1]
    with np.errstate(over="ignore"):
        returns = prices / np.where(before > 0, before, np.nan) - 1
    if np.isinf(returns).any():
        raise DataError(f"The prices of {history.asset!r} give an infinite return. Correct them.")
    if (returns == -1).any():
        ruin = int((returns == -1).argmax())
        if prices[ruin:].any():
            when = row_label(pd.Index(history.times)[ruin])
            raise DataError(
                f"{history.asset!r} has a price of 0 at {when} and prices after it, so that is no "
                "total loss. Empty the cell if the price is missing."
            )
        findings.note(
            "A price of 0 was read as a total loss; if it marks a missing price, empty the cell",
            history.asset,
        )
    return returns


def _check_dates_meet(histories: list[History], priced: Flags) -> None:
    """Refuse periods that are dated by their start in one table and their end in another."""
    longest = int(priced.sum(axis=0).argmax())
    rows = np.flatnonzero(priced[:, longest])
    within = priced[rows[0] : rows[-1] + 1] if len(rows) else priced
    apart = (within.sum(axis=0) >= 4) & ~(priced & priced[:, [longest]]).any(axis=0)
    if apart.any():
        raise DataError(
            f"{histories[longest].asset!r} and {histories[int(apart.argmax())].asset!r} cover the "
            "same time but share no date. Date their periods alike, by the last day for instance."
        )


def _note_blank_dates(quotes: list[Quotes], returns: pd.DataFrame, findings: Findings) -> None:
    stamps = {id(each.stamps): each.stamps.local for each in quotes if each.stamps}
    if stamps:
        listed = pd.DatetimeIndex(np.concatenate(list(stamps.values()))).normalize().unique()
        blank = listed.difference(pd.DatetimeIndex(returns.index).normalize())
        blank = blank[blank > returns.index[0]]
        if len(blank):
            findings.note(
                "Dates on which no asset has a value were left out", *map(row_label, blank)
            )
