"""A sampled set's size and inclusion: by listing it if it is small, and else from walkers."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._parallel.threads import thread_count
from scs_bt._plugins.loss import Loss
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import Uncertainty
from scs_bt._sets.search.beam import explore
from scs_bt._sets.search.moves import Moves
from scs_bt._sets.settings import SetSettings

from .doubts import DISAGREEMENT
from .scoring import Scorer
from .splitting import (
    KEPT,
    POPULATIONS,
    SAMPLE_SIZE,
    WALKERS,
    WALKERS_EACH,
    WIDENING,
    Descent,
    Walkers,
    steps_a_level,
    whole_count,
)
from .walking import Walk

_MOST_LISTED = 1024
# A list is checked against every feasible portfolio if there are no more than this, and
# with a compiled test no more than this.
_MOST_TESTED = 1 << 12
_MOST_TESTED_COMPILED = 1 << 20
# If none of n independent draws is new, less than 3 / n of the members are, 95% of the time.
_UNSEEN_SHARE = 3 / WALKERS
# The last level is walked again until inclusion has the standard error wanted.
# That error grows with the assets, each of which then weighs less and costs more, within bounds.
_ERROR_AN_ASSET = 0.0003
_FEW_ASSETS = 14
_WANTED_ERRORS = (0.004, 0.0095)
# That may take the steps of so many levels, or so many steps while the error is near rough.
_USUAL_LEVELS = 48
_MOST_STEPS = 72_000
_MOST_ROUNDS = 96
# The populations disagree if inclusion, or the logarithm of the size, has a larger error.
_ROUGH_INCLUSION = 0.025
_ROUGH_SIZE = 1.5
# Rough costs, in seconds: of an asset in the search; of a row in the compiled walk; of an asset's
# row, and of a whole block, through a plugin; and of a call for one pair.
_SECONDS_A_SEARCH = 2e-4
_SECONDS_COMPILED = 3e-10
_SECONDS_A_CELL = 2e-10
_SECONDS_A_BLOCK = 2e-4
_SECONDS_A_CALL = 5e-5


class Estimate(NamedTuple):
    """If the set was listed, ``members`` has all that were found, and ``descent`` is None.

    Otherwise ``members`` is a uniform sample, out of the ``rounds`` after the ``descent``.
    """

    members: Flags
    size: int
    inclusion: Floats
    uncertainty: Uncertainty
    descent: Descent | None = None
    rounds: Sequence[Walk] = ()

    @property
    def is_proved(self) -> bool:
        return self.descent is None and self.uncertainty.size_interval == (self.size, self.size)


def estimate(
    problem: Problem, scorer: Scorer, known: Flags, effort: float, rng: np.random.Generator
) -> Estimate:
    """``known`` are members to spread out from."""
    total = problem.feasible_count
    most_tested = _MOST_TESTED_COMPILED if scorer.is_compiled else _MOST_TESTED
    can_prove = total <= min(most_tested, problem.settings.max_portfolios)
    if can_prove and total <= _MOST_LISTED:
        return _listed(scorer, scorer.every_member(), 0.0)

    walkers = Walkers(scorer, problem.rules, effort, rng)
    descent = walkers.descend()
    met = descent.walk.members
    low, size, high = (
        whole_count(descent.log_size + side * descent.error, total) for side in (-2, 0, 2)
    )
    found = np.vstack([scorer.optimum, known, met])
    if low <= _MOST_LISTED or not len(met):
        found, unseen = (scorer.every_member(), 0.0) if can_prove else _spread(scorer, known, met)
        if unseen and len(met) and len(found) < low:
            unseen = max(unseen, 1 - len(found) / high)
        if len(found) <= _MOST_LISTED:
            return _listed(scorer, found, unseen)

    least = Moves.staying(found).distinct().length
    if is_lost := not len(met) or 2 * high < least:
        # The walkers missed members that are known, so only bounds on the size are left.
        low = least
        size = least
        high = total
        walk = walkers.standing(found[rng.integers(len(found), size=WALKERS)])
        descent = descent._replace(walk=walk, log_size=math.log(least))
    inclusion, errors, rounds = _inclusion(walkers, descent.walk, effort)
    roughness = max(errors.max() / _ROUGH_INCLUSION, descent.error / _ROUGH_SIZE)
    doubts = (DISAGREEMENT,) if is_lost or roughness * min(effort, 1) ** 0.5 > 1 else ()
    uncertainty = Uncertainty((max(low, least), max(high, least)), errors, doubts)
    visits = np.concatenate([walk.visited for walk in rounds], axis=1)
    members = visits[:, len(rounds) - 1 :: len(rounds)].reshape(SAMPLE_SIZE, -1)
    return Estimate(members, max(size, least), inclusion, uncertainty, descent, rounds)


def estimated_seconds(settings: SetSettings, assets: tuple[str, ...], rows: int) -> float:
    """How a set's time grows with its size. ``time_estimate`` measures the true scale."""
    count = len(assets)
    searching = _SECONDS_A_SEARCH * (count + 50) * max(settings.effort, 1)
    if not settings.summarises:
        return searching
    # Unless members must be large, the lower boundary comes to take several times the walk.
    has_small_members = settings.constraints.min_assets < 10
    with_boundary = 1 + min(count / 80, 5) if has_small_members else 2
    return searching + with_boundary * _walking_seconds(settings, assets, rows)


