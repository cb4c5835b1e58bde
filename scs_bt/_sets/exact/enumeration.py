"""The exact set: find the optimum, then test every feasible portfolio against it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from scs_bt._base.arrays import Bits, Integers
from scs_bt._plugins.loss import Loss
from scs_bt._sets.contract.applying import PreparedTest, prepared_for_pass
from scs_bt._sets.contract.jumps import MaskingJump, can_hide_jumps, find_jump
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.contract.route import Route
from scs_bt._sets.feasible.bitset import bit_count, has_bit
from scs_bt._sets.feasible.counting import feasible_rules
from scs_bt._sets.feasible.space import Space, lattice_slots
from scs_bt._sets.inputs import Problem
from scs_bt._sets.settings import SetSettings

from .marking import MemberPass
from .optimum import WrongGuessError, find_optimum, guess_optimum

# The cost of one portfolio: on the lattice, in a list, by row of its series, and in a Python call.
_SECONDS_A_SLOT = 5e-9
_SECONDS_LISTED = 5e-8
_SECONDS_A_ROW = 2e-9
_SECONDS_A_CALL = 5e-5


@dataclass(frozen=True)
class Enumerated:
    """A set and its summaries as plain arrays. The bitsets are by slot of the feasible space."""

    alpha: float
    optimum: tuple[int, ...]
    loss_interval: tuple[float, float]
    size: int
    members: Bits
    boundary: Bits
    pair_counts: Integers
    route: Route
    jump: MaskingJump | None


def solve(problem: Problem, alphas: Sequence[float]) -> list[Enumerated]:
    """The set at each of ``alphas``, from one pass."""
    # A wrong guess at the optimum means testing all again, which a costly test cannot afford.
    costly = problem.settings.test.is_pairwise or problem.settings.test.resamples is not None
    if not costly and (guess := guess_optimum(problem)) is not None:
        with suppress(WrongGuessError):
            return _test_all(problem, guess, alphas, guessed=True)
    return _test_all(problem, find_optimum(problem), alphas, guessed=False)


def estimated_seconds(settings: SetSettings, assets: tuple[str, ...], rows: int) -> float:
    """Roughly how long one core takes over an exact set: good to a factor of about three."""
    rules, count = feasible_rules(settings.constraints, assets)
    if Loss(settings.loss).needs_series:
        each = _SECONDS_A_ROW * rows
    else:
        each = _SECONDS_A_SLOT * lattice_slots(rules, count) / count or _SECONDS_LISTED
    if settings.test.is_pairwise:
        each = _SECONDS_A_CALL
    return count * each * (settings.test.resamples or 1)


def _test_all(
    problem: Problem, reference: Reference, alphas: Sequence[float], guessed: bool
) -> list[Enumerated]:
    (optimum,) = reference.selection
    least = reference.value
    sets = []
    with prepared_for_pass(problem, reference, find_optimum) as prepared:
        marked = MemberPass(prepared, alphas, guessed)
        marked.run()
        for alpha, bits, worst in zip(alphas, marked.members, marked.worst, strict=True):
            boundary, pair_counts = problem.space.summaries(bits)
            is_worse = worst.loss > least + reference.resolution
            found = Enumerated(
                alpha=alpha,
                optimum=optimum,
                loss_interval=(least, worst.loss if is_worse else least),
                size=bit_count(bits),
                members=bits,
                boundary=boundary,
                pair_counts=pair_counts,
                route=marked.route,
                jump=_jump(prepared, alpha, bits, worst.selection if is_worse else None),
            )
            sets.append(found)
    return sets


def _jump(
    prepared: PreparedTest, alpha: float, members: Bits, worst: tuple[int, ...] | None
) -> MaskingJump | None:
    if worst is None or not can_hide_jumps(prepared):
        return None
    slots = _slots_of_single_assets(prepared.problem.space)
    singles = [held for held, slot in slots.items() if held != worst and has_bit(members, slot)]
    return find_jump(prepared, alpha, [*singles, worst])


@lru_cache(maxsize=2)
def _slots_of_single_assets(space: Space) -> dict[tuple[int, ...], int]:
    singles = ((column,) for column in range(space.column_count))
    return {held: slot for held in singles if (slot := space.slot_of(held)) is not None}
