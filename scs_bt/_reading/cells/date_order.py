"""Which number of a date is the day, the month and the year."""

import datetime
from collections.abc import Sequence

import numpy as np

from .date_text import DateText
from .stamps import Times, compose, disorder

ORDER_NAMES = {"dmy": "day-month-year", "mdy": "month-day-year", "ymd": "year-month-day"}


def dates_in_order(parts: Sequence[DateText | None], order: str) -> Times:
    """The dates, if those that leave a doubt are in ``order``; NaT where that is impossible."""
    table = np.array([_year_month_day(part, order) if part else (0, 0, 1) for part in parts])
    years, months, days = table.T
    return np.where(days < 0, compose(years, months), compose(years, months, days))


def leaves_doubt(part: DateText) -> bool:
    """Whether the order matters to how this date is read."""
    if part.month:
        return len(part.numbers) == 2 and max(map(len, part.numbers)) < 4
    return len(part.numbers) == 3 and len(part.numbers[0]) < 4


def likely_orders(parts: Sequence[DateText | None]) -> dict[str, Times]:
    """The orders that the dates themselves do not rule out, each with a different result."""
    doubtful = [part for part in parts if part and leaves_doubt(part)]
    if not doubtful:
        return {"ymd": dates_in_order(parts, "ymd")}
    if all(part.month for part in doubtful):
        # 20-Feb-24 is how spreadsheets write it; nobody puts a short year first there.
        return {"dmy": dates_in_order(parts, "dmy")}
    orders = ["dmy", "mdy"] + (["ymd"] if all(len(p.numbers[-1]) < 4 for p in doubtful) else [])
    readings = {order: dates_in_order(parts, order) for order in orders}
    fewest = min(np.isnat(times).sum() for times in readings.values())
    readings = {
        order: times for order, times in readings.items() if np.isnat(times).sum() == fewest
    }
    if "ymd" in readings and len(doubtful) > 12:
        # With short years, a day taken for the year scatters the dates over decades.
        least = min(_travel(times) for times in readings.values())
        readings = {
            order: times
            for order, times in readings.items()
            if _travel(times) <= 5 * least or not disorder(times)
        }
    monthly = {order: times for order, times in readings.items() if _is_monthly(times)}
    readings = monthly or readings
    first = next(iter(readings))
    if all(np.array_equal(times, readings[first], equal_nan=True) for times in readings.values()):
        return {first: readings[first]}
    return readings


def _year_month_day(part: DateText, order: str) -> tuple[int, int, int]:
    """The day is -1 for a whole month."""
    numbers = part.numbers
    if len(numbers) + bool(part.month) == 2:
        year, *month = sorted(numbers, key=len, reverse=True)
        return _year(year), part.month or int(month[0]), -1
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
    if part.month:
        year, day = numbers if year_first else numbers[::-1]
        return _year(year), part.month, int(day)
    if year_first:
        return _year(numbers[0]), int(numbers[1]), int(numbers[2])
    if order == "ymd":
        return 0, 0, 1
    day, month_text = numbers[:2] if order == "dmy" else numbers[1::-1]
    return _year(numbers[2]), int(month_text), int(day)


def _year(text: str) -> int:
    """A short year is in the hundred years that end next year."""
    if len(text) != 2:
        return int(text)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(text)) % 100


def _travel(times: Times) -> float:
    return float(np.abs(np.diff(times[~np.isnat(times)].astype(np.float64))).sum())


def _is_monthly(times: Times) -> bool:
    """Whether there is one date a month or a quarter, for more than a year."""
    months = np.sort(times.astype("datetime64[M]").astype(np.int64))
    steps = np.diff(months)
    if np.isnat(times).any() or len(steps) < 4 or months[-1] - months[0] < 12:
        return False
    return bool(1 <= steps.min() <= 6 and (steps == steps.min()).mean() > 0.9)