def _walking_seconds(settings: SetSettings, assets: tuple[str, ...], rows: int) -> float:
    test = settings.test
    feasible = settings.feasible_count(assets)
    levels = math.log(feasible) / -math.log(KEPT) / 2
    steps = (levels + 12) * settings.effort * steps_a_level(len(assets))
    scored = steps * WALKERS / 2
    if test.is_pairwise:
        return min(scored, feasible) * _SECONDS_A_CALL * (test.resamples or 1)
    if test.resamples is None and not Loss(settings.loss).needs_series:
        return scored * (_SECONDS_COMPILED * (rows + 300)) / thread_count()
    held = min(len(assets) / 4, settings.constraints.max_assets or math.inf)
    each = _SECONDS_A_BLOCK * steps / scored + _SECONDS_A_CELL * rows * (held + 20)
    return (min(scored, 4 * feasible) * test.resamples if test.resamples else scored) * each


def _listed(scorer: Scorer, members: Flags, unseen: float) -> Estimate:
    """Up to the share ``unseen`` of the members may be missing from the list."""
    count = len(members)
    inclusion = members.mean(axis=0)
    errors = unseen / 2 * np.maximum(inclusion, 1 - inclusion) * scorer.graph.free
    interval = count, math.ceil(count / (1 - unseen))
    return Estimate(members, count, inclusion, Uncertainty(interval, errors))


def _spread(scorer: Scorer, known: Flags, met: Flags) -> tuple[Flags, float]:
    """The members within reach of the ``known`` and of those that walkers ``met``; and the share
    that may still be unseen, judged by how many of the walkers' were out of reach of the known."""
    found = _flood(scorer, np.vstack([scorer.optimum, known]))
    is_new = ~np.isin(Moves.staying(met).hashes(), Moves.staying(found).hashes())
    if is_new.any():
        found = _flood(scorer, np.vstack([found, met[is_new]]))
    return found, min(is_new.sum() / max(len(met), 1) + _UNSEEN_SHARE, 0.9)


def _flood(scorer: Scorer, starts: Flags) -> Flags:
    """All members within reach, also by way of near misses; or over ``_MOST_LISTED`` of them."""
    count = 0

    def score(moves: Moves, cutoff: float) -> Floats:
        return scorer(moves) if count <= _MOST_LISTED else np.full(moves.length, np.inf)

    def width(scores: Floats) -> int:
        nonlocal count
        count = int(np.count_nonzero(scores <= 0))
        return count + count // 4 + 32 if count <= _MOST_LISTED else _MOST_LISTED + 1

    starts = Moves.staying(starts).distinct().holdings()
    held, scores = explore(scorer.graph.neighbours, starts, score, width)
    return held[scores <= 0]


def _inclusion(walkers: Walkers, start: Walk, effort: float) -> tuple[Floats, Floats, list[Walk]]:
    """Each asset's share of the members, its error, and the walks among them."""
    graph = walkers.graph
    wanted = np.clip(_ERROR_AN_ASSET * (graph.free.sum() - _FEW_ASSETS), *_WANTED_ERRORS)
    wanted /= effort**0.5
    totals = np.zeros((POPULATIONS, 2, len(graph.free)))
    rounds = []
    usual_steps = _USUAL_LEVELS * steps_a_level(int(graph.free.sum()))
    for walk in islice(walkers.rounds(start), _MOST_ROUNDS):
        rounds.append(walk)
        totals += walk.flips.reshape(POPULATIONS, WALKERS_EACH, 2, -1).sum(axis=1)
        held = totals[:, 0]
        tried = np.maximum(totals[:, 1].sum(axis=0), 1)
        shares = held.sum(axis=0) / tried
        spread = (held - shares * totals[:, 1]).std(axis=0, ddof=1) * math.sqrt(POPULATIONS)
        errors = WIDENING * np.hypot(spread, 1) / tried * graph.free
        # The largest error alone would stop the walk whenever it came out low by chance.
        error = np.sort(errors)[-3:].mean()
        is_near_rough = error * min(effort, 1) ** 0.5 > 0.6 * _ROUGH_INCLUSION
        most_steps = max(usual_steps, _MOST_STEPS * is_near_rough)
        if error <= wanted or walkers.steps_among_members >= most_steps:
            break
    return shares + graph.required, errors, rounds
