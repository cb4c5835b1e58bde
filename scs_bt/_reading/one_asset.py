"""Telling by their numbers that columns are the fields of one asset, and not several assets."""

import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, quote_names
from scs_bt._data.validate import wanders

from .cells import Column
from .numbers import NumberReader, rounding_error
from .options import Findings
from .vocabulary import CASH_NAMES, LETTERS, PRICE_ROLES, Role, bare, is_ticker, role_of

# The orders that exchanges use, by the positions of the high and the low.
_ORDERS = {
    (1, 2): ("open", "high", "low", "close"),
    (1, 0): ("low", "high", "open", "close"),
}
_WIDEST_BAR = 1.6
_MOST_FIELDS = 16
_FEWEST_ROWS = 15
# Chance imitates a bar for longer than it does an exact product or a volume.
_FEWEST_EXACT_ROWS = 7
_ROWS_JUDGED = 500
_SIZE_NAME = re.compile(
    r"(?:total|fund)?(?:market(?:value|cap|capitali[sz]ation)|netassets|(?:fund|class)size|"
    r"(?:shares|units)(?:outstanding|inissue))|mv"
)


def bar_fields(columns: Sequence[Floats]) -> tuple[str, ...] | None:
    """The names of four columns, if they are the bars of one asset in a known order."""
    extremes = _extremes(_positive_rows(columns))
    return next((names for pair, names in _ORDERS.items() if pair in extremes), None)


def spelt_out(columns: Sequence[Column]) -> list[Column] | None:
    """The columns with o, h, l, c and v named in full, unless those are tickers."""
    letters = {column.name.lower(): column for column in columns}
    if not {"h", "l", "c"} <= letters.keys():
        return None
    values = _last_rows([letters[letter] for letter in "hlc"])
    bars = _positive_rows(list(values.values())) if len(values) == 3 else np.empty((0, 3))
    if (0, 1) not in _extremes(bars) or (letters["c"].name == "C" and _drift_apart(bars)):
        return None
    return [column.named(LETTERS.get(column.name.lower(), column.name)) for column in columns]


def sign_of_one_asset(columns: Sequence[Column]) -> str | None:
    """What shows that some of these columns are fields, as the start of a sentence."""
    if not 2 <= len(columns) <= _MOST_FIELDS:
        return None
    levels = {
        name: np.where(values > 0, values, np.nan)
        for name, values in _last_rows(columns).items()
        if (values > 0).sum() >= _FEWEST_EXACT_ROWS and not (values < 0).any()
    }
    signs = (rule(levels) for rule in (_bars, _multiples, _product, _counts, _beside_a_price))
    # Daily flows hide the price in a fund's size, which then only its name gives away.
    sizes = (
        f"{column.name!r} is the size of an asset, and not a price"
        for column in columns
        if _SIZE_NAME.fullmatch(bare(column.name))
    )
    return next(filter(None, itertools.chain(signs, sizes)), None)


def _last_rows(columns: Sequence[Column]) -> dict[str, Floats]:
    rows = np.arange(len(columns[0].cells))[-_ROWS_JUDGED:]
    ends = [column.take(rows) for column in columns]
    numbers = NumberReader(ends, Findings())
    read = {column.name: numbers.try_read(column) for column in ends}
    return {name: values for name, values in read.items() if values is not None}


def _bars(levels: Mapping[str, Floats]) -> str | None:
    """A high and a low that hug the columns between them."""
    pairs = itertools.permutations(levels, 2)
    above = [
        (upper, lower) for upper, lower in pairs if _mostly_above(levels[upper], levels[lower])
    ]
    for high, low in above:
        inner = [name for name in levels if (high, name) in above and (name, low) in above]
        inner = [name for name in inner if name not in (high, low)]
        bars = _positive_rows([levels[name] for name in (high, low, *inner)])
        if not inner or len(bars) < _FEWEST_ROWS or _is_too_wide(bars) or _drift_apart(bars):
            continue
        # A bar's width is new on each row, while the gap between two assets builds up.
        widths = np.log(bars[:, 0] / bars[:, 1])
        least = 1.2 if len(bars) < 50 else 0.5
        is_new = widths.any() and np.mean(np.diff(widths) ** 2) >= least * widths.var()
        # The open is above the close on one day and below it on the next.
        alternate = len(inner) > 1 and np.diff(bars[:, 2] > bars[:, 3]).mean() > 0.25
        names = [name for name in levels if name in (high, low, *inner)]
        are_words = not any(map(_is_short_ticker, names))
        # The first columns of a narrow table need less proof than some picked from many.
        are_first = are_words and len(inner) > 1 and names == list(levels)[: len(names)]
        if (is_new and (alternate or are_words)) or (are_first and len(levels) <= 8):
            return f"{quote_names(names)} look like the open, high, low and close of one asset"
    return None


