"""The risk-free return: a rate, or a source with reading options of its own."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import DataError, OptionError, ScsError

from ..wording import with_flags
from .flags import flag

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
