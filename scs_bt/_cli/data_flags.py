"""The flags that name data: the returns, and the series that go with them."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import typer

import scs_bt
from scs_bt._base.errors import DataError, OptionError, ScsError, unknown_name
from scs_bt._base.progress import task

from . import lists
from .declaring import flag
from .messages import with_flags

if TYPE_CHECKING:
    import pandas as pd

_Read = TypeVar("_Read")


@dataclass(frozen=True, kw_only=True)
class Reading:
    title: ClassVar[str] = "Data"

    start: Annotated[str | None, flag("DATE", "The first date to keep, such as 1990-01-01.")] = None
    end: Annotated[str | None, flag("DATE", "The last date to keep.")] = None
    kind: Annotated[str | None, flag("WORD", "What the numbers are: prices or returns.")] = None
    units: Annotated[str | None, flag("WORD", "Of returns: decimal or percent.")] = None
    section: Annotated[str | None, flag("WORDS", "Words of a section's or sheet's title.")] = None
    field: Annotated[
        str | None, flag("NAME", "The column of prices to use.", default="the adjusted close")
    ] = None
    date_column: Annotated[str | None, flag("NAME", "The column of dates.")] = None
    asset_column: Annotated[str | None, flag("NAME", "A long table's column of assets.")] = None
    where: Annotated[
        list[str] | None, flag("COLUMN=VALUE", "Keep only such rows. May be repeated.")
    ] = None
    date_order: Annotated[str | None, flag("WORD", "Of dates in digits: dmy, mdy or ymd.")] = None
    date_format: Annotated[
        str | None, flag("PATTERN", "Of unusual dates, as for strptime: %d.%m.%y %H.%M.")
    ] = None
    decimal: Annotated[str | None, flag("MARK", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, flag("NAME", "The text encoding, such as cp1252.")] = None
    currency: Annotated[str | None, flag("CODE", "Convert all prices to it, such as EUR.")] = None
    currencies: Annotated[
        str | None,
        flag("CODES", "The assets' own: USD for all, or USD,A=EUR,B=GBp, or a file of them."),
    ] = None
    rates: Annotated[
        list[str] | None,
        flag("FILE", "Exchange rates, named as EURUSD, or as USD with --per. May be repeated."),
    ] = None
    per: Annotated[
        str | None, flag("CODE", "Rates are the units for one of this: EUR for the ECB's file.")
    ] = None

    def given(self) -> dict[str, Any]:
        """The reading options that were set, by keyword."""
        values = {each.name: getattr(self, each.name) for each in fields(Reading)}
        values["where"] = _filters("--where", self.where)
        values["currencies"] = _currencies("--currencies", self.currencies)
        values["rates"] = self.rates or None
        return {name: value for name, value in values.items() if value is not None}

    def apply(
        self, reader: Callable[..., _Read], sources: list[str], assets: list[str] | None
    ) -> _Read:
        """Call ``read_returns`` or ``inspect_source``."""
        for stray in sources[1:]:
            if not re.search(r"[./\\:*?]\D", stray) and not os.path.lexists(stray):
                raise OptionError(
                    f"{stray!r} was taken for another source, but there is no such file or folder. "
                    "If it belongs to a flag, join the values with commas, as in --assets A,B."
                )
        source = sources[0] if len(sources) == 1 else sources
        split = lists.names("--assets", assets) or None
        try:
            with task("Reading", 1):
                return reader(source, assets=split, **self.given())
        except ScsError as error:
            if split == assets:
                raise
            # Only the source can tell whether "Smith, Inc." is one name.
            try:
                return reader(source, assets=assets, **self.given())
            except ScsError:
                raise error from error.__cause__


@dataclass(frozen=True, kw_only=True)
class Source(Reading):
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="Files or folders of prices or returns; or sample:synthetic, sample:sp500, "
            "or a download such as french:17-daily.",
        ),
    ]
    assets: Annotated[list[str] | None, flag("A,B,...", "Keep only these assets.")] = None

    def read(self, reader: Callable[..., _Read]) -> _Read:
        return self.apply(reader, self.sources, self.assets)


_PREFIX = "risk_free_"


@dataclass(frozen=True)
class RiskFree:
    title: ClassVar[str] = "Risk-free return"

    risk_free: Annotated[
        str,
        flag("RATE", "A yearly rate such as 0.04, or a source such as french:factors-daily."),
    ] = "0"
    risk_free_column: Annotated[
        str | None, flag("NAME", "The source's column.", default="RF, or the only one")
    ] = None
    risk_free_units: Annotated[
        str | None,
        flag(
            "WORD", "decimal or percent for returns; yearly-decimal or yearly-percent for yields."
        ),
    ] = None
    risk_free_section: Annotated[str | None, flag("WORDS", "Its --section.")] = None
    risk_free_date_column: Annotated[str | None, flag("NAME", "Its --date-column.")] = None
    risk_free_where: Annotated[list[str] | None, flag("COLUMN=VALUE", "Its --where.")] = None
    risk_free_date_order: Annotated[str | None, flag("WORD", "Its --date-order.")] = None
    risk_free_date_format: Annotated[str | None, flag("PATTERN", "Its --date-format.")] = None
    risk_free_decimal: Annotated[str | None, flag("MARK", "Its --decimal.")] = None
    risk_free_encoding: Annotated[str | None, flag("NAME", "Its --encoding.")] = None

    def arguments(self) -> dict[str, Any]:
        options = {
            name.removeprefix(_PREFIX): value
            for name, value in vars(self).items()
            if name.startswith(_PREFIX)
        }
        options["where"] = _filters("--risk-free-where", self.risk_free_where)
        rate = self._rate()
        if rate is None:
            flags = {name: _flag_of(name) for name in options}
            with speaking_of("--risk-free", flags):
                return {"risk_free": scs_bt.read_risk_free(self.risk_free, **options)}
        if unused := [name for name, value in options.items() if value is not None]:
            raise OptionError(
                f"{_flag_of(unused[0])} describes a source. Give --risk-free one, or leave it out."
            )
        return {"risk_free": rate}

    def _rate(self) -> float | None:
        try:
            return float(self.risk_free)
        except ValueError:
            if re.fullmatch(r"[-+\d.,% ]*", self.risk_free):
                raise OptionError(
                    "--risk-free takes a yearly rate in decimals, such as 0.04 for 4%, or a "
                    f"source, not {self.risk_free!r}."
                ) from None
            return None


def _flag_of(keyword: str) -> str:
    return f"--{_PREFIX}{keyword}".replace("_", "-")


def options_of(name: str) -> Any:
    """The flag that says how to read the file of the flag ``name``."""
    return flag("KEY=VALUE", f"How to read the file of {name}, as in kind=prices. May be repeated.")


@dataclass(frozen=True)
class SeriesFlag:
    """What a flag names beside the returns: one of their columns, or a source of its own."""

    flag: str
    text: str
    options: list[str] | None

    @property
    def is_source(self) -> bool:
        path = os.path.expanduser(self.text)  # noqa: PTH111 (Path raises for an unknown user)
        return self.text.startswith(("french:", "sample:")) or os.path.lexists(path)

    def column(self, returns: "pd.DataFrame", source: Source | None) -> "pd.Series | None":
        """The source's column of that name, whether or not --assets has kept it."""
        if self.text in returns.columns:
            return returns[self.text]
        if source is None or not source.assets or self.is_source:
            return None
        try:
            return source.apply(scs_bt.read_returns, source.sources, [self.text]).iloc[:, 0]
        except ScsError:
            return None

    def series(self, returns: "pd.DataFrame", source: Source | None) -> "pd.Series":
        from scs_bt._reading.series import read_series

        if (column := self.column(returns, source)) is not None:
            refuse_options(self.flag, self.options)
            return column
        if not self.is_source:
            unknown = unknown_name("column", self.text, returns.columns)
            raise OptionError(f"{self.flag} takes a column or a file, and found neither. {unknown}")
        return self._read(read_series, self.text, "column", source)

    def table(self) -> "pd.DataFrame":
        return self._read(scs_bt.read_returns, lists.names(self.flag, [self.text]), "assets")

    def _read(
        self, reader: Callable[..., _Read], source: object, chooser: str, main: Source | None = None
    ) -> _Read:
        name = f"{self.flag}-option"
        keys = [chooser, *(each.name for each in fields(Reading))]
        options: dict[str, Any] = {}
        for key, values in lists.pairs(name, self.options, "kind=prices").items():
            if (key := key.replace("-", "_")) not in keys:
                raise OptionError(f"{name}: {unknown_name('option', key, keys)}")
            if key in ("where", "assets"):
                options[key] = (_filters if key == "where" else lists.names)(name, values)
            elif len(values) > 1:
                raise OptionError(f"{name} has {key!r} twice. Give it once.")
            else:
                options[key] = values[0]
        if main and main.currency and "currency" not in options:
            options = self._in_currency_of(main, options)
        with speaking_of(self.flag, {key: f"{name} {key}" for key in keys}):
            return reader(source, **options)

    def _in_currency_of(self, main: Source, options: dict[str, Any]) -> dict[str, Any]:
        """A series of its own is converted as the returns are, once its currency is known."""
        if "currencies" not in options:
            raise OptionError(
                f"The returns are in {main.currency}, so {self.flag} needs the currency of its "
                f"file. Add {self.flag}-option currencies={main.currency}, or another code."
            )
        if "rates" in options:
            return {"currency": main.currency} | options
        return {"currency": main.currency, "rates": main.rates or None, "per": main.per} | options


def _currencies(name: str, text: str | None) -> Mapping[str, str] | str | None:
    """A code or a file as it is; else codes by asset, where one without a name serves the rest."""
    if text is None or "=" not in text or os.path.lexists(text):
        return text
    codes: dict[str, str] = {}
    for piece in lists.names(name, [text]):
        asset, _, code = piece.rpartition("=")
        if asset in codes:
            raise OptionError(f"{name} has two codes for {asset or 'the rest'!r}. Give one.")
        codes[asset] = code
    rest = codes.pop("", None)
    return codes if rest is None else defaultdict(lambda: rest, codes)


def refuse_options(name: str, options: list[str] | None) -> None:
    if options:
        raise OptionError(f"{name}-option describes a file. Give {name} one, or leave it out.")


def _filters(name: str, values: list[str] | None) -> dict[str, list[str]] | None:
    return lists.pairs(name, values, "SERIES=EQ") or None


@contextmanager
def speaking_of(name: str, flags: Mapping[str, str]) -> Iterator[None]:
    """Errors about the flag ``name``, in which "units=" is not the --units of the returns."""
    try:
        yield
    except ScsError as error:
        raise DataError(f"{name}: {with_flags(error, flags)}") from error
