"""Each part of the sampler against a plain listing, or against the test itself."""

from itertools import combinations

import numpy as np
import pytest

import scs_bt
from scs_bt import Constraints
from scs_bt._sets.inputs import make_problem
from scs_bt._sets.outcome import SelectionTester
from scs_bt._sets.sampled import boundary
from scs_bt._sets.sampled.moves import Moves, columns_of, graph_of
from scs_bt._sets.sampled.optimum import Losses, find_optimum
from scs_bt._sets.sampled.scoring import Scorer
from scs_bt._sets.settings import make_settings
from tests.markets import columns, market
from tests.naive import sets as naive

GROUPS = {"low": list("01234"), "even": list("0246")}
LIMITS = [
    Constraints(),
    Constraints(min_assets=3, max_assets=5, required=["1"], excluded=["6"]),
    Constraints(groups=GROUPS, group_limits={"low": (2, 2), "even": (1, 3)}),
]


def problem_of(returns, loss="sharpe", test="wald", constraints=None):
    return make_problem(returns, make_settings(loss, test, 0.05, constraints, search="sampled"))


def scorer_of(problem, alpha=0.05):
    tester = SelectionTester(problem, *find_optimum(problem).selection, find_optimum)
    return tester, Scorer(tester, alpha)


def every_feasible(problem):
    count = len(problem.assets)
    feasible = filter(problem.is_feasible, naive.selections(count))
    return np.array([np.isin(np.arange(count), held) for held in feasible])


@pytest.mark.parametrize("constraints", LIMITS)
def test_neighbours_are_the_feasible_selections_one_move_away(constraints):
    problem = problem_of(market(30, 8), constraints=constraints)
    graph, feasible = graph_of(problem.rules), every_feasible(problem)
    for held in feasible[::7]:
        added, dropped = (feasible & ~held).sum(axis=1), (~feasible & held).sum(axis=1)
        flips, swaps = added + dropped == 1, (added == 1) & (dropped == 1)
        for moves, wanted in ((graph.flips, flips), (graph.neighbours, flips | swaps)):
            found = moves(held[None]).holdings()
            assert sorted(map(columns_of, found)) == sorted(map(columns_of, feasible[wanted]))


def test_moves_that_end_alike_are_counted_once():
    graph = graph_of(problem_of(market(30, 70)).rules)
    moves = graph.neighbours(np.eye(70, dtype=bool)[:9])
    listed = list(map(columns_of, moves.holdings()))
    assert list(map(columns_of, moves.distinct().holdings())) == list(dict.fromkeys(listed))
    rest = moves.distinct(moves.take(slice(500)).hashes()).holdings()
    assert set(map(columns_of, rest)) == set(listed) - set(listed[:500])


@pytest.mark.parametrize("loss", ["sharpe", "expected-shortfall"])
def test_the_loss_after_a_move_is_that_of_its_series(loss):
    returns = market(50, 6).assign(**{"6": lambda table: 1e-4 * table["1"] - table["0"]})
    problem = problem_of(returns, loss)
    moves = graph_of(problem.rules).neighbours(every_feasible(problem)[::9])
    series = [naive.series(returns.to_numpy(), columns_of(held)) for held in moves.holdings()]
    assert Losses(problem)(moves) == pytest.approx([naive.loss_terms(y, loss)[0] for y in series])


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
    compiled, scorer._wald = scorer(moves), None
    plain = scorer(moves)
    assert ((compiled <= 0) == (plain <= 0)).all()
    assert 0 < (plain <= 0).mean() < 1
    # Several terms have no one loss to weigh a rejected portfolio by.
    compared = plain <= (0 if test == "challenger" else np.inf)
    assert compiled[compared] == pytest.approx(plain[compared], rel=5e-3, abs=1e-3 * plain.max())


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("constraints", LIMITS)
def test_walkers_visit_the_members_uniformly(constraints, compiled):
    problem = problem_of(market(90, 8, signal=0.0005), constraints=constraints)
    _, scorer = scorer_of(problem)
    feasible = every_feasible(problem)
    members = feasible[scorer(Moves.staying(feasible)) <= 0]
    assert 10 < len(members) < len(feasible)
    if not compiled:
        scorer._wald = None
    rng, lopsided = np.random.default_rng(0), np.linspace(0.02, 0.5, 8)
    starts = members[rng.integers(len(members), size=1000)]
    walk = scorer.walk(starts, np.zeros(1000), 0.0, (8, 20), lopsided, rng)
    names, counts = np.unique(Moves.staying(walk.members).hashes(), return_counts=True)
    assert set(names) == set(Moves.staying(members).hashes())
    assert counts.std() < 2.5 * counts.mean() ** 0.5
    held, tried = walk.flips.sum(axis=0)[:, scorer.graph.free]
    assert held / tried == pytest.approx(members.mean(axis=0)[scorer.graph.free], abs=0.03)


@pytest.mark.parametrize("constraints", [Constraints(), Constraints(min_assets=6)])
def test_a_boundary_too_large_to_list_is_estimated(constraints, monkeypatch):
    returns = market(120, 18, seed=4, signal=0)
    options = {"loss": "variance", "alpha": 1e-4, "constraints": constraints}
    exact = scs_bt.confidence_set(returns, **options).lower_boundary
    for name, value in {"_MOST_LISTED": 2, "_NARROW": 20, "_WIDE": 1500}.items():
        monkeypatch.setattr(boundary, name, value)
    found = scs_bt.confidence_set(returns, search="sampled", **options).lower_boundary
    assert not found.complete
    assert found.size == pytest.approx(len(exact), rel=0.2)
    assert (found.mean_weights - exact.mean_weights).abs().sum() < 0.1
    assert set(found) <= set(exact)


def test_the_search_finds_a_broad_optimum_that_no_narrow_one_leads_to():
    rng = np.random.default_rng(0)
    calm = 0.004 * rng.normal(size=(400, 1)) + 0.0005 * rng.normal(size=(400, 14))
    noise = 0.05 * rng.normal(size=(400, 8))
    returns = np.hstack([calm, noise - noise.mean(axis=1, keepdims=True) * 0.98])
    exact = scs_bt.confidence_set(returns, "variance")
    assert set(range(14, 22)) <= set(columns(exact.optimum))
    assert scs_bt.confidence_set(returns, "variance", search="sampled").optimum == exact.optimum


def test_ties_go_to_the_fewest_assets_then_the_earliest():
    kinds = market(80, 3, signal=0.0003).to_numpy()
    returns = np.tile(kinds, 5)
    losses = {
        held: naive.loss_terms(naive.series(returns, held), "variance")[0]
        for size in range(1, 16)
        for held in combinations(range(15), size)
        if all(column < 3 or column - 3 in held for column in held)
    }
    tied = [held for held, loss in losses.items() if loss <= min(losses.values()) * (1 + 1e-12)]
    found = scs_bt.confidence_set(returns, "variance", search="sampled").optimum
    assert columns(found) == min(tied, key=len)
