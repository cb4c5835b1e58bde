"""Estimating the gain from choosing, by repeating the search.

Tested against ``tests.naive.gain``.
"""

import math
from functools import cached_property
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import marked
from scs_bt._base.newey_west import bartlett_weights, default_lags
from scs_bt._base.progress import listening, task
from scs_bt._plugins.loss import Loss

from .contract.reference import Reference
from .contract.window import FindOptimum, optimum_where_defined
from .feasible.listed import Listed
from .gain import Gain
from .gain_bound import LeadBounds, standard_errors
from .inputs import Problem
from .moments.ratios import differences
from .moments.sample import Estimator, Sample
from .settings import SetSettings
from .weights import PortfolioLike, base_weights

FOLDS = 10
FEWEST_ROWS = 3 * FOLDS
# The folds share their training rows, so the plain error is too small. Simulation set this factor.
_SHARED_ROWS_FACTOR = math.sqrt(2)


class GainEstimator:
    """The gains of one window's optimum. The repeated searches serve every base, so are kept."""

    def __init__(
        self, problem: Problem, optimum: tuple[int, ...], find_optimum: FindOptimum
    ) -> None:
        self._problem = problem
        self._optimum = optimum
        self._find_optimum = find_optimum
        self._loss = Loss(problem.settings.loss)

    def gain(self, over: PortfolioLike | None, alpha: float, dependent: bool) -> Gain:
        problem = self._problem
        weights = base_weights(problem, over)
        refuse_short_window(problem.settings, problem.rows)
        base_name = "1/N" if over is None else "your portfolio"
        base = self._terms_of(weights @ problem.series, base_name)
        optimum = self._terms_of(self._returns_of(self._optimum), "the optimum")
        held_out = self._terms_of(self._held_out_returns(), "the folds' optima")

        lags = default_lags(problem.rows) if dependent else 0
        estimator = Estimator(tuple(bartlett_weights(lags)))
        expected = _lead(held_out, base)
        variance = estimator.estimate((base.influence - held_out.influence)[None])
        error = _SHARED_ROWS_FACTOR * float(standard_errors(variance, base)[0])
        reach = NormalDist().inv_cdf(1 - alpha / 2) * error
        promising = [self._optimum, *(held for _, held in self._fold_optima)]
        return Gain(
            in_sample=_lead(optimum, base),
            expected=expected,
            low=expected - reach,
            high=expected + reach,
            at_most=LeadBounds(problem, base, estimator, alpha).greatest(promising),
            base_loss=base.value,
            base_name=base_name,
            alpha=alpha,
            dependent=dependent,
            exact=not problem.sampled,
            _figure=problem.figure,
        )

    @cached_property
    def _fold_optima(self) -> list[tuple[slice, tuple[int, ...]]]:
        """Each fold's rows, and the optimum of all other rows."""
        problem = self._problem
        found = []
        edges = [number * problem.rows // FOLDS for number in range(FOLDS + 1)]
        with task("Repeating the search", FOLDS) as advance, listening(None):
            for start, stop in pairwise(edges):
                others = problem.on_rows(np.r_[:start, stop : problem.rows])
                (columns,) = optimum_where_defined(others, self._find_optimum).selection
                found.append((slice(start, stop), columns))
                advance(1)
        return found

    def _held_out_returns(self) -> Floats:
        return np.concatenate([self._returns_of(held)[rows] for rows, held in self._fold_optima])

    def _returns_of(self, columns: tuple[int, ...]) -> Floats:
        return np.asarray(self._problem.series[list(columns)].mean(axis=0))

    def _terms_of(self, returns: Floats, name: str) -> Reference:
        """The loss and the influence series of any returns."""
        terms = Reference(Sample(returns[None]), self._loss, Listed.of([[0]]))
        if not np.isfinite(terms.value + terms.influence.sum()):
            raise DataError(
                f"The gain cannot be estimated: the loss {self._problem.settings.loss.label!r} is "
                f"undefined for the returns of {name}, as 'sharpe' is if they are constant. Use "
                "another base, or another loss."
            )
        return terms


def refuse_short_window(settings: SetSettings, rows: int) -> None:
    """Each fold needs a few rows, and the loss must accept the other nine."""
    if rows < FEWEST_ROWS:
        raise DataError(
            f"A window of {rows} rows is too short for the gain, which cuts it into {FOLDS} folds. "
            f"Give at least {FEWEST_ROWS} rows."
        )
    try:
        settings.loss.check_rows(rows - math.ceil(rows / FOLDS))
    except OptionError as error:
        raise DataError(
            f"A window of {rows} rows is too short for the gain, which repeats the search on nine "
            f"tenths of it. {marked(error)}"
        ) from error


def _lead(portfolio: Reference, base: Reference) -> float:
    """Exactly 0 for a tie within rounding."""
    return float(differences(np.array([base.value]), portfolio.value, portfolio.resolution)[0])
