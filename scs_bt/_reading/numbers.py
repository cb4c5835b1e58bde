"""Columns of numbers, whatever their decimal mark and dressing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.mentions import option

from .cells import CURRENCY, FULL_WIDTH, GROUP_MARKS, MINUS_SIGNS, MISSING, SPACES, Column, Faults
from .options import AmbiguityError, Findings

_OTHER_MARK = {".": ",", ",": "."}
_SURE_POINT = r"\.(?:[0-9]{1,2}|[0-9]{4,})$|^-?0\."


class Numbers(NamedTuple):
    """A column's values: decimals if they had a percent sign, and NaN if they are faulty."""

    values: Floats
    had_percent_signs: bool
    faults: Faults


@dataclass
class NumberReader:
    """Reads the columns of one table, which tell each other their decimal mark."""

    columns: Sequence[Column]
    findings: Findings
    separator: str = ""
    decimal: str | None = None
    # Returns are the same if all prices are a thousand times off; a quantity or a fee is not.
    scale_matters: bool = False

    def read(self, column: Column, missing: str = MISSING) -> Numbers:
        """Parse a column; cells that match ``missing`` become NaN, and other text is a fault."""
        values, text = _split_typed(column)
        read = Numbers(values, False, {})
        if text is not None:
            plain = self._plain_numbers(column, text)
            if plain is None:
                read = self._dressed_numbers(column, text, missing)
                plain = read.values
            values = np.where(np.isnan(values), plain, values)
        infinite = column.faults(np.isinf(values), "is infinite. Correct the cell, or empty it.")
        values[np.isinf(values)] = np.nan
        return Numbers(values, read.had_percent_signs, {**read.faults, **infinite})

    def try_read(self, column: Column) -> Floats | None:
        """The values, if any, of a column that was not asked for, and so proves nothing."""
        with suppress(AmbiguityError):
            return self._silent.read(column).values if column.has_numbers else None
        return None

    @cached_property
    def _silent(self) -> "NumberReader":
        return replace(self, findings=Findings())

    def _plain_numbers(self, column: Column, text: pd.Series) -> Floats | None:
        """The fast way: bare numbers, in which any point marks decimals."""
        values = None if self.decimal == "," else _cast_if_bare(text)
        if values is None:
            return None
        if _has_sure_point(text):
            self._found(".")
            return values
        return values if (self.decimal or self._mark_of(column, text)) == "." else None

    def _dressed_numbers(self, column: Column, text: pd.Series, missing: str) -> Numbers:
        text = text.mask(text.str.fullmatch(missing), "")
        bare = _undress(text)
        mark = self.decimal or self._mark_of(column, bare)
        fits = _fits(bare, mark)
        values = _convert(bare.where(fits, ""), mark)
        signed = fits & text.str.contains("%", regex=False).to_numpy(dtype=bool)
        unsigned = fits & ~signed & (values != 0)
        is_percent = bool(signed.any() and signed.sum() >= unsigned.sum())
        odd = unsigned if is_percent else signed
        faults = {
            **column.faults(
                (text != "").to_numpy(dtype=bool) & ~fits,
                f"is not a number with the decimal mark {mark!r}. Correct the cell, or empty it "
                "if the value is missing.",
            ),
            **column.faults(
                odd, "differs from the rest of its column in its percent sign. Write all alike."
            ),
        }
        return Numbers(
            np.where(odd, np.nan, values) / (100 if is_percent else 1), is_percent, faults
        )

    def _mark_of(self, column: Column, bare: pd.Series) -> str:
        mark = _proven_mark(bare)
        if mark:
            self._found(mark)
            return mark
        doubtful = (_fits(bare, ".") & bare.str.contains("[.,]").to_numpy(dtype=bool)).nonzero()[0]
        if not len(doubtful):
            return "."
        written = "." if "." in bare.iloc[doubtful[0]] else ","
        mark = self._mark_of_table or self._likely_mark(bare, written)
        if mark is None:
            raise AmbiguityError(
                f"{column.place.of(doubtful[0])}: in {column.text.iloc[doubtful[0]]!r} the mark "
                f"may set off decimals or thousands. Pass {option('decimal', '.')} or "
                f"{option('decimal', ',')}.",
                "decimal",
            )
        self.findings.detail("decimal mark", repr(mark))
        return mark

    @cached_property
    def _mark_of_table(self) -> str | None:
        texts = (_split_typed(column)[1] for column in self.columns)
        marks = {_mark_shown(text) for text in texts if text is not None}
        marks.discard(None)
        return marks.pop() if len(marks) == 1 else None

    def _likely_mark(self, bare: pd.Series, written: str) -> str | None:
        """Decide on a column in which every mark is followed by exactly three digits."""
        bare = bare[_fits(bare, written) & _fits(bare, _OTHER_MARK[written])]
        as_decimals = _convert(bare, written)
        if (as_decimals < 0).any():
            return written
        marked = bare.str.contains(written, regex=False).to_numpy(dtype=bool)
        changes = marked[1:] != marked[:-1]
        for mark in (written, _OTHER_MARK[written]):
            # Where 987 is followed by 1.012, only one reading does without a thousandfold jump.
            steps = np.abs(np.diff(np.log10(np.maximum(_convert(bare, mark), 1e-9))))[changes]
            if len(steps) and steps.max() < 1:
                return mark
        if changes.any():
            return "." if self.separator == "," and written == "." and marked.mean() > 0.8 else None
        if self.separator == ",":
            return "."
        return None if self.scale_matters else written

    def _found(self, mark: str) -> None:
        self.findings.prove("decimal", mark)
        self.findings.detail("decimal mark", repr(mark))


