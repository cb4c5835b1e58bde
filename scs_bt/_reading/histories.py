"""From quotes to one table of returns: joined by asset, checked where used, and aligned."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError, unknown_name
from scs_bt._base.mentions import marked, option
from scs_bt._base.text import fold, row_label
from scs_bt._data.calendars import align_calendars
from scs_bt._data.date_forms import disorder, distinct
from scs_bt._data.dates import Bars
from scs_bt._data.validate import check_returns

from .cells import Quotes
from .clocks import settle_times
from .gather import check_cells
from .meaning import in_decimals, settle_meaning
from .options import Findings, Options

# Two exports of one number may differ in its last bits.
_SAME = 1e-12
_LEAST = {"prices": 0, "returns": -1}


class History(NamedTuple):
    """An asset's prices or decimal returns, at ascending distinct times or row positions."""

    asset: str
    kind: str
    times: np.ndarray
    values: Floats
    # As in ``Quotes``.
    returns: Floats | None = None
    closes: Floats | None = None


class Assembled(NamedTuple):
    """The aligned returns of the chosen rows, the dates merged away, and each asset's history."""

    returns: pd.DataFrame
    merged: pd.DatetimeIndex
    histories: list[History]


# From returns, the cells that have a price, and the rows that are needed, to other returns.
Converter: TypeAlias = Callable[[pd.DataFrame, Flags, Flags, Findings], pd.DataFrame]


def assemble(
    quotes: list[Quotes],
    options: Options,
    label: str,
    findings: Findings,
    convert: Converter | None = None,
) -> Assembled:
    """One table of returns from the quotes of all tables."""
    wanted = select_assets(quotes, options.assets)
    if not wanted:
        raise DataError(f"{label!r} has no column of numbers. Check that it is the right file.")
    wanted = _with_verdict_of_all(wanted, quotes, options, findings)
    settled = settle_meaning(settle_times(wanted, findings), options, findings)
    decimals = [in_decimals(each, findings) for each in settled]
    histories = join_quotes(decimals, options, findings)
    returns, priced = _table(histories, label, findings)
    # One long table dates all of its assets in the same way.
    if findings.details["layout"] != "long" or len({each.place.source for each in wanted}) > 1:
        _check_dates_meet(histories, priced)
    if wanted[0].is_dated:
        _note_blank_dates(wanted, returns, findings)
    _check_given_returns(returns, histories)
    aligned, merged = _aligned(returns, priced, label)
    rows = Bars(aligned.index, findings.zone).between(options.start, options.end)
    if rows.start and len(merged):
        # The days that were merged into the first row are used too, so their faults count.
        since = aligned.index[rows.start - 1] + pd.Timedelta(days=1)
        join_quotes(decimals, replace(options, start=since), findings)
    if convert:
        needed = returns.index <= aligned.index[rows.stop - 1]
        if rows.start:
            needed &= returns.index > aligned.index[rows.start - 1]
        aligned, merged = _aligned(convert(returns, priced, needed, findings), priced, label)
        rows = Bars(aligned.index, findings.zone).between(options.start, options.end)
    merged = merged[Bars(merged, findings.zone).covers(options.start, options.end)]
    chosen = aligned.iloc[rows] if wanted[0].is_dated else aligned.reset_index(drop=True)
    return Assembled(chosen, merged, histories)


def _check_given_returns(returns: pd.DataFrame, histories: list[History]) -> None:
    given = [history.asset for history in histories if history.kind == "returns"]
    try:
        if given:
            check_returns(returns[given])
    except DataError as error:
        way_out = f" Or leave such columns out with {option('assets', ...)}."
        raise DataError(marked(error) + way_out * (len(histories) > 1)) from None


