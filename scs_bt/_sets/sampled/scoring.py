"""How far a selection is from being a member, by the quickest route that the test allows."""

from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from scs_bt._base.arrays import Flags, Floats
from scs_bt._sets.contract.route import obstacles_to_moves
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, pass_over
from scs_bt._sets.outcome import SelectionTester
from scs_bt._sets.search.losses import Losses
from scs_bt._sets.search.moves import Graph, Moves, graph_of
from scs_bt._sets.search.tabu import Moments

from . import wald
from .prefilter import padded_moments, prefilter_for
from .walking import TINY, Walk, walk_compiled, walk_in_blocks, walk_settings, walk_with_detours

# A compiled statistic this near the critical value is computed again in full precision.
_CLOSE = 0.002
_MOST_REMEMBERED = 1 << 20


class Scorer:
    """A member's score is at most 0: its statistic Z less the critical value c.

    Any other's is its excess loss times (Z - c) / (Z - c + |c|). Descending by Z alone would lead
    to noisy portfolios, far from the optimum, and a bootstrap's least p-value would show no way.
    """

    def __init__(self, tester: SelectionTester, alpha: float) -> None:
        self.graph = graph_of(tester.problem.rules)
        self.losses = Losses(tester.problem, tester.reference.sample)
        self._tester = tester
        self._alpha = alpha
        critical_values = tester.prepared.critical_values([alpha])
        self._takes_pvalues = critical_values is None
        self._critical = critical_values[0] if critical_values else -float(ndtri(alpha))
        terms = None if any(obstacles_to_moves(tester.prepared)) else tester.prepared.terms
        self._wald = wald.compile_terms(terms, tester.reference.sample) if terms else None
        self._remembered: dict[tuple[int, ...], float] = {}
        self.optimum = np.isin(np.arange(len(self.graph.free)), tester.optimum)
        # The optimum is a member even if the test would reject it.
        is_rejected = self._by_test(tester.reference.selection)[0] > 0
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

    @property
    def is_compiled(self) -> bool:
        return self._wald is not None

    def every_member(self) -> Flags:
        """By testing every feasible portfolio."""
        prepared = self._tester.prepared
        count = len(self.optimum)

        def members(_: int, batch: Batch) -> Flags:
            (kept,) = prepared.members(prepared.block(batch), [self._alpha])
            return batch.take(np.flatnonzero(kept)).holdings(count)

        found = pass_over(self._tester.problem.space, members, "Testing portfolios")
        return Moves.staying(np.vstack([*found, self.optimum])).distinct().holdings()

    def walk(
        self,
        graph: Graph,
        starts: Flags,
        scores: Floats,
        level: float,
        shape: tuple[int, int],
        shares: Floats,
        rng: np.random.Generator,
    ) -> Walk:
        """``shape`` is the number of visits and the steps before each; ``shares``, a guess at the
        inclusion."""
        visits, spacing = shape
        settings = walk_settings(graph, level, spacing, shares)
        if self._wald is None:
            by_single_moves = partial(walk_in_blocks, self, graph, settings, rng=rng)
        else:
            prefilter = prefilter_for(self.losses, self._moments, starts)
            test = self._wald, self._critical, prefilter
            by_single_moves = partial(walk_compiled, *test, graph, settings, rng=rng)
        walk = Walk.starting(starts, scores, visits)
        if graph.crossing:
            walk_with_detours(self, by_single_moves, graph, settings, walk, rng)
        else:
            by_single_moves(walk)
        return walk

    @cached_property
    def _moments(self) -> Moments:
        return padded_moments(self.losses)

    def _by_test(self, listed: Listed) -> Floats:
        if not self._takes_pvalues:
            block = self._tester.block(listed)
            excess = self._tester.prepared.statistics(block) - self._critical
            return self._combined(excess, block.difference)
        # Each p-value may take hundreds of resamples, and walkers often return.
        if len(known := self._remembered) > _MOST_REMEMBERED:
            known.clear()
        selections = list(listed)
        if new := {held: place for place, held in enumerate(selections) if held not in known}:
            block = self._tester.block(listed.take(np.array(list(new.values()))))
            pvalues = self._tester.prepared.scores(block)[1]
            rejected = self._tester.problem.settings.test.rejects(pvalues, self._alpha)
            excess = np.where(rejected, np.maximum(-ndtri(pvalues) - self._critical, 1e-3), 0.0)
            known.update(zip(new, self._combined(excess, block.difference), strict=True))
        return np.array([known[held] for held in selections])

    def _combined(self, excess: Floats, gaps: Floats) -> Floats:
        with np.errstate(all="ignore"):
            scaled = np.maximum(gaps, TINY) / (1 + abs(self._critical) / excess)
        return np.where(excess <= 0, excess, scaled)