def _split_typed(column: Column) -> tuple[Floats, pd.Series | None]:
    """The cells that already are numbers, and the text of the others if there are any."""
    if column.is_numeric:
        return column.cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True), None
    values = np.full(len(column.cells), np.nan)
    if column.cells.dtype == "str":
        return values, column.cells
    cells = column.cells.to_numpy(dtype=object)
    typed = np.array([isinstance(c, Real | Decimal) and not isinstance(c, bool) for c in cells])
    values[typed] = cells[typed]
    return values, None if typed.all() else column.text.mask(typed, "")


def rounding_error(values: Floats) -> Floats:
    """How far each positive value may be rounded, as a share of it."""
    known = values[np.isfinite(values) & (values > 0)][-2000:]
    units = 10.0 ** -np.arange(9)
    # Single precision, as in Stata, leaves a price a ten-millionth of itself off its cents.
    fitting = (u for u in units if np.allclose((known / u).round() * u, known, rtol=1e-7, atol=0))
    return np.asarray(0.5 * next(fitting, 0.0) / np.where(values > 0, values, np.nan) + 1e-7)


def _mark_shown(text: pd.Series) -> str | None:
    if _has_sure_point(text[:100]) and not text.str.contains(",", regex=False).any():
        return "."
    # A volume such as 12,75M shows the mark too.
    return _proven_mark(
        text if _cast_if_bare(text) is not None else _undress(text.str.rstrip("KMB"))
    )


def _has_sure_point(text: pd.Series) -> bool:
    """Whether some cell shows that its point marks decimals. One of the first usually does."""
    return any(cells.str.contains(_SURE_POINT).any() for cells in (text[:100], text))


def _cast_if_bare(text: pd.Series) -> Floats | None:
    try:
        return _cast(text)
    except pa.ArrowInvalid:
        return None


def _cast(text: pd.Series) -> Floats:
    numbers = pa.array(text.mask(text == "")).cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def _undress(text: pd.Series) -> pd.Series:
    """Remove currency and percent signs, and bring every kind of minus to the front."""
    if text.str.contains("[\uff01-\uff5e]").any():
        text = text.str.translate(FULL_WIDTH)
    text = text.str.replace(f"[{MINUS_SIGNS}]", "-", regex=True)
    text = text.str.replace(f"^([-+(]?)[{SPACES}]*(?:{CURRENCY}|%)[{SPACES}]*", r"\1", regex=True)
    text = text.str.replace(f"[{SPACES}]*(?:{CURRENCY}|%)(\\)?)$", r"\1", regex=True)
    text = text.str.replace(r"^\(([0-9.,].*)\)$", r"-\1", regex=True)
    text = text.str.replace(r"^([0-9.,].*)-$", r"-\1", regex=True)
    return text.str.replace(f"^([-+])[{SPACES}]+", r"\1", regex=True)


def _fits(bare: pd.Series, mark: str) -> Flags:
    """Which are numbers with this decimal mark, in thousands the Western or the Indian way."""
    point = re.escape(mark)
    group = f"[{GROUP_MARKS}{_OTHER_MARK[mark]}]"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+{indian})"
    pattern = rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    return bare.str.fullmatch(pattern).to_numpy(dtype=bool)


def _proven_mark(bare: pd.Series) -> str | None:
    """The mark that more cells need; a cell that needs the other is then reported as bad."""
    point = _fits(bare, ".")
    comma = _fits(bare, ",")
    if (point == comma).all():
        return None
    return "." if point.sum() >= comma.sum() else ","


def _convert(bare: pd.Series, mark: str) -> Floats:
    digits = bare.str.replace(f"[{GROUP_MARKS}+{re.escape(_OTHER_MARK[mark])}]", "", regex=True)
    return _cast(digits.str.replace(",", ".", regex=False))
