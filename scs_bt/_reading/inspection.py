"""How a source was understood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def describe_assets(returns: pd.DataFrame) -> pd.DataFrame:
    """The span, gaps and suspicious jumps of each column."""
    rows = [_describe(column, returns.index) for column in returns.to_numpy().T]
    return pd.DataFrame(rows, index=returns.columns.rename("asset"))


def _describe(column: np.ndarray, index: pd.Index) -> dict[str, object]:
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
