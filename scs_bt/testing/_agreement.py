"""Checking a test's block form against its pairwise form."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.exact.search import solve
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.settings import SetSettings
from scs_bt._sets.single import confidence_set, make_problem

from ._failure import failure
from ._pairwise import Pairwise
from ._worlds import market

# The fewest for which the engine sweeps a lattice, and not a list.
_ASSETS = 8
_MARKETS_TRIED = 12
_HINT = "If p-values are meant to depend on the other portfolios, pass depends_on_feasible_set=True"


def check_forms_agree(pairwise: Pairwise, rows: int, whole_sets: bool, tolerance: float) -> None:
    """Compare the members' p-values, and membership itself: the engine finds them separately."""
    settings = pairwise.settings
    returns = _divided_market(settings, rows)
    _check_reproducible(returns, settings)
    if whole_sets:
        _compare(pairwise, returns, _set_of(returns, settings), _ASSETS, tolerance)
        return
    singles = replace(settings, constraints=Constraints(max_assets=1))
    for pair in combinations(returns.columns, 2):
        table = returns[list(pair)]
        _compare(pairwise, table, _set_of(table, singles), 1, tolerance)


def _divided_market(settings: SetSettings, rows: int) -> pd.DataFrame:
    """One whose set holds about half the portfolios, so that many lie near the critical value."""
    rng = np.random.default_rng([settings.seed, 2])

    def imbalance(returns: pd.DataFrame) -> float:
        scs = confidence_set(returns, settings.loss, alpha=settings.alpha, progress=False)
        return abs(scs.size - scs.feasible_count / 2)

    return min((market(_ASSETS, rows, rng) for _ in range(_MARKETS_TRIED)), key=imbalance)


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
        name, kept = quote_names(held), held in members
        if kept and abs(members[held] - by_pair) > tolerance:
            measured = f"the block form gave {name} the p-value {members[held]:.8g}"
            expected = f"{by_pair:.8g}, as pvalue gives for the two series. {_HINT}"
            raise failure(pairwise.settings.test, "agreement", measured, expected)
        if kept == pairwise.rejects(by_pair) and abs(by_pair - scs.alpha) > tolerance:
            measured = f"at alpha={scs.alpha:g} the set {'kept' if kept else 'rejected'} {name}"
            expected = (
                f"the opposite, as pvalue gives {by_pair:.6g} for the two series. Look at the "
                f"statistic and any critical_value. {_HINT}"
            )
            raise failure(pairwise.settings.test, "agreement", measured, expected)
