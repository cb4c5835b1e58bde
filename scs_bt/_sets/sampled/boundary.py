"""A sampled set's lower boundary: the members that contain no other member, and its errors.

It is put together from parts, each of some sizes: those that were listed; the minimal ones among
uniform members, where they are common; and above either, a rung of the ladder for each size. Every
part is estimated from all populations of walkers and then without each in turn, so that the
jackknife gives the error of the whole.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.feasible.counting import count_feasible
from scs_bt._sets.feasible.rules import Limit, Rules
from scs_bt._sets.inputs import Problem
from scs_bt._sets.search.minimising import random_starts
from scs_bt._sets.search.moves import Moves

from .boundary_ladder import Rung
from .boundary_listing import Listing
from .doubts import ROUGH_BOUNDARY
from .estimating import Estimate
from .minimal import (
    deeply_minimal,
    locally_minimal,
    without_member_two_drops_away,
    without_supersets,
)
from .scoring import Scorer
from .splitting import POPULATIONS, WALKERS, WIDENING, Descent, Walkers, new_starts, whole_count
from .walking import Walk

# The sum of the weights' errors that is wanted grows with the assets, within bounds.
_ERROR_AN_ASSET, _WANTED_ERRORS = 0.0005, (0.012, 0.06)
# Two seeds differ by about 1.13 times that sum.
_ROUGH = 0.08
# The most rounds for new walkers, and for those of the whole set; and visits on the ladder.
_MOST_ROUNDS, _MORE_ROUNDS, _MOST_VISITS = 32, 12, 60
# Minimal members are common if they are this share of the members.
_COMMON = 0.15
# The ladder may start from a listed size that has this many.
_FEWEST_TO_CLIMB_FROM = 100
# A list that is not proved complete is taken to lack this share, and this part of one member.
_UNSEEN_SHARE, _UNSEEN_PART = 0.01, 0.02
_NEGLIGIBLE = 0.004
# How many are reported, and the most pairs of assets to try dropping from them in a last check.
_MOST_FOUND, _MOST_CHECKS = 10_000, 1_500_000


class Boundary(NamedTuple):
    """``held`` has those that were found. The ``errors`` are those of the mean ``weights``."""

    held: Flags
    size: int
    weights: Floats
    errors: Floats
    is_complete: bool
    doubts: tuple[str, ...] = ()


def has_one_size(problem: Problem) -> bool:
    """Whether no feasible selection contains another, for that reason."""
    least = int(random_starts(problem.rules)[0][0].sum())
    return count_feasible(problem.rules.with_max_assets(least)) == problem.feasible_count


def find_boundary(
    problem: Problem, scorer: Scorer, listing: Listing, found: Estimate, rng: np.random.Generator
) -> Boundary:
    effort = problem.settings.effort
    if listing.is_complete:
        return _from_list(scorer, listing.held, True)
    if found.descent is None:
        return _from_list(scorer, without_supersets(found.members), found.is_proved)
    if has_one_size(problem):
        boundary = _whole_set(scorer, found)
    elif len(listing.crowd):
        boundary = _Estimator(problem, scorer, listing, rng).run(
            found.descent, found.rounds, found.size
        )
    else:
        return _from_list(scorer, listing.held, False)
    is_rough = not boundary.errors.sum() * min(effort, 1) ** 0.5 <= _ROUGH
    return boundary._replace(doubts=(ROUGH_BOUNDARY,) * is_rough)


def _from_list(scorer: Scorer, held: Flags, is_complete: bool) -> Boundary:
    weights = _mean_weights(held)
    unseen = 0 if is_complete else _UNSEEN_PART + _UNSEEN_SHARE * len(held)
    # About how much an asset's weight varies from one minimal member to another.
    spread = np.sqrt((weights + 0.1 / len(weights)) / held.sum(axis=1).mean())
    errors = spread * unseen**0.5 / (len(held) + 1)
    usable = scorer.graph.free | scorer.graph.required
    return Boundary(held, len(held), weights, errors * usable, is_complete)


def _whole_set(scorer: Scorer, found: Estimate) -> Boundary:
    members = Moves.staying(np.vstack([scorer.optimum, found.members])).distinct()
    held = members.take(scorer(members) <= 0).holdings()
    # The estimates of inclusion need not add up to the one size exactly.
    total = found.inclusion.sum()
    errors = found.uncertainty.inclusion_error / total
    return Boundary(held, found.size, found.inclusion / total, errors, False)


def _mean_weights(held: Flags) -> Floats:
    return np.asarray((1 / held.sum(axis=1)) @ held / max(len(held), 1))


class _Part(NamedTuple):
    """A number of minimal members, and the sum of their weights.

    The first entry of each is from all populations, and each other is without one.
    """

    number: Floats
    weights: Floats


class _Estimator:
    """Numbers are in units of exp(``_log_unit``), since they may overflow."""

    def __init__(
        self, problem: Problem, scorer: Scorer, listing: Listing, rng: np.random.Generator
    ) -> None:
        self._rules = problem.rules
        self._effort = problem.settings.effort
        self._scorer = scorer
        self._listed = listing.held
        self._crowd = listing.crowd
        self._crowded_size = int(listing.crowd[0].sum())
        self._rng = rng
        wanted = np.clip(_ERROR_AN_ASSET * scorer.graph.free.sum(), *_WANTED_ERRORS)
        self._wanted = wanted / self._effort**0.5
        self._log_unit = 0.0
        self._found = [listing.held, listing.crowd]
        self._sampled: list[_Part] = []
        self._rungs: list[Rung] = []
        # The number of minimal members on the first rung.
        self._base = np.empty(0)

    def run(self, descent: Descent, rounds: Sequence[Walk], most: int) -> Boundary:
        """``rounds`` are walks among all members, and ``most`` is the size of the set."""
        below = self._listed[self._listed.sum(axis=1) == self._crowded_size - 1]
        if self._minimal(rounds[-1].visited[:, -1]).mean() >= _COMMON:
            walkers = Walkers(self._scorer, self._rules, self._effort, self._rng)
            self._sample(descent, chain(rounds, islice(walkers.rounds(rounds[-1]), _MORE_ROUNDS)))
        elif len(below) >= _FEWEST_TO_CLIMB_FROM * min(self._effort, 1):
            starts = below[self._rng.integers(len(below), size=WALKERS)]
            self._climb(starts, np.full(POPULATIONS + 1, float(len(below))))
        else:
            self._sample_smallest()

        found = Moves.staying(np.vstack(self._found + self._found_on_rungs())).distinct().holdings()
        found = without_supersets(found[:_MOST_FOUND])
        if (found.sum(axis=1) ** 2).sum() <= _MOST_CHECKS:
            found = without_member_two_drops_away(self._scorer, found)
        if not self._sampled and len(self._rungs) < 2:
            # Nothing tells how many more there are, or what they hold.
            weights = _mean_weights(found)
            return Boundary(found, len(found), weights, np.sqrt(weights / found[0].sum()), False)
        count, weights, errors = self._total()
        size = whole_count(self._log_unit + math.log(count), most)
        return Boundary(found, max(size, len(found)), weights, errors, False)

    def _sample_smallest(self) -> None:
        """Descend anew, among the selections no larger than the first size with too many."""
        walkers = Walkers(self._scorer, self._narrow_rules(), self._effort, self._rng)
        descent = walkers.descend()
        if not len(descent.walk.members):
            return
        visited, minimal = self._sample(descent, islice(walkers.rounds(descent.walk), _MOST_ROUNDS))
        largest = minimal & (visited.sum(axis=1) == self._crowded_size)
        if largest.any():
            self._climb(visited[new_starts(largest, self._rng)], self._sampled[0].number)

    def _narrow_rules(self) -> Rules:
        """Without the assets that make a member alone. If one's jump drowns all else, the walkers
        would meet nothing but portfolios that hold it."""
        graph = self._scorer.graph
        alone = self._listed[(self._listed & graph.free).sum(axis=1) == 1].any(axis=0) & graph.free
        barred = Limit(frozenset(np.flatnonzero(alone).tolist()), 0, 0, "")
        rules = replace(self._rules, limits=(*self._rules.limits, barred))
        return rules.with_max_assets(self._crowded_size)

    def _sample(self, descent: Descent, rounds: Iterable[Walk]) -> tuple[Flags, Flags]:
        """Count the minimal ones among uniform members. Returns the last visits, and which are."""
        self._log_unit = descent.log_size
        scale = np.exp(_jackknife(descent.deviations - descent.deviations.mean()))
        counts = np.zeros(POPULATIONS)
        sums = np.zeros((POPULATIONS, self._listed.shape[1]))
        visits = 0
        for walk in rounds:
            visited = walk.visited.reshape(walk.scores.size, -1)
            minimal = self._minimal(visited)
            self._found.append(visited[minimal])
            by_population = visited.reshape(POPULATIONS, -1, visited.shape[1])
            shares = (minimal / visited.sum(axis=1)).reshape(POPULATIONS, 1, -1)
            sums += (shares @ by_population)[:, 0]
            counts += minimal.reshape(POPULATIONS, -1).sum(axis=1)
            visits += by_population.shape[1]
            if np.count_nonzero(counts) > 1:
                weights = scale[:, None] * _jackknife(sums) / visits
                self._sampled = [_Part(scale * _jackknife(counts) / visits, weights)]
                if self._total()[2].sum() <= self._wanted:
                    break
        return visited, minimal & bool(self._sampled)

    def _minimal(self, held: Flags) -> Flags:
        """Of the sizes that were not listed."""
        minimal: Flags = held.sum(axis=1) >= self._crowded_size
        moves = Moves.staying(held[minimal])
        minimal[minimal] = locally_minimal(self._scorer, moves, self._listed)
        minimal[minimal] = deeply_minimal(self._scorer, held[minimal])
        return minimal

    def _climb(self, starts: Flags, count: Floats) -> None:
        """From uniform minimal members of one size, up until the sizes add next to nothing."""
        self._base = count
        self._rungs = [Rung(self._scorer, self._listed, starts, self._rng)]
        # Under lower limits, few of the larger members may be minimal.
        care = 0.25 if self._sampled else 1.0
        while rung := self._rungs[-1].climb(care * min(self._effort, 1) ** 0.5):
            self._rungs.append(rung)
            numbers = [part.number[0] for part in self._rung_parts()]
            share = numbers[-1] / self._total()[0]
            # The first rung may be small only because every member of the least size is minimal.
            if share < _NEGLIGIBLE and len(numbers) > 1 and numbers[-1] <= numbers[-2]:
                break
            care = float(np.clip(3 * share**0.5, 0.15, 1))
        for _ in range(round(_MOST_VISITS * self._effort)):
            if len(self._rungs) == 1 or self._total()[2].sum() <= self._wanted:
                break
            self._revisit()

    def _revisit(self) -> None:
        """Visits are best spent in proportion to the numbers."""
        numbers = np.array([part.number[0] for part in self._rung_parts()])
        place = 1 + int((numbers / [rung.visits for rung in self._rungs[1:]]).argmax())
        rung = self._rungs[place]
        rung.visit()
        rung.count_links_down(1 / 2)
        if rung is not self._rungs[-1]:
            rung.count_links_up(1 / 2)

    def _found_on_rungs(self) -> list[Flags]:
        return [held for rung in self._rungs for held in rung.found]

    def _rung_parts(self) -> list[_Part]:
        """For each rung but the first, whose size another part has counted."""
        parts, number = [], self._base
        for below, rung in pairwise(self._rungs):
            down = rung.down.mean
            # With too few links down, one population's stands for the others'.
            down = np.maximum(_jackknife(down), (down.mean() or 1.0) / 2)
            number = number * _jackknife(below.up.mean) / down
            each = number / rung.visits
            weights = each[:, None] * _jackknife(rung.weights)
            parts.append(_Part(each * _jackknife(rung.minimal), weights))
        return parts

    def _total(self) -> tuple[float, Floats, Floats]:
        """The number of minimal members, their mean weights, and the errors of those."""
        parts = self._sampled + self._rung_parts()
        listed = len(self._listed) * math.exp(-self._log_unit)
        counts = listed + np.sum([part.number for part in parts], axis=0)
        sums = listed * _mean_weights(self._listed) + np.sum([p.weights for p in parts], axis=0)
        weights = sums / counts[:, None]
        errors = WIDENING * weights[1:].std(axis=0) * math.sqrt(POPULATIONS - 1)
        # An asset that no walker held may be held all the same.
        found = sum(map(len, self._found + self._found_on_rungs()))
        least = self._scorer.graph.free / (found * self._crowded_size)
        return float(counts[0]), weights[0], np.maximum(errors, least)


def _jackknife(by_population: Floats) -> Floats:
    """The mean over all populations, and then the mean without each."""
    total = by_population.sum(axis=0, keepdims=True)
    return np.concatenate([total / POPULATIONS, (total - by_population) / (POPULATIONS - 1)])