def _multiples(levels: Mapping[str, Floats]) -> str | None:
    """A column that is another times a number that seldom changes, as a market value is."""
    for one, other in itertools.combinations(levels, 2):
        pair = _positive_rows([levels[one], levels[other]])
        if len(pair) < _FEWEST_EXACT_ROWS:
            continue
        errors = rounding_error(pair[:, 0]) + rounding_error(pair[:, 1])
        noise = errors[1:] + errors[:-1] + 1e-6
        moves = np.diff(np.log(pair), axis=0)
        telling = np.abs(moves[:, 0]) > 4 * noise
        agreeing = telling & (np.abs(moves[:, 0] - moves[:, 1]) <= noise)
        if agreeing.sum() < max(5, telling.sum() / 2):
            continue
        # Two classes of one fund's shares move alike too, but at like prices and by other names.
        is_far = abs(np.log10(pair[-1, 0] / pair[-1, 1])) > 2.01
        stems = {re.split(r"\(| - ", name)[0] for name in (one, other)}
        if is_far or len(stems) == 1 or _is_price(one) or _is_price(other):
            return f"{one!r} and {other!r} move as one, like a price and a market value"
    return None


def _product(levels: Mapping[str, Floats]) -> str | None:
    """Price times shares is market value. Cross rates multiply too, but none of them is a count."""
    prices = set(filter(_is_price, levels))
    counts = {name for name, values in levels.items() if _is_count(values)}
    for price, shares, value in itertools.permutations(levels, 3):
        if price not in prices and shares not in counts:
            continue
        logs = np.log(_positive_rows([levels[price], levels[shares], levels[value]]))
        if len(logs) < _FEWEST_EXACT_ROWS:
            continue
        if (logs @ [1, 1, -1]).std() < 0.02 * logs.std(axis=0).min():
            return f"{price!r} times {shares!r} is {value!r}, as for a price and its shares"
    return None


def _counts(levels: Mapping[str, Floats]) -> str | None:
    """Shares stay the same for most rows, volumes jump about, and both dwarf a price."""
    prices = [float(np.nanmedian(values)) for name, values in levels.items() if _is_price(name)]
    least = min((float(np.nanmedian(values)) for values in levels.values()), default=0)
    for name, values in levels.items():
        known = values[~np.isnan(values)]
        if _is_short_ticker(name) or _is_price(name):
            continue
        steps = np.abs(np.diff(np.log(known)))
        is_whole = (known % 1 == 0).all()
        is_stock = np.median(known) >= 1e5 and np.median(steps) == 0
        is_flow = np.median(known) >= 1e3 and np.median(steps) > 0.2 and not wanders(known)
        is_sum = np.median(known) > (1e4 * max(prices) if prices else 1e5 * max(least, 100))
        if (is_whole and (is_stock or is_flow)) or is_sum:
            return f"{name!r} looks like a number of shares or a sum of money, and not a price"
    return None


def _beside_a_price(levels: Mapping[str, Floats]) -> str | None:
    """Beside a column called Close or NAV, another asset would move, and go its own way."""
    for price, name in itertools.permutations(levels, 2):
        pair = _positive_rows([levels[price], levels[name]])
        if not _is_price(price) or _is_short_ticker(name) or len(pair) < _FEWEST_ROWS:
            continue
        changes = (np.diff(pair, axis=0) != 0).mean(axis=0)
        stands_still = changes[1] < changes[0] / 2 and not CASH_NAMES.fullmatch(name)
        if stands_still or not (_drift_apart(pair) or wanders(pair[:, 0] / pair[:, 1])):
            return f"{name!r} looks like a field of the asset whose price is {price!r}"
    return None


def _is_price(name: str) -> bool:
    return role_of(name) in PRICE_ROLES


def _is_count(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool((known % 1 == 0).all() or (np.diff(known) == 0).mean() > 0.2)


def _is_short_ticker(name: str) -> bool:
    return is_ticker(name) and not re.search("[A-Z]{6}", name.replace("USD", ""))


def _mostly_above(upper: Floats, lower: Floats) -> bool:
    return bool((upper >= lower).sum() > 50 * (upper < lower).sum())


def belie_their_names(columns: Mapping[Role, Column]) -> bool:
    """Whether columns named as parts of a bar, such as LOW and MAX, cannot be one asset's."""
    numbers = NumberReader(list(columns.values()), Findings())
    try:
        values = {role: numbers.read(column).values for role, column in columns.items()}
    except DataError:
        return False
    if Role.HIGH in values and Role.LOW in values:
        high, low = values[Role.HIGH], values[Role.LOW]
        if 4 * np.count_nonzero(high < low) > np.count_nonzero(high >= low):
            return True
    elif all((each < 0).mean() > 0.2 for each in values.values()):
        return True
    bars = _positive_rows(list(values.values()))
    return len(bars) > 1 and _is_too_wide(bars) and _drift_apart(bars)


def _drift_apart(bars: Floats) -> bool:
    """Separate assets differ by more than a few rows' move."""
    logs = np.log(bars)
    return bool(np.ptp(logs, axis=1).mean() >= 4 * np.abs(np.diff(logs, axis=0)).mean())


def _is_too_wide(bars: Floats) -> bool:
    return bool(np.median(bars.max(axis=1) / bars.min(axis=1)) > _WIDEST_BAR)


def _positive_rows(columns: Sequence[Floats]) -> Floats:
    bars = np.column_stack(columns)
    return np.asarray(bars[(bars > 0).all(axis=1)])


def _extremes(bars: Floats) -> list[tuple[int, int]]:
    """The pairs of columns that could be the high and the low."""
    if len(bars) < 2 or _is_too_wide(bars):
        return []
    highs = np.flatnonzero((bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    lows = np.flatnonzero((bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.95)
    return [(int(high), int(low)) for high in highs for low in lows if high != low]
