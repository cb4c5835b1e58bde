"""What the user said about a source, and what the reading found out."""

import codecs
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of
from scs_bt._base.arrays import Flags
from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._data.labels import row_label

_CHOICES = {
    "kind": ("prices", "returns"),
    "units": ("decimal", "percent"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
When: TypeAlias = str | int | datetime.date | np.datetime64 | None
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.]?(\d\d|(?<=\D)\d)(?:[-/.]?(\d\d|(?<=\D)\d))?)?")


class AmbiguityError(DataError):
    """A table can be read in two ways. ``option`` settles it, and a sister file may too."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass(frozen=True)
class Options:
    """What the user said about the source; None leaves it to the data."""

    kind: str | None = None
    units: str | None = None
    section: str | None = None
    field: str | None = None
    assets: tuple[str, ...] | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("section", "field", "encoding"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise OptionError(f"{name} must be some text, not {value!r}.")
        if self.kind == "prices" and self.units is not None:
            raise OptionError("units describes returns. Leave it out with kind='prices'.")
        if self.encoding is not None:
            _check_encoding(self.encoding)

    @property
    def stated_kind(self) -> str | None:
        """The kind, which giving units also states."""
        return "returns" if self.units else self.kind

    def wants(self, asset: str) -> bool:
        """Whether ``asset`` may be among those asked for."""
        return self.assets is None or asset.casefold() in map(str.casefold, self.assets)


def asset_list(assets: object) -> tuple[str, ...] | None:
    """The ``assets`` argument as distinct, trimmed names."""
    if assets is None:
        return None
    given = assets if isinstance(assets, Iterable) and not isinstance(assets, str) else [assets]
    names = tuple(str(name).strip() for name in given)
    if not names:
        raise OptionError("assets is empty. Name at least one asset, or leave it out for all.")
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise OptionError(f"assets names {quote_names(repeated)} twice. Name each once.")
    return names


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(codecs.lookup(encoding).name)
    except (LookupError, ValueError):
        raise OptionError(
            f"Unknown encoding {encoding!r}. Use a name such as 'utf-8', 'cp1252' or 'shift_jis'."
        ) from None


class Findings:
    """Details and notes, each kept once however many files give rise to it."""

    def __init__(self) -> None:
        self._details: dict[str, dict[str, None]] = {}
        self._notes: dict[str, dict[str, None]] = {}
        self._proven: dict[str, set[str]] = {}

    def detail(self, topic: str, value: str) -> None:
        """Record one aspect of how the source was understood."""
        self._details.setdefault(topic, {})[value] = None

    def note(self, sentence: str, *subjects: object) -> None:
        """Record what the user must see. Subjects gather in a list after the sentence."""
        self._notes.setdefault(sentence, {}).update(dict.fromkeys(map(str, subjects)))

    def prove(self, option: str, value: str) -> None:
        """Record that a table leaves no doubt about the value of an option."""
        self._proven.setdefault(option, set()).add(value)

    def proven(self, option: str) -> str | None:
        """The value of an option, if all tables that prove one agree."""
        values = self._proven.get(option, set())
        return next(iter(values)) if len(values) == 1 else None

    @property
    def details(self) -> dict[str, str]:
        return {topic: ", ".join(values) for topic, values in self._details.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence}: {quote_names(subjects, 5)}." if subjects else sentence
            for sentence, subjects in self._notes.items()
        )


@dataclass(frozen=True)
class Span:
    """Both ends are included, and a year, month or day is included whole."""

    first: pd.Timestamp | None
    last: pd.Timestamp | None

    @classmethod
    def between(cls, start: When, end: When) -> "Span":
        first = None if start is None else _bounds("start", start)[0]
        last = None if end is None else _bounds("end", end)[1]
        if first and last and first > last:
            raise OptionError(f"start {start!r} is after end {end!r}. Swap them.")
        return cls(first, last)

    def covers(self, dates: pd.Index) -> Flags:
        inside = np.ones(len(dates), dtype=bool)
        if self.first:
            inside &= dates >= self.first
        if self.last:
            inside &= dates <= self.last
        return inside

    def select(self, returns: pd.DataFrame) -> pd.DataFrame:
        if not (self.first or self.last):
            return returns
        if not isinstance(returns.index, pd.DatetimeIndex):
            raise DataError(
                "The source has no dates, so start and end cannot apply. Leave them out."
            )
        inside = self.covers(returns.index)
        if not inside.any():
            raise DataError(
                f"No row lies between start and end: the returns run from "
                f"{row_label(returns.index[0])} to {row_label(returns.index[-1])}. "
                "Choose dates between these."
            )
        return returns[inside]


def _bounds(name: str, when: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    text = str(when).strip()
    try:
        if isinstance(when, str | Integral | pd.Period) and (parts := _YEAR_FIRST.fullmatch(text)):
            period = pd.Period("-".join(part.zfill(2) for part in parts.groups() if part))
            return period.start_time, period.end_time
        if isinstance(when, datetime.date | np.datetime64 | str) and re.match(r"\d{4}-\d\d", text):
            moment = pd.Timestamp(when).tz_localize(None)
            is_day = moment == moment.normalize() and not isinstance(when, str)
            return moment, moment.to_period("D").end_time if is_day else moment
    except ValueError:
        pass
    raise OptionError(
        f"{name} must be a date such as '2020-01-31', '2020-01' or '2020', not {when!r}."
    )
