"""Reading any source into simple decimal returns, with an account of how."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments
from scs_bt._base.mentions import option
from scs_bt._base.text import printable, row_label
from scs_bt._data.dates import ZONE, When

from .histories import assemble
from .options import Findings, Options, asset_list, row_filter
from .sources import Source, collect_quotes, source_label, source_parts

# A jump is suspicious if it is as large as a 3-for-2 split, and far beyond the asset's usual move.
_LEAST_JUMP = np.log(1.45)
_USUAL_MOVES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """The returns of a source, with the account of how they were read.

    Attributes:
        source: The source's label.
        returns: What ``read_returns`` gives.
        details: Format, encoding, separator, layout, section, field, kind, units, date format
            and decimal mark, as far as they apply.
        notes: Sentences that a user must see.
        assets: A row for each asset: its ``first`` and ``last`` return, ``rows`` with a return,
            ``gaps`` between them, the ``missing`` rows in those and the ``longest_gap``,
            suspicious ``jumps``, and the ``largest_move`` with its ``largest_move_date``.
    """

    source: str
    returns: pd.DataFrame
    details: Mapping[str, str]
    notes: tuple[str, ...]
    assets: pd.DataFrame

    def __repr__(self) -> str:
        rows, columns = self.returns.shape
        lines = [f"Inspection of {self.source!r}: {rows:,} rows, {columns:,} assets"]
        lines += [f"  {topic}: {value}" for topic, value in self.details.items()]
        lines += [f"Note: {note}" for note in self.notes]
        lines += self.assets.to_string(max_rows=60).split("\n")
        return "\n".join(map(printable, lines))


@refusing_unknown_arguments
def read_returns(
    source: Source,
    kind: str | None = None,
    units: str | None = None,
    section: str | None = None,
    field: str | None = None,
    assets: Iterable[str] | None = None,
    start: When = None,
    end: When = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    where: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read prices or returns into a table of simple decimal returns, dates by assets.

    NaN means that the asset has no price on that row; the move across a gap stands on the row
    where trading resumes. ``attrs["notes"]`` lists what a user should know about the reading.
    Options left at None are told from the data, or else a ``DataError`` names the one to pass.

    Args:
        source: A file, a list of files, a folder, a DataFrame, ``"sample:synthetic"``,
            ``"sample:sp500"``, or a download such as ``"french:17"`` or ``"french:30-daily"``.
        kind: ``"prices"`` or ``"returns"``.
        units: ``"decimal"`` or ``"percent"``, for returns.
        section: Words from the title of the section, or the name of the sheet, to read.
        field: The column to read where an asset has several. By default the adjusted close.
        assets: The assets to keep, in this order.
        start: The date of the first return to keep.
        end: The date of the last return to keep; a year or a month is kept whole.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/03.
        decimal: The decimal mark, ``"."`` or ``","``.
        encoding: The encoding of text files that have no byte-order mark.
        date_column: The name of the column that holds the dates.
        asset_column: The name of the column that says which asset each row is about.
        where: Keep only the rows with this value, or one of a list of values, in each column.
    """
    return inspect_source(
        source, kind, units, section, field, assets, start, end,
        date_order=date_order, decimal=decimal, encoding=encoding,
        date_column=date_column, asset_column=asset_column, where=where,
    ).returns  # fmt: skip


@refusing_unknown_arguments
def inspect_source(
    source: Source,
    kind: str | None = None,
    units: str | None = None,
    section: str | None = None,
    field: str | None = None,
    assets: Iterable[str] | None = None,
    start: When = None,
    end: When = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    where: Mapping[str, object] | None = None,
) -> Inspection:
    """Read as ``read_returns`` does, and report how, with each asset's span, gaps and jumps."""
    options = Options(
        kind, units, section, field, asset_list(assets), start, end,
        date_order, decimal, encoding, date_column, asset_column, row_filter(where),
    )  # fmt: skip
    parts = source_parts(source)
    label = source_label(parts)
    findings = Findings()
    returns, merged = assemble(collect_quotes(parts, options, findings), options, label, findings)
    rows = [_describe(column, returns.index) for column in returns.to_numpy().T]
    summary = pd.DataFrame(rows, index=returns.columns.rename("asset"))
    _note_calendar(returns, merged, findings)
    _note_assets(summary, findings)
    returns.attrs = {"notes": list(findings.notes), "source": label}
    if findings.zone:
        returns.attrs[ZONE] = findings.zone
    if len(merged):
        returns.attrs["merged_dates"] = [row_label(date) for date in merged]
    return Inspection(label, returns, findings.details, findings.notes, summary)


def _note_calendar(returns: pd.DataFrame, merged: pd.DatetimeIndex, findings: Findings) -> None:
    if not len(merged):
        return
    findings.note(
        f"The assets trade on different days: {len(merged):,} weekend days and holidays were "
        "merged into the next common trading day, with returns compounded across them."
    )
    if merged[-1] > returns.index[-1]:
        findings.note(
            f"The days after {row_label(returns.index[-1])} have no such day, and are left out."
        )
    weekends = returns.index[pd.DatetimeIndex(returns.index).day_of_week >= 5]
    if len(weekends):
        findings.note(
            f"Weekends up to {row_label(weekends[-1])} keep their rows, as no five-day asset was "
            f"trading yet. For one calendar throughout, pass a later {option('start', ...)}."
        )


def _note_assets(summary: pd.DataFrame, findings: Findings) -> None:
    empty = summary.index[summary["rows"] == 0]
    findings.note_any("These assets have no return in these rows", empty)
    growth = 1 + summary["largest_move"]
    like_splits = (summary["jumps"] > 0) & ((growth < 0.55) | (growth > 1.9))
    details = findings.details
    if like_splits.any() and "prices" in details["kind"] and details["format"] != "sample":
        findings.note(
            "Prices that about halve or double in one row, or more, may hide a split or an error",
            *summary.index[like_splits],
        )


def _describe(column: np.ndarray, index: pd.Index) -> dict[str, object]:
    """The span, gaps and suspicious jumps of an asset."""
    rows = np.flatnonzero(~np.isnan(column))
    gaps = np.diff(rows) - 1
    moves = np.abs(np.log(np.maximum(1 + column[rows], 1e-300)))
    usual = np.median(moves) if len(rows) else 0
    largest = rows[moves.argmax()] if len(rows) else None
    return {
        "first": index[rows[0]] if len(rows) else None,
        "last": index[rows[-1]] if len(rows) else None,
        "rows": len(rows),
        "gaps": np.count_nonzero(gaps),
        "missing": gaps.sum(),
        "longest_gap": gaps.max(initial=0),
        "jumps": np.count_nonzero(moves > max(_LEAST_JUMP, _USUAL_MOVES * usual)),
        "largest_move": np.nan if largest is None else column[largest],
        "largest_move_date": None if largest is None else index[largest],
    }
