"""Small problems for the parts of the search and of the sampler."""

import numpy as np

from scs_bt import Constraints
from scs_bt._sets.inputs import make_problem
from tests.markets import make_settings
from tests.naive import sets as naive


def grid(side, limits, **others):
    """Assets in a square, with a limit on each of its rows and columns."""
    names = np.arange(side * side).astype(str).reshape(side, side)
    groups = {f"row {place}": list(row) for place, row in enumerate(names)}
    groups |= {f"column {place}": list(column) for place, column in enumerate(names.T)}
    return Constraints(groups=groups, group_limits=limits, **others)


GROUPS = {"low": list("01234"), "even": list("0246")}
LIMITS = [
    Constraints(),
    Constraints(min_assets=3, max_assets=5, required=["1"], excluded=["6"]),
    Constraints(groups=GROUPS, group_limits={"low": (2, 2), "even": (1, 3)}),
]


def problem_of(returns, loss="sharpe", test="wald", constraints=None):
    return make_problem(returns, make_settings(loss, test, 0.05, constraints, search="sampled"))


def every_feasible(problem):
    count = len(problem.assets)
    feasible = filter(problem.is_feasible, naive.selections(count))
    return np.array([np.isin(np.arange(count), held) for held in feasible])
