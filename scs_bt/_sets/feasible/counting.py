"""Counting and drawing feasible selections without listing them; refusing none or too many.

Columns are decided in order. All that matters of the past is how many each limit has counted, so
the selections that agree on those tallies are counted together. Tested against a plain listing.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate, groupby
from math import lgamma, prod
from operator import mul
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option

from .constraints import Constraints, EmptyFeasibleSetError
from .listed import Listed
from .rules import Choices, Rules, resolve_rules, settle

# A state is a whole number with a digit for each limit: its tally, or one above the limit's most
# once the limit holds whatever is chosen next. With many limits, states outgrow 64 bits.
States: TypeAlias = NDArray[Any]
BROKEN = -1

_MOST_STATES = 100_000
_MOST_NAMED = 12
_CELLS_AT_A_TIME = 1 << 19


class _Digit(NamedTuple):
    """A limit's place in a state, and how many of its columns come after this step."""

    unit: int
    least: int
    most: int
    remaining: int


class Step:
    """The decision on some adjacent columns that fall under the same limits."""

    def __init__(self, width: int, digits: list[_Digit]) -> None:
        self.width = width
        self.most_taken = min([width, *(digit.most for digit in digits)])
        self._digits = digits

    def after(self, states: States, taken: range) -> States:
        """A row for each number of these columns held: the new states, or ``BROKEN``."""
        updated = np.tile(states, (len(taken), 1))
        broken = np.zeros(updated.shape, dtype=np.bool_)
        for unit, least, most, remaining in self._digits:
            before = (states // unit % (most + 2)).astype(np.int32)
            tally = before + np.array(taken, dtype=np.int32)[:, None]
            is_open = before <= most
            broken |= is_open & ((tally > most) | (tally < least - remaining))
            tally[~is_open | ((least <= tally) & (tally <= most - remaining))] = most + 1
            updated += (tally - before).astype(states.dtype) * unit
        updated[broken] = BROKEN
        return updated


def first_state(choices: Choices) -> States:
    """Nothing is held yet."""
    fits = prod(limit.most + 2 for limit in choices.limits) < 2**62
    return np.zeros(1, dtype=np.int64 if fits else object)


def steps(choices: Choices, *, merged: bool) -> Iterator[Step]:
    """A step for each free column, or for each run of alike columns if ``merged``."""
    limits = choices.limits
    units = list(accumulate((limit.most + 2 for limit in limits), mul, initial=1))
    remaining = [len(limit.columns) for limit in limits]

    def limits_over(column: int) -> list[int]:
        return [index for index, limit in enumerate(limits) if column in limit.columns]

    for indices, run in groupby(choices.free, key=limits_over):
        length = len(list(run))
        for width in [length] if merged else [1] * length:
            for index in indices:
                remaining[index] -= width
            yield Step(
                width,
                [_Digit(units[i], limits[i].least, limits[i].most, remaining[i]) for i in indices],
            )


def check_state_count(count: int) -> None:
    """Heavily overlapping groups make the tallies too many to follow."""
    if count > _MOST_STATES:
        raise OptionError(
            "The groups overlap in too many ways to count the feasible portfolios. Set a small "
            f"{option('max_assets')}, limit fewer groups, or pass the selections as candidates."
        )


def count_feasible(rules: Rules, cells_at_a_time: int = _CELLS_AT_A_TIME) -> int:
    """The number of selections that satisfy ``rules``, exactly, however large."""
    if rules.candidates is not None:
        return len(rules.feasible_candidates())
    choices = settle(rules)
    if any(limit.least > limit.most for limit in choices.limits):
        return 0
    # Floats are quicker than Python's integers, and exact while the total stays below 2^53.
    with np.errstate(over="ignore"):
        count = _count(choices, np.float64, cells_at_a_time)
    return int(count if count < 2**53 else _count(choices, object, cells_at_a_time))


def _count(choices: Choices, number: DTypeLike, cells_at_a_time: int) -> Any:
    states = first_state(choices)
    ways = np.ones(1, dtype=number)
    largest = np.inf if number is object else sys.float_info.max
    for step in steps(choices, merged=True):
        following = states[:0]
        totals = ways[:0]
        binomials = _binomials(step.width, step.most_taken)
        at_a_time = 1 + cells_at_a_time // (len(states) + 1)
        for first in range(0, step.most_taken + 1, at_a_time):
            taken = range(first, min(first + at_a_time, step.most_taken + 1))
            after = step.after(states, taken)
            arrangements = np.array([min(binomials[held], largest) for held in taken], number)
            alive = after != BROKEN
            following, totals = _add_alike(
                np.append(following, after[alive]),
                np.append(totals, np.outer(arrangements, ways)[alive]),
            )
            check_state_count(len(following))
        states = following
        ways = totals
    return ways.sum()


def _binomials(width: int, most: int) -> list[int]:
    """The ways to choose 0 to ``most`` of ``width``, each from the last, which is quicker."""
    ways = [1]
    for held in range(most):
        ways.append(ways[-1] * (width - held) // (held + 1))
    return ways


def _add_alike(states: States, ways: NDArray[Any]) -> tuple[States, NDArray[Any]]:
    order = states.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(states[order], prepend=BROKEN))
    return states[order[starts]], np.add.reduceat(ways[order], starts)


def draw_uniformly(rules: Rules, count: int, rng: np.random.Generator) -> Flags:
    """``count`` feasible selections, each equally likely, as rows of a flag for each column."""
    if rules.candidates is not None:
        listed = listed_candidates(rules)
        return listed.take(rng.integers(len(listed), size=count)).holdings(rules.column_count)
    held = np.zeros((rules.column_count, count), dtype=np.bool_)
    choices, odds = _odds(rules)
    held[list(choices.required)] = True
    columns = iter(choices.free)
    state = np.zeros(count, dtype=np.int64)
    for width, cumulative, following in odds:
        wanted = (cumulative[state] <= rng.random((count, 1))).sum(axis=1)
        state = following[state, wanted]
        for left in range(width, 0, -1):
            taken = held[next(columns)] = rng.random(count) * left < wanted
            wanted -= taken
    return held.T.copy()


@lru_cache(maxsize=4)
def listed_candidates(rules: Rules) -> Listed:
    """Those that are feasible."""
    return Listed.of([sorted(selection) for selection in rules.feasible_candidates()])


@lru_cache(maxsize=4)
def transitions(rules: Rules) -> tuple[Choices, list[tuple[int, Integers]]]:
    """Each merged step's width, and the next state by state and number held, or ``BROKEN``.

    Here the states of each step are numbered from 0. After the last step there is only one.
    """
    choices = settle(rules)
    states = first_state(choices)
    moves = []
    for step in steps(choices, merged=True):
        after = step.after(states, range(step.most_taken + 1)).T
        states = np.unique(after[after != BROKEN])
        following = np.where(after == BROKEN, BROKEN, np.searchsorted(states, after))
        moves.append((step.width, following))
    return choices, moves


@lru_cache(maxsize=4)
def _odds(rules: Rules) -> tuple[Choices, list[tuple[int, Floats, Integers]]]:
    """Each step's width; then, by state and number held, the cumulative chance and the next state.

    A chance is in proportion to the selections that it leads to. Those are counted in logarithms.
    """
    choices, moves = transitions(rules)
    ahead = np.zeros(1)
    odds = []
    for width, following in reversed(moves):
        orders = [lgamma(k + 1) + lgamma(width - k + 1) for k in range(following.shape[1])]
        ways = np.logaddexp.accumulate(np.append(ahead, -np.inf)[following] - orders, axis=1)
        ahead = ways[:, -1]
        # A dead end has no odds, and is never reached.
        with np.errstate(invalid="ignore"):
            odds.append((width, np.exp(ways - ahead[:, None]), following))
    return choices, odds[::-1]


@lru_cache(maxsize=256)
def feasible_rules(constraints: Constraints, assets: tuple[str, ...]) -> tuple[Rules, int]:
    """The rules and their count of feasible selections, which must not be 0."""
    rules = resolve_rules(constraints, assets)
    if not (count := count_feasible(rules)):
        raise _empty_set_error(rules)
    return rules, count


def checked_rules(
    constraints: Constraints, assets: tuple[str, ...], limit: int
) -> tuple[Rules, int]:
    """As ``feasible_rules``, and the count must be at most ``limit``."""
    rules, count = feasible_rules(constraints, assets)
    if count > limit:
        raise too_many_error(rules, count, limit)
    return rules, count


def too_many_error(
    rules: Rules, count: int, limit: int, others: Iterable[Rules] = ()
) -> OptionError:
    """Give the count, and remedies that also work in a run's ``others`` windows."""
    windows = {rules, *others}
    remedies = []
    if rules.candidates is None:
        remedies.append(f"Set {option('search', 'auto')} to estimate the set by sampling")
    if (most := fitting_max_assets(windows, limit)) is None:
        remedies.append(f"No {option('max_assets')} fits. Allow smaller selections")
    else:
        fitting = max(count_feasible(window.with_max_assets(most)) for window in windows)
        remedies.append(
            f"To list it exactly, set {option('max_assets', most)} ({fitting:,} portfolios)"
        )
    return OptionError(
        f"{rules.column_count} assets give {_shown(count)} feasible portfolios, over the limit of "
        f"{limit:,}. {'. '.join(remedies)}, use fewer assets, or raise {option('max_portfolios')}."
    )


def fitting_max_assets(windows: Iterable[Rules], limit: int) -> int | None:
    """The largest ``max_assets`` that leaves from 1 to ``limit`` portfolios in every window."""
    distinct = set(windows)
    fitting = None
    fewest = max(rules.limits[0].least for rules in distinct)
    for most in range(fewest, max(rules.column_count for rules in distinct) + 1):
        counts = [count_feasible(rules.with_max_assets(most)) for rules in distinct]
        if max(counts) > limit:
            break
        fitting = most if min(counts) else None
    return fitting


def _shown(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"about {Decimal(count):.2e}"


def _empty_set_error(rules: Rules) -> EmptyFeasibleSetError:
    """Name a clash with nothing to spare: each limit is dropped if the set stays empty."""
    for limit in rules.limits:
        fewer = replace(rules, limits=tuple(other for other in rules.limits if other is not limit))
        if count_feasible(fewer) == 0:
            rules = fewer
    labels = [
        limit.label if limit.columns else f"{limit.label} (absent from this window)"
        for limit in rules.limits
    ]
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED - 1 :] = [f"{len(labels) - _MOST_NAMED + 1} more limits"]
    if rules.candidates is not None and count_feasible(replace(rules, candidates=None)):
        labels.append("the list of candidates")
    return EmptyFeasibleSetError(
        f"No selection of these {rules.column_count} assets satisfies {' and '.join(labels)}. "
        f"Relax {'one of them' if len(labels) > 1 else 'it'}."
    )
