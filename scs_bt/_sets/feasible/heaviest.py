"""The feasible selection of greatest total score, exactly, however the groups overlap.

It is the recursion that counts selections, with a maximum in place of the sum. Of columns under
the same limits, the best so many are always the ones to take. Tested against a plain listing.
"""

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers

from .counting import listed_candidates, transitions
from .rules import Rules

# Totals within this share of all the scores differ by rounding alone.
_TIE = 1e-13
_NEVER = np.iinfo(np.int64).max


def heaviest_selection(rules: Rules, scores: Floats) -> Flags:
    """A flag for each column. No score is negative, and some selection must be feasible.

    Ties go to the fewest columns, and then to the least sum of their positions.
    """
    count = rules.column_count
    tie_costs = count**2 + np.arange(count)
    tolerance = _TIE * float(scores.sum())
    if rules.candidates is None:
        return _by_steps(rules, scores, tie_costs, tolerance)
    listed = listed_candidates(rules)
    filled = np.arange(listed.columns.shape[1]) < listed.sizes[:, None]
    totals = scores[listed.columns].sum(axis=1, where=filled)
    costs = tie_costs[listed.columns].sum(axis=1, where=filled)
    return np.asarray(listed.take(_best(totals[None], costs[None], tolerance)).holdings(count)[0])


def _by_steps(rules: Rules, scores: Floats, tie_costs: Integers, tolerance: float) -> Flags:
    choices, moves = transitions(rules)
    # By state: the most that the remaining steps can add, and its cost in a tie.
    total_ahead = np.zeros(1)
    cost_ahead = np.zeros(1, dtype=np.int64)
    end = len(choices.free)
    plan = []
    for width, following in reversed(moves):
        columns = np.array(choices.free[end - width : end])
        end -= width
        ranked = columns[np.argsort(-scores[columns], kind="stable")][: following.shape[1] - 1]
        # A broken limit, which is -1, reads the appended entry.
        totals = np.append(total_ahead, -np.inf)[following] + _running_sum(scores[ranked])
        costs = np.append(cost_ahead, 0)[following] + _running_sum(tie_costs[ranked])
        taken = _best(totals, costs, tolerance)
        states = np.arange(len(taken))
        total_ahead = totals[states, taken]
        cost_ahead = costs[states, taken]
        plan.append((ranked, taken, following))

    held = np.zeros(rules.column_count, dtype=np.bool_)
    held[list(choices.required)] = True
    state = 0
    for ranked, taken, following in reversed(plan):
        held[ranked[: taken[state]]] = True
        state = following[state, taken[state]]
    return held


def _running_sum(values: np.ndarray) -> np.ndarray:
    return np.cumulative_sum(values, include_initial=True)


def _best(totals: Floats, costs: Integers, tolerance: float) -> Integers:
    """In each row, the place of least cost among those that tie for the greatest total."""
    tied = totals >= totals.max(axis=1, keepdims=True) - tolerance
    return np.asarray(np.where(tied, costs, _NEVER).argmin(axis=1))
