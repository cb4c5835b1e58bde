"""Finding a member that the plain Wald test keeps only because of one extreme row."""

from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from scs_bt._base.errors import quote_names
from scs_bt._base.text import row_label
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.rules import Rules
from scs_bt._sets.inputs import Problem

from .applying import PreparedTest
from .block import Block

# A member whose clipped statistic is above this is doubted.
_DOUBTED = 4.0
JUMP_DOUBT = "One jump keeps a poor portfolio in the set."


class Jump(NamedTuple):
    """``member`` has the ``clipped`` statistic, but the move of ``column`` on ``row`` keeps it."""

    member: tuple[int, ...]
    column: int
    row: int
    clipped: float

    def doubt(self, problem: Problem) -> str:
        date = row_label(problem.row_labels()[self.row])
        return (
            f"{JUMP_DOUBT} The move of {problem.assets[self.column]!r} on {date} hides that the "
            f"portfolio of {quote_names(problem.names(self.member), 5)} is worse than the optimum: "
            f"its clipped Z is {self.clipped:.1f}. Check that return, or use the test "
            "'wald:clip=true'."
        )


def find_jump(test: PreparedTest, alpha: float, worst: tuple[int, ...] | None) -> Jump | None:
    """The clearest case among the single assets and the ``worst`` member, if that is known."""
    term, problem, reference = test.single_term, test.problem, test.reference
    if term is None or term.clip or not test.has_normal_tail:
        return None
    suspects = [*_single_assets(problem.rules), *([worst] if worst else [])]
    if not suspects:
        return None
    critical = -NormalDist().inv_cdf(alpha)
    block = Block(Listed.of(suspects), reference)
    clipped = block._clipped_statistic(term.estimator)
    doubted = np.flatnonzero(clipped > max(_DOUBTED, critical))
    if len(doubted):
        doubted = doubted[test.statistics(block.take(doubted)) <= critical]
    if not len(doubted):
        return None
    position = int(doubted[clipped[doubted].argmax()])
    member = block.take(position)
    row = int((member.influence()[0] - reference.influence).argmax())
    # The jump may also be a gain in the optimum, which the member missed.
    optimum = Block(reference.selection, reference)
    active = member.holdings[0] / member.sizes[0] - optimum.holdings[0] / optimum.sizes[0]
    column = int(np.abs(active * reference.sample.centred[:, row]).argmax())
    return Jump(suspects[position], column, row, float(clipped[position]))


@lru_cache(maxsize=8)
def _single_assets(rules: Rules) -> tuple[tuple[int], ...]:
    """The feasible selections of one asset."""
    singles = rules.candidates or [frozenset([column]) for column in range(rules.column_count)]
    among_singles = replace(rules, candidates=tuple(held for held in singles if len(held) == 1))
    return tuple((column,) for (column,) in among_singles.feasible_candidates())
