"""Counting feasible selections without listing them.

Columns are decided in order. All that matters of the past is how many each limit has counted, so
the selections that agree on those tallies are counted together.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from math import comb
from typing import TypeAlias

from scs_bt._base.errors import OptionError

from .rules import Choices, Rules, settle

# One tally per limit; None once the limit holds whatever is chosen next.
Tallies: TypeAlias = tuple[int | None, ...]

_MOST_TALLIES = 100_000


class Step:
    """The decision on some adjacent columns that fall under the same limits."""

    def __init__(self, width: int, limits: list[tuple[int, int, int, int]]) -> None:
        self.width = width
        self._limits = limits

    def after(self, tallies: Tallies, taken: int) -> Tallies | None:
        """The tallies once ``taken`` of these columns are held, or None if a limit must break."""
        updated = list(tallies)
        for index, least, most, remaining in self._limits:
            if (tally := tallies[index]) is not None:
                tally += taken
                if tally > most or tally + remaining < least:
                    return None
                updated[index] = None if least <= tally <= most - remaining else tally
        return tuple(updated)


def steps(choices: Choices, *, merged: bool) -> Iterator[Step]:
    """A step for each free column, or for each run of alike columns if ``merged``."""
    limits = choices.limits
    remaining = [len(limit.columns) for limit in limits]

    def limits_over(column: int) -> list[int]:
        return [index for index, limit in enumerate(limits) if column in limit.columns]

    for indices, run in groupby(choices.free, key=limits_over):
        length = len(list(run))
        for width in [length] if merged else [1] * length:
            for index in indices:
                remaining[index] -= width
            yield Step(width, [(i, limits[i].least, limits[i].most, remaining[i]) for i in indices])


def check_tally_count(count: int) -> None:
    """Heavily overlapping groups make the tallies too many to follow."""
    if count > _MOST_TALLIES:
        raise OptionError(
            "The groups overlap in too many ways to count the feasible portfolios. "
            "Set a small max_assets, limit fewer groups, or pass the selections as candidates."
        )


def count_feasible(rules: Rules) -> int:
    """The exact number of selections that satisfy ``rules``."""
    if rules.candidates is not None:
        return len(rules.feasible_candidates())
    choices = settle(rules)
    if any(limit.least > limit.most for limit in choices.limits):
        return 0
    ways: dict[Tallies, int] = {(0,) * len(choices.limits): 1}
    for step in steps(choices, merged=True):
        following: dict[Tallies, int] = defaultdict(int)
        for taken in range(step.width + 1):
            arrangements = 0
            for tallies, count in ways.items():
                if (after := step.after(tallies, taken)) is not None:
                    arrangements = arrangements or comb(step.width, taken)
                    following[after] += count * arrangements
            check_tally_count(len(following))
        ways = following
    return sum(ways.values())
