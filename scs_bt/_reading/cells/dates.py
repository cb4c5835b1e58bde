"""Columns of dates, however they are written."""

import numpy as np
import pandas as pd

from scs_bt._base.errors import DataError
from scs_bt._reading.findings import Findings
from scs_bt._reading.options import AmbiguityError

from .column import Column
from .date_order import ORDER_NAMES, dates_in_order, leaves_doubt, likely_orders
from .date_text import DateText, split_date
from .numeric_dates import SERIAL, UNIX, numeric_dates
from .stamps import FIRST_YEAR, LAST_YEAR, Stamps, Times, disorder, weekday_counts

_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?)?"
_PLAIN_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_REWRITE = "Write the dates as YYYY-MM-DD."


def read_dates(column: Column, order: str | None, findings: Findings) -> Stamps:
    """Parse a column of dates; any cell that is not one raises."""
    if column.cells.dtype.kind == "M":
        stamps = _typed_dates(pd.DatetimeIndex(column.cells))
    else:
        # A long table repeats each date many times.
        codes, distinct = pd.factorize(column.text)
        firsts = column.take(np.unique(codes, return_index=True)[1])
        stamps = _parse(firsts, pd.Series(distinct, dtype="str"), order, findings).take(codes)
    if np.isnat(stamps.local).any():
        reading = f" in the order {order!r}" if order else ""
        raise column.bad_cell(
            int(np.isnat(stamps.local).argmax()),
            f"is not a date{reading}. Correct it, as YYYY-MM-DD for instance, or delete the row.",
        )
    return stamps


def _typed_dates(index: pd.DatetimeIndex) -> Stamps:
    local = index.tz_localize(None).to_numpy().astype("datetime64[us]")
    if index.tz is None:
        return _without_zone(local)
    return Stamps(local, (local - index.tz_convert(None).to_numpy()) / np.timedelta64(1, "m"))


def _without_zone(times: Times) -> Stamps:
    return Stamps(times, np.full(len(times), np.nan))


def _parse(column: Column, text: pd.Series, order: str | None, findings: Findings) -> Stamps:
    if text.str.fullmatch(_ISO).all():
        findings.detail("date format", ORDER_NAMES["ymd"])
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        return _typed_dates(
            pd.DatetimeIndex(dates.where(dates.dt.year.between(FIRST_YEAR, LAST_YEAR)))
        )
    plain = text.str.fullmatch(_PLAIN_NUMBER)
    if plain.mean() > 0.5:
        numbers = text.where(plain).str.replace(",", ".", regex=False).to_numpy(dtype=np.float64)
        found = numeric_dates(numbers) if plain.mean() > 0.8 or len(text) < 6 else None
        if found:
            return _numeric_stamps(column, *found, findings)
        text = _spread_digits(text, order)
    return _written_dates(column, [split_date(cell) for cell in text.tolist()], order, findings)


def _spread_digits(text: pd.Series, order: str | None) -> pd.Series:
    """Turn 20022024, 240220 or 2024.02 into dates with separators, for the order to be told."""
    if text.str.fullmatch(r"[0-9]{4}\.0[1-9]").any():
        return text.str.replace(r"\.1$", ".10", regex=True)  # As a number, October lost its zero.
    width = 8 if text.str.len().max() == 8 else 6
    digits = text.where(~text.str.fullmatch(f"[0-9]{{{width - 1}}}"), "0" + text)
    if width == 8 and order == "ymd":
        return digits
    return digits.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2}|[0-9]{4})$", r"\1/\2/\3", regex=True)


def _numeric_stamps(column: Column, form: str, times: Times, findings: Findings) -> Stamps:
    findings.detail("date format", form)
    if form == SERIAL:
        counts = weekday_counts(times[~np.isnat(times)])
        if counts[5:].any() and np.count_nonzero(counts > 1) == 5 and not counts[:5].all():
            raise DataError(
                f"{column.place.of(0)}: as spreadsheet serial numbers these dates skip a weekday "
                f"and not the weekend, so they may count from another day than 1900. {_REWRITE}"
            )
        findings.note("The dates are numbers, and were read as spreadsheet days since 1900.")
    return Stamps(times, np.zeros(len(times))) if form == UNIX else _without_zone(times)


def _written_dates(
    column: Column, parts: list[DateText | None], order: str | None, findings: Findings
) -> Stamps:
    readings = {order: dates_in_order(parts, order)} if order else likely_orders(parts)
    (chosen, days), *others = readings.items()
    if others and not np.isnat(days).any():
        raise _ambiguous(column, readings)
    known = [part for part in parts if part]
    doubtful = [part for part in known if leaves_doubt(part) and not part.month]
    if doubtful:
        findings.prove("date_order", chosen)
    named = any(part.month for part in known)
    findings.detail(
        "date format", "month names" if named else ORDER_NAMES[chosen if doubtful else "ymd"]
    )
    if not np.isnat(days).any():
        _check_consistent(column, known, days)
    clock = np.array([(part.seconds, part.offset) if part else (0, np.nan) for part in parts])
    return Stamps(days + np.round(clock[:, 0] * 1e6).astype("timedelta64[us]"), clock[:, 1])


def _check_consistent(column: Column, parts: list[DateText], days: Times) -> None:
    """Refuse the two ways in which a spreadsheet damages dates without making them impossible."""
    shapes = {(leaves_doubt(part), len(part.numbers[-1])) for part in parts if not part.month}
    shapes = {shape if shape[0] else (False, 0) for shape in shapes}
    if len(shapes) > 1 and disorder(days) > 0:
        raise DataError(
            f"{column.place.of(0)}: the dates are written in several ways and are out of order, "
            f"as when a spreadsheet has swapped day and month in some of them. {_REWRITE}"
        )
    short_months = all(part.month and [*map(len, part.numbers)] == [2] for part in parts)
    if (
        short_months
        and len(parts) > 1
        and np.median(np.abs(np.diff(days))) > np.timedelta64(190, "D")
    ):
        raise column.bad_cell(0, f"may be a day without its year. {_REWRITE}")


def _ambiguous(column: Column, readings: dict[str, Times]) -> AmbiguityError:
    first, second, *_ = readings.values()
    row = int((first != second).argmax())
    meanings = " or ".join(str(times[row])[:10] for times in readings.values())
    remedy = " or ".join(f"date_order={order!r}" for order in readings)
    return AmbiguityError(
        f"{column.place.of(row)}: {column.text.iloc[row]!r} may be {meanings}, and no other date "
        f"tells day from month. Pass {remedy}.",
        "date_order",
    )
