"""Applying a plugin's test to batches of portfolios, and checking what it returns."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr, ndtri

from scs_bt._base.arrays import Flags, Floats, read_only
from scs_bt._base.errors import ScsError, quote_names
from scs_bt._base.progress import Advance, listening, task
from scs_bt._parallel.threads import thread_limit
from scs_bt._plugins.loss import Loss
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.feasible.space import Batch, cheapest_form
from scs_bt._sets.inputs import Problem
from scs_bt._sets.moments.sample import Sample
from scs_bt._sets.settings import SetSettings, exact_settings

from .block import Block
from .reference import Reference, losses, undefined_loss_error
from .wald_terms import ResolvedTerm, recognise, resolve_terms, sum_of_terms
from .weighted import WeightedBlock
from .window import FindOptimum, Screen, Window

_SPOT_CHECKS = 8


class PreparedTest:
    """The test, prepared for one window. One without ``prepare`` is called pair by pair.

    ``on_pair`` is told of each such call, since a block of them can take minutes.
    """

    def __init__(
        self,
        problem: Problem,
        reference: Reference,
        find_optimum: FindOptimum,
        on_pair: Advance | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.problem = problem
        self.reference = reference
        self._test = problem.settings.test
        self._on_pair = on_pair
        self._screen: Screen | None = None
        # The statistic as a sum of Wald terms, if it is known to be one.
        self.terms: list[ResolvedTerm] | None = None
        if not self._test.is_pairwise:
            window = Window(problem, reference, find_optimum, lambda: rng or problem.new_rng())
            screen = self._test.call(self._test.implementation.prepare, window)
            if not isinstance(screen, Screen):
                raise self._test.fault("must return a scs_bt.Screen from prepare")
            self._screen = screen
            if screen.wald_terms is None:
                self.terms = recognise(screen.statistic, reference)
            else:
                self.terms = self._test.call(resolve_terms, screen.wald_terms, reference)
                self._check_terms_near_reference()

    def block(self, batch: Batch) -> Block:
        return Block(cheapest_form(batch), self.reference)

    def statistics(self, block: Block) -> Floats:
        """For a test that gives only p-values, the normal quantile with the same tail."""
        if self._screen is None:
            return self.scores(block)[0]
        result = self._test.call(self._screen.statistic, block)
        statistics = self._test.numbers("statistic", result, (len(block),))
        if np.isnan(statistics.min()):
            raise self._fault(block, np.isnan(statistics), statistics, "statistic")
        return statistics

    def scores(self, block: Block) -> tuple[Floats, Floats]:
        """The statistics and the p-values."""
        if self._screen is None:
            replicas = _replicas(block, self.reference.resolution)
            pvalues = self.checked_pvalues(block, self._pairwise_pvalues(block, replicas))
            return np.where(replicas, 0.0, -ndtri(pvalues)), pvalues
        statistics = self.statistics(block)
        if self._screen.pvalue is None:
            return statistics, ndtr(-statistics)
        result = self._test.call(self._screen.pvalue, block, read_only(statistics))
        return statistics, self.checked_pvalues(
            block, self._test.numbers("pvalue", result, (len(block),))
        )

    def members(self, block: Block, alphas: Sequence[float]) -> list[Flags]:
        """For each alpha, which portfolios the test does not reject."""
        if (critical_values := self.critical_values(alphas)) is not None:
            statistics = self.statistics(block)
            return [statistics <= critical for critical in critical_values]
        pvalues = self.scores(block)[1]
        return [~self._test.rejects(pvalues, alpha) for alpha in alphas]

    @property
    def takes_pvalues(self) -> bool:
        """Whether membership needs each p-value, for want of a critical value."""
        screen = self._screen
        return screen is None or (screen.pvalue is not None and screen.critical_value is None)

    @property
    def has_normal_tail(self) -> bool:
        return self._screen is not None and self._screen.pvalue is None

    def critical_values(self, alphas: Sequence[float]) -> list[float] | None:
        """None if membership takes p-values."""
        if self._screen is None or self.takes_pvalues:
            return None
        return [self._critical_value(self._screen, alpha) for alpha in alphas]

    @property
    def single_term(self) -> ResolvedTerm | None:
        """The term, if the statistic is ``block.statistic(...)`` and nothing more."""
        match self.terms:
            case [term] if term.weight == 1 and term.reference is self.reference:
                return term
        return None

    def check_terms(self, block: Block) -> None:
        """Raise unless the ``terms``, if any, give the statistic of each portfolio in ``block``."""
        if self.terms is None:
            return
        declared = sum_of_terms(self.terms, block)
        # Kernels leave a sum that is not finite to the statistic itself.
        if not (finite := np.isfinite(declared)).any():
            return
        block = block.take(finite)
        declared = declared[finite]
        own = self.statistics(block)
        if len(wrong := np.flatnonzero(~np.isclose(own, declared, rtol=1e-5, atol=1e-6))):
            names = quote_names(self.problem.names(*block.take(wrong[0])._listed()))
            raise self._test.fault(
                f"has wald_terms that sum to {declared[wrong[0]]:.6g} for the portfolio of "
                f"{names}, but its statistic is {own[wrong[0]]:.6g}. Correct the terms, or leave "
                "them out"
            )

    def _check_terms_near_reference(self) -> None:
        """A false declaration would silently give a wrong set, so every window tries a few."""
        (held,) = self.reference.selection
        excluded = self.problem.settings.constraints.excluded
        usable = [c for c, name in enumerate(self.problem.assets) if name not in excluded]
        flipped = (sorted(set(held) ^ {column}) for column in usable[:_SPOT_CHECKS])
        selections = [*filter(None, flipped), usable[-1:], usable]
        self.check_terms(Block(Listed.of(selections), self.reference))

    def _critical_value(self, screen: Screen, alpha: float) -> float:
        if screen.critical_value is None:
            return -NormalDist().inv_cdf(alpha)
        if screen.pvalue is None:
            raise self._test.fault("gives a critical_value, so it must give its pvalue too")
        result = self._test.call(screen.critical_value, alpha)
        if np.isnan(value := self._test.numbers("critical_value", result, ())):
            raise self._test.fault("returned NaN from critical_value")
        return float(value)

    def _pairwise_pvalues(self, block: Block, replicas: Flags) -> Floats:
        """Every pair gets the same random stream, so that all share their resamples."""
        reference = self.reference
        settings = self.problem.settings
        reference_series = Block(reference.selection, reference).returns()[0]
        rng = self.problem.new_rng()
        start = rng.bit_generator.state
        # A replica's statistic is 0: its p-value is 0.5 by the normal tail, and 1 by a bootstrap.
        pvalues = np.full(len(block), 0.5 if self._test.resamples is None else 1.0)
        candidates = (series for part in block.split() for series in part.returns())
        for position, series in enumerate(candidates):
            if not replicas[position]:
                rng.bit_generator.state = start
                pvalues[position] = pair_pvalue(settings, (series, reference_series), rng)
            if self._on_pair is not None:
                self._on_pair(1)
        return pvalues

    def checked_pvalues(self, block: Block, pvalues: Floats) -> Floats:
        if not (valid := (pvalues >= 0) & (pvalues <= 1)).all():
            raise self._fault(block, ~valid, pvalues, "p-value")
        return pvalues

    def _fault(self, block: Block, faulty: Flags, values: Floats, what: str) -> ScsError:
        position = int(faulty.argmax())
        for suspect in (Block(self.reference.selection, self.reference), block.take([position])):
            if not np.isfinite(suspect.loss).all() or not np.isfinite(suspect.influence()).all():
                return undefined_loss_error(self.problem, self.reference.sample, suspect._listed())
        names = quote_names(self.problem.names(*block.take([position])._listed()))
        portfolio = (
            "these weights" if isinstance(block, WeightedBlock) else f"the portfolio of {names}"
        )
        rule = "be from 0 to 1" if what == "p-value" else "be a number (is its variance negative?)"
        return self._test.fault(
            f"gave the {what} {values[position]} for {portfolio}; a {what} must {rule}"
        )


@contextmanager
def prepared_for_pass(
    problem: Problem, reference: Reference, find_optimum: FindOptimum
) -> Iterator[PreparedTest]:
    """The test, ready for a pass over all portfolios.

    A pairwise one gets one thread, and progress by the pair.
    """
    if not (test := problem.settings.test).is_pairwise:
        yield PreparedTest(problem, reference, find_optimum)
        return
    description = f"Testing portfolios one by one ({test.label})"
    with task(description, problem.space.count) as advance, listening(None), thread_limit(1):
        yield PreparedTest(problem, reference, find_optimum, advance)


def pair_pvalue(settings: SetSettings, pair: Iterable[Floats], rng: np.random.Generator) -> float:
    """What the test's own ``pvalue`` gives for a candidate and a reference."""
    test = settings.test
    candidate, reference = map(read_only, pair)
    result = test.call(test.implementation.pvalue, candidate, reference, Loss(settings.loss), rng)
    return float(test.numbers("pvalue", result, ()))


