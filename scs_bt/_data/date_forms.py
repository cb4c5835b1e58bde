"""The ways to write a date: in words, in numbers of uncertain order, or as one number."""

import contextlib
import datetime
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scs_bt._base.arrays import Floats, Integers

from .month_names import month_number

Times: TypeAlias = NDArray[np.datetime64]

FIRST_YEAR = 1700
LAST_YEAR = 2199
NO_TIME = np.datetime64("NaT", "us")
_DAY = np.timedelta64(1, "D")
_YEAR_IN_SECONDS = 367 * 86_400
_CLOCK = re.compile(
    r"(?:(?<=\d)T|[\s,_]+(?:at\s+)?|(?<=[A-Za-z]{3}\d{4}):|^)"
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=[ -]?[AaPp][Mm]))"
    r"(?:[ -]?(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?"
    r"\s*(?P<utc>Z\b|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?"
    r"(?:\s*(?:\[?(?P<zone>[A-Z]\w+/[\w/]+|[A-Z]{2,5}\b)\]?|Uhr|\(.*\)))?"
)
# Hours ahead of UTC. CST and IST each name several zones.
_ZONE_HOURS = {
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "BST": 1, "CET": 1, "MEZ": 1,
    "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9,
    "AEST": 10, "AEDT": 11,
}  # fmt: skip
# pandas writes a week as its first and last day.
_SPAN_START = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-\d\d-\d\d$)")
_ZONE_ALONE = re.compile(r"(?<=\d{4}-\d\d-\d\d)(?:Z|\s?[-+]\d\d:\d\d|\s[A-Z]{3,4})$")
_COMPACT_CLOCK = re.compile(r"^(\d{8})[T ](\d\d)(\d\d)(\d\d)")
_DOTTED_CLOCK = re.compile(
    r"(?:T|,? +(?:klo |kl\.? )?)(\d\d?)[.h](\d\d)(?:\.(\d\d))?((?: ?[AP]M)?(?:Z|[-+][\d:]+)?)$"
)
# The year before the first of Taiwan's calendar and of Japan's eras. Thailand's is 543 ahead.
_TAIWAN = 1911
_THAILAND = -543
_ERAS = {"民國": _TAIWAN, "昭和": 1925, "S": 1925, "平成": 1988, "H": 1988, "令和": 2018, "R": 2018}
_ERA = re.compile(rf"^({'|'.join(_ERAS)}) ?(\d{{1,3}}|元)(?=年|[./-]\d\d?[./-]\d)")
_QUARTER = re.compile(r"(\d{4})[-: ]?Q([1-4])|Q([1-4])[-/ ]?(\d{4})", re.IGNORECASE)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_PUNCTUATION = re.compile(r"[\w\s.,/'()\-\u2010-\u2015\u2212]+")
_FILLERS = re.compile("(?i)st|nd|rd|th|er|of|del?|года|[mr\u0433年月日년월일]")
SERIAL = "spreadsheet serial number"
UNIX = "Unix time"
FRACTION = "fraction of a year"


def compose(years: Integers, months: Integers, days: Integers | None = None) -> Times:
    """Dates from their parts: the month's last day without ``days``, NaT if impossible."""
    # NumPy 2.5 raises where a far-off year overflows.
    month = (12 * (years.clip(0, 9999) - 1970) + months - 1).astype("datetime64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - _DAY
    dates = last if days is None else month.astype("datetime64[D]") + (days - 1) * _DAY
    possible = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12)
    possible &= (dates >= month) & (dates <= last)
    return np.where(possible, dates.astype("datetime64[us]"), NO_TIME)


def days_since_1970(times: Times) -> Integers:
    return times.astype("datetime64[D]").astype(np.int64)


def distinct(times: np.ndarray) -> np.ndarray:
    """As ``numpy.unique``, whose hash table is ten times slower on a long run of ordered times."""
    ordered = np.sort(times, kind="stable")
    is_new = np.ones(len(ordered), dtype=bool)
    is_new[1:] = np.diff(ordered.astype(np.int64)) != 0
    return np.asarray(ordered[is_new])


