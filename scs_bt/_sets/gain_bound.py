"""The greatest upper confidence bound on a feasible portfolio's lead over a base.

Say that a lead of c has been found. A selection s has a higher bound only if
L(s) - (L(base) - c) < z tau(base, s) / sqrt(T). That is membership of a Wald set whose reference
has the base's influence series and a loss lower by c, so the shortcuts of a set rule out most
selections.
"""

import math
from collections.abc import Sequence
from copy import copy
from statistics import NormalDist

import numpy as np

from scs_bt._base.arrays import Floats

from .contract.block import Block
from .contract.reference import Reference
from .feasible.lattice import Lattice, Sublattice
from .feasible.listed import Listed
from .feasible.space import Batch, cheapest_form, pass_over
from .inputs import Problem
from .moments import batches
from .moments.ratios import Ratio, bracket_statistics
from .moments.sample import Estimator, Sample
from .moments.tape import Tape, evaluate
from .search.minimising import minimise, random_starts


def standard_errors(long_run_variances: Floats, base: Reference) -> Floats:
    """Of differences from the base's loss; exactly 0 for a replica of it."""
    kept = np.where(long_run_variances <= base.resolution**2, 0.0, long_run_variances)
    return np.sqrt(kept / base.sample.length)


class LeadBounds:
    """L(base) - L(s) + z(1 - alpha) tau(base, s) / sqrt(T), for the selections s of a window."""

    def __init__(
        self, problem: Problem, base: Reference, estimator: Estimator, alpha: float
    ) -> None:
        self._problem = problem
        self._estimator = estimator
        self._quantile = NormalDist().inv_cdf(1 - alpha)
        # Blocks are read from the reference's sample, in which the base is no selection.
        self._base = copy(base)
        self._base.sample = Sample(problem.series)
        self._base.selection = base.selection.take(slice(0))

    def greatest(self, promising: Sequence[tuple[int, ...]]) -> float:
        """Over the feasible set, of which some ``promising`` selections are known."""
        problem = self._problem
        if problem.sampled:
            return self._greatest_by_search(promising)
        found = float(self._of(Listed.of(promising)).max())

        def greatest_in(_: int, batch: Batch) -> float:
            rivals = self._rivals(batch, found)
            return float(self._of(cheapest_form(rivals)).max()) if len(rivals) else found

        space = problem.space.coarse if isinstance(problem.space, Lattice) else problem.space
        return max(found, *pass_over(space, greatest_in, "Bounding the gain"))

    def _greatest_by_search(self, promising: Sequence[tuple[int, ...]]) -> float:
        problem = self._problem

        def descend(starts: Sequence[tuple[int, ...]]) -> float:
            _, least = minimise(
                problem, self._base, lambda block: -self._of_block(block), starts, 1
            )
            return 0.0 - least

        greatest = descend(promising)
        # A narrow portfolio's bound can be high for its error alone, and no broad one leads to it.
        fewest = random_starts(problem.rules)[0].sum(axis=1).min()
        if 2 * fewest <= len(promising[0]) or problem.settings.effort > 1:
            return max(greatest, descend(()))
        return greatest

    def _of(self, batch: Batch) -> Floats:
        return self._of_block(Block(batch, self._base))

    def _of_block(self, block: Block) -> Floats:
        errors = standard_errors(block.long_run_variance(*self._estimator), self._base)
        return np.asarray(self._quantile * errors - block.difference)

    def _rivals(self, batch: Batch, found: float) -> Batch:
        """The selections whose bound may exceed ``found``."""
        base = self._base
        if base.tape is None:
            return batch
        ratio = Ratio(base.value - found, base.resolution, float(base.sample.length))
        if isinstance(batch, Listed):
            return self._rivals_in_list(batch, base.tape, ratio)
        terms = batches.expansion(batch.lattice, base.sample, base.influence, self._estimator)
        undecided = batch.feasible_words.copy()
        critical = np.array([self._quantile])
        (members,) = batches.verdicts(batch, terms, base.tape, ratio, critical, undecided)[0]
        return Sublattice(batch.lattice, batch.first, members | undecided)

    def _rivals_in_list(self, listed: Listed, tape: Tape, ratio: Ratio) -> Listed:
        sample, influence = self._base.sample, self._base.influence
        with_influence = sample.cached("yp", lambda: sample.centred @ influence / sample.length)
        mean, scale, yp, variance = batches.second_moments(listed, sample, with_influence)
        pp = float(influence @ influence) / sample.length
        # The bracket is for independent rows. Lags can raise tau by at most this factor.
        critical = self._quantile * math.sqrt(self._estimator.magnitude())
        terms = evaluate(tape, mean, variance)
        _, rejected = bracket_statistics(terms, (variance, scale, yp), pp, ratio, critical)
        return listed.take(np.flatnonzero(~rejected))
