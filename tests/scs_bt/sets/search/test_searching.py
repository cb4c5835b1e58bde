"""The search, against exact optima and against a plain tabu search."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt import Constraints
from scs_bt._sets.inputs import make_problem
from scs_bt._sets.search.minimising import minimise
from scs_bt._sets.search.optimum import find_optimum
from tests.markets import columns, make_settings, market
from tests.naive import sets as naive
from tests.naive.searching import hedged_market, least_variance_by_tabu
from tests.scs_bt.sets.problems import grid, problem_of


def searched(returns, loss="sharpe", constraints=None):
    return find_optimum(problem_of(returns, loss, constraints=constraints))


def assert_exact(returns, loss, constraints=None):
    exact = scs_bt.confidence_set(returns, loss, constraints=constraints)
    assert list(searched(returns, loss, constraints).selection) == [columns(exact.optimum)]


@pytest.mark.parametrize("loss", ["sharpe", "variance", "expected-shortfall", "sortino"])
@pytest.mark.parametrize("seed", range(3))
def test_a_basket_and_its_hedge_are_found(loss, seed):
    returns, _ = hedged_market(16, seed)
    assert_exact(returns, loss, Constraints(max_assets=7 if seed else None))


@pytest.mark.parametrize("loss", ["sharpe", "variance"])
@pytest.mark.parametrize("seed", range(4))
def test_no_planted_selection_is_better(loss, seed):
    returns, planted = hedged_market(80, seed)
    losses = [naive.loss_terms(naive.series(returns.to_numpy(), held), loss)[0] for held in planted]
    assert searched(returns, loss).value <= min(losses) + 1e-9 * abs(min(losses))


@pytest.mark.parametrize("loss", ["sharpe", "variance", "cvar:tail=0.2"])
@pytest.mark.parametrize("constraints", [grid(6, (1, 1)), grid(6, 2, min_assets=12)])
def test_tight_crossing_groups_do_not_trap_it(loss, constraints):
    assert_exact(market(80, 36), loss, constraints)


def test_it_tracks_an_index_as_well_as_a_plain_tabu_search():
    returns = market(60, 80)
    active = returns.sub(returns.mean(axis=1), axis=0)
    found = searched(active, "variance", Constraints(8, 8)).value
    assert found <= least_variance_by_tabu(active.cov().to_numpy(), 8, 4, 500) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("number", "count", "variance"), [(5, 10, 1.9086e-05), (5, 20, 6.6101e-06), (6, 20, 9.9604e-06)]
)
def test_it_tracks_real_indices_as_well_as_the_best_known(real_data, number, count, variance):
    returns = pd.read_csv(real_data / "orlib" / f"indtrack{number}.csv").pct_change().iloc[1:146]
    active = returns.drop(columns="index").sub(returns["index"], axis=0).reset_index(drop=True)
    assert searched(active, "variance", Constraints(count, count)).value < variance * 1.0001


def test_attempts_that_disagree_are_a_doubt():
    def rugged(mean, variance):
        return np.cos(1e7 * mean) + np.cos(1e9 * variance) + np.cos(1e8 * mean)

    class Rugged:
        value = staticmethod(rugged)

        def gradient(self, mean, variance):
            return 1e-6, 0.0

    returns = market(60, 30)
    assert not searched(returns).is_doubtful
    with pytest.warns(scs_bt.ScsWarning, match="searches ended at different optima"):
        assert scs_bt.confidence_set(returns, Rugged(), search="sampled", effort=0.1).doubts


@pytest.mark.parametrize("search", ["exact", "sampled"])
def test_any_objective_is_minimised(search):
    returns = market(60, 11)
    problem = make_problem(returns, make_settings(constraints=Constraints(3, 6), search=search))

    def objective(block):
        return np.where(block.sizes == 3, np.nan, block.returns().max(axis=1) - block.mean)

    feasible = [held for held in naive.selections(11) if 4 <= len(held) <= 6]
    series = {held: naive.series(returns.to_numpy(), held) for held in feasible}
    best = min(feasible, key=lambda held: series[held].max() - series[held].mean())
    found, value = minimise(problem, find_optimum(problem), objective, agreeing=4)
    assert (found, value) == (best, pytest.approx(series[best].max() - series[best].mean()))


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
