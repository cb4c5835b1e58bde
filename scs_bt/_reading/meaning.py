"""What the numbers are: prices or returns, percent or decimals."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._base.mentions import option
from scs_bt._data.date_forms import distinct
from scs_bt._data.validate import rows_per_year, wanders

from .cells import Quotes
from .options import AmbiguityError, Findings, Options
from .vocabulary import RETURN_ROLES, YIELD_NAMES, YIELD_WORDS, role_of

# Yearly volatilities, were the numbers decimals. Between these two lie both a wild coin in
# decimals and a quiet bond fund in percent.
_SURELY_DECIMAL = 1.3
_SURELY_PERCENT = 5.0
# Above this, decimals are likelier than percent only for coins.
_WILD = 0.6
_HIGHEST_YIELD = 25
_NOT_A_YIELD = re.compile(
    r"(?i)high[ _-]?yield(?![ _-]?(?:rate|spread|oas))|(?<![a-z])(?:etf|nav|fx)(?![a-z])|"
    r"(?<!fed )(?<!fed)(?<!federal )fund|exchange|total[ _]return|forex|currenc|"
    r"(?:(?:usd|eur|gbp|jpy|chf)[ _/]?){2}"
)
_LOG_RETURNS = re.compile(r"(?i)(?<![a-z])(?:log|ln)[ _.-]*(?:ret|rend)|continuously compounded")


def settle_meaning(quotes: list[Quotes], options: Options, findings: Findings) -> list[Quotes]:
    """Give all quotes a kind and units: the user's, else their table's, else their numbers'."""
    sound = [each.take(np.isfinite(each.values)) for each in quotes]
    longest = max(sound, key=lambda each: len(each.values))
    periods = rows_per_year(pd.Index(distinct(longest.times)))
    if options.stated_kind is None:
        _refuse_yields(sound, options)
    shown = options.stated_kind or _open_kind(sound, periods)
    kinds = [options.stated_kind or each.kind or shown for each in quotes]
    unknown = [
        each
        for each, kind in zip(sound, kinds, strict=True)
        if kind == "returns" and each.units is None and each.values.any()
    ]
    shown = options.units or (_shown_units(unknown, periods, findings) if unknown else "decimal")
    units = [q.units if q.units == "signs" else options.units or q.units or shown for q in quotes]
    return [replace(q, kind=k, units=u) for q, k, u in zip(quotes, kinds, units, strict=True)]


def in_decimals(quotes: Quotes, findings: Findings) -> Quotes:
    """Prices as they are, or returns as simple decimals."""
    if len(quotes.values):
        findings.detail("kind", str(quotes.kind))
    if quotes.kind == "prices" or not len(quotes.values):
        return quotes
    findings.detail("units", "decimal" if quotes.units == "decimal" else "percent")
    values = quotes.values / 100 if quotes.units == "percent" else quotes.values
    name = quotes.place.name
    # A table that names its fields may hold simple returns beside the log returns of its title.
    if _LOG_RETURNS.search(name if role_of(name) else f"{name} {quotes.caption}"):
        findings.note("Log returns, by their name or title, were converted to simple returns.")
        values = np.where(values < np.inf, np.expm1(values.clip(max=700)), values)
    return replace(quotes, values=values)


def _refuse_yields(quotes: list[Quotes], options: Options) -> None:
    """A yield moves as a low price does, so its name or its neighbours must give it away."""
    smooth = list(filter(_may_be_yield, quotes))
    others = [each for each in quotes if len(each.values) and not _may_be_yield(each)]
    if moves := [np.median(np.abs(q.values)) for q in others if (q.values < 0).mean() > 0.1]:
        # Among returns, a smooth series that is smaller than their moves is the return on cash.
        smooth = [each for each in smooth if np.median(each.values) > max(moves)]
    yields = [q for q in smooth if _is_called_yield(q, by_caption=len(others) < len(smooth))]
    yields = yields or (smooth if not others and _form_a_curve(smooth) else [])
    if names := [each.asset for each in yields if options.wants(each.asset)]:
        are_positive = all(each.values.min() > 0 for each in yields)
        raise AmbiguityError(
            f"The values of {quote_names(names)} look like yields or interest rates, which are "
            "neither prices nor returns. Read a risk-free rate with read_risk_free, in the units "
            "'yearly-percent' or 'yearly-decimal'."
            + f" Leave them out of this table with {option('assets', ...)}."
            * (len(yields) < len(quotes))
            + f" If they are prices after all, pass {option('kind', 'prices')}." * are_positive
        )


