"""Each part of the sampler against a plain listing, or against the test itself."""

from dataclasses import replace

import numpy as np
import pytest

import scs_bt
from scs_bt import Constraints
from scs_bt._plugins.component import resolve
from scs_bt._sets.confidence_set import solve
from scs_bt._sets.outcome import SelectionTester
from scs_bt._sets.sampled import doubts
from scs_bt._sets.sampled.boundary import find_boundary
from scs_bt._sets.sampled.boundary_listing import list_boundary
from scs_bt._sets.sampled.estimating import estimate
from scs_bt._sets.sampled.scoring import Scorer
from scs_bt._sets.search.moves import Moves, columns_of
from scs_bt._sets.search.optimum import find_optimum
from tests.markets import market
from tests.scs_bt.sets.problems import LIMITS, every_feasible, problem_of


def in_blocks(test="wald"):
    """The same test, in a form that the engine cannot compile."""

    class Opaque(scs_bt.BlockTest):
        def prepare(self, window):
            statistic = resolve("test", test).implementation.prepare(window).statistic
            return scs_bt.Screen(lambda block: np.asarray(statistic(block)))

    return Opaque()


def scorer_of(problem, alpha=0.05):
    tester = SelectionTester(problem, *find_optimum(problem).selection, find_optimum)
    return tester, Scorer(tester, alpha)


@pytest.mark.parametrize("twins", [False, True])
@pytest.mark.parametrize(
    ("loss", "test"),
    [
        ("sharpe", "wald"),
        ("variance", "wald:cov=hac,lags=40"),
        ("expected-shortfall", "wald:cov=hac"),
        ("mean-variance", "challenger"),
    ],
)
def test_compiled_scores_equal_the_tests_own(loss, test, twins):
    returns = market(96, 8)
    if twins:
        returns = returns.join((returns + 1e-5 * market(96, 8, seed=1)).add_prefix("twin"))
    problem = problem_of(returns, loss, test)
    _, scorer = scorer_of(problem)
    assert scorer._wald.series.dtype == (np.float64 if twins else np.float32)
    starts = np.random.default_rng(0).random((20, returns.shape[1])) < 0.4
    moves = scorer.graph.neighbours(np.vstack([scorer.optimum, starts[starts.any(axis=1)]]))
    _, opaque = scorer_of(problem_of(returns, loss, in_blocks(test)))
    assert (scorer.is_compiled, opaque.is_compiled) == (True, False)
    compiled, plain = scorer(moves), opaque(moves)
    assert ((compiled <= 0) == (plain <= 0)).all()
    assert 0 < (plain <= 0).mean() < 1
    # Several terms have no one loss to weigh a rejected portfolio by.
    compared = plain <= (0 if test == "challenger" else np.inf)
    assert compiled[compared] == pytest.approx(plain[compared], rel=5e-3, abs=1e-3 * plain.max())


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("constraints", LIMITS)
def test_walkers_visit_the_members_uniformly(constraints, compiled):
    test = "wald" if compiled else in_blocks()
    problem = problem_of(market(90, 8, signal=0.0005), test=test, constraints=constraints)
    _, scorer = scorer_of(problem)
    feasible = every_feasible(problem)
    members = feasible[scorer(Moves.staying(feasible)) <= 0]
    assert 10 < len(members) < len(feasible)
    assert scorer.is_compiled == compiled
    rng, lopsided = np.random.default_rng(0), np.linspace(0.02, 0.5, 8)
    starts = members[rng.integers(len(members), size=1000)]
    walk = scorer.walk(scorer.graph, starts, np.zeros(1000), 0.0, (8, 20), lopsided, rng)
    names, counts = np.unique(Moves.staying(walk.members).hashes(), return_counts=True)
    assert set(names) == set(Moves.staying(members).hashes())
    assert counts.std() < 2.5 * counts.mean() ** 0.5
    held, tried = walk.flips.sum(axis=0)[:, scorer.graph.free]
    assert held / tried == pytest.approx(members.mean(axis=0)[scorer.graph.free], abs=0.03)


@pytest.mark.parametrize(
    ("constraints", "listing_effort"),
    [
        (Constraints(), 0.01),
        (Constraints(), 0.0003),
        (Constraints(min_assets=9), 0.001),
        (Constraints(min_assets=9, max_assets=10), 0.001),
    ],
    ids=["from a listed size", "from the smallest", "under a lower limit", "where they are common"],
)
def test_a_boundary_too_large_to_list_is_estimated(constraints, listing_effort):
    wider = market(200, 40, seed=4, signal=0)
    returns = wider.iloc[:, :20].sub(wider.mean(axis=1), axis=0)
    exact = scs_bt.confidence_set(returns, "variance", alpha=1e-4, constraints=constraints)
    problem = problem_of(returns, "variance", constraints=constraints)
    _, scorer = scorer_of(problem, 1e-4)
    rng, optimum = np.random.default_rng(0), scorer.optimum[None]
    listing = list_boundary(scorer, optimum, listing_effort)
    assert len(listing.crowd)
    found = find_boundary(problem, scorer, listing, estimate(problem, scorer, optimum, 1, rng), rng)
    misses = abs(found.weights - exact.lower_boundary.mean_weights.to_numpy())
    assert (found.is_complete, found.doubts) == (False, ())
    assert found.size == pytest.approx(len(exact.lower_boundary), rel=0.2)
    assert misses.sum() < min(0.05, 2 * found.errors.sum())
    assert set(map(problem.names, map(columns_of, found.held))) <= set(exact.lower_boundary)


def test_a_better_portfolio_than_the_optimum_raises_a_doubt():
    problem = problem_of(market(120, 14))
    (right,) = solve(problem, [0.05])
    tester = SelectionTester(problem, right.optimum, find_optimum)
    worse = list(right.best(tester, 50))[-1]
    tester = SelectionTester(problem, worse, find_optimum)
    (searched,) = solve(problem, [0.05], summaries=False)
    wrong = replace(searched, optimum=worse, least_loss=tester.reference.value)
    assert right.known_doubts == ()
    assert wrong.summarised(tester).known_doubts == (doubts.BETTER_OPTIMUM,)
