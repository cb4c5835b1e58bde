"""The flags that name data: the returns, and the series that go with them."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, TypeVar

import typer

import scs_bt
from scs_bt._base.errors import DataError, OptionError, ScsError
from scs_bt._base.progress import task

from . import lists
from .declaring import flag
from .wording import with_flags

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
    date_order: Annotated[str | None, flag("WORD", "Of dates in digits: dmy, mdy or ymd.")] = None
    decimal: Annotated[str | None, flag("MARK", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, flag("NAME", "The text encoding, such as cp1252.")] = None

    def given(self) -> dict[str, str]:
        """The reading options that were set, by keyword."""
        values = {each.name: getattr(self, each.name) for each in fields(Reading)}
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
    risk_free_date_order: Annotated[str | None, flag("WORD", "Its --date-order.")] = None
    risk_free_decimal: Annotated[str | None, flag("MARK", "Its --decimal.")] = None
    risk_free_encoding: Annotated[str | None, flag("NAME", "Its --encoding.")] = None

    def arguments(self) -> dict[str, Any]:
        options = {
            name.removeprefix(_PREFIX): value
            for name, value in vars(self).items()
            if name.startswith(_PREFIX)
        }
        rate = self._rate()
        if rate is None:
            return {"risk_free": self._read(options)}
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

    def _read(self, options: dict[str, Any]) -> Any:
        try:
            return scs_bt.read_risk_free(self.risk_free, **options)
        except ScsError as error:
            # Here "units=" is not --units, which belongs to the returns.
            message = with_flags(str(error), {name: _flag_of(name) for name in options})
            raise DataError(f"--risk-free: {message}") from error


def _flag_of(keyword: str) -> str:
    return f"--{_PREFIX}{keyword}".replace("_", "-")
