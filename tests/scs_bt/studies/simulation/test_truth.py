from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import scs_bt
from scs_bt import Constraints
from scs_bt._studies.simulation import truth as truth_module
from scs_bt._studies.simulation.truth import find_truth
from scs_bt._studies.simulation.worlds import resolve_world
from tests.markets import make_settings


def truth_of(world, count, loss, limits=None, rows=(200,), alphas=(0.05,), search="exact"):
    population = resolve_world(world)[0].population(count)
    settings = make_settings(loss, constraints=limits, search=search)
    return population, find_truth(population, settings, rows, alphas)


def subsets(count, most):
    return [list(held) for size in range(1, most + 1) for held in combinations(range(count), size)]


def proposition_2(signals, rows, alpha):
    chances = norm.cdf(norm.isf(alpha) - np.sqrt(rows) * np.array(signals))
    return [1 + chances.sum(), 1, 1 + len(signals) * chances.max()]


@pytest.mark.parametrize(("count", "most"), [(5, 5), (9, 9), (9, 4), (14, 2)])
def test_the_truth_equals_a_loop_over_memmels_formula(count, most, monkeypatch):
    # Portfolios that claim to be large are taken a few at a time.
    population = resolve_world("scale-free")[0].population(count)
    monkeypatch.setattr(type(population), "cells_per_portfolio", 10_000)
    limits = Constraints(max_assets=most)
    world, truth = truth_of("scale-free", count, "sharpe", limits, (200, 900), (0.05, 0.2))

    def covariance(first, second):
        return world.covariance[np.ix_(first, second)].mean()

    def ratio(held):
        return world.mean[held].mean() / np.sqrt(covariance(held, held))

    best, *others = sorted(subsets(count, most), key=ratio, reverse=True)
    signals = []
    for held in others:
        rho = covariance(held, best) / np.sqrt(covariance(held, held) * covariance(best, best))
        ours, top = ratio(held), ratio(best)
        variance = 2 * (1 - rho) + (ours**2 + top**2) / 2 - rho**2 * ours * top
        signals.append((top - ours) / np.sqrt(variance))
    assert truth.optima == (tuple(world.assets[column] for column in best),)
    expected = [
        [proposition_2(signals, rows, alpha) for alpha in (0.05, 0.2)] for rows in (200, 900)
    ]
    assert truth.theory == pytest.approx(np.array(expected))


def test_the_truth_of_own_rows_allows_for_their_skewness():
    values = np.random.default_rng(0).exponential(0.05, (60, 4)) - 0.045
    _, truth = truth_of(values, None, "mean-variance")
    series = [values[:, held].mean(axis=1) for held in subsets(4, 4)]
    best, *others = sorted(((y - y.mean()) ** 2 - 0.5 * y for y in series), key=np.mean)
    signals = [(other - best).mean() / (other - best).std() for other in others]
    assert truth.theory[0, 0] == pytest.approx(proposition_2(signals, 200, 0.05))


@pytest.mark.parametrize(
    ("world", "loss"),
    [("exchangeable:draw=1", "sharpe"), ("one-factor:tail_degrees=10", "expected-shortfall")],
)
def test_proposition_2_agrees_with_the_simulated_size_at_large_t(world, loss):
    # A small alpha keeps rivals in the set at a T where the optimum itself is clear.
    options = {"loss": loss, "rows": 2000, "alpha": 0.001}
    row = scs_bt.simulate(world, assets=8, runs=400, **options).table.iloc[0]
    assert row.theory_size > 1 + 8 * row.mean_size_se
    assert abs(row.mean_size - row.theory_size) < 3 * row.mean_size_se
    assert row.theory_lower < row.mean_size < row.theory_upper


def test_a_clear_optimum_counts_one_and_not_the_papers_one_less_alpha():
    row = scs_bt.simulate("exchangeable", assets=3, rows=50_000, alpha=0.2, runs=20).table.iloc[0]
    assert (row.mean_size, row.coverage) == (1, 1)
    assert row.theory_size == pytest.approx(1, abs=0.01)


def test_two_tied_optima_count_one_less_alpha_each_and_halve_the_margin():
    pairs = np.random.default_rng(0).normal(0.001, 0.01, (200, 2))
    mirrored = pd.DataFrame(np.vstack([pairs, pairs[:, ::-1]]), columns=["x", "y"])
    options = {"constraints": Constraints(max_assets=1), "alpha": 0.1, "rows": 500}
    result = scs_bt.simulate(mirrored, runs=600, **options)
    row = result.table.iloc[0]
    assert row.theory_size == pytest.approx(1.8)
    assert abs(row.mean_size - 1.8) < 3 * row.mean_size_se
    assert abs(row.coverage - 0.8) < 3 * row.coverage_se
    assert "2 portfolios tie" in result.notes[-1]


def test_copies_of_the_optimum_are_always_members():
    values = np.random.default_rng(0).normal(0, [0.01, 0.2], (50, 2))[:, [0, 0, 1]]
    row = scs_bt.simulate(values, loss="variance", rows=500, runs=10).table.iloc[0]
    assert (row.coverage, row.mean_size, row.theory_lower) == (1, 3, 3)


def test_there_is_no_theory_without_fourth_moments():
    result = scs_bt.simulate("one-factor:tail_degrees=4", assets=3, runs=5)
    row = result.to_dict()["table"][0]
    assert [row[f"theory_{part}"] for part in ("size", "lower", "upper")] == [None] * 3
    assert row["mean_size"] >= 1
    assert "no theoretical size" in repr(result)


def test_a_constant_asset_is_named():
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(0, 0.01, 30), "cash": 0.0001})
    with pytest.raises(scs_bt.DataError, match="true moments of 'cash'"):
        scs_bt.simulate(table, runs=2)


@pytest.mark.parametrize("loss", ["sharpe", "variance", "cvar"])
def test_a_search_finds_the_true_optimum(loss):
    exact, sampled = (truth_of("scale-free", 9, loss, search=s)[1] for s in ("exact", "sampled"))
    assert sampled.optima == exact.optima
    assert np.isnan(sampled.theory).all()


def test_under_normal_returns_the_true_cvar_is_the_expected_shortfall():
    world = resolve_world("one-factor")[0].population(6)
    weights = np.random.default_rng(0).dirichlet(np.ones(6), 5)
    series, moments = (
        truth_module.true_losses(world, make_settings(f"{loss}:tail=0.05"), weights)
        for loss in ("cvar", "expected-shortfall")
    )
    assert series == pytest.approx(moments, rel=1e-3)


@pytest.mark.parametrize("loss", ["sortino", "cvar"])
def test_the_true_optimum_of_a_series_loss_is_that_of_a_long_sample(loss):
    world, truth = truth_of("scale-free:tail_degrees=5", 5, loss)
    long = pd.DataFrame(world.draw(20_000, np.random.default_rng(0)), columns=world.assets) / 10
    assert truth.optima == (scs_bt.confidence_set(long.clip(-1), loss).optimum,)
    own = long[:300]
    assert truth_of(own, 5, loss)[1].optima == (scs_bt.confidence_set(own, loss).optimum,)
