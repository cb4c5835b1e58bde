"""From quotes to one table of returns: on one clock, joined by asset, and aligned."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError, unknown_name
from scs_bt._data.calendars import align_calendars
from scs_bt._data.labels import row_label
from scs_bt._data.validate import check_returns

from .cells import Quotes, Stamps, Times
from .date_forms import day_numbers, disorder, weekday_counts
from .gather import check_cells
from .meaning import settle_meaning
from .options import Findings, Options
from .words import fold

# Two exports of one number may differ in its last bits.
_SAME = 1e-12
_HOUR = np.timedelta64(1, "h")
_QUARTER_HOUR_IN_MICROSECONDS = 900_000_000
# Days by which two vendors' ends of the same month can differ.
_MONTH_END_SLACK = 6


@dataclass(frozen=True)
class History:
    """An asset's prices or decimal returns, at ascending distinct times or row positions."""

    asset: str
    kind: str
    times: np.ndarray
    values: Floats


def present(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """The quotes without their missing values, at the times of the rows they belong to."""
    if len({each.stamps is None for each in quotes}) > 1 or (
        len({len(each.values) for each in quotes if each.stamps is None}) > 1
    ):
        raise DataError(
            f"{next(q for q in quotes if q.stamps is None).place.source!r} has no dates, so its "
            "rows cannot be matched with those of the other tables. Add a column of dates."
        )
    return _settle_times([each.take(~np.isnan(each.values)) for each in quotes], findings)


def assemble(
    quotes: list[Quotes], options: Options, label: str, findings: Findings
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """The aligned returns of all rows, and the dates merged away in aligning them."""
    wanted = select_assets(quotes, options.assets)
    if not wanted:
        raise DataError(f"{label!r} has no column of numbers. Check that it is the right file.")
    wanted = _with_verdict_of_all(wanted, quotes, options, findings)
    settled = settle_meaning(present(wanted, findings), options, findings)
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
        everything = settle_meaning(present(quotes, Findings()), options, findings)
        settled = select_assets(everything, options.assets)
    except DataError:
        return wanted
    return [replace(q, kind=s.kind, units=s.units) for q, s in zip(wanted, settled, strict=True)]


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


def select_assets(quotes: list[Quotes], assets: tuple[str, ...] | None) -> list[Quotes]:
    """The quotes of ``assets``, in that order; case matters only where it must."""
    if assets is None:
        return quotes
    known = list(dict.fromkeys(each.asset for each in quotes))
    chosen = []
    for asset in assets:
        alike = [name for name in known if name.casefold() == asset.casefold()]
        if asset not in known and len(alike) != 1:
            raise DataError(unknown_name("asset", asset, known))
        chosen.append(asset if asset in known else alike[0])
    return [each for asset in dict.fromkeys(chosen) for each in quotes if each.asset == asset]


def join_quotes(quotes: list[Quotes], findings: Findings) -> list[History]:
    """Gather each asset's quotes, whose kinds are settled and whose values are all present."""
    by_asset: dict[str, list[Quotes]] = {}
    for each in quotes:
        by_asset.setdefault(each.asset, []).append(each)
    spellings = Counter(map(fold, by_asset))
    if alike := [asset for asset in by_asset if spellings[fold(asset)] > 1]:
        findings.note(
            "Names that differ only in case, accents or punctuation were read as separate assets",
            *alike,
        )
    return [_history(asset, parts, findings) for asset, parts in by_asset.items()]


def _history(asset: str, parts: list[Quotes], findings: Findings) -> History:
    if len({part.kind for part in parts if len(part.values)}) > 1:
        raise DataError(
            f"{asset!r} has prices in one table and returns in another. Keep one of the two."
        )
    if len(parts) > 1:
        findings.note("Assets found in several tables were joined by date", asset)
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    if (
        len(parts) == 1
        and parts[0].stamps
        and disorder(times) > 0
        and len(np.unique(times)) == len(times)
    ):
        findings.note("Rows that were out of order were sorted by date.")
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    repeats = np.flatnonzero(times[1:] == times[:-1]) + 1
    conflicts = repeats[~np.isclose(values[repeats], values[repeats - 1], rtol=_SAME, atol=0)]
    if len(conflicts):
        at = conflicts[0]
        when = str(times[at]).removesuffix("T00:00:00.000000")
        by_column = len(parts) > 1 and parts[0].place.name == asset
        hint = f" With field={asset!r} they are named by their files." if by_column else ""
        raise DataError(
            f"{asset!r} has conflicting values for the duplicate date {when}: "
            f"{values[at - 1]:.10g} at {_place(parts, order[at - 1])}, and {values[at]:.10g} at "
            f"{_place(parts, order[at])}. Keep one, or name different assets apart.{hint}"
        )
    if len(repeats):
        findings.note("Identical duplicate rows were collapsed", asset)
    kind = next((part.kind for part in parts if len(part.values)), parts[0].kind)
    return History(asset, str(kind), np.delete(times, repeats), np.delete(values, repeats))


def _place(parts: list[Quotes], position: int) -> str:
    for part in parts[:-1]:
        if position < len(part.values):
            return part.place.of(position)
        position -= len(part.values)
    return parts[-1].place.of(position)


def _settle_times(quotes: list[Quotes], findings: Findings) -> list[Quotes]:
    """Drop the time of day from daily or slower bars, and put intraday bars on one clock."""
    stamps = [each.stamps for each in quotes if each.stamps]
    if len(stamps) < len(quotes):
        return quotes
    intraday = [_is_intraday(each.local) for each in stamps]
    if not any(intraday):
        times = _on_common_month_ends([_local_days(each, findings) for each in stamps], findings)
    elif any(not fast and len(each.local) > 3 for fast, each in zip(intraday, stamps, strict=True)):
        raise DataError(
            f"{quotes[intraday.index(True)].asset!r} has several rows a day and "
            f"{quotes[intraday.index(False)].asset!r} has not. Use data of one frequency."
        )
    else:
        times = _on_one_clock(stamps, findings)
    return [
        replace(each, stamps=Stamps(local, old.offsets))
        for each, old, local in zip(quotes, stamps, times, strict=True)
    ]


def _is_intraday(times: Times) -> bool:
    if not (times != times.astype("datetime64[D]")).any():
        return False
    return len(np.unique(times)) >= 1.5 * len(np.unique(day_numbers(times)))


def _local_days(stamps: Stamps, findings: Findings) -> Times:
    days = stamps.local.astype("datetime64[D]").astype("datetime64[us]")
    if (stamps.offsets == 0).all() and (stamps.local - days >= 11 * _HOUR).any():
        # Midnight in Tokyo or Berlin is the evening before in UTC.
        shifted = np.where(stamps.local - days >= 11 * _HOUR, days + 24 * _HOUR, days)
        before, after = weekday_counts(days), weekday_counts(shifted)
        if before[6] and not after[5:].any() and np.count_nonzero(after) == 5:
            findings.note(
                "The UTC times fall on the evening before each weekday, and were read as the "
                "start of that day on an exchange to the east."
            )
            return shifted
        on_the_clock = not (stamps.local.astype(np.int64) % _QUARTER_HOUR_IN_MICROSECONDS).any()
        if before[5:].any() and on_the_clock:
            findings.note(
                "Times late in the UTC day keep their UTC date. If they are midnights on an "
                "exchange to the east, convert them to its time zone."
            )
    return days


def _on_one_clock(stamps: list[Stamps], findings: Findings) -> list[Times]:
    offsets = np.unique(np.concatenate([each.offsets for each in stamps]))
    if len(offsets) == 1:
        return [each.local for each in stamps]
    if np.isnan(offsets).any():
        raise DataError("Some intraday times have a time zone and some have none. Write all alike.")
    findings.note("The intraday times have several offsets from UTC, and are given in UTC.")
    return [each.local - each.offsets.astype("timedelta64[m]") for each in stamps]


def _on_common_month_ends(times: list[Times], findings: Findings) -> list[Times]:
    """One vendor ends March on the 28th and another on the 31st: that is one row, not two."""
    for each in times:
        days = np.unique(each)
        if len(np.unique(days.astype("datetime64[M]"))) < len(days):
            return times
    days = np.unique(np.concatenate(times))
    months = days.astype("datetime64[M]")
    ends = days[np.searchsorted(months, months, side="right") - 1]
    ends = np.where(ends - days <= _MONTH_END_SLACK * 24 * _HOUR, ends, days)
    if (ends == days).all() or len(np.unique(months)) < 3:
        return times
    findings.note("Dates a few days apart in the same month were joined on the latest of them.")
    return [ends[np.searchsorted(days, each)] for each in times]
