"""Exchange rates: which pair each column is, and what one currency is worth in another by row."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, add_context, quote_names
from scs_bt._base.mentions import Message, marked, option, replace_marks
from scs_bt._base.text import row_label
from scs_bt._data.date_forms import in_zone
from scs_bt._data.dates import Bars

from .cells import Quotes
from .clocks import settle_times
from .histories import join_quotes
from .options import Findings, Options
from .sources import Source, collect_quotes, source_label, source_parts

MOST_DAYS_CARRIED = 14
# A hundredth of their currency. Only the case tells pence from pounds.
_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_PAIR = re.compile(r"(?i)([A-Z]{3})[-/_. ]?([A-Z]{3})(?:=X|=|_[dwm]|\.FOREX|(?: \w+)? Curncy)?")
# Yahoo leaves the dollar out: JPY=X is yen for one dollar.
_PER_DOLLAR = re.compile(r"([A-Z]{3})=X")
# The key of a series in the ECB's data portal names the priced currency second.
_ECB_KEY = re.compile(r"EXR\.[A-Z]\.([A-Z]{3})\.([A-Z]{3})\.")
# Of the options that say how to read the prices, these serve the rates too.
_SHARED_OPTIONS = {"date_order", "date_format", "decimal", "encoding"}


def currency_code(text: object) -> str | None:
    """The code in its usual case, or None if ``text`` is not three letters."""
    code = text.strip() if isinstance(text, str) else ""
    if not re.fullmatch("[A-Za-z]{3}", code):
        return None
    return code if code in _MINOR_UNITS else code.upper()


def major_unit(code: str) -> tuple[str, float]:
    """The currency of a unit, and the unit's worth in it."""
    return (_MINOR_UNITS[code], 0.01) if code in _MINOR_UNITS else (code, 1.0)