def _aligned(
    returns: pd.DataFrame, priced: Flags, label: str
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    aligned, merged = align_calendars(returns, priced)
    # The first row of prices has no return; if it was merged away, the next has only a part.
    if returns.iloc[0].isna().all():
        aligned = aligned.iloc[1:]
    if aligned.empty or aligned.isna().all(axis=None):
        raise DataError(f"{label!r} gives no return: that takes two prices of an asset. Add rows.")
    return aligned, merged


def _with_verdict_of_all(
    wanted: list[Quotes], quotes: list[Quotes], options: Options, findings: Findings
) -> list[Quotes]:
    """Let the assets that were not asked for show the kind and units of a quiet one."""
    if options.assets is None:
        return wanted
    try:
        everything = settle_meaning(settle_times(quotes, Findings()), options, findings)
        settled = select_assets(everything, options.assets)
    except DataError:
        return wanted
    return [replace(q, kind=s.kind, units=s.units) for q, s in zip(wanted, settled, strict=True)]


def _table(histories: list[History], label: str, findings: Findings) -> tuple[pd.DataFrame, Flags]:
    times = distinct(np.concatenate([history.times for history in histories]))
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
    index = pd.Index(times, name="date")
    return pd.DataFrame(values, index, [history.asset for history in histories], copy=False), priced


def _from_prices(history: History, findings: Findings) -> Floats:
    """Each price over the one before, however long ago. Nothing follows from a price of zero."""
    prices = history.values
    before = np.concatenate([[np.nan], prices])[:-1]
    with np.errstate(over="ignore"):
        returns = prices / np.where(before > 0, before, np.nan) - 1
    if history.returns is not None:
        returns = np.where(np.isnan(history.returns), returns, history.returns)
    if np.isinf(returns).any():
        raise DataError(f"The prices of {history.asset!r} give an infinite return. Correct them.")
    if (returns == -1).any():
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
    times = {id(each.times): each.times for each in quotes}
    listed = pd.DatetimeIndex(np.concatenate(list(times.values()))).normalize().unique()
    blank = listed.difference(pd.DatetimeIndex(returns.index).normalize())
    labels = map(row_label, blank[blank > returns.index[0]])
    findings.note_any("Dates on which no asset has a value were left out", labels)


def select_assets(quotes: list[Quotes], assets: tuple[str, ...] | None) -> list[Quotes]:
    """The quotes of ``assets``, in that order; case matters only where it must."""
    if assets is None:
        return quotes
    known = list(dict.fromkeys(each.asset for each in quotes if each.asset))
    chosen = []
    for asset in assets:
        alike = [name for name in known if name.casefold() == asset.casefold()]
        if asset not in known and len(alike) != 1:
            raise DataError(unknown_name("asset", asset, known))
        chosen.append(asset if asset in known else alike[0])
    ranks = {asset: rank for rank, asset in enumerate(chosen)}
    return sorted((q for q in quotes if q.asset in ranks), key=lambda each: ranks[each.asset])


def join_quotes(quotes: list[Quotes], options: Options, findings: Findings) -> list[History]:
    """Gather each asset's quotes, whose kinds are settled and whose values are all present."""
    by_asset: dict[str, list[Quotes]] = {}
    for each in quotes:
        by_asset.setdefault(each.asset, []).append(each)
    spellings = Counter(map(fold, by_asset))
    findings.note_any(
        "Names that differ only in case, accents or punctuation were read as separate assets",
        (asset for asset in by_asset if spellings[fold(asset)] > 1),
    )
    histories = [_history(parts, options, findings) for parts in by_asset.values()]
    return [history for history in histories if history.asset]


def _history(parts: list[Quotes], options: Options, findings: Findings) -> History:
    asset = parts[0].asset
    kind, *others = {part.kind for part in parts if len(part.values)} or {parts[0].kind}
    if others:
        raise DataError(
            f"{asset!r} has prices in one table and returns in another. Keep one of the two."
        )
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    if len(parts) > 1:
        findings.note("Assets found in several tables were joined by date", asset)
    elif parts[0].is_dated and disorder(times) > 0 and len(distinct(times)) == len(times):
        findings.note("Rows that were out of order were sorted by date.")
    order = np.argsort(times, kind="stable")
    times = times[order]
    values = values[order]
    wrong = np.isinf(values) | (values < _LEAST.get(str(kind), -np.inf))
    if kind == "prices":
        priced = np.cumsum((values > 0) & ~wrong)
        wrong |= (values == 0) & (priced > 0) & (priced < priced[-1:])
    repeats = np.flatnonzero(times[1:] == times[:-1]) + 1
    conflicts = repeats[~np.isclose(values[repeats], values[repeats - 1], rtol=_SAME, atol=0)]
    faulty = np.isin(times, times[wrong]) | np.isin(times, times[conflicts])
    if faulty.any():
        used = _used_rows(times, ~faulty, kind == "prices", options, findings)
        if (wrong & used).any():
            raise _wrong_value(*_locate(parts, order[(wrong & used).argmax()]))
        if len(conflicts := conflicts[used[conflicts]]):
            raise _conflict(parts, *order[conflicts[0] - 1 : conflicts[0] + 1])
        findings.note("Faulty rows outside the chosen dates were left out", asset)
    if not faulty[repeats].all():
        findings.note("Identical duplicate rows were collapsed", asset)
    kept = np.setdiff1d(np.flatnonzero(~faulty), repeats, assume_unique=True)
    returns = _joined(parts, [part.returns for part in parts], order[kept])
    closes = _joined(parts, [part.closes for part in parts], order[kept])
    return History(asset, str(kind), times[kept], values[kept], returns, closes)


def _joined(parts: list[Quotes], extras: list[Floats | None], rows: Integers) -> Floats | None:
    """Some ``rows`` of what only some of the parts may have."""
    if all(each is None for each in extras):
        return None
    filled = [
        np.full(len(part.values), np.nan) if each is None else each
        for part, each in zip(parts, extras, strict=True)
    ]
    return np.concatenate(filled)[rows]


def _used_rows(
    times: np.ndarray, sound: Flags, are_prices: bool, options: Options, findings: Findings
) -> Flags:
    """The rows from ``start`` to ``end``, and for prices those back to the last sound one."""
    bars = Bars(pd.Index(times), findings.zone)
    used = bars.covers(options.start, options.end)
    before = ~bars.covers(options.start, None)
    if are_prices and used.any():
        base = np.flatnonzero(sound & before).max(initial=0)
        used[base:] |= before[base:]
    return used


def _locate(parts: list[Quotes], position: int) -> tuple[Quotes, int]:
    for part in parts[:-1]:
        if position < len(part.values):
            return part, position
        position -= len(part.values)
    return parts[-1], position


def _wrong_value(quotes: Quotes, at: int) -> DataError:
    value = quotes.values[at]
    place = quotes.place.of(at)
    if np.isinf(value):
        return quotes.fault(at)
    if value == 0:
        return DataError(
            f"{quotes.asset!r} has a price of 0 at {row_label(pd.Index(quotes.times)[at])} and "
            "prices after it, so that is no total loss. Empty the cell if the price is missing."
        )
    if quotes.kind == "prices" and quotes.closes is not None and quotes.closes[at] > 0:
        return DataError(
            f"{place}: the price {value:g} is negative, as when a vendor subtracts dividends from "
            f"old prices. Correct it, or read the close with {option('field', quotes.close_name)}."
        )
    if quotes.kind == "prices":
        return DataError(
            f"{place}: the price {value:g} is negative. Correct it, or if these are returns, pass "
            f"{option('kind', 'returns')}."
        )
    hint = f", or if the values are percent, pass {option('units', 'percent')}" * (
        quotes.units == "decimal"
    )
    return DataError(f"{place}: a return of {100 * value:g}% is below -100%. Correct it{hint}.")


def _conflict(parts: list[Quotes], *positions: int) -> DataError:
    (one, at), (other, again) = (_locate(parts, position) for position in positions)
    advice = one.advice if one is other else ""
    if one.place.name == one.asset and one.place.source != other.place.source:
        advice = f"With {option('field', one.asset)} they are named by their files."
    return DataError(
        f"{one.asset!r} has conflicting values for the duplicate date "
        f"{row_label(pd.Index(one.times)[at])}: {one.values[at]:.10g} at {one.place.of(at)}, and "
        f"{other.values[again]:.10g} at {other.place.of(again)}. "
        + (advice or "Keep one, or name different assets apart.")
    )
