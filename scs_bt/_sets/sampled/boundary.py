"""A sampled set's lower boundary: the members that contain no other member, and its errors.

The smallest sizes are listed. Above those, walkers count the members band by band of sizes, and
then the minimal ones among them, until a band adds next to nothing. Every figure is estimated from
all populations of walkers and then without each in turn, so that the jackknife gives the errors.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.feasible.counting import count_feasible
from scs_bt._sets.feasible.rules import Limit, Rules
from scs_bt._sets.inputs import Problem
from scs_bt._sets.search.minimising import random_starts
from scs_bt._sets.search.moves import Moves

from .boundary_bands import ENOUGH, Band, defects_from, jackknife, share_of, visits_of
from .boundary_listing import Listing
from .doubts import ROUGH_BOUNDARY
from .estimating import Estimate
from .minimal import without_member_two_drops_away, without_supersets
from .scoring import Scorer
from .splitting import POPULATIONS, SAMPLE_SIZE, WIDENING, Descent, Walkers, whole_count
from .walking import Walk

# The sum of the weights' errors that is wanted grows with the assets, within bounds.
_ERROR_AN_ASSET, _WANTED_ERRORS = 0.0005, (0.012, 0.06)
# Two seeds differ by about 1.13 times that sum.
_ROUGH = 0.08
# The most further rounds for the walkers of the whole set.
_MORE_ROUNDS = 32
# Refining takes at most so many walks, and more only while the error is near rough.
_USUAL_WORK = 48
_MOST_WORK = 160
# From size k, a band spans k over this many sizes.
_SIZES_A_BAND = 7
_ONE_VISIT = 1 / SAMPLE_SIZE
# A list that is not proved complete is taken to lack this share, and this part of one member.
_UNSEEN_SHARE, _UNSEEN_PART = 0.01, 0.02
_NEGLIGIBLE = 0.005
MOST_REPORTED = 10_000
# The most pairs of assets to try dropping from those reported, in a last check.
_MOST_CHECKS = 1_500_000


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
    # The free assets' estimates need not add up to their number exactly. The others' are exact.
    free = scorer.graph.free
    rescaling = np.where(free, scorer.optimum[free].sum() / found.inclusion[free].sum(), 1.0)
    each = rescaling / scorer.optimum.sum()
    errors = found.uncertainty.inclusion_error * each
    return Boundary(held, found.size, found.inclusion * each, errors, False)


def _mean_weights(held: Flags) -> Floats:
    return np.asarray((1 / held.sum(axis=1)) @ held / max(len(held), 1))


class _Estimator:
    """Numbers are in units of exp(``_log_unit``), since they may overflow."""

    def __init__(
        self, problem: Problem, scorer: Scorer, listing: Listing, rng: np.random.Generator
    ) -> None:
        self._rules = problem.rules
        self._effort = problem.settings.effort
        self._scorer = scorer
        self._listing = listing
        self._least_size = int(listing.crowd[0].sum())
        self._rng = rng
        self._log_unit = 0.0
        self._bands: list[Band] = []

    def run(self, descent: Descent, rounds: Sequence[Walk], most: int) -> Boundary:
        """``rounds`` are walks among all members, and ``most`` is the size of the set."""
        visited = visits_of(rounds[-1])
        counts = defects_from(self._scorer, visited, self._listing.held, self._least_size)
        if (counts == 0).sum() >= 1.5 * ENOUGH:
            more = islice(self._walkers(self._rules).rounds(rounds[-1]), _MORE_ROUNDS)
            self._add_band(chain(rounds, more), self._least_size, self._in_units(descent))
        else:
            self._add_bands_upwards()
        self._refine()

        found = np.vstack([self._listing.held, self._listing.crowd, *self._found_in_bands()])
        found = Moves.staying(found).distinct().take(slice(MOST_REPORTED)).holdings()
        found = without_supersets(found)
        if (found.sum(axis=1) ** 2).sum() <= _MOST_CHECKS:
            found = without_member_two_drops_away(self._scorer, found)
        if not self._is_estimated():
            # Nothing tells how many more there are, or what they hold.
            weights = _mean_weights(found)
            return Boundary(found, len(found), weights, np.sqrt(weights / self._least_size), False)
        number, weights, errors = self._total()
        size = whole_count(self._log_unit + math.log(number), most)
        return Boundary(found, max(size, len(found)), weights, errors, False)

    def _add_bands_upwards(self) -> None:
        """A new descent counts the members of the first size that was not listed. Walkers that may
        also hold a few assets more then count those of the next band against them, and so on."""
        size = self._least_size
        walkers = self._walkers(self._narrowed(0, size))
        descent = walkers.descend()
        if not len(descent.walk.members):
            return
        number = self._in_units(descent)
        walk = self._add_band(walkers.rounds(descent.walk), size, number)
        while (is_largest := visits_of(walk).sum(axis=1) == size).any() and not self._has_waned():
            scores = np.where(is_largest.reshape(walk.scores.shape), walk.scores, np.inf)
            largest = size + max(1, size // _SIZES_A_BAND)
            rounds = self._walkers(self._narrowed(size, largest)).rounds(
                walk._replace(scores=scores)
            )
            # The first round starts at the one size, and so is not yet uniform.
            next(rounds)
            walk = next(rounds)
            sizes = visits_of(walk).sum(axis=1)
            if sizes.max() == size:
                return
            number = number * share_of(is_largest) / np.maximum(share_of(sizes == size), _ONE_VISIT)
            self._add_band(chain([walk], rounds), size + 1, number)
            size = largest

    def _narrowed(self, least: int, most: int) -> Rules:
        """To these sizes, and without the assets that make a member alone. If one's jump drowns all
        else, the walkers would meet nothing but portfolios that hold it."""
        free, listed = self._scorer.graph.free, self._listing.held
        alone = listed[(listed & free).sum(axis=1) == 1].any(axis=0) & free
        barred = Limit(frozenset(np.flatnonzero(alone).tolist()), 0, 0, "")
        sizes = Limit(frozenset(range(len(free))), least, most, "")
        return replace(self._rules, limits=(*self._rules.limits, barred, sizes))

    def _walkers(self, rules: Rules) -> Walkers:
        return Walkers(self._scorer, rules, self._effort, self._rng)

    def _in_units(self, descent: Descent) -> Floats:
        """Its number of members, which becomes the unit."""
        self._log_unit = descent.log_size
        return np.exp(jackknife(descent.deviations - descent.deviations.mean()))

    def _add_band(self, rounds: Iterator[Walk], least_size: int, number: Floats) -> Walk:
        """Returns the first of the ``rounds``."""
        walk = next(rounds)
        walks = chain([walk], rounds)
        listed = self._listing.held
        negligible = 2 * _NEGLIGIBLE * sum(band.number[0] for band in self._bands)
        band = Band(self._scorer, listed, walks, least_size, number, negligible, self._rng)
        self._bands.append(band)
        return walk

    def _has_waned(self) -> bool:
        numbers = [band.number[0] for band in self._bands]
        return len(numbers) > 1 and bool(numbers[-1] <= _NEGLIGIBLE * sum(numbers))

    def _refine(self) -> None:
        """Work is best spent on the bands in proportion to their numbers."""
        wanted = np.clip(_ERROR_AN_ASSET * self._scorer.graph.free.sum(), *_WANTED_ERRORS)
        open_bands = list(self._bands) if self._is_estimated() else []
        work_before = sum(band.work for band in self._bands)
        while open_bands and (error := self._total()[2].sum()) > wanted / self._effort**0.5:
            most_work = _MOST_WORK if error > 0.85 * _ROUGH else _USUAL_WORK
            if sum(band.work for band in self._bands) - work_before >= most_work * self._effort:
                return
            neediest = max(open_bands, key=lambda band: band.number[0] / band.work)
            if not neediest.refine():
                open_bands.remove(neediest)

    def _is_estimated(self) -> bool:
        """Whether more than one population met a minimal member."""
        return bool(np.all(sum(band.number for band in self._bands) > 0))

    def _found_in_bands(self) -> list[Flags]:
        return [held for band in self._bands for held in band.found]

    def _total(self) -> tuple[float, Floats, Floats]:
        """The number of minimal members, their mean weights, and the errors of those."""
        listed = len(self._listing.held) * math.exp(-self._log_unit)
        numbers = listed + np.sum([band.number for band in self._bands], axis=0)
        sums = np.sum([band.weights for band in self._bands], axis=0)
        weights = (sums + listed * _mean_weights(self._listing.held)) / numbers[:, None]
        errors = WIDENING * weights[1:].std(axis=0) * math.sqrt(POPULATIONS - 1)
        # An asset that no walker held may be held all the same.
        visits = sum(map(len, self._found_in_bands()))
        least = self._scorer.graph.free / ((visits + len(self._listing.held)) * self._least_size)
        return float(numbers[0]), weights[0], np.maximum(errors, least)
