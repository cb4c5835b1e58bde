"""Sampled sets as users meet them, against exact sets of few enough assets."""

import json
import pickle
from itertools import pairwise
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import scs_bt
from scs_bt import Constraints, OptionError, ScsWarning
from scs_bt._parallel.threads import thread_limit
from scs_bt._sets.outcome import warn_of_doubts
from tests.markets import market
from tests.naive.searching import hedged_market
from tests.scs_bt.sets.problems import grid

RETURNS = market(120, 18, seed=2, signal=0.0007)
GROUPS = {f"group {first}": list(RETURNS.columns[first::3]) for first in range(3)}


def both(returns=RETURNS, effort=1, **options):
    sampled = scs_bt.confidence_set(returns, search="sampled", effort=effort, **options)
    return sampled, scs_bt.confidence_set(returns, **options)


def assert_close(sampled, exact, within=0.03):
    assert (sampled.exact, sampled.optimum) == (False, exact.optimum)
    assert sampled.feasible_count == exact.feasible_count
    assert 1 / 1.5 < sampled.size / exact.size < 1.5
    misses = (sampled.inclusion - exact.inclusion).abs()
    assert misses.max() < within
    assert (misses <= 6 * sampled.inclusion_error + 1e-12).all()
    weights = sampled.lower_boundary.mean_weights - exact.lower_boundary.mean_weights
    assert weights.abs().sum() < 0.05


@pytest.fixture(scope="module")
def pair():
    sampled, exact = both()
    assert 3000 < exact.size < exact.feasible_count / 4
    return sampled, exact


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"loss": "mean-variance", "test": "wald:cov=hac"},
        {"loss": "expected-shortfall", "alpha": 0.001},
        {"loss": "variance", "test": "challenger"},
        {"test": "challenger", "alpha": 0.5},
        {"constraints": Constraints(min_assets=7)},
        {"constraints": Constraints(max_assets=6, required=["3"], excluded=["4"])},
        {"constraints": Constraints(groups=GROUPS, group_limits=(2, 3))},
    ],
    ids=str,
)
def test_the_summaries_are_near_the_exact_ones(options):
    assert_close(*both(**options))


class Screening(scs_bt.BlockTest):
    """Its statistic is on a scale of its own, and its critical value is negative."""

    def prepare(self, window):
        return scs_bt.Screen(
            lambda block: 10 * block.statistic() - 50,
            lambda block, statistic: ndtr(-(statistic + 50) / 10),
            lambda alpha: -10 * ndtri(alpha) - 50,
        )


def by_means(candidate, reference, loss, rng):
    gaps = reference - candidate
    return ndtr(-gaps.mean() / gaps.std() * len(gaps) ** 0.5)


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (16, {"test": "memmel"}),
        (16, {"test": "wald:cov=gaussian", "loss": "mean-variance"}),
        (16, {"test": Screening()}),
        (16, {"loss": "sortino"}),
        (16, {"loss": lambda mean, variance: np.log1p(variance) - mean}),
        (12, {"test": by_means}),
        (11, {"test": "ledoit-wolf:resamples=19"}),
    ],
)
def test_any_test_and_loss_is_served_in_blocks(count, options):
    assert_close(*both(RETURNS.iloc[:, :count], effort=0.15, **options), within=0.06)


def test_the_errors_hold_the_truth_about_as_often_as_they_say(pair):
    exact, within, sizes = pair[1], [], []
    for seed in range(20):
        scs = scs_bt.confidence_set(RETURNS, search="sampled", seed=seed)
        within += list((scs.inclusion - exact.inclusion).abs() <= 2 * scs.inclusion_error)
        sizes.append(scs.size_interval[0] <= exact.size <= scs.size_interval[1])
    assert 0.9 < np.mean(within) < 0.99
    assert sum(sizes) >= 17


def test_more_effort_gives_smaller_errors(pair):
    harder = scs_bt.confidence_set(RETURNS, search="sampled", effort=4)
    assert harder.inclusion_error.max() < 0.7 * pair[0].inclusion_error.max()


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "variance"},
        {"constraints": Constraints(max_assets=2)},
        {"constraints": Constraints(required=RETURNS.columns)},
        {"constraints": Constraints(required=RETURNS.columns[1:])},
    ],
    ids=["few members", "few feasible", "one feasible", "two feasible"],
)
def test_a_small_set_is_listed(options):
    sampled, exact = both(**options)
    assert (sampled.exact, sampled.size_interval) == (False, (exact.size, exact.size))
    pd.testing.assert_frame_equal(sampled.co_inclusion, exact.co_inclusion)
    pd.testing.assert_frame_equal(sampled.to_frame(2000), exact.to_frame(2000))
    assert sampled.loss_interval == pytest.approx(exact.loss_interval)
    assert set(sampled.lower_boundary) == set(exact.lower_boundary)
    assert set(sampled.sample(50)) <= set(exact)
    assert not sampled.inclusion_error.any()


