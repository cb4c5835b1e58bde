"""The Selection Confidence Set of one window: how to ask for it, and what it answers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import short_list, true_or_false, whole_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.display import as_html, as_text
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._base.progress import showing_progress
from scs_bt._parallel.threads import serial_blas
from scs_bt._report import wording

from . import presenting
from .contract.block import Block
from .contract.route import Route, choose_route
from .contract.weighted import WeightedBlock
from .exact import enumeration
from .exact.members import ExactOutcome
from .feasible.constraints import Constraints
from .feasible.listed import Listed
from .gain import Gain
from .gain_estimation import GainEstimator
from .inputs import Problem
from .outcome import Membership, Outcome, Selections, SelectionTester
from .sampled import members as sampling
from .settings import checked_alpha
from .weights import PortfolioLike, as_selection, portfolio_weights

_MOST_LISTED = 10_000
_SHOWN = 5

_MOST_LISTED_NAMES = 200_000_000
# Besides its names, a selection takes about as much room as this many.
_LEAST_WIDTH = 20


@dataclass(frozen=True, eq=False)
class Members:
    """Some members of a set, as ``ConfidenceSet.chunks`` yields them. ``len`` counts them.

    Attributes:
        holdings: A row of flags for each member, in the order of the set's ``assets``.
        loss: Each member's loss in one period.
        statistic: Its test statistic against the optimum.
        pvalue: Its p-value.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> members = next(scs_bt.confidence_set(returns, loss="variance").chunks())
        >>> members.holdings.shape[1], bool(members.pvalue.min() >= 0.05)
        (10, True)
    """

    holdings: Flags
    loss: Floats
    statistic: Floats
    pvalue: Floats

    def __len__(self) -> int:
        return len(self.loss)

    def __repr__(self) -> str:
        return f"<Members: holdings, loss, statistic and pvalue of {len(self):,} portfolios>"


class ConfidenceSet:
    """Every equally weighted portfolio that the test cannot tell from the empirical optimum.

    Made by ``confidence_set`` and ``rolling``. A selection is a tuple of asset names. Iterate for
    the members, or ask ``selection in scs``. Tables are fresh copies: changing one changes nothing.

    A set that is not ``exact`` was sampled. Its optimum is the best that a search found;
    membership, ``statistic`` and ``pvalue`` are exact given that; ``nearest`` and ``to_frame``
    search too; and the summaries are estimates. For ``len`` and iteration, which it refuses,
    use ``size`` and ``sample``.

    From Ferrari, Fulci and Paterlini, "Selection Confidence Sets for Equally Weighted Portfolios"
    (arXiv:2510.14988), which also defines ``rmi``, ``lower_boundary`` and ``inclusion``.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs = scs_bt.confidence_set(returns, loss="variance")
        >>> scs.size, scs.feasible_count, scs.exact
        (16, 1023, True)
        >>> scs.optimum
        ('FakeFood', 'FakePower')
        >>> ["FakeOil"] in scs
        False
        >>> round(scs.statistic(["FakeOil"]), 1)
        10.5
    """

    def __init__(self, problem: Problem, outcome: Membership) -> None:
        self._problem = problem
        self._outcome = outcome
        self._tester = SelectionTester(problem, outcome.optimum, outcome.find_optimum)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, self._outcome)

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets of the window, in column order."""
        return self._problem.assets

    @property
    def left_out(self) -> dict[str, str]:
        """Each asset of the data that was not eligible for this window, and why.

        The reasons are those of a backtest's ``events``: "outside-universe", "wiped-out",
        "no-price", "short-history", "too-many-gaps" and "constant". ``confidence_set`` leaves
        nothing out.
        """
        return dict(self._problem.provenance.left_out)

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
    def exact(self) -> bool:
        """False if the set was sampled: its summaries are then estimates."""
        return self._outcome.exact

    @property
    def doubts(self) -> tuple[str, ...]:
        """Reasons to distrust this set, in words.

        A sampled set may be less accurate than its errors say. And the plain Wald test may keep a
        poor portfolio because of one jump, whose asset and date are then named.
        """
        return self._doubts_of(self._summaries)

    @property
    def route(self) -> Route:
        """How the test was applied, and why: "wald", "blocks" or "pairs". See ``Route``."""
        return self._outcome.route or choose_route(self._tester.prepared)

    @property
    def size(self) -> int:
        """The number of members."""
        return self._summaries.size

    @property
    def size_interval(self) -> tuple[int, int]:
        """A 95% interval for ``size``, from the error of sampling alone."""
        return self._summaries.uncertainty.size_interval

    @property
    def feasible_count(self) -> int:
        """The number of feasible portfolios."""
        return self._problem.feasible_count

    @property
    def rmi(self) -> float:
        """1 - log(size) / log(feasible_count): 1 for a single member, 0 if none is rejected."""
        return 1 - math.log(self.size) / math.log(self.feasible_count) if self.size > 1 else 1.0

    @property
    def loss_interval(self) -> tuple[float, float]:
        """The loss of the optimum, and the largest loss of a member, per period."""
        return self._summaries.loss_interval

    @property
    def figure_name(self) -> str:
        """What the loss is called in yearly terms, such as "Sharpe ratio" or "volatility"."""
        return self._problem.figure.style.name

    @property
    def figure_interval(self) -> tuple[float, float]:
        """``loss_interval`` as that figure: the optimum's, then the worst member's."""
        best, worst = self._problem.figure(self.loss_interval).tolist()
        return best, worst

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
        return self._summaries.lower_boundary(self._problem)

    @property
    def inclusion(self) -> "pd.Series[float]":
        """For each asset, the share of members that hold it."""
        return pd.Series(self._summaries.inclusion(), self._problem.labels, name="inclusion")

    @property
    def inclusion_error(self) -> "pd.Series[float]":
        """The standard error of ``inclusion`` that comes from sampling; 0 for an exact set."""
        errors = self._summaries.uncertainty.inclusion_error.copy()
        return pd.Series(errors, self._problem.labels, name="inclusion_error")

    @property
    def co_inclusion(self) -> pd.DataFrame:
        """Members that hold both assets over those that hold either; 1 if neither is ever held."""
        both = self._summaries.together()
        either = both.diagonal()[:, None] + both.diagonal() - both
        shares = np.divide(both, either, out=np.ones(both.shape), where=either > 0)
        return pd.DataFrame(shares, index=self._problem.labels, columns=self._problem.labels)

    def __len__(self) -> int:
        self._require_exact("has only an estimate of its length, in size")
        return self.size

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        self._require_exact("cannot list its members")
        parts = (part.take(slice(None)) for part in self._summaries.parts(self._tester))
        return (self._problem.names(columns) for part in parts for columns in part)

    def __contains__(self, selection: object) -> bool:
        return self._outcome.holds(self._tester, self._problem.columns(selection))

    def statistic(self, selection: PortfolioLike) -> float:
        """The test statistic of a portfolio against the optimum; larger is worse.

        Args:
            selection: Asset names or weights, as for ``pvalue``.

        Returns:
            The statistic. It can be negative for a portfolio that is not feasible.

        Raises:
            OptionError: As for ``pvalue``.
            DataError: As for ``pvalue``.
        """
        with serial_blas:
            return float(self._tester.prepared.statistics(self._block_of(selection))[0])

    def pvalue(self, selection: PortfolioLike) -> float:
        """The one-sided p-value for "this portfolio is worse than the optimum".

        Args:
            selection: Asset names, to be held in equal weights, or a dict or Series of long-only
                weights, held constant. It need not be feasible. What the weights leave of 1 is
                cash, at the risk-free return. With ``relative_to`` they must sum to 1.

        Returns:
            The p-value of the set's own test.

        Raises:
            OptionError: For an unknown or excluded asset, weights that are negative or sum to more
                than 1, or unequal weights under a plugin's test that reads which assets are held.
            DataError: If the loss is undefined for the portfolio.

        Examples:
            >>> scs = scs_bt.confidence_set(scs_bt.read_returns("sample:synthetic").iloc[-756:])
            >>> scs.pvalue(scs.optimum)
            0.5
            >>> 0 < scs.pvalue({"FakeFood": 0.7, "FakeOil": 0.3}) < 0.5
            True
        """
        with serial_blas:
            return float(self._tester.prepared.scores(self._block_of(selection))[1][0])

    def gain(self, over: PortfolioLike | None = None, dependent: bool = False) -> Gain:
        """How much better than a base portfolio one can do, once luck is allowed for.

        The search for the optimum is repeated ten times, each without a tenth of the rows, which
        then judge its choice. One more search bounds what any feasible portfolio could gain. The
        set's test plays no part.

        Args:
            over: The base, as asset names or weights; see ``pvalue``. By default, 1/N on the
                assets that are not excluded. It should have been chosen without these rows.
            dependent: Allow for autocorrelation in the interval and the bound, as "wald:cov=hac"
                does.

        Returns:
            A ``Gain``, with ``in_sample``, ``expected``, ``low``, ``high`` and ``at_most``.

        Raises:
            DataError: If the window has under 30 rows, or the loss is undefined for the base.
            OptionError: If ``over`` is no portfolio of this set's assets.

        Examples:
            >>> scs = scs_bt.confidence_set(scs_bt.read_returns("sample:synthetic").iloc[-756:])
            >>> gain = scs.gain({"FakeFood": 0.7, "FakeOil": 0.3})
            >>> gain.low < gain.expected < gain.in_sample < gain.at_most
            True
            >>> gain.figure_name
            'Sharpe ratio'
        """
        dependent = true_or_false("dependent", dependent)
        with _working():
            return self._gain_estimator.gain(over, self.alpha, dependent)

    def nearest(self, selection: PortfolioLike) -> tuple[str, ...]:
        """Find the member nearest in sum of absolute weight changes; ties go to the lower loss.

        Args:
            selection: Asset names, or a dict or Series of weights. Weights may be on assets that
                are not in this window.

        Returns:
            The member's assets, in column order. A member is its own nearest.

        Raises:
            OptionError: For an unknown asset name, or weights that cannot be used.

        Examples:
            >>> scs.nearest({"FakeFood": 0.7, "FakeOil": 0.3})
            ('FakeFood', 'FakeOil', 'FakePower')
        """
        weights = self._problem.weights(selection)
        held = tuple(np.flatnonzero(weights).tolist())
        with _working():
            equal = held and (weights[list(held)] == 1 / len(held)).all()
            if not (equal and self._outcome.holds(self._tester, held)):
                held = self._outcome.nearest(self._tester, weights)
        return self._problem.names(held)

    def sample(self, count: int, seed: int = 0) -> list[tuple[str, ...]]:
        """Draw members uniformly, with replacement. This also works for a sampled set.

        Args:
            count: How many to draw.
            seed: The seed of the draws.

        Returns:
            A list of selections.

        Examples:
            >>> all(member in scs for member in scs.sample(5))
            True
        """
        hint = "For more, call it again with another seed."
        count = whole_number("count", count, hint=hint, most=self._most_listed())
        rng = np.random.default_rng(whole_number("seed", seed))
        with _working():
            return list(map(self._problem.names, self._summaries.draw(self._tester, count, rng)))

    def chunks(self) -> Iterator[Members]:
        """Go through the members as arrays, many at a time.

        Yields:
            ``Members``. They hold each member once, or a uniform sample if the set is not exact.

        Examples:
            >>> sum(len(members) for members in scs.chunks()) == scs.size
            True
        """
        for part in self._summaries.parts(self._tester):
            with serial_blas:
                block = self._tester.block(part)
                statistic, pvalue = self._tester.prepared.scores(block)
                chunk = Members(part.holdings(len(self.assets)), block.loss, statistic, pvalue)
            yield chunk

    def to_frame(self, limit: int | None = 100) -> pd.DataFrame:
        """List the members of least loss, best first.

        Args:
            limit: The most members to list. None lists all of an exact set.

        Returns:
            A DataFrame with the ``selection``, its number of ``holdings``, its ``mean``,
            ``volatility`` and ``loss`` in one period, and its ``statistic`` and ``pvalue``.

        Raises:
            OptionError: Without a ``limit``, if the set is sampled or has over a million members.

        Examples:
            >>> scs.to_frame(3)["selection"].iloc[0] == scs.optimum
            True
        """
        if limit is None:
            self._require_exact("cannot list its members, though to_frame(100) finds the best")
        if limit is None and self.size > 1_000_000:
            raise OptionError(
                f"A table of all {self.size:,} members may not fit in memory. "
                "Pass a limit, or iterate over the set."
            )
        count = self.size if limit is None else self._checked_limit(limit)
        with _working():
            best = self._outcome.best(self._tester, count)
            statistic, pvalue = self._tester.prepared.scores(self._tester.block(best))
            return self._table(best).assign(statistic=statistic, pvalue=pvalue)

    def inclusion_profile(self, alphas: Iterable[float]) -> pd.DataFrame:
        """Compute ``inclusion`` at other levels, from one more pass over the portfolios.

        Args:
            alphas: The levels, each above 0 and at most 0.5.

        Returns:
            A DataFrame of alphas by assets.

        Raises:
            OptionError: If a level is out of range, or too small for the test's resamples.

        Examples:
            >>> scs.inclusion_profile([0.01, 0.05, 0.1]).shape
            (3, 10)
        """
        wanted = (
            short_list(alphas) if np.iterable(alphas) and not isinstance(alphas, str) else [alphas]
        )
        if not wanted:
            raise OptionError("alphas is empty. Pass levels such as [0.01, 0.05, 0.1].")
        levels = [checked_alpha(self._problem.settings.test, alpha) for alpha in wanted]
        with _working():
            shares = self._summaries.profile(self._tester, levels)
        return pd.DataFrame(
            shares, index=pd.Index(levels, name="alpha"), columns=self._problem.labels
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the settings and summaries as plain data.

        Returns:
            A dict that is ready for JSON, with a key for each attribute. The lower boundary is cut
            off at 10,000 members.

        Examples:
            >>> scs.to_dict()["size"]
            16
        """
        settings = self._problem.settings
        boundary = self.lower_boundary
        return {
            **self._problem.provenance.to_dict(),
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
            "search": settings.search,
            "effort": settings.effort,
            "route": self.route.name,
            "route_reason": self.route.reason,
            "exact": self.exact,
            "doubts": list(self.doubts),
            "size": self.size,
            "size_interval": list(self.size_interval),
            "feasible_count": self.feasible_count,
            "rmi": self.rmi,
            "loss_interval": list(self.loss_interval),
            "spread": self.spread,
            "optimum": list(self.optimum),
            "lower_boundary_size": boundary.size,
            "lower_boundary_complete": boundary.complete,
            "lower_boundary": list(map(list, islice(boundary, _MOST_LISTED))),
            "inclusion": self.inclusion.to_dict(),
            "inclusion_error": self.inclusion_error.to_dict(),
            "co_inclusion": self.co_inclusion.to_dict(),
            "figure": self._problem.figure.style._asdict(),
            "figure_interval": list(self.figure_interval),
        }

    def plot_members(self, limit: int = 2000) -> Any:
        """Draw mean against standard deviation, for members, their boundary and the rejected.

        Args:
            limit: About how many portfolios of each kind to draw.

        Returns:
            A Plotly figure.

        Examples:
            >>> scs.plot_members(limit=100).write_json("figure.json")
        """
        return presenting.plot_members(self, limit)

    def plot_inclusion(self, alphas: Iterable[float] | None = None) -> Any:
        """Draw each asset's inclusion against the level, from ``inclusion_profile``.

        Args:
            alphas: The levels; by default from 0.001 to 0.5.

        Returns:
            A Plotly figure.

        Examples:
            >>> scs.plot_inclusion([0.01, 0.05, 0.1]).write_json("figure.json")
        """
        return presenting.plot_inclusion(self, alphas)

    def plot_co_inclusion(self) -> Any:
        """Draw ``co_inclusion`` as a network of assets.

        Returns:
            A Plotly figure.

        Examples:
            >>> scs.plot_co_inclusion().write_json("figure.json")
        """
        return presenting.plot_co_inclusion(self)

    def report(
        self, path: str | PathLike[str], force: bool = False, *, gain: Gain | bool = True
    ) -> Path:
        """Write one HTML file that opens offline.

        Args:
            path: The file to write. An earlier report there is replaced.
            force: Replace any other file too.
            gain: True leads the report with the gain over 1/N, and False saves the time that this
                takes. For another base, pass a result of this set's ``gain``.

        Returns:
            The file's path.

        Raises:
            OptionError: If another file is in the way.

        Examples:
            >>> scs = scs_bt.confidence_set(scs_bt.read_returns("sample:synthetic").iloc[-756:])
            >>> scs.report("set.html", gain=scs.gain(["FakeFood", "FakeOil"])).name
            'set.html'
        """
        return presenting.report(self, path, force, gain)

    def __repr__(self) -> str:
        return as_text(*self._summary(_SHOWN))

    def _repr_html_(self) -> str:
        return as_html(*self._summary(6 * _SHOWN))

    def _summary(self, most: int) -> tuple[list[str], pd.DataFrame]:
        """A few lines, and the ``most`` assets that members hold most often."""
        size = wording.estimate(self.size, self.size_interval, self.exact)
        limits = wording.constraints(self.constraints.to_dict())
        style = self._problem.figure.style
        lines = [
            f"{'Confidence' if self.exact else 'Sampled confidence'} set: {size} of "
            f"{wording.count(self.feasible_count)} portfolios",
            f"{self.loss} loss, {self.test} test, {wording.level(self.alpha)} nominal; "
            f"{wording.counted(len(self.assets), 'asset')}, {wording.counted(self.rows, 'row')}"
            + (f"; {limits}" if limits else ""),
            f"Optimum: {wording.listing(self.optimum)}",
            f"{style.heading} in sample: {style.span(self.figure_interval, self.exact)}",
            *self.doubts,
        ]
        if self.left_out:
            left_out = wording.counted(len(self.left_out), "asset")
            lines.append(f"Left out: {left_out} ({wording.listing(list(self.left_out), _SHOWN)})")
        columns = [self.inclusion] if self.exact else [self.inclusion, self.inclusion_error]
        table = pd.concat(columns, axis=1).nlargest(most, "inclusion")
        if len(table) < len(self.assets):
            lines.append(f"The {len(table)} assets that most members hold:")
        return lines, table

    def _cloud(self, limit: int) -> pd.DataFrame:
        """The optimum, then about ``limit`` each of members, rejected and the lower boundary."""
        boundary = self.lower_boundary
        rng = np.random.default_rng(0)
        places = np.sort(rng.choice(len(boundary), min(limit, len(boundary)), replace=False))
        with _working():
            drawn = [
                (Listed.of([self._outcome.optimum]), "optimum"),
                *self._summaries.thinned(self._tester, limit),
                (boundary._at(places), "boundary"),
            ]
            tables = [self._table(part).assign(kind=kind) for part, kind in drawn if len(part)]
        return pd.concat(tables, ignore_index=True)

    def _most_listed(self) -> int:
        """How many selections may be spelled out at once: about 2 GB of them."""
        width = min(len(self.assets), self.constraints.max_assets or len(self.assets))
        return _MOST_LISTED_NAMES // max(width, _LEAST_WIDTH)

    def _checked_limit(self, limit: int) -> int:
        wanted = whole_number("limit", limit, 1)
        if min(wanted, self.size) > (most := self._most_listed()):
            raise OptionError(
                f"So many members may not fit in memory. Give a {option('limit')} of at most "
                f"{most:,}, or iterate over the set."
            )
        return wanted

    def _require_exact(self, lack: str) -> None:
        if not self.exact:
            raise OptionError(
                f"A sampled set {lack}. Use sample(count) for members drawn uniformly, or "
                f"{option('search', 'exact')} for all of them."
            )

    def _table(self, listed: Listed) -> pd.DataFrame:
        block = self._tester.block(listed)
        return pd.DataFrame(
            {
                "selection": list(map(self._problem.names, listed)),
                "holdings": block.sizes,
                "mean": block.mean,
                "volatility": np.sqrt(block.variance),
                "loss": block.loss,
            }
        )

    def _doubts_of(self, outcome: Membership) -> tuple[str, ...]:
        jump = outcome.jump
        return outcome.known_doubts + ((jump.doubt(self._problem),) if jump else ())

    @property
    def _doubts_so_far(self) -> tuple[str, ...]:
        """Those that are known without computing a sampled set's summaries."""
        return self._doubts_of(self._outcome)

    @property
    def _summarised(self) -> bool:
        return isinstance(self._outcome, Outcome)

    @property
    def _summaries(self) -> Outcome:
        """A sampled set may have been made without them; they are then computed now."""
        if not isinstance(self._outcome, Outcome):
            with _working():
                self._outcome = self._outcome.summarised(self._tester)
        return self._outcome

    @cached_property
    def _gain_estimator(self) -> GainEstimator:
        return GainEstimator(self._problem, self._outcome.optimum, self._outcome.find_optimum)

    def _block_of(self, portfolio: PortfolioLike) -> Block:
        weights = portfolio_weights(self._problem, portfolio)
        if (columns := as_selection(weights)) is not None:
            return self._tester.block(Listed.of([columns]))
        block = WeightedBlock(weights, self._tester.reference)
        if not np.isfinite(block.loss + block.influence().sum()).all():
            raise DataError(
                f"The loss {self.loss!r} is undefined for these weights, as 'sharpe' is if their "
                "return is constant. Use other weights, or another loss."
            )
        return block


def solve(
    problem: Problem, alphas: Sequence[float], summaries: bool = True
) -> Sequence[Membership]:
    """The set at each of ``alphas``. Without ``summaries``, a sampled one leaves them for later."""
    problem.settings.check_window(problem.assets, problem.rows)
    levels = [checked_alpha(problem.settings.test, alpha) for alpha in alphas]
    with serial_blas:
        if problem.sampled:
            return sampling.solve(problem, levels, summaries)
        return [ExactOutcome(**vars(found)) for found in enumeration.solve(problem, levels)]


@contextmanager
def _working() -> Iterator[None]:
    with showing_progress(None), serial_blas:
        yield


def _iso_date(date: pd.Timestamp | None) -> str | None:
    return None if date is None else date.isoformat().removesuffix("T00:00:00")