def weekday_counts(times: Times) -> Integers:
    """How many of the dates fall on Monday, Tuesday and so on."""
    return np.bincount((days_since_1970(times) + 3) % 7, minlength=7)


def disorder(times: Times) -> float:
    """The share of steps that go against the main direction: 0 if sorted either way."""
    steps = np.diff(times[~np.isnat(times)].astype(np.int64))
    return float(min((steps > 0).sum(), (steps < 0).sum()) / max(1, len(steps)))


def in_zone(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """In the repeated hour, the order of the rows tells the first pass from the second."""
    step = -1 if len(times) and times[0] > times[-1] else 1
    with contextlib.suppress(ValueError):
        return times[::step].tz_localize(zone, ambiguous="infer")[::step]
    return times.tz_localize(zone, np.ones(len(times), dtype=bool), nonexistent="shift_forward")


class DateText(NamedTuple):
    """The numbers of a date as written, with the month apart if it was named."""

    numbers: tuple[str, ...]
    month: int | None
    seconds: float
    # Minutes ahead of UTC; NaN if the text does not say.
    offset: float
    zone: str | None


@functools.lru_cache(maxsize=2**15)  # The files of a folder share their dates.
def split_date(text: str) -> DateText | None:
    """The parts of a written date, or None if ``text`` is not shaped like one."""
    if not 4 <= len(text) <= 80:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    text = _ZONE_ALONE.sub("", _COMPACT_CLOCK.sub(r"\1 \2:\3:\4", _SPAN_START.sub("", text)))
    text = _ERA.sub(_western_year, text)
    if (dotted := _DOTTED_CLOCK.search(text)) and _split_day(text[: dotted.start()]):
        text = f"{text[: dotted.start()]} {':'.join(filter(None, dotted.groups()[:3]))}{dotted[4]}"
    seconds = 0.0
    offset = float("nan")
    clock = _CLOCK.search(text) if ":" in text or text[-1] in "Mm" else None
    if clock:
        if int(clock["hour"]) > 24 or int(clock["minute"] or 0) > 59:
            return None
        seconds = _seconds(clock)
        offset = _offset(clock)
        text = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    day = _split_day(text)
    zone = clock["zone"] if clock and "/" in (clock["zone"] or "") else None
    return DateText(*day, seconds, offset, zone) if day else None


def _western_year(era: re.Match[str]) -> str:
    return str(_ERAS[era[1]] + (1 if era[2] == "元" else int(era[2])))


def in_western_years(parts: list[DateText | None]) -> tuple[list[DateText | None], str | None]:
    """The dates, and the calendar that they were in if that is Taiwan's (110) or Thailand's."""
    known = [part for part in parts if part]
    if 2 * sum(len(p.numbers[0]) == 3 for p in known) > len(known) or (
        any(len(p.numbers[0]) == 3 for p in known) and any(p.numbers[0] == "99" for p in known)
    ):
        return [part and _shifted(part, 0, _TAIWAN) for part in parts], "Taiwanese"
    places = [max(range(len(p.numbers)), key=lambda at: len(p.numbers[at])) for p in known]
    years = [int(part.numbers[at]) for part, at in zip(known, places, strict=True)]
    if years and min(years) + _THAILAND > 1900 and max(years) + _THAILAND < 2100:
        return [part and _shifted(part, places[0], _THAILAND) for part in parts], "Buddhist"
    return parts, None


def _shifted(part: DateText, place: int, years: int) -> DateText:
    numbers = [str(int(n) + years) if at == place else n for at, n in enumerate(part.numbers)]
    return part._replace(numbers=tuple(numbers))


def _split_day(text: str) -> tuple[tuple[str, ...], int | None] | None:
    if quarter := _QUARTER.fullmatch(text):
        return (quarter[1] or quarter[4],), 3 * int(quarter[2] or quarter[3])
    if taiwanese := re.fullmatch(r"(1[0-2][0-9])(?:/|年)(0[1-9]|1[0-2]|[1-9](?=月))月?", text):
        return (taiwanese[1],), int(taiwanese[2])
    if not _PUNCTUATION.fullmatch(text):
        return None
    if len(text) == 8 and text.isdecimal() and text.isascii():
        return (text[:4], text[4:6], text[6:]), None
    # A weekday may come last in brackets, or first; as "mar." it may look like a month.
    tokens = _TOKEN.findall(
        re.sub(r"\(\w+\.?\)$|-feira|\s(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)\w*$", "", text)
    )
    numbers = tuple(token for token in tokens if token.isdigit())
    words = [token for token in tokens if not token.isdigit() and not _FILLERS.fullmatch(token)]
    if words and words[0] == tokens[0] and len(numbers) + len(words) == 4:
        words = words[1:]
    month = month_number(words[0]) if len(words) == 1 else None
    if (words and month is None) or not _is_shaped_like_date(numbers, month):
        return None
    if month and len(numbers) == 1 and len(numbers[0]) < 4 and tokens[0].isdigit():
        return None
    return numbers, month


def _is_shaped_like_date(numbers: tuple[str, ...], month: int | None) -> bool:
    lengths = sorted(map(len, numbers))
    if len(numbers) == 3 and not month and re.fullmatch("1[0-2][0-9]", numbers[0]):
        return lengths[1] <= 2  # A year of Taiwan's calendar.
    if not lengths or lengths[-1] not in (2, 4) or (len(lengths) > 1 and lengths[-2] > 2):
        return False
    if month:
        return len(numbers) <= 2
    return len(numbers) == 3 or (len(numbers) == 2 and lengths[-1] == 4)


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "Pp" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(clock["minute"] or 0) + second


def _offset(clock: re.Match[str]) -> float:
    if clock["sign"]:
        minutes = 60 * int(clock["hours"]) + int(clock["minutes"] or 0)
        return minutes if clock["sign"] == "+" else -minutes
    return 0.0 if clock["utc"] else 60 * _ZONE_HOURS.get(clock["zone"], float("nan"))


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
    readings = {order: t for order, t in readings.items() if np.isnat(t).sum() == fewest}
    if "ymd" in readings and len(doubtful) > 12:
        # With short years, a day taken for the year scatters the dates over decades.
        least = min(_travel(times) for times in readings.values())
        readings = {o: t for o, t in readings.items() if _travel(t) <= 5 * least or not disorder(t)}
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


def latest_year() -> int:
    """A short year is in the hundred years that end with this one."""
    return datetime.date.today().year + 1


def _year(text: str) -> int:
    if len(text) != 2:
        return int(text)
    latest = latest_year()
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


def numeric_dates(numbers: Floats) -> tuple[str, Times] | None:
    """The form that most of ``numbers`` have, and their dates (NaT for the others)."""
    for form, read in _FORMS.items():
        times = read(numbers if form == UNIX else np.clip(np.nan_to_num(numbers), 0, 9e18))
        if np.count_nonzero(~np.isnat(times)) > 0.8 * len(numbers) - (len(numbers) > 2):
            return form, times
    return None


def _whole(numbers: Floats) -> np.ndarray:
    return np.where((numbers % 1 == 0) & (numbers < 1e9), numbers, 0).astype(np.int64)


def _days(numbers: Floats) -> Times:
    whole = _whole(numbers)
    return compose(whole // 10_000, whole // 100 % 100, whole % 100)


def _taiwanese_days(numbers: Floats) -> Times:
    is_recent = (numbers > 800_000) & (numbers < 1_300_000) & (numbers.max(initial=0) > 1e6)
    return _days(np.where(is_recent, numbers + 10_000 * _TAIWAN, 0))


def _fractions(numbers: Floats) -> Times:
    """2024.0 is January or the first quarter, as in R; 2024.01 and 2024.1 count them from 1."""
    years = _whole(np.floor(numbers))
    known = (years >= FIRST_YEAR) & (years <= LAST_YEAR)
    if not known.any():
        return np.full(len(numbers), NO_TIME)
    parts = np.where(known, numbers - years, 0)
    for scale, count in ((10, 4), (100, 12)):
        ranks = (parts * scale).round(6)
        fits = np.isin(ranks, range(1, count + 1))
        if fits[known].mean() > 0.8:
            return compose(years, fits * ranks.astype(np.int64) * (12 // count))
    for count, middle in itertools.product((1, 2, 4, 12), (0, 0.5)):
        ranks = (parts * count - middle).round().astype(np.int64)
        # Two decimal places put a month up to 0.0075 beside its mark.
        fits = np.abs(parts - (ranks + middle) / count) < 0.0076
        months = compose(years + ranks // count, (ranks % count + 1) * (12 // count))
        if fits[known].mean() > 0.9 and len(np.unique(months)) >= len(np.unique(numbers)) - 1:
            return np.where(fits, months, NO_TIME)
    ones = np.ones_like(years)
    first = compose(years, ones, ones)
    length = np.where(known, (compose(years, 12 * ones) - first) / _DAY + 1, 0)
    return np.asarray(first + np.floor(parts * length + 0.25).astype(np.int64) * _DAY)


def _days_with_clock(numbers: Floats) -> Times:
    days, clock = np.divmod(np.where(numbers < 1e13, numbers * 100, numbers), 1e6)
    hours = clock // 10_000
    minutes = clock // 100 % 100
    seconds = clock % 100
    times = _days(days) + (3600 * hours + 60 * minutes + seconds).astype("timedelta64[s]")
    return np.where((hours < 24) & (minutes < 60) & (seconds < 60), times, NO_TIME)


def _serials(numbers: Floats) -> Times:
    possible = (numbers >= 3000) & (numbers < 75_000)
    seconds = np.round(np.where(possible, numbers, 0) * 86_400).astype("timedelta64[s]")
    return np.where(possible, np.datetime64("1899-12-30", "us") + seconds, NO_TIME)


def _unix_times(numbers: Floats) -> Times:
    """Seconds to nanoseconds, told cell by cell: exchanges have changed units in mid-file.

    Around 1970 the numbers are too small to show their unit, but follow on from those that do.
    Where none does, the steps between daily or longer rows show it.
    """
    sizes = np.nan_to_num(np.abs(numbers))
    scales = 1000 ** np.floor(np.log10(np.maximum(sizes, 1e8) / 1e8) / 3)
    seconds = np.where(sizes >= 1e8, numbers / scales, np.nan)
    if sizes.max(initial=0) >= 1e8 and len(numbers) > 2:
        in_one_unit = numbers / scales.max()
        gaps = np.diff(np.unique(in_one_unit[~np.isnan(numbers)]))
        if len(gaps) and gaps.max() <= max(_YEAR_IN_SECONDS, 5 * np.median(gaps)):
            seconds = in_one_unit
    if (scale := _unit_by_steps(numbers)) and sizes.max() / scale < 1e8:
        seconds = numbers / scale
    possible = (seconds > -8e9) & (seconds < 4.2e9)
    ticks = np.round(np.where(possible, seconds, 0) * 1000).astype("datetime64[ms]")
    return np.where(possible, ticks.astype("datetime64[us]"), NO_TIME)


def _unit_by_steps(numbers: Floats) -> int | None:
    """The ticks in a second, if the rows are whole hours, and a day to two years, apart."""
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    for scale in (1, 10**3, 10**6, 10**9) if len(steps) > 1 else ():
        hours = steps / scale / 3600
        if 23 <= hours.min() < 23_000 and (hours % 1 == 0).all():
            return scale
    return None


_FORMS: dict[str, Callable[[Floats], Times]] = {
    "YYYYMMDD": _days,
    "YYYMMDD, in Taiwanese years": _taiwanese_days,
    "YYYYMM": lambda numbers: compose(*np.divmod(_whole(numbers), 100)),
    "YYYY": lambda numbers: compose(_whole(numbers), np.full(len(numbers), 12)),
    FRACTION: _fractions,
    "YYYYMMDDhhmmss": _days_with_clock,
    SERIAL: _serials,
    UNIX: _unix_times,
}