def test_membership_and_pvalues_are_exact(pair):
    sampled, exact = pair
    rng = np.random.default_rng(0)
    asked = [RETURNS.columns[rng.permutation(18)[: rng.integers(1, 9)]] for _ in range(60)]
    assert [held in sampled for held in asked] == [held in exact for held in asked]
    assert 0 < sum(held in sampled for held in asked) < 60
    assert list(map(sampled.pvalue, asked)) == pytest.approx(list(map(exact.pvalue, asked)))
    capped = both(constraints=Constraints(max_assets=1))[0]
    assert capped.pvalue(exact.optimum) > 0.5
    assert exact.optimum not in capped


def test_draws_and_chunks_are_uniform_members(pair):
    sampled, exact = pair
    drawn, (chunk,) = sampled.sample(5000, seed=1), sampled.chunks()
    assert all(held in exact for held in drawn[::10])
    assert len(drawn) == 5000
    assert drawn == sampled.sample(5000, seed=1) != sampled.sample(5000, seed=2)
    assert (chunk.pvalue >= 0.05).all()
    for holdings in (np.array([np.isin(exact.assets, held) for held in drawn]), chunk.holdings):
        assert holdings.mean(axis=0) == pytest.approx(exact.inclusion.to_numpy(), abs=0.04)
    assert (sampled.co_inclusion - exact.co_inclusion).abs().max(axis=None) < 0.05


def test_searches_give_the_exact_answers(pair):
    sampled, exact = pair
    pd.testing.assert_frame_equal(sampled.to_frame(30), exact.to_frame(30))
    rng = np.random.default_rng(0)
    for size in (1, 2, 3, 5, 8, 12, 18):
        held = RETURNS.columns[rng.permutation(18)[:size]]
        assert sampled.nearest(held) == exact.nearest(held)
    weights = pd.Series(rng.dirichlet(np.ones(18)), RETURNS.columns)
    assert sampled.nearest(weights) == exact.nearest(weights)
    profiles = [scs.inclusion_profile([0.01, 0.05, 0.3]) for scs in pair]
    assert (profiles[0] - profiles[1]).abs().max(axis=None) < 0.05
    cloud = sampled._cloud(30)
    assert (cloud["kind"] != "rejected").tolist() == [held in exact for held in cloud["selection"]]


def test_an_estimate_is_never_passed_off_as_a_count(pair):
    sampled = pair[0]
    for ask in (len, list, lambda scs: scs.to_frame(None)):
        with pytest.raises(OptionError, match=r"sample\(count\)"):
            ask(sampled)
    assert sampled
    for text in (repr(sampled), sampled._repr_html_()):
        assert "about" in text
        assert "95% interval" in text
    assert "may be more" in repr(sampled.lower_boundary)


def test_the_result_depends_on_the_seed_and_the_window_alone():
    found = []
    for threads, seed in ((1, 0), (3, 0), (1, 1)):
        with thread_limit(threads):
            scs = scs_bt.confidence_set(RETURNS, search="sampled", effort=0.2, seed=seed)
        found.append(pickle.loads(pickle.dumps(scs)).to_dict() | {"seed": None})
    assert found[0] == found[1] != found[2]


def test_copies_of_two_assets_are_counted_by_kind_beyond_64_bits():
    kinds = market(150, 2, seed=1, signal=0)
    returns = pd.concat([kinds.add_suffix(f".{copy}") for copy in range(40)], axis=1)
    scs = scs_bt.confidence_set(returns, "variance", search="auto", effort=0.5)
    first, second = returns.columns[::2], returns.columns[1::2]
    counts = [(a, b) for a in range(41) for b in range(41) if a + b]
    members = [(a, b) for a, b in counts if [*first[:a], *second[:b]] in scs]
    ways = [comb(40, a) * comb(40, b) for a, b in members]
    assert 2**64 < sum(ways) < 2**79
    assert 1 / 1.5 < scs.size / sum(ways) < 1.5
    shares = np.average(members, axis=0, weights=np.array(ways, float)) / 40
    assert scs.inclusion.to_numpy() == pytest.approx(np.tile(shares, 40), abs=0.04)
    saved = json.loads(json.dumps(scs.to_dict(), allow_nan=False))
    assert (saved["size"], saved["feasible_count"], saved["exact"]) == (scs.size, 2**80 - 1, False)


def test_auto_enumerates_what_it_can():
    def is_exact(count, **options):
        return scs_bt.confidence_set(market(20, count), search="auto", effort=0.1, **options).exact

    assert is_exact(24)
    assert not is_exact(25)
    assert is_exact(60, constraints=Constraints(max_assets=2))
    assert not is_exact(12, max_portfolios=100)
    assert is_exact(40, constraints=Constraints(candidates=[("0",), ("1", "39")]))


def test_walkers_cross_between_selections_that_no_single_move_joins():
    assets = list(RETURNS.columns)
    groups = {f"{one}-{other}": [one, other] for one, other in pairwise(assets[:6])}
    assert_close(*both(alpha=1e-6, constraints=Constraints(groups=groups, group_limits=(1, 1))))


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_tight_crossing_groups_lose_no_members(alpha):
    returns, constraints = market(120, 36, signal=0.001), grid(6, 2, min_assets=12)
    # Too few are allowed for the list to be checked against them all.
    options = {"alpha": alpha, "constraints": constraints}
    sampled = scs_bt.confidence_set(returns, search="auto", max_portfolios=100, **options)
    exact = scs_bt.confidence_set(returns, **options)
    assert_close(sampled, exact)
    assert sampled.size == pytest.approx(exact.size, rel=0.15)
    assert sampled.size_interval[0] < sampled.size_interval[1]


