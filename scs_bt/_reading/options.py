"""The options of a reading, checked before any file is opened."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass

from scs_bt._base.arguments import one_of
from scs_bt._base.errors import DataError, OptionError, quote_names

_CHOICES = {
    "kind": ("prices", "returns"),
    "units": ("decimal", "percent"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}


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