def _may_be_yield(quotes: Quotes) -> bool:
    values = quotes.values * (100 if quotes.units == "signs" else 1)
    if len(values) < 2 or not values.any() or not -3 < np.median(values) < _HIGHEST_YIELD:
        return False
    if np.quantile(values, 0.95) > 2 * _HIGHEST_YIELD:
        return False  # A share that was once cheap.
    is_steady = np.median(np.abs(np.diff(values))) < 0.15 * np.median(np.abs(values))
    name = quotes.place.name
    is_return = role_of(name) in RETURN_ROLES and not YIELD_NAMES.fullmatch(name)
    return not is_return and bool(is_steady or wanders(values))


def _is_called_yield(quotes: Quotes, by_caption: bool) -> bool:
    names = [quotes.asset, quotes.place.name]
    texts = [*names, quotes.caption] if by_caption else names
    is_named = any(map(YIELD_WORDS.search, texts)) or any(map(YIELD_NAMES.fullmatch, names))
    is_named |= by_caption and quotes.mentions_percent and quotes.kind is None
    return is_named and not any(map(_NOT_A_YIELD.search, texts))


def _form_a_curve(quotes: list[Quotes]) -> bool:
    """Whether the series rise or fall from column to column, and each moves with the next."""
    if len(quotes) < 3 or any(each.kind == "prices" for each in quotes):
        return False
    levels = [np.median(each.values) for each in quotes]
    humps = np.count_nonzero(np.diff(np.sign(np.diff(levels))))
    if humps > (len(levels) - 1) // 4 or np.ptp(levels) > 5:
        return False
    links = []
    for one, other in itertools.pairwise(quotes):
        _, ones, others = np.intersect1d(one.times, other.times, return_indices=True)
        moves = np.diff([one.values[ones], other.values[others]])
        links.append(np.corrcoef(moves)[0, 1] if len(ones) > 9 and moves.std(axis=1).all() else 0)
    # The short end of a curve goes its own way, and more columns are less often in order by luck.
    return bool(np.median(links) > 0.7 if len(links) > 2 else min(links) > 0.8)


def _open_kind(quotes: list[Quotes], periods: float) -> str:
    open_ones = [each for each in quotes if each.kind is None and len(each.values)]
    try:
        return _shown_kind(open_ones, periods) if open_ones else "prices"
    except AmbiguityError:
        # A column of zeros or of cash beside columns with percent signs.
        if {each.kind for each in quotes if each.kind} != {"returns"}:
            raise
        return "returns"


def _shown_kind(quotes: list[Quotes], periods: float) -> str:
    levels = [each for each in quotes if _is_level(each.values, periods)]
    signed = [q for q in quotes if (q.values < 0).any() and not _is_level(q.values, periods)]
    if signed and levels:
        are_alike = max(q.values.max() for q in levels) < 3 * max(q.values.max() for q in signed)
        negative = signed[0].place.of(int(signed[0].values.argmin()))
        raise DataError(
            f"{quote_names(q.asset for q in levels)} look like prices, but "
            f"{quote_names(q.asset for q in signed)} like returns ({negative} "
            f"is negative). Choose columns of one kind with {option('assets', ...)}."
            + (f" If all are returns, pass {option('kind', 'returns')}." if are_alike else "")
        )
    if signed and all(wanders(each.values) for each in quotes):
        raise AmbiguityError(
            f"The values of {quote_names(q.asset for q in quotes)} drift, as cumulative returns "
            "do. If so, add 1 (or 100) to make them prices; if not, pass "
            f"{option('kind', 'returns')}."
        )
    if signed:
        return "returns"
    if all(_may_be_gross(each.values) for each in quotes):
        raise AmbiguityError(
            f"{quote_names(q.asset for q in quotes)} scatter around 1 or 100, as gross returns "
            f"do. If so, subtract that; if they are prices, pass {option('kind', 'prices')}."
        )
    drifting = [wanders(each.values) and each.values.min() > 0 for each in quotes]
    if levels or (len(quotes) > 1 and all(drifting)):
        return "prices"
    raise AmbiguityError(
        f"The values of {quote_names(q.asset for q in quotes)} are never negative, and may be low "
        f"prices or positive returns. Pass {option('kind', 'prices')} or "
        f"{option('kind', 'returns')}."
    )


