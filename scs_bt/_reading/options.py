"""What the user said about a source, and what the reading found out."""

import codecs
import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from types import UnionType
from typing import Any, TypeAlias

import numpy as np
from pandas.api.types import is_list_like

from scs_bt._base.arguments import one_of
from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._base.mentions import Message, marked, option
from scs_bt._data.date_parser import check_date_format
from scs_bt._data.dates import When, check_span

from .vocabulary import is_ticker, role_of

_Cell: TypeAlias = str | float | datetime.date
Where: TypeAlias = Mapping[str, _Cell | Iterable[_Cell]]

_CHOICES = {
    "kind": ("prices", "returns"),
    "units": ("decimal", "percent"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}


class AmbiguityError(DataError):
    """A table can be read in two ways. An option settles it, and a sister file may too."""

    def __init__(self, message: str, settled_by: str = "") -> None:
        super().__init__(message)
        self.settled_by = settled_by


@dataclass(frozen=True)
class Options:
    """What the user said about the source; None leaves it to the data."""

    kind: str | None = None
    units: str | None = None
    section: str | None = None
    field: str | None = None
    assets: tuple[str, ...] | None = None
    start: When = None
    end: When = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    # The cells to keep, by the name of their column.
    where: Mapping[str, tuple[str, ...]] | None = None
    # A rate may be a constant or a small whole number, which a price is not.
    of_rates: bool = False
    date_format: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("section", "field", "encoding", "date_column", "asset_column", "date_format"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise OptionError(f"{option(name)} must be some text, not {_shown(value)}.")
        if self.kind == "prices" and self.units is not None:
            raise OptionError(
                f"{option('units')} describes returns. Leave it out with "
                f"{option('kind', 'prices')}."
            )
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.date_format is not None:
            check_date_format(self.date_format)
        check_span(self.start, self.end)

    @property
    def stated_kind(self) -> str | None:
        """The kind, which giving units also states."""
        return "returns" if self.units else self.kind

    @property
    def takes_all(self) -> bool:
        return all(part is None for part in (self.assets, self.start, self.end, self.where))

    def wants(self, asset: str) -> bool:
        """Whether ``asset`` may be among those asked for."""
        return self.assets is None or asset.casefold() in map(str.casefold, self.assets)

    def lists(self, names: Iterable[str]) -> bool:
        """Whether the user has listed assets, and all of them are among ``names``."""
        known = set(map(str.casefold, names))
        return self.assets is not None and known.issuperset(map(str.casefold, self.assets))

    def lists_columns(self, names: Sequence[str]) -> bool:
        """Whether the listed assets are these columns. The ticker LOW does not ask for a low."""
        plain = (not role_of(a) or (a in names and not is_ticker(a)) for a in self.assets or ())
        return self.lists(names) and (any(plain) or all(map(self.wants, filter(role_of, names))))


def asset_list(assets: object) -> tuple[str, ...] | None:
    """The ``assets`` argument as distinct, trimmed names."""
    if assets is None:
        return None
    names = _texts("assets", assets, str | Integral)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise OptionError(
            f"{option('assets')} names {quote_names(repeated)} twice. Name each once."
        )
    return names


def row_filter(where: object) -> dict[str, tuple[str, ...]] | None:
    """The ``where`` argument with its values as text."""
    if where is None:
        return None
    if not isinstance(where, Mapping) or not all(isinstance(name, str) for name in where):
        example = {"SERIES": "EQ"}
        raise OptionError(
            f"{option('where')} must be a dict from a column's name to the value of the rows to "
            f"keep, as in {option('where', example)}, not {_shown(where)}."
        )
    kinds = str | Real | datetime.date | np.bool_
    return {name: _texts("where", value, kinds) for name, value in where.items()} or None


def _texts(name: str, given: Any, kinds: type | UnionType) -> tuple[str, ...]:
    """One value or several, as text."""
    values = list(given) if is_list_like(given) else [given]
    if not values:
        raise OptionError(f"{option(name)} is empty. Name at least one, or leave it out for all.")
    if not all(isinstance(value, kinds) for value in values):
        raise OptionError(
            f"{option(name)} must be given text or a list of texts, not {_shown(given)}."
        )
    return tuple(str(value).strip() for value in values)


def _shown(value: object) -> str:
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text or len(text) > 60 else text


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
        # The zone of the clock that the rows go by, if it is known.
        self.zone: str | None = None

    def detail(self, topic: str, value: str) -> None:
        """Record one aspect of how the source was understood."""
        self._details.setdefault(topic, {})[value] = None

    def note(self, sentence: str, *subjects: object) -> None:
        """Record what the user must see. Subjects gather in a list after the sentence."""
        self._notes.setdefault(marked(sentence), {}).update(dict.fromkeys(map(str, subjects)))

    def note_any(self, sentence: str, subjects: Iterable[object]) -> None:
        """Record the sentence only if it has subjects."""
        if listed := list(subjects):
            self.note(sentence, *listed)

    def prove(self, name: str, value: str) -> None:
        """Record that a table leaves no doubt about the value of an option."""
        self._proven.setdefault(name, set()).add(value)

    def proven(self, name: str) -> str | None:
        """The value of an option, if all tables that prove one agree."""
        values = self._proven.get(name, set())
        return next(iter(values)) if len(values) == 1 else None

    @property
    def details(self) -> dict[str, str]:
        return {topic: ", ".join(values) for topic, values in self._details.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            Message(f"{sentence}: {quote_names(subjects, 5)}." if subjects else sentence)
            for sentence, subjects in self._notes.items()
        )
