"""The Selection Confidence Set of one window, with its summaries."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.display import as_html
from scs_bt._base.errors import OptionError, quote_names
from scs_bt._base.progress import showing_progress
from scs_bt._parallel.threads import serial_blas
from scs_bt._plugins.loss import Loss

from .contract.applying import Judge
from .contract.block import Block
from .contract.reference import Reference
from .exact import queries
from .exact.search import Outcome
from .exact.selections import Selections
from .feasible.constraints import Constraints
from .feasible.listed import Listed
from .moments.sample import Sample
from .problem import Problem
from .settings import checked_alpha
from .tables import best_table, cloud_table

_MOST_LISTED = 10_000


class ConfidenceSet:
    """Every equally weighted portfolio that the test cannot tell from the empirical optimum.

    Made by ``confidence_set`` and ``rolling``. A selection is a tuple of asset names. Iterate for
    the members, or ask ``selection in scs``. Tables are fresh copies: changing one changes nothing.
    """

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        self._problem = problem
        self._outcome = outcome

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, self._outcome)

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets of the window, in column order."""
        return self._problem.assets

    @property
    def rows(self) -> int:
        """The number of returns in the window."""
        return self._problem.rows

    @property
    def start(self) -> pd.Timestamp | None:
        """The window's first date, if it has dates."""
        return self._problem.start

    @property
    def end(self) -> pd.Timestamp | None:
        """The window's last date, if it has dates."""
        return self._problem.end

    @property
    def loss(self) -> str:
        """The loss's name, with the options given."""
        return self._problem.settings.loss.label

    @property
    def test(self) -> str:
        """The test's name, with the options given."""
        return self._problem.settings.test.label

    @property
    def alpha(self) -> float:
        """The level of the test: 0.05 for a nominal 95% set."""
        return self._outcome.alpha

    @property
    def constraints(self) -> Constraints:
        """What makes a selection feasible."""
        return self._problem.settings.constraints

    @property
    def size(self) -> int:
        """The number of members."""
        return self._outcome.size

    @property
    def feasible_count(self) -> int:
        """The number of portfolios that were tested."""
        return self._problem.space.count

    @property
    def rmi(self) -> float:
        """1 - log(size) / log(feasible_count): 1 for a single member, 0 if none is rejected."""
        return 1 - math.log(self.size) / math.log(self.feasible_count) if self.size > 1 else 1.0

    @property
    def loss_interval(self) -> tuple[float, float]:
        """The loss of the optimum, and the largest loss of a member, per period."""
        return self._outcome.loss_interval

    @property
    def spread(self) -> float:
        """The width of ``loss_interval``."""
        return self.loss_interval[1] - self.loss_interval[0]

    @property
    def optimum(self) -> tuple[str, ...]:
        """The selection of least loss; ties go to the fewest assets, then the earliest columns."""
        return self._problem.names(self._outcome.optimum)

    @property
    def lower_boundary(self) -> Selections:
        """The members that have no proper subset among the members."""
        return Selections(self._problem, self._outcome.boundary)

    @property
    def inclusion(self) -> "pd.Series[float]":
        """For each asset, the share of members that hold it."""
        shares = self._outcome.pair_counts.diagonal() / self.size
        return pd.Series(shares, index=self._problem.labels, name="inclusion")

    @property
    def co_inclusion(self) -> pd.DataFrame:
        """Members that hold both assets over those that hold either; 1 if neither is ever held."""
        both = self._outcome.pair_counts
        either = both.diagonal()[:, None] + both.diagonal() - both
        shares = np.divide(both, either, out=np.ones(both.shape), where=either > 0)
        return pd.DataFrame(shares, index=self._problem.labels, columns=self._problem.labels)

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return iter(self._members)

    def __contains__(self, selection: object) -> bool:
        return selection in self._members

    def statistic(self, selection: Iterable[str]) -> float:
        """The test statistic of a selection against the optimum; larger is worse."""
        with serial_blas:
            return float(self._judge.statistics(self._block_of(selection))[0])

    def pvalue(self, selection: Iterable[str]) -> float:
        """The one-sided p-value for "this selection is worse than the optimum"."""
        with serial_blas:
            return float(self._judge.scores(self._block_of(selection))[1][0])

    def nearest(self, selection: "Iterable[str] | pd.Series[float]") -> tuple[str, ...]:
        """The member nearest in sum of absolute weight changes; ties go to the lower loss.

        A Series is taken as weights by asset, and may hold assets that are not in this window.
        """
        weights = self._problem.weights(selection)
        members = self._outcome.members
        with showing_progress(None), serial_blas:
            nearest = queries.nearest_member(self._problem, self._reference, members, weights)
        return self._problem.names(nearest)

    def to_frame(self, limit: int | None = 100) -> pd.DataFrame:
        """The ``limit`` members of least loss, best first. Figures are per period."""
        if limit is None and self.size > 1_000_000:
            raise OptionError(
                f"A table of all {self.size:,} members may not fit in memory. "
                "Pass a limit, or iterate over the set."
            )
        count = self.size if limit is None else whole_number("limit", limit, 1)
        with showing_progress(None), serial_blas:
            return best_table(self._problem, self._outcome, self._reference, self._judge, count)

    def inclusion_profile(self, alphas: Iterable[float]) -> pd.DataFrame:
        """``inclusion`` at other levels, from one more sweep: a row for each alpha."""
        wanted = list(alphas) if np.iterable(alphas) and not isinstance(alphas, str) else [alphas]
        if not wanted:
            raise OptionError("alphas is empty. Pass levels such as [0.01, 0.05, 0.1].")
        levels = [checked_alpha(self._problem.settings.test, alpha) for alpha in wanted]
        with showing_progress(None), serial_blas:
            shares = queries.inclusion_by_alpha(self._problem, self._reference, levels)
        return pd.DataFrame(
            shares, index=pd.Index(levels, name="alpha"), columns=self._problem.labels
        )

    def to_dict(self) -> dict[str, Any]:
        """The settings and summaries, ready for JSON. The boundary is cut off at 10,000."""
        settings, boundary = self._problem.settings, self.lower_boundary
        source, notes, risk_free = self._problem.provenance
        return {
            "source": source,
            "notes": list(notes),
            "risk_free": risk_free,
            "assets": list(self.assets),
            "rows": self.rows,
            "start": _iso_date(self.start),
            "end": _iso_date(self.end),
            "loss": self.loss,
            "test": self.test,
            "alpha": self.alpha,
            "constraints": self.constraints.to_dict(),
            "log_returns": settings.log_returns,
            "seed": settings.seed,
            "size": self.size,
            "feasible_count": self.feasible_count,
            "rmi": self.rmi,
            "loss_interval": list(self.loss_interval),
            "spread": self.spread,
            "optimum": list(self.optimum),
            "lower_boundary_size": len(boundary),
            "lower_boundary": [
                list(s) for s, _ in zip(boundary, range(_MOST_LISTED), strict=False)
            ],
            "inclusion": self.inclusion.to_dict(),
            "co_inclusion": self.co_inclusion.to_dict(),
        }

    def plot_members(self, limit: int = 2000) -> Any:
        """A Plotly figure of mean against standard deviation, with about ``limit`` of each kind."""
        from scs_bt._report.figures.members import members_picture

        return members_picture(self, limit).titled()

    def plot_inclusion(self, alphas: Iterable[float] | None = None) -> Any:
        """A Plotly figure of ``inclusion_profile``, by default from alpha 0.001 to 0.5."""
        from scs_bt._report.figures.inclusion_profile import inclusion_profile_picture

        return inclusion_profile_picture(self, alphas).titled()

    def plot_co_inclusion(self) -> Any:
        """A Plotly figure of ``co_inclusion`` as a network."""
        from scs_bt._report.figures.network import network_picture

        return network_picture(self).titled()

    def report(self, path: str | PathLike[str], force: bool = False) -> Path:
        """Write one HTML file that opens offline, and return its path.

        It replaces an earlier report, but no other file without ``force``.
        """
        from scs_bt._report.pages.set_page import report_set

        return report_set(self, path, force)

    def __repr__(self) -> str:
        return (
            f"<ConfidenceSet: {self.size:,} of {self.feasible_count:,} portfolios, "
            f"loss={self.loss!r}, test={self.test!r}, alpha={self.alpha:g}, optimum={self.optimum}>"
        )

    def _repr_html_(self) -> str:
        lines = [repr(self)[1:-1], f"RMI {self.rmi:.3f}; lower boundary {self.lower_boundary!r}"]
        return as_html(lines, self.inclusion.sort_values(ascending=False).to_frame())

    def _cloud(self, limit: int) -> pd.DataFrame:
        return cloud_table(self._problem, self._outcome, self._reference, limit)

    def _block_of(self, selection: Iterable[str]) -> Block:
        columns = self._problem.columns(selection)
        # Their returns were never checked, and may be incomplete.
        if excluded := [n for n in self._problem.names(columns) if n in self.constraints.excluded]:
            raise OptionError(
                f"The constraints exclude {quote_names(excluded)}, so this set holds no estimate "
                "for the selection. Use scs_bt.compare on its returns and the optimum's."
            )
        return self._judge.block(Listed.of([columns]))

    @cached_property
    def _members(self) -> Selections:
        return Selections(self._problem, self._outcome.members)

    @cached_property
    def _reference(self) -> Reference:
        loss, optimum = Loss(self._problem.settings.loss), Listed.of([self._outcome.optimum])
        return Reference(Sample(self._problem.series), loss, optimum)

    @cached_property
    def _judge(self) -> Judge:
        """Prepared again on demand: kept for every window, bootstrap tables would fill memory."""
        with showing_progress(None):
            return Judge(self._problem, self._reference)


def _iso_date(date: pd.Timestamp | None) -> str | None:
    return None if date is None else date.isoformat().removesuffix("T00:00:00")
