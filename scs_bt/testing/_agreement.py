"""Checking a test's block form against its pairwise form."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.search import solve
from scs_bt._sets.settings import SetSettings
from scs_bt._sets.single import make_problem

from ._failure import failure
from ._pairwise import Pairwise
from ._worlds import market

# The fewest for which the engine sweeps a lattice, and not a list.
_ASSETS = 8


def check_forms_agree(pairwise: Pairwise, rows: int, whole_sets: bool, tolerance: float) -> None:
    """Compare every portfolio's p-value and membership: the engine finds them separately."""
    settings = pairwise.settings
    returns = market(_ASSETS, rows, np.random.default_rng([settings.seed, 2]))
    _check_reproducible(returns, settings)
    if whole_sets:
        _compare(pairwise, returns, _set_of(returns, settings), _ASSETS, tolerance)
        return
    singles = replace(settings, constraints=Constraints(max_assets=1))
    for pair in combinations(returns.columns, 2):
        table = returns[list(pair)]
        _compare(pairwise, table, _set_of(table, singles), 1, tolerance)


def _set_of(returns: pd.DataFrame, settings: SetSettings) -> ConfidenceSet:
    problem = make_problem(returns, settings)
    return ConfidenceSet(problem, *solve(problem, [settings.alpha]))


def _member_pvalues(scs: ConfidenceSet) -> dict[tuple[str, ...], float]:
    frame = scs.to_frame(limit=None)
    return dict(zip(frame["selection"], frame["pvalue"], strict=True))


def _check_reproducible(returns: pd.DataFrame, settings: SetSettings) -> None:
    first, second = (_member_pvalues(_set_of(returns, settings)) for _ in range(2))
    changed = [held for held in first if not abs(second.get(held, np.nan) - first[held]) <= 1e-12]
    if count := len(changed) + len(second.keys() - first.keys()):
        raise failure(
            settings.test,
            "reproducibility",
            f"in two sets of the same data and seed, {count} members or their p-values differed",
            "equal sets: draw only from window.rng, in prepare, and keep no state",
        )


def _compare(
    pairwise: Pairwise, returns: pd.DataFrame, scs: ConfidenceSet, most: int, tolerance: float
) -> None:
    members, columns = _member_pvalues(scs), {name: returns[name].to_numpy() for name in returns}
    selections = (held for size in range(most) for held in combinations(scs.assets, size + 1))
    for held in filter(scs.optimum.__ne__, selections):
        series = [np.mean([columns[name] for name in part], axis=0) for part in (held, scs.optimum)]
        by_pair = pairwise.pvalue(np.array(series))
        by_block = members[held] if held in members else scs.pvalue(held)
        if abs(by_block - by_pair) > tolerance:
            measured = f"the block form gave {quote_names(held)} the p-value {by_block:.8g}"
            expected = (
                f"{by_pair:.8g}, as pvalue gives for the two series. If it is meant to depend on "
                "the other feasible portfolios, pass depends_on_feasible_set=True"
            )
            raise failure(pairwise.settings.test, "agreement", measured, expected)
        if (held in members) == pairwise.rejects(by_block) and abs(by_block - scs.alpha) > 1e-9:
            verb = "kept" if held in members else "rejected"
            measured = (
                f"at alpha={scs.alpha:g} the set {verb} {quote_names(held)}, "
                f"whose p-value is {by_block:.6g}"
            )
            expected = "the opposite: critical_value and pvalue must draw the same line"
            raise failure(pairwise.settings.test, "agreement", measured, expected)
