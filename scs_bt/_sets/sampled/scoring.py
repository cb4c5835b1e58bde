"""How far a selection is from being a member, and walks that stay within a given distance."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._parallel.threads import map_in_threads, thread_count
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.outcome import Trial

from . import wald
from .moves import Moves, graph_of

# A compiled statistic this near the critical value is computed again in full precision.
_CLOSE = 0.01
_TINY = 1e-300
# Even an asset that no walker holds, or that all do, is tried this often beside the most tried.
_LEAST_WEIGHT = 0.05
_TICKETS = 40
_MOST_REMEMBERED = 1 << 20


@dataclass(frozen=True)
class Walk:
    """What each walker met, at equal intervals.

    A step draws an asset. Half the time it flips it, and otherwise it swaps it in for a held one.
    The move is made if the score stays within the level, which leaves the uniform distribution as
    it is. ``flips[walker]`` has two rows by asset: the sum over its flips of the chance that it is
    held, given the other assets, and their number. That chance is 1/2 if the flip is made.
    """

    visited: Flags
    scores: Floats
    flips: Floats

    @property
    def members(self) -> Flags:
        return self.visited[self.scores <= 0]


class Scorer:
    """A member's score is at most 0: its statistic Z less the critical value c.

    Any other's is its excess loss times (Z - c) / (Z - c + |c|). Descending by Z alone would lead
    to noisy portfolios, far from the optimum, and a bootstrap's least p-value would show no way.
    """

    def __init__(self, trial: Trial, alpha: float) -> None:
        self.graph = graph_of(trial.problem.rules)
        self._trial, self._alpha = trial, alpha
        critical_values = trial.judge.critical_values([alpha])
        self._takes_pvalues = critical_values is None
        self._critical = critical_values[0] if critical_values else -float(ndtri(alpha))
        terms = None if self._takes_pvalues else trial.judge.wald_terms()
        self._wald = wald.compile_terms(terms, trial.reference.sample) if terms else None
        self._remembered: dict[tuple[int, ...], float] = {}
        self.optimum = np.isin(np.arange(len(self.graph.free)), trial.optimum)
        # The optimum is a member even if the test would reject it.
        is_rejected = self._by_test(trial.reference.selection)[0] > 0
        self._optimum_hash = Moves.staying(self.optimum[None]).hashes() if is_rejected else None

    def __call__(self, moves: Moves) -> Floats:
        if self._wald is None:
            scores = moves.map_listed(self._by_test)
        else:
            statistics, gaps = wald.statistics_after(self._wald, moves)
            scores = self._combined(statistics - self._critical, gaps)
            if len(unsure := np.flatnonzero(~(abs(statistics - self._critical) > _CLOSE))):
                scores[unsure] = moves.take(unsure).map_listed(self._by_test)
        if self._optimum_hash is not None:
            scores[moves.hashes() == self._optimum_hash] = 0.0
        return scores

    def walk(
        self,
        starts: Flags,
        scores: Floats,
        level: float,
        shape: tuple[int, int],
        shares: Floats,
        rng: np.random.Generator,
    ) -> Walk:
        """``shape`` is the number of visits to record, and the steps before each.

        ``shares`` is a guess at the inclusion: the assets in doubt are drawn most often.
        """
        (visits, spacing), (walkers, count) = shape, starts.shape
        doubt = np.sqrt(shares * (1 - shares))
        doubt = doubt / max(doubt.max(), _TINY) + _LEAST_WEIGHT
        tickets = np.rint(_TICKETS * doubt).astype(np.int64) * self.graph.free
        urn, weights = np.repeat(np.arange(count), tickets), np.append(tickets, 0.0)
        walk = Walk(
            np.empty((walkers, visits, count), dtype=np.bool_),
            np.empty((walkers, visits)),
            np.zeros((walkers, 2, count)),
        )
        walk.visited[:, 0], walk.scores[:, 0] = starts, scores
        if (compiled := self._wald) is None:
            self._walk_in_blocks(walk, urn, weights, level, spacing, rng)
            return walk
        seeds, bounds = rng.bit_generator.random_raw(walkers), (self._critical, level)

        def walk_some(some: slice) -> None:
            filled = walk.visited[some], walk.scores[some], walk.flips[some]
            wald.walk(compiled, self.graph, urn, weights, bounds, spacing, seeds[some], *filled)

        edges = np.linspace(0, walkers, min(thread_count(), walkers) + 1).astype(int)
        list(map_in_threads(walk_some, [slice(*pair) for pair in pairwise(edges)]))
        return walk

    def _walk_in_blocks(
        self,
        walk: Walk,
        urn: Integers,
        weights: Floats,
        level: float,
        spacing: int,
        rng: np.random.Generator,
    ) -> None:
        """All walkers step at once, so that the test gets their moves as one block."""
        held, scores = walk.visited[:, 0].copy(), walk.scores[:, 0].copy()
        walkers, none = np.arange(len(held)), held.shape[1]
        for visit in range(walk.visited.shape[1]):
            for _ in range(spacing):
                column, (kind, place, chance) = (
                    rng.choice(urn, len(held)),
                    rng.random((3, len(held))),
                )
                is_flip, was_held = kind < 0.5, held[walkers, column]
                ranks = (held & self.graph.free).cumsum(axis=1, dtype=np.int32)
                other = (ranks <= (place * ranks[:, -1]).astype(np.int32)[:, None]).sum(axis=1)
                out = np.where(is_flip, np.where(was_held, column, none), other)
                moves = Moves(held, walkers, out, np.where(was_held, none, column))
                swaps = ~was_held & (chance * weights[column] < weights[other])
                moves = moves.take((is_flip | swaps) & self.graph.allows(moves))
                proposed = self(moves)
                moves = moves.take(made := proposed <= level)
                held[moves.parent], scores[moves.parent] = moves.holdings(), proposed[made]
                walk.flips[walkers, 0, column] += is_flip * (
                    held[walkers, column] / 2 + was_held / 2
                )
                walk.flips[walkers, 1, column] += is_flip
            walk.visited[:, visit], walk.scores[:, visit] = held, scores

    def _by_test(self, listed: Listed) -> Floats:
        if not self._takes_pvalues:
            block = self._trial.block(listed)
            excess = self._trial.judge.statistics(block) - self._critical
            return self._combined(excess, block.difference)
        # Each p-value may take hundreds of resamples, and walkers often return.
        if len(known := self._remembered) > _MOST_REMEMBERED:
            known.clear()
        selections = list(listed)
        if new := {held: place for place, held in enumerate(selections) if held not in known}:
            block = self._trial.block(listed.take(np.array(list(new.values()))))
            pvalues = self._trial.judge.scores(block)[1]
            rejected = self._trial.problem.settings.test.rejects(pvalues, self._alpha)
            excess = np.where(rejected, np.maximum(-ndtri(pvalues) - self._critical, 1e-3), 0.0)
            known.update(zip(new, self._combined(excess, block.difference), strict=True))
        return np.array([known[held] for held in selections])

    def _combined(self, excess: Floats, gaps: Floats) -> Floats:
        with np.errstate(all="ignore"):
            scaled = np.maximum(gaps, _TINY) / (1 + abs(self._critical) / excess)
        return np.where(excess <= 0, excess, scaled)
