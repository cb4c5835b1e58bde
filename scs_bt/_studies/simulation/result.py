"""What ``simulate`` returns."""

import html
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Coverage and sizes of confidence sets over ``runs`` samples from one ``world``."""

    world: str
    runs: int
    seed: int
    notes: tuple[str, ...]
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each combination of ``assets``, ``rows``, ``loss``, ``test`` and ``alpha``.

        ``coverage`` is the share of runs whose set held every true optimum. It, ``mean_size`` and
        ``mean_boundary_size`` each have a standard error in a column ending in ``_se``.
        ``theory_size``, ``theory_lower`` and ``theory_upper`` are the large-sample size of a Wald
        set and its bounds, out of ``feasible_count``.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON: the table is a list of rows, with None for NaN."""
        rows = [
            {key: None if pd.isna(value) else value for key, value in row.items()}
            for row in self._table.to_dict("records")
        ]
        about = {"world": self.world, "runs": self.runs, "seed": self.seed}
        return about | {"notes": list(self.notes), "table": rows}

    def __repr__(self) -> str:
        return "\n".join([self._heading(), self._shown().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        heading, *notes = (f"<p>{html.escape(line)}</p>" for line in (self._heading(), *self.notes))
        return "".join([heading, self._shown().to_html(index=False), *notes])

    def _heading(self) -> str:
        return f"Simulation of {self.world}: {self.runs:,} runs, standard errors in brackets"

    def _shown(self) -> pd.DataFrame:
        table = self._table

        def with_error(column: str, unit: str = "") -> list[str]:
            scaled = table[[column, f"{column}_se"]].to_numpy() * (100 if unit else 1)
            return [f"{value:,.1f}{unit} ({error:,.1f})" for value, error in scaled]

        return table[["assets", "rows", "loss", "test", "alpha"]].assign(
            coverage=with_error("coverage", "%"),
            size=with_error("mean_size"),
            boundary=with_error("mean_boundary_size"),
            theory=["-" if math.isnan(size) else f"{size:,.1f}" for size in table["theory_size"]],
        )
