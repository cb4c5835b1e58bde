"""Comparing two return series with any loss and test."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats, read_only
from scs_bt._base.errors import DataError
from scs_bt._data.validate import check_returns
from scs_bt._plugins.loss import Loss

from .contract.applying import Judge, is_pairwise
from .contract.block import Block
from .contract.reference import Reference
from .contract.window import Screen, Window
from .feasible.constraints import Constraints
from .feasible.listed import Listed
from .moments.sample import Sample
from .problem import Problem
from .settings import SetSettings, make_settings
from .single import make_problem


@dataclass(frozen=True)
class PairComparison:
    """``difference`` is the first series' loss less the second's, per period."""

    difference: float
    statistic: float
    pvalue: float


def compare(
    a: "pd.Series[float] | ArrayLike",
    b: "pd.Series[float] | ArrayLike",
    loss: str | object = "sharpe",
    test: str | object = "wald",
    seed: int = 0,
) -> PairComparison:
    """Is series ``a`` worse than series ``b``? A small p-value says that it is.

    Both hold simple returns in decimals, on the same dates. Subtract a risk-free return first.
    """
    problem = make_problem(_pair_table(a, b), _pair_settings(loss, test, seed))
    judge, block = _judge_pair(problem)
    plugin = problem.settings.test
    if is_pairwise(problem):
        statistic, pvalue = (float(scores[0]) for scores in judge.scores(block))
        return PairComparison(float(block.difference[0]), statistic, pvalue)
    statistic = float(judge.statistics(block)[0])
    arguments = *read_only(problem.series), Loss(problem.settings.loss), problem.new_rng()
    result = plugin.numbers("pvalue", plugin.call(plugin.implementation.pvalue, *arguments), ())
    pvalue = float(judge.checked_pvalues(block, result.reshape(1))[0])
    return PairComparison(float(block.difference[0]), statistic, pvalue)


class BlockTest(ABC):
    """Base for a test written on the block interface: it supplies the pairwise ``pvalue``."""

    @abstractmethod
    def prepare(self, window: Window) -> Screen:
        """Do what is needed once per window, and say how to judge its blocks."""

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: Loss, rng: np.random.Generator
    ) -> float:
        """The one-sided p-value for "candidate is worse than reference"."""
        pair = np.column_stack([candidate, reference])
        problem = _DrawingProblem(pair, ("candidate", "reference"), _pair_settings(loss, self))
        problem.rng = rng
        judge, block = _judge_pair(problem)
        return float(judge.scores(block)[1][0])


class _DrawingProblem(Problem):
    """Draws from the caller's generator."""

    rng: np.random.Generator

    def new_rng(self) -> np.random.Generator:
        return self.rng


def _pair_settings(loss: object, test: object, seed: int = 0) -> SetSettings:
    """The mix of the two is not feasible, and the largest alpha asks nothing of the resamples."""
    return make_settings(loss, test, 0.5, Constraints(max_assets=1), seed=seed)


def _judge_pair(problem: Problem) -> tuple[Judge, Block]:
    """The first column as a block of one, against the second."""
    reference = Reference(Sample(problem.series), Loss(problem.settings.loss), Listed.of([[1]]))
    judge = Judge(problem, reference)
    return judge, judge.block(Listed.of([[0]]))


def _pair_table(a: ArrayLike, b: ArrayLike) -> pd.DataFrame:
    if np.ndim(a) != 1 or np.ndim(b) != 1 or np.shape(a) != np.shape(b):
        raise DataError(
            f"compare needs two series of one length, not shapes {np.shape(a)} and {np.shape(b)}. "
            "Pass one column each, on the same dates."
        )
    if isinstance(a, pd.Series) and isinstance(b, pd.Series) and not a.index.equals(b.index):
        raise DataError(
            "The two series have different dates. Align them first: a.align(b, 'inner')."
        )
    return check_returns(pd.DataFrame({"a": a, "b": b}))