def test_walkers_that_disagree_raise_a_doubt():
    """Members hold nearly all of one half and none of the other, and no move joins the two."""

    class TwoIslands(scs_bt.BlockTest):
        def prepare(self, window):
            sides = np.where(np.arange(28) < 14, 1, -1)
            return scs_bt.Screen(lambda block: 12.0 - abs(block.holdings @ sides))

    with pytest.warns(ScsWarning, match="populations disagree"):
        scs = scs_bt.confidence_set(market(30, 28), test=TwoIslands(), search="sampled", effort=0.2)
    assert scs.inclusion_error.max() > 0.05


def test_errors_are_zero_only_for_a_list_that_was_proved_complete():
    options = {"loss": "variance", "search": "sampled"}
    proved = scs_bt.confidence_set(RETURNS, **options)
    found = scs_bt.confidence_set(RETURNS, max_portfolios=1000, **options)
    assert found.size == proved.size == proved.size_interval[1] < found.size_interval[1]
    assert proved.lower_boundary.complete
    assert not proved.lower_boundary.mean_weights_error.any()
    assert found.inclusion_error.all()
    assert not found.lower_boundary.complete
    assert found.lower_boundary.mean_weights_error.all()


def test_where_all_portfolios_have_one_size_the_boundary_is_the_set():
    sampled, exact = both(constraints=Constraints(groups=GROUPS, group_limits=(3, 3)), alpha=1e-3)
    assert sampled.lower_boundary.size == sampled.size > 1024
    weights = sampled.inclusion / sampled.inclusion.sum()
    assert sampled.lower_boundary.mean_weights.to_numpy() == pytest.approx(weights.to_numpy())
    assert not exact.lower_boundary.mean_weights_error.any()


def test_a_required_asset_has_its_exact_weight_in_a_boundary_of_one_size():
    first = RETURNS.columns[0]
    nine = Constraints(min_assets=9, max_assets=9, required=[first])
    sampled = scs_bt.confidence_set(RETURNS, search="sampled", constraints=nine, alpha=1e-3)
    boundary = sampled.lower_boundary
    assert boundary.size > 1024
    assert boundary.mean_weights_error[first] == 0
    assert boundary.mean_weights[first] == pytest.approx(1 / 9, rel=1e-12)
    assert boundary.mean_weights.sum() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("column", [1, 3])
def test_walkers_stay_uniform_where_all_portfolios_tie(column):
    copies = pd.DataFrame(dict.fromkeys("abcdefghijkl", RETURNS.iloc[:, column]))
    sampled = scs_bt.confidence_set(copies, search="sampled")
    assert sampled.inclusion.to_numpy() == pytest.approx(2048 / 4095, abs=0.003)


def test_the_rivals_of_challenger_are_the_exact_ones():
    returns, _ = hedged_market(16, seed=1)
    sampled, exact = both(returns, test="challenger", effort=0.2)
    asked = sampled.to_frame(20)["selection"]
    assert list(map(sampled.pvalue, asked)) == pytest.approx(list(map(exact.pvalue, asked)))


def test_a_run_warns_once_of_all_its_doubts():
    warn_of_doubts([(), ()])
    with pytest.warns(ScsWarning, match=r"^In 2 of 3 sets: A\. In 1 of 3 sets: B\.$") as caught:
        warn_of_doubts([("A.",), (), ("A.", "B.")])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("count", "options", "advice"),
    [
        (40, {"search": "auto", "test": "ledoit-wolf"}, "lower effort"),
        (31, {"loss": "sortino"}, "search='auto'"),
    ],
)
def test_a_slow_set_says_so_before_it_starts(count, options, advice):
    with thread_limit(1), pytest.raises(ScsWarning, match=f"take roughly .*{advice}"):
        scs_bt.confidence_set(market(250, count), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "selection-adjusted"}, "selection-adjusted.*challenger"),
        ({"search": "sample"}, "Did you mean 'sampled'"),
        ({"effort": 0}, "effort must be"),
        ({"effort": "high"}, "effort must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(OptionError, match=message):
        scs_bt.confidence_set(RETURNS, **{"search": "sampled", **options})


def test_a_perfect_hedge_is_blamed_on_the_data():
    with pytest.raises(scs_bt.DataError, match="'0', 'short' has a constant return"):
        scs_bt.confidence_set(RETURNS.assign(short=-RETURNS["0"]), search="sampled")


def test_cash_is_an_asset_like_any_other_where_the_loss_allows_it():
    returns = RETURNS.iloc[:, :15].assign(cash=1e-4)
    assert_close(*both(returns, loss="mean-variance"))
    assert_close(*both(returns, loss="expected-shortfall:tail=0.9"))
