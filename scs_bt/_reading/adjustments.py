"""What the other fields of an asset say about its close: splits, dividends, and idle days.

A field is judged by its numbers, whatever its vendor calls it. All moves here are in logarithms,
from each row with a price to the asset's next such row.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label

from .cells import Column, Quotes
from .numbers import NumberReader, rounding_error
from .options import Findings
from .vocabulary import RETURN_ROLES, VALUE_ROLES, Role

# A larger difference is a split, which shows in the price. A smaller one may be a dividend.
_SPLIT_SIZE = 0.15
# A move counts as explained by a field if it stands this many usual moves out.
_STANDS_OUT = 4
# A level this many times the price, or a factor this large, counts shares.
_SHARE_COUNT = 1000
_SIZE_NAME = re.compile(r"(?i)cap|shares|shr|units|assets|market|mkt|^mv|aum|outstanding|市值|股本")
# A price over earnings or book value moves with the close between reports.
_MULTIPLE_NAME = re.compile(
    r"(?i)(?<![a-z])(?:p[ /_]?(?:e|b|s|cf|bv)(?:r|ratio|ttm|mrq)?|k[gbu]v|eps)(?![a-z])|"
    r"earnings|book|sales|市[盈净销]"
)
_FACTOR_NAME = re.compile(r"(?i)adj(?!.*(?:open|high|low|vol))|factor|fac(?!e)|ajex|^trf|因子|係数")
_ADJUSTED_NAME = re.compile(r"(?i)adj|total|reinvest|(?<![a-z])(?:tri?|ri)(?![a-z])|复权")
_SPLIT_NAME = re.compile(r"(?i)split|分割|拆")
# CRSP declares the new shares for each old one: 1 at a 2-for-1 split.
_NEW_SHARES_NAME = re.compile(r"(?i)(?:dis)?fac(?:pr|shr)")
_PREVIOUS_NAME = re.compile(r"(?i)pre.*close")
_BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)


class _Adjusted(NamedTuple):
    """The moves by some fields, and the return on each row that they give, NaN where none."""

    names: tuple[str, ...]
    moves: Floats
    returns: Floats
    # The rows on which they part from the close, then how exact they are.
    rank: tuple[int, int]


def without_idle_days(
    quotes: Quotes, others: Sequence[Column], numbers: NumberReader, findings: Findings
) -> Quotes:
    """A close of 0 is no price where the volume, or failing that the range, shows no trade."""
    zero = quotes.values == 0
    priced = quotes.values > 0
    if quotes.kind == "returns" or not (zero.any() and priced.any()) or (quotes.values < 0).any():
        return quotes
    fields = [column for column in others if column.role not in (*VALUE_ROLES, *RETURN_ROLES)]
    usually_filled = [
        (column, values)
        for column, values in _readable(fields, numbers)
        if (values[priced] > 0).mean() > 0.5 and not (values < 0).any()
    ]
    volumes = [
        values
        for column, values in usually_filled
        if column.role not in _BAR_ROLES and (np.diff(values[priced]) != 0).mean() > 0.5
    ]
    ranges = [values for column, values in usually_filled if column.role in _BAR_ROLES]
    idle = zero & np.any([~(values > 0) for values in volumes or ranges], axis=0)
    if idle.any():
        findings.note("A close of 0 on a day without trades was read as no price.")
    return replace(quotes, values=np.where(idle, np.nan, quotes.values))


class Closes:
    """The prices in one field, of one asset or of all in a long table, and the fields beside it."""

    def __init__(
        self,
        quotes: Quotes,
        assets: pd.Series | None,
        others: Sequence[Column],
        numbers: NumberReader,
    ) -> None:
        self.quotes = quotes
        self.assets = assets
        self.others = others
        self.numbers = numbers
        self.name = quotes.place.name
        self.earlier, self.later = _successive_rows(quotes, assets)
        self.moves = self._moves_of(quotes.values)
        sizes = np.abs(self.moves[self.moves != 0])
        self.usual_move = 1.48 * float(np.median(sizes)) if len(sizes) > 2 else np.inf

    def adjusted(self, findings: Findings) -> Quotes:
        """With the returns of the fields that have the most splits and dividends, if any has."""
        if np.isinf(self.usual_move):
            return self.quotes
        fields = list(_readable(filter(_may_adjust, self.others), self.numbers))
        found = [each for column, values in fields for each in self._as_series(column, values)]
        found += self._by_factors(fields)
        if not found:
            return self.quotes
        best = max(found, key=lambda each: each.rank)
        names = " and ".join(map(repr, best.names))
        findings.detail("adjusted by", ", ".join(best.names))
        findings.note(
            f"The returns follow {names}, which adjusts {self.name!r} on a few rows, as for splits "
            f"or dividends; {option('field', self.name)} reads the prices as they are."
        )
        self.moves = best.moves
        self.quotes = replace(self.quotes, returns=best.returns)
        return self.quotes

    def with_declared_splits(self, findings: Findings, *, mend: bool) -> Quotes:
        """Take out, or only point out, each split that a row declares and its price still shows."""
        returns = self.quotes.returns
        returns = np.full(len(self.quotes.values), np.nan) if returns is None else returns.copy()
        moves = self.moves.copy()
        for column, ratios in self._declarations():
            # Vendors write a 2-for-1 split as 2 or as 0.5.
            splits = -np.sign(moves) * np.abs(ratios)
            shown = np.abs(moves + splits) < np.abs(moves)
            sure = np.abs(moves + splits) < np.abs(splits) / 2
            sure &= np.abs(moves) > _STANDS_OUT * self.usual_move
            if not _names_splits(column) and not sure[ratios != 0].all():
                continue
            mended = sure & mend
            moves[mended] += splits[mended]
            returns[self.later[mended]] = np.expm1(moves[mended])
            findings.note_any(
                f"Splits that {column.name!r} declares still showed in {self.name!r}, and were "
                f"taken out of the returns ({option('field', self.name)} leaves them in)",
                self._labels(mended),
            )
            findings.note_any(
                f"{self.name!r} may still show these splits that {column.name!r} declares, so "
                "check their returns",
                self._labels(shown & ~mended),
            )
        is_mended = (moves != self.moves).any()
        return replace(self.quotes, returns=returns) if is_mended else self.quotes

    def _moves_of(self, levels: Floats) -> Floats:
        logs = np.log(np.where(levels > 0, levels, np.nan))
        return np.asarray(logs[self.later] - logs[self.earlier])

    def _noise_of(self, levels: Floats) -> Floats:
        errors = rounding_error(levels)
        return np.asarray(errors[self.later] + errors[self.earlier])

    def _on_rows(self, moves: Floats) -> Floats:
        returns = np.full(len(self.quotes.values), np.nan)
        returns[self.later] = np.expm1(moves)
        return returns

    def _as_series(self, column: Column, values: Floats) -> Iterator[_Adjusted]:
        """The readings of a field as an adjusted level, previous close or return that fit."""
        name = (column.name,)
        prices = self.quotes.values
        if not (values < 0).any() and column.role not in RETURN_ROLES:
            moves = self._moves_of(values)
            noise = self._noise_of(values)
            parted = self._parted(moves, noise)
            if parted.any() and self._is_no_market_value(column, values, moves, parted):
                yield _Adjusted(name, moves, self._on_rows(moves), (parted.sum(), 4))
            moves = np.log(prices[self.later] / np.where(values > 0, values, np.nan)[self.later])
            if (parted := self._parted(moves, noise, by_row=True)).any():
                yield _Adjusted(name, moves, self._on_rows(moves), (parted.sum(), 1))
            return
        errors = rounding_error(np.abs(values)) * np.abs(values)
        for scale in (1, 100):
            returns = values / scale
            logs = np.log1p(np.where(returns > -1, returns, np.nan))
            readings = [(logs, returns), (returns, np.expm1(returns.clip(max=9)))]
            # Simple and log returns differ by little, so the nearer reading is taken.
            logs, returns = min(readings, key=lambda each: self._distance(each[0][self.later]))
            moves = logs[self.later]
            noise = np.nan_to_num(errors[self.later]) / scale
            if (parted := self._parted(moves, noise, by_row=True)).any():
                rank = (parted.sum(), 3 if np.median(noise) < 2e-6 else 0)
                known = np.where(np.isnan(moves), self.moves, moves)
                yield _Adjusted(name, known, np.where(returns > -1, returns, np.nan), rank)

    def _distance(self, moves: Floats) -> float:
        return float(np.nansum(np.abs(moves - self.moves).clip(max=1e-3)))

    def _parted(self, moves: Floats, noise: Floats, *, by_row: bool = False) -> Flags:
        """Where ``moves`` part from the close, if they agree on most rows and are the better ones.

        A field that is computed ``by_row`` also parts from the close after rows that are missing.
        """
        nowhere = np.zeros(len(moves), dtype=bool)
        noise = noise + self._noise_of(self.quotes.values) + 2e-5
        gains = moves - self.moves
        telling = (np.abs(self.moves) > 2 * noise) & ~np.isnan(moves)
        agreeing = telling & (np.abs(gains) <= noise)
        if agreeing.sum() < max(3, telling.sum() / 2):
            return nowhere
        parted: Flags = np.abs(gains) > 2 * noise
        parted &= ~(by_row & self._skips_rows() & (np.abs(gains) < _SPLIT_SIZE))
        splits = parted & (np.abs(gains) >= _SPLIT_SIZE)
        if splits.any():
            is_better = (np.abs(moves) < np.abs(self.moves))[splits].mean() > 0.7
        else:
            is_sound = (gains > 0) | self._explains(self.moves, moves)
            is_better = parted.any() and is_sound[parted].mean() >= 0.9
        return parted if is_better else nowhere

    def _explains(self, moves: Floats, left: Floats) -> Flags:
        """Where a move stands out and little is ``left`` of it, as at a small reverse split."""
        sizes = np.abs(moves)
        return np.asarray((sizes > _STANDS_OUT * self.usual_move) & (np.abs(left) < sizes / 2))

    def _skips_rows(self) -> Flags:
        times = self.quotes.times
        steps = (times[self.later] - times[self.earlier]).astype(np.float64)
        if self.quotes.is_dated and np.median(steps) == 86_400e6:
            days = times.astype("datetime64[D]")
            steps = np.busday_count(days[self.earlier], days[self.later])
        return np.asarray(steps > 1.5 * np.median(steps))

    def _is_no_market_value(
        self, column: Column, values: Floats, moves: Floats, parted: Flags
    ) -> bool:
        """Price times shares also moves with the close, but for when shares are issued."""
        ratios = values[self.later] / self.quotes.values[self.later]
        if _ADJUSTED_NAME.search(column.name) and not _SIZE_NAME.search(column.name):
            return True
        if _SIZE_NAME.search(column.name) or np.nanmedian(ratios) > _SHARE_COUNT:
            return False
        only_splits = (np.abs(moves - self.moves)[parted] >= _SPLIT_SIZE).all()
        # An adjusted price equals the close on its first rows or its last.
        if only_splits or np.isclose(ratios, 1, rtol=1e-4).any():
            return True
        raise DataError(
            f"In {column.place.source!r}, {column.name!r} moves with {self.name!r} but gains on a "
            "few rows, as a total return index does, and as a market value may. Pass "
            f"{option('field', column.name)} if it is the first, or else "
            f"{option('field', self.name)}."
        )

    def _by_factors(self, fields: list[tuple[Column, Floats]]) -> list[_Adjusted]:
        """The close with every factor that fits: there may be one for splits, one for payouts."""
        names = []
        applied = np.zeros(len(self.moves))
        steps = {
            column.name: np.nan_to_num(self._moves_of(values))
            for column, values in fields
            if not _SIZE_NAME.search(column.name)
            and not _is_declaration(values)
            and not (values > _SHARE_COUNT).mean() > 0.5
        }
        for name in sorted(steps, key=lambda name: -np.count_nonzero(steps[name])):
            changed = np.abs(steps[name]) > 1e-6
            if not 0 < changed.mean() < 0.5:
                continue
            # A forward and a backward factor say the same thing.
            sizes = np.abs(steps[name][changed])
            if np.isclose(np.abs(applied[changed]), sizes, rtol=0.1).mean() > 0.5:
                continue
            if sign := self._direction(name, steps[name][changed], (self.moves + applied)[changed]):
                applied += sign * steps[name]
                names.append(name)
        moves = self.moves + applied
        parted = np.abs(applied) > 2 * self._noise_of(self.quotes.values) + 4e-5
        returns = self._on_rows(np.where(applied != 0, moves, np.nan))
        return [_Adjusted(tuple(names), moves, returns, (parted.sum(), 2))] if names else []

    def _direction(self, name: str, steps: Floats, moves: Floats) -> int:
        """1 to multiply by a factor that has these ``steps``, -1 to divide, 0 if it is none."""
        is_reverse = (moves > 0) & self._explains(moves, moves - np.abs(steps))
        is_reverse &= bool(_FACTOR_NAME.search(name))
        splits = (np.abs(steps) >= _SPLIT_SIZE) | is_reverse
        sign = int(np.sign(-(steps * moves)[splits].sum() if splits.any() else steps.sum()))
        left = moves + sign * steps
        if splits.any() and (np.abs(left) < np.abs(steps) / 2)[splits].mean() < 0.7:
            return 0
        are_payouts = splits.all() or (sign * steps[~splits] > 0).mean() >= 0.9
        # Twice the log of the odds that the prices still have these steps in them.
        evidence = (moves**2 - left**2).sum() / self.usual_move**2
        if _FACTOR_NAME.search(name):
            return sign * bool(splits.any() or (are_payouts and evidence > -6))
        return sign * bool(are_payouts and evidence > _STANDS_OUT**2)

    def _declarations(self) -> Iterator[tuple[Column, Floats]]:
        """The fields that have a ratio on a few rows only, and its logarithm for each move."""
        named = [_as_ratios(column) for column in self.others if _names_splits(column)]
        unknown = [c for c in self.others if c.role is None and not _names_splits(c)]
        for column, values in _readable(named + unknown, self.numbers):
            ratios = 1 + values if _NEW_SHARES_NAME.fullmatch(column.name) else values
            if _is_declaration(ratios):
                yield column, self._since_last_price(np.log(np.where(ratios > 0, ratios, 1)))

    def _since_last_price(self, events: Floats) -> Floats:
        """A split on a day without a price shows where trading resumes."""
        order = _in_order(self.quotes, self.assets)
        totals = np.empty(len(events))
        totals[order] = np.cumsum(events[order])
        return np.asarray((totals[self.later] - totals[self.earlier]).round(12))

    def _labels(self, chosen: Flags) -> list[str]:
        rows = self.later[chosen]
        names = [self.quotes.asset] * len(rows) if self.assets is None else self.assets.iloc[rows]
        dates = map(row_label, pd.Index(self.quotes.times[rows]))
        return [f"{name} {date}" for name, date in zip(names, dates, strict=True)]


def _in_order(quotes: Quotes, assets: pd.Series | None) -> Integers:
    keys = [quotes.times] if assets is None else [quotes.times, pd.factorize(assets)[0]]
    return np.lexsort(keys)


def _successive_rows(quotes: Quotes, assets: pd.Series | None) -> tuple[Integers, Integers]:
    """Each row with a price, and the next of the same asset. Of repeated rows the first counts."""
    order = _in_order(quotes, assets)
    order = order[((quotes.values > 0) & np.isfinite(quotes.values))[order]]
    codes = np.zeros(len(quotes.values)) if assets is None else pd.factorize(assets)[0]
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (np.diff(codes[order]) != 0) | np.diff(quotes.times[order]).astype(bool)
    order = order[is_new]
    same_asset = np.diff(codes[order]) == 0
    return order[:-1][same_asset], order[1:][same_asset]


def _names_splits(column: Column) -> bool:
    return bool(_SPLIT_NAME.search(column.name) or _NEW_SHARES_NAME.fullmatch(column.name))


def _may_adjust(column: Column) -> bool:
    if _MULTIPLE_NAME.search(column.name) or _NEW_SHARES_NAME.fullmatch(column.name):
        return False
    if column.role is Role.OTHER:
        return any(name.search(column.name) for name in (_FACTOR_NAME, _PREVIOUS_NAME))
    return column.role in (None, *VALUE_ROLES, *RETURN_ROLES)


def _is_declaration(values: Floats) -> bool:
    """Whether a field is 0, 1 or empty but for single rows, where a factor would stay changed."""
    events = (values > 0) & (values != 1)
    return bool(0 < events.mean() < 0.2 and (events[1:] & events[:-1]).sum() < events.sum() / 2)


def _as_ratios(column: Column) -> Column:
    """Splits written as 3:2, 3/2 or 3-for-2, as numbers."""
    if column.is_numeric:
        return column
    ratios = {
        cell: str(float(parts[1]) / float(parts[2]))
        for cell in column.text.unique()
        if (parts := re.fullmatch(r"(\d+(?:\.\d+)?)\W*(?:[:/]|for)\W*([1-9]\d*(?:\.\d+)?)", cell))
    }
    return Column(column.text.replace(ratios), column.place) if ratios else column


def _readable(
    columns: Sequence[Column] | Iterator[Column], numbers: NumberReader
) -> Iterator[tuple[Column, Floats]]:
    """The values of fields that were not asked for, whose faults therefore do not matter."""
    for column in columns:
        if (values := numbers.try_read(column)) is not None:
            yield column, values
