"""Portfolios of a set as tables, a row each, with figures per period."""

import numpy as np
import pandas as pd

from .contract.applying import Judge
from .contract.block import Block
from .contract.reference import Reference
from .exact import queries
from .exact.search import Outcome
from .feasible.listed import Listed
from .problem import Problem


def best_table(
    problem: Problem, outcome: Outcome, reference: Reference, judge: Judge, limit: int
) -> pd.DataFrame:
    """The ``limit`` members of least loss, with their statistics and p-values."""
    best = queries.best_members(problem, reference, outcome.members, limit)
    block = judge.block(best)
    statistic, pvalue = judge.scores(block)
    return describe(problem, best, block).assign(statistic=statistic, pvalue=pvalue)


def cloud_table(
    problem: Problem, outcome: Outcome, reference: Reference, limit: int
) -> pd.DataFrame:
    """About ``limit`` members and as many other portfolios, with the optimum first."""
    drawn = {outcome.optimum: True}
    for part, member in queries.thinned(problem, outcome.members, outcome.size, limit):
        drawn.update(dict.fromkeys(part, member))
    listed = Listed.of(list(drawn))
    return describe(problem, listed, Block(listed, reference)).assign(member=list(drawn.values()))


def describe(problem: Problem, listed: Listed, block: Block) -> pd.DataFrame:
    """The selections of ``listed``, whose moments are in ``block``."""
    return pd.DataFrame(
        {
            "selection": [problem.names(columns) for columns in listed],
            "holdings": block.sizes,
            "mean": block.mean,
            "volatility": np.sqrt(block.variance),
            "loss": block.loss,
        }
    )