class ExchangeRates:
    """The pairs in a source of rates. Only those that are used need to be sound."""

    def __init__(self, source: Source, per: str | None, options: Options) -> None:
        with _as_faults_of_rates():
            parts = source_parts(source)
            quotes = _read_like(parts, options)
        self.label = source_label(parts)
        self._names = list(dict.fromkeys(each.asset for each in quotes))
        self._per = per
        self._quotes: dict[tuple[str, str], list[Quotes]] = {}
        self._series: dict[tuple[str, str], pd.Series] = {}
        for each in quotes:
            is_alone = sum(other.place.source == each.place.source for other in quotes) == 1
            file_name = each.caption.partition(" ")[0] if is_alone else ""
            pair = _pair(each.asset, per) or _pair(file_name, None)
            if pair and not np.isnan(each.values).all():
                self._quotes.setdefault(pair, []).append(each)

    def worth(self, currency: str, base: str, bars: Bars) -> Floats:
        """One unit of ``currency`` in ``base`` on each row; NaN where a rate is absent or stale."""
        worth = np.ones(len(bars.index))
        for sold, bought in self._route(currency, base):
            is_direct = (sold, bought) in self._quotes
            rates = self._on_rows((sold, bought) if is_direct else (bought, sold), bars)
            worth = worth * rates if is_direct else worth / rates
        return worth

    def why_none(self, currency: str, base: str, bars: Bars, row: int) -> str:
        """Which rate is lacking on a row, and since or until when."""
        pairs = [leg if leg in self._quotes else leg[::-1] for leg in self._route(currency, base)]
        pair = next(pair for pair in pairs if np.isnan(self._on_rows(pair, bars)[row]))
        dates = pd.DatetimeIndex(self._history(pair).index).tz_localize(None)
        earlier = dates[dates <= bars.local[row]]
        name = f"{'/'.join(pair)} in {self.label!r}"
        if not len(earlier):
            return f"the first rate of {name} is of {row_label(dates[0])}"
        return (
            f"the last rate of {name} before it is of {row_label(earlier[-1])}, and is stale "
            f"after {MOST_DAYS_CARRIED} days"
        )

    def _route(self, currency: str, base: str) -> list[tuple[str, str]]:
        """The fewest pairs that lead from one currency to the other."""
        import networkx as nx  # It is slow to import.

        graph = nx.Graph(list(self._quotes))
        if currency in graph and base in graph and nx.has_path(graph, currency, base):
            return list(pairwise(nx.shortest_path(graph, currency, base)))
        if self._per is None and (lone := list(filter(currency_code, self._names))):
            raise DataError(
                f"The rates {quote_names(lone, 3)} in {self.label!r} name one currency each, which "
                "does not tell their direction. If each is the units for one euro, as the ECB's "
                f"are, pass {option('per', 'EUR')}. Or name each by its pair: EURUSD is dollars "
                "for one euro."
            )
        raise DataError(
            f"{self.label!r} has no rate that leads from {currency} to {base}: it has "
            f"{quote_names(self._names, 12)}. Add a column {base}{currency}, with the {currency} "
            f"for one {base}."
        )

    def _history(self, pair: tuple[str, str]) -> pd.Series:
        if pair not in self._series:
            findings = Findings()
            parts = [replace(q, asset="/".join(pair), kind="rates") for q in self._quotes[pair]]
            for part in parts:
                if not part.is_dated:
                    raise DataError(f"The rates in {self.label!r} have no dates. Add them.")
                if (wrong := part.values <= 0).any():
                    place = part.place.of(int(wrong.argmax()))
                    raise DataError(f"{place}: a rate must be positive. Correct it, or empty it.")
            with _as_faults_of_rates():
                (history,) = join_quotes(settle_times(parts, findings), Options(), findings)
            dates = pd.DatetimeIndex(history.times)
            if findings.zone and Bars(dates).intraday:
                dates = in_zone(dates, findings.zone)
            self._series[pair] = pd.Series(history.values, dates)
        return self._series[pair]

    def _on_rows(self, pair: tuple[str, str], bars: Bars) -> Floats:
        """The last rate at or before each row, while it is fresh."""
        history = self._history(pair)
        dates = pd.DatetimeIndex(history.index)
        rows, times = bars.as_bars("rates", dates if bars.zone else dates.tz_localize(None))
        last = np.searchsorted(times, rows, side="right") - 1
        age = rows.astype("datetime64[D]") - times[last].astype("datetime64[D]")
        is_fresh = (last >= 0) & (age <= np.timedelta64(MOST_DAYS_CARRIED, "D"))
        return np.where(is_fresh, history.to_numpy()[last], np.nan)


@contextmanager
def _as_faults_of_rates() -> Iterator[None]:
    """Say that an error is about the rates, and replace advice that only prices could follow."""
    try:
        yield
    except DataError as error:
        if set(Message(marked(error)).options) <= _SHARED_OPTIONS:
            add_context(error, before=f"{option('rates')}: ")
            raise
        before_advice = replace_marks(marked(error), lambda _: "\0").partition("\0")[0]
        cause = before_advice.rpartition(". ")[0] or "They can be read in several ways"
        raise DataError(
            f"{option('rates')}: {cause}. Save the rates as one table, with a row for each date, "
            "written as YYYY-MM-DD, and a column for each pair, named as in EURUSD."
        ) from None


def _read_like(parts: list[str] | pd.DataFrame, options: Options) -> list[Quotes]:
    """Rates that cannot be read by themselves are taken to be written as the prices are."""
    plain = Options(kind="prices", of_rates=True)
    try:
        return collect_quotes(parts, plain, Findings())
    except DataError:
        alike = replace(
            plain,
            date_order=options.date_order,
            date_format=options.date_format,
            decimal=options.decimal,
            encoding=options.encoding,
        )
        return collect_quotes(parts, alike, Findings())


def _pair(name: str, per: str | None) -> tuple[str, str] | None:
    """The currency of which a column prices one unit, and the currency of that price."""
    if found := _PAIR.fullmatch(name):
        return found[1].upper(), found[2].upper()
    if found := _PER_DOLLAR.fullmatch(name):
        return "USD", found[1]
    if found := _ECB_KEY.search(name):
        return found[2], found[1]
    code = currency_code(name)
    return (per, code) if per and code else None