def pvalue_by_blocks(test: object, pair: Floats, loss: Loss, rng: np.random.Generator) -> float:
    """What the test's ``prepare`` gives for two columns."""
    problem = Problem(pair, ("candidate", "reference"), pair_settings(loss, test))
    prepared, block = prepare_pair(problem, rng)
    return float(prepared.scores(block)[1][0])


def pair_settings(loss: object, test: object, seed: int = 0) -> SetSettings:
    """Settings for comparing two series, of which only each alone is feasible.

    Alpha is 0.5, which any number of resamples allows.
    """
    return exact_settings(loss, test, 0.5, Constraints(max_assets=1), seed=seed)


def prepare_pair(
    problem: Problem, rng: np.random.Generator | None = None
) -> tuple[PreparedTest, Block]:
    """The first column as a block of one, against the second."""
    reference = Reference(Sample(problem.series), Loss(problem.settings.loss), Listed.of([[1]]))
    prepared = PreparedTest(problem, reference, _better_of_pair, rng=rng)
    return prepared, prepared.block(Listed.of([[0]]))


def _better_of_pair(problem: Problem) -> Reference:
    sample = Sample(problem.series)
    loss = Loss(problem.settings.loss)
    better = int(losses(Listed.of([[0], [1]]), sample, loss).argmin())
    return Reference(sample, loss, Listed.of([[better]]))


def _replicas(block: Block, resolution: float) -> Flags:
    """Which portfolios are the reference or its duplicates. A plugin would divide 0 by 0 there."""
    tied: Flags = block.difference == 0
    if tied.any():
        tied[tied.copy()] = block.take(tied).long_run_variance() <= resolution**2
    return tied