def _is_level(values: Floats, periods: float) -> bool:
    """Whether these can only be prices, allowing for negative ones, which are then reported."""
    positive = np.abs(values[values != 0])
    if not len(positive):
        return False
    typical = float(np.median(positive))
    step = float(np.median(np.abs(np.diff(np.log(positive))))) if len(positive) > 1 else np.inf
    if (values < 0).any():
        is_steady = len(positive) >= 3 and typical > 0.5 and 0 < step < 0.1
        return is_steady and typical * periods > 20
    is_smooth = step < 0.25 and len(positive) > 2
    if typical > (5 if is_smooth else 200 if periods < 12 else 30):
        return True
    # The return on cash in percent is smooth too, but stays below about 20% a year.
    beyond_cash = typical * periods > 20 or (wanders(positive) and typical > 0.8)
    return beyond_cash and (step < 0.15 or wanders(positive))


def _may_be_gross(values: Floats) -> bool:
    """Whether values jump about a centre of 1 or 100, where a price would drift from it."""
    if len(values) < 8 or values.min() == values.max():
        return False
    centre = float(np.median(values))
    is_centred = abs(centre - 1) < 0.2 or (abs(centre - 100) < 2 and len(values) >= 30)
    crossings = np.mean(np.diff(values > (1 if centre < 2 else 100)))
    return bool(is_centred and crossings > 0.2 and np.mean(np.diff(values) ** 2) > np.var(values))


def _volatility(values: Floats, periods: float) -> float:
    """From the median move, which one bad cell or one crash does not change."""
    return 1.48 * float(np.median(np.abs(values[values != 0])) * np.sqrt(periods))


def _shown_units(quotes: list[Quotes], periods: float, findings: Findings) -> str:
    sizes = [_volatility(each.values, periods) for each in quotes]
    percent = [q for q, size in zip(quotes, sizes, strict=True) if _is_percent(q.values, size)]
    if percent:
        odd = [
            each
            for each, size in zip(quotes, sizes, strict=True)
            if size < 0.9
            and (each.values < 0).mean() > 0.25
            and np.abs(each.values).max() < 0.5
            and len(each.values) >= 10
        ]
        if odd:
            raise DataError(
                f"{quote_names(q.asset for q in percent)} look like percent, but "
                f"{quote_names(q.asset for q in odd)} like decimals. Choose the columns of one "
                f"kind with {option('assets', ...)}, or bring them to the same units."
                + (
                    f" If all are percent, pass {option('units', 'percent')}."
                    if len(odd) < len(percent)
                    else ""
                )
            )
        return "percent"
    values = np.concatenate([each.values for each in quotes])
    size = float(np.median(sizes))
    soars = 2 * sum(_soars(each.values, periods) for each in quotes) > len(quotes)
    # Nobody rounds daily or monthly decimals to whole percents, nor a coin's to tenths of one.
    rounded = values.round(3 if size > _WILD and periods > 52 else 2)
    is_coarse = periods >= 12 and len(values) >= 30 and np.allclose(values, rounded, 0, 1e-12)
    # Values that are never negative get here only if the user or a header has called them returns.
    if size <= _SURELY_DECIMAL and not is_coarse and not (soars and values.min() < 0):
        if not all(each.mentions_percent for each in quotes):
            if soars or (size > _WILD and periods != 365):
                findings.note(
                    "The returns were read as decimals, and are very large for that. If they are "
                    f"those of quiet assets in percent, pass {option('units', 'percent')}."
                )
            return "decimal"
    elif all(each.mentions_percent for each in quotes):
        return "percent"
    raise AmbiguityError(
        f"The returns of {quote_names(q.asset for q in quotes)}, from {values.min():g} to "
        f"{values.max():g}, may be percent or decimals. Pass {option('units', 'percent')} if 1 "
        f"means 1%, or {option('units', 'decimal')} if 0.01 does."
    )


def _soars(values: Floats, periods: float) -> bool:
    """Whether, as decimals, these gain 75% a year beyond luck: cash in percent does."""
    least_mean = values.mean() - 2.5 * values.std() / np.sqrt(len(values))
    # Stocks do keep up such a pace for some months.
    return bool(len(values) >= max(12, periods / 2) and least_mean * periods > 0.75)


def _is_percent(values: Floats, size: float) -> bool:
    """No decimal return is below -1, but a single such value may be a bad cell."""
    impossible = np.count_nonzero(values < -1)
    if impossible and size > (_SURELY_DECIMAL if impossible > 1 else 2 * _SURELY_DECIMAL):
        return True
    return bool(
        (size > _SURELY_PERCENT and len(values) >= 20)
        or (size > 0.5 and impossible > 2 + 0.01 * len(values))
    )
