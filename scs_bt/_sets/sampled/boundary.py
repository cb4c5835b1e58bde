"""A sampled set's lower boundary: the members that contain no other member, and its errors.

It is put together from parts, each of some sizes: those that were listed; the minimal ones among
uniform members, where they are common; and above either, a rung of the ladder for each size. Every
part is estimated from all populations of walkers and then without each in turn, so that the
jackknife gives the error of the whole.
"""

import math
from dataclasses import replace
from itertools import islice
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
from .minimal import deeply_minimal, locally_minimal, without_supersets
from .scoring import Scorer
from .splitting import POPULATIONS, WALKERS, WIDENING, Descent, Walkers, new_starts, whole_count

# The sum of the weights' errors that is wanted grows with the assets, within bounds.
_ERROR_AN_ASSET, _WANTED_ERRORS = 0.0005, (0.012, 0.05)
# Two seeds differ by about 1.13 times that sum.
_ROUGH = 0.075
_MOST_ROUNDS, _MOST_VISITS = 24, 60
# Minimal members are common if they are this share of the members.
_COMMON = 0.15
# The ladder may start from a listed size that has this many.
_FEWEST_TO_CLIMB_FROM = 100
# A list that is not proved complete is taken to lack this share, and this part of one member.
_UNSEEN_SHARE, _UNSEEN_PART = 0.01, 0.02
_NEGLIGIBLE = 0.004
_MOST_FOUND = 10_000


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
        boundary = _Estimator(problem, scorer, listing, rng).run(found.descent, found.size)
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
        # Each rung, with its number of locally minimal members.
        self._rungs: list[tuple[Rung, Floats]] = []

    def run(self, descent: Descent, most: int) -> Boundary:
        """``descent`` has uniform members, and ``most`` is the size of the set."""
        below = self._listed[self._listed.sum(axis=1) == self._crowded_size - 1]
        if self._minimal(descent.walk.visited[:, -1]).mean() >= _COMMON:
            self._sample(Walkers(self._scorer, self._rules, self._effort, self._rng), descent)
        elif len(below) >= _FEWEST_TO_CLIMB_FROM * min(self._effort, 1):
            starts = below[self._rng.integers(len(below), size=WALKERS)]
            self._climb(starts, np.full(POPULATIONS + 1, float(len(below))))
        else:
            self._sample_smallest()

        found = Moves.staying(np.vstack(self._found + self._found_on_rungs())).distinct().holdings()
        found = without_supersets(found[:_MOST_FOUND])
        if not self._sampled and not self._rungs:
            # Nothing tells how many more there are, or what they hold.
            weights = _mean_weights(found)
            return Boundary(found, len(found), weights, np.sqrt(weights / found[0].sum()), False)
        count, weights, errors = self._total()
        size = whole_count(self._log_unit + math.log(count), most)
        return Boundary(found, max(size, len(found)), weights, errors, False)

    def _sample_smallest(self) -> None:
        """Descend anew, among the selections no larger than the first size with too many."""
        walkers = Walkers(self._scorer, self._narrow_rules(), self._effort / 2, self._rng)
        descent = walkers.descend()
        if not len(descent.walk.members):
            return
        visited, minimal = self._sample(walkers, descent)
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

    def _sample(self, walkers: Walkers, descent: Descent) -> tuple[Flags, Flags]:
        """Count the minimal ones among uniform members. Returns the last visits, and which are."""
        self._log_unit = descent.log_size
        scale = np.exp(_jackknife(descent.deviations - descent.deviations.mean()))
        counts = np.zeros(POPULATIONS)
        sums = np.zeros((POPULATIONS, len(walkers.graph.free)))
        visits = 0
        for walk in islice(walkers.rounds(descent.walk), _MOST_ROUNDS):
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
        rung, care = Rung(self._scorer, self._listed, starts, self._rng), 1.0
        if self._sampled:
            # Under lower limits, few of the larger members may be minimal.
            care = 0.25
        while step := rung.climb(care * min(self._effort, 1) ** 0.5):
            rung, up, down = step
            # With too few links down, one population's stands for the others'.
            ratio = _jackknife(up) / np.maximum(_jackknife(down), (down.mean() or 1.0) / 2)
            count = count * ratio
            self._rungs.append((rung, count))
            share = self._rung_part(rung, count).number[0] / self._total()[0]
            is_waning = ratio[0] < 1 or not rung.minimal.any()
            # The first ratio may fall only because every member of the least size is minimal.
            if share < _NEGLIGIBLE and is_waning and len(self._rungs) > 1:
                break
            care = float(np.clip(3 * share**0.5, 0.15, 1))
        for _ in range(round(_MOST_VISITS * self._effort)):
            if not self._rungs or self._total()[2].sum() <= self._wanted:
                break
            # Visits are best spent in proportion to the numbers.
            neediest, _ = max(self._rungs, key=lambda each: each[1][0] / each[0].visits)
            neediest.visit()

    def _found_on_rungs(self) -> list[Flags]:
        return [held for rung, _ in self._rungs for held in rung.found]

    @staticmethod
    def _rung_part(rung: Rung, count: Floats) -> _Part:
        each = count / rung.visits
        return _Part(each * _jackknife(rung.minimal), each[:, None] * _jackknife(rung.weights))

    def _total(self) -> tuple[float, Floats, Floats]:
        """The number of minimal members, their mean weights, and the errors of those."""
        parts = self._sampled + [self._rung_part(*each) for each in self._rungs]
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
