"""Reading one series: a benchmark, or the risk-free return."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of, refusing_unknown_arguments
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._base.mentions import option
from scs_bt._data.dates import ZONE
from scs_bt._data.frequency import periods_or

from .argument_texts import ARGUMENTS
from .cells import Quotes
from .clocks import settle_times
from .histories import join_quotes, select_assets
from .options import Findings, Options, Where, asset_list, row_filter
from .read import read_returns
from .sources import Source, collect_quotes, source_label, source_parts
from .vocabulary import PRICE_ROLES, role_of

_UNITS = ("decimal", "percent", "yearly-decimal", "yearly-percent")
_YIELD_NAME = re.compile(
    r"(?i)yield|annual|year|p\.a|dgs\d|dtb\d|tb\dms|irx|sofr|fedfunds|ibor|estr"
)
# Yearly rates: the most that passes without units, and the most that passes at all.
_UNREMARKABLE = 0.12
_BELIEVABLE = 0.3
_ASK = (
    f"Pass {option('units', 'decimal')} or 'percent' for returns per row, or "
    f"{option('units', 'yearly-decimal')} or 'yearly-percent' for yearly yields."
)


def read_series(source: Source, column: str | None = None, **options: Any) -> pd.Series:
    """The returns of the only asset in a source of prices or returns, or of the one in ``column``.

    The options are those of ``read_returns``.
    """
    returns = read_returns(source, assets=_asked(column), **options)
    if returns.shape[1] > 1:
        raise DataError(
            f"{returns.attrs['source']!r} holds several assets, {quote_names(returns.columns)}, "
            f"where one is needed. Choose it, as with {option('column', returns.columns[0])}."
        )
    return returns.iloc[:, 0].dropna()


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def read_risk_free(
    source: Source,
    column: str | None = None,
    units: str | None = None,
    *,
    section: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    where: Where | None = None,
    date_format: str | None = None,
) -> pd.Series:
    """Read the risk-free return of each period, in decimals, to pass as ``risk_free``.

    Args:
        source: French's factors (a file, or ``"french:factors-daily"``), or a table of dates
            and rates.
        column: The column to read. By default ``RF``, or the only one.
        units: ``"decimal"`` or ``"percent"`` for returns per row. ``"yearly-decimal"`` or
            ``"yearly-percent"`` for yields: each row then earns (1 + y)^(1 / rows a year) - 1,
            with y the yield of the row before.

    Returns:
        The return of each period, by the date on which it ends.

    Raises:
        DataError: The source cannot be read, or its values may be yields or percent.
        OptionError: An argument has a value that cannot be used.

    Examples:
        >>> dates = pd.date_range("2024-01-31", periods=3, freq="ME")
        >>> yields = pd.Series([5.2, 5.3, 5.1], dates, name="bills")
        >>> scs_bt.read_risk_free(yields, units="yearly-percent").round(5).tolist()
        [0.00423, 0.00431]
    """
    if units is not None:
        one_of("units", units, _UNITS)
    options = Options(
        section=section,
        assets=_asked(column),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        date_column=date_column,
        where=row_filter(where),
        date_format=date_format,
        of_rates=True,
    )
    parts = source_parts(source)
    findings = Findings()
    label = source_label(parts)
    quotes = settle_times(_rate_quotes(parts, options, findings), findings)
    # A yield may be below -1, which a return may not.
    (history,) = join_quotes([replace(each, kind="rates") for each in quotes], options, findings)
    if not len(history.values):
        raise DataError(
            f"{history.asset!r} in {label!r} has no values. Choose another {option('column', ...)}."
        )
    index = pd.Index(history.times, name="date" if quotes[0].is_dated else None)
    rates = _per_period(pd.Series(history.values, index, name=history.asset), quotes[0], units)
    rates.attrs = {"source": label} | ({ZONE: findings.zone} if findings.zone else {})
    return rates


def _asked(column: object) -> tuple[str, ...] | None:
    if column is not None and not isinstance(column, str | int):
        raise OptionError(
            f"{option('column')} must be a column's name, not this {type(column).__name__}."
        )
    return asset_list(column)


def _rate_quotes(
    parts: list[str] | pd.DataFrame, options: Options, findings: Findings
) -> list[Quotes]:
    quotes = collect_quotes(parts, options, findings)
    names = list(dict.fromkeys(each.asset for each in quotes))
    if options.assets and len(names) == 1 and not options.wants(names[0]):
        # The table is one instrument with several fields.
        return collect_quotes(
            parts, replace(options, assets=None, field=options.assets[0]), findings
        )
    if not options.assets and len(names) != 1 and "rf" not in map(str.casefold, names):
        raise DataError(
            f"{source_label(parts)!r} has no column RF. Name the risk-free return with "
            f"{option('column', ...)}, from {quote_names(names)}."
        )
    return quotes if len(names) == 1 else select_assets(quotes, options.assets or ("RF",))


def _per_period(rates: pd.Series, quotes: Quotes, units: str | None) -> pd.Series:
    stated = units or quotes.units
    if stated is not None and stated.endswith("percent") and quotes.units != "signs":
        rates = rates / 100
    is_yearly = units is not None and units.startswith("yearly")
    periods = periods_or(rates.index, 0)
    if not periods and (is_yearly or stated is None):
        raise DataError(
            f"{rates.name!r} has no regular dates to tell yields from returns by. Give returns "
            f"per row, and pass {option('units', 'decimal')} or {option('units', 'percent')}."
        )
    periods = periods or 1
    high = float(rates.abs().quantile(0.9))
    if is_yearly:
        if high > 1 or rates.min() <= -1:
            raise DataError(f"{rates.name!r} would be a yield of {high:.0%} a year. {_ASK}")
        return ((1 + rates.shift()) ** (1 / periods) - 1).iloc[1:]
    is_price = role_of(quotes.place.name) in PRICE_ROLES
    may_be_yields = is_price or _YIELD_NAME.search(f"{rates.name} {quotes.place.name}")
    is_rounded = high > 0 and np.allclose(rates, rates.round(2), rtol=0, atol=1e-12)
    is_open = units is None and quotes.units != "percent"
    if high * periods > _BELIEVABLE or (
        is_open and (high * periods > _UNREMARKABLE or may_be_yields or is_rounded)
    ):
        raise DataError(
            f"{rates.name!r} may hold yearly yields or percent: as returns per row its values "
            f"would come to {high * periods:.1%} a year. {_ASK}"
        )
    return rates
