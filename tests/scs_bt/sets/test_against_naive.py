"""The kernels against the definition, on data chosen to hurt."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scs_bt
from scs_bt._parallel.threads import thread_limit
from tests.markets import columns, layout, market, names, swept
from tests.naive import sets as naive
from tests.naive.resampling import block_tau2

CASES = [
    (loss, test) for loss in naive.LOSSES for test in ("wald", "wald:cov=hac", "wald:cov=gaussian")
]
CASES.append(("sharpe", "memmel"))
LAYOUTS = [
    {},
    {"block_bits": 8},
    {"compiled": False},
    {"block_bits": 6, "lattice": False},
]


def duplicated(returns, best, rng):
    returns.iloc[:, 0] = returns.iloc[:, -1] = returns.iloc[:, best].copy()


def nearly_duplicated(returns, best, rng):
    noise = rng.normal(0, returns.iloc[:, best].std() * 10.0 ** -rng.integers(2, 5), len(returns))
    returns.iloc[:, best - 1] = returns.iloc[:, best] + noise


def volatilities_apart(returns, best, rng):
    returns.iloc[:, ::2] /= 1000


def nearly_hedged(returns, best, rng):
    returns.iloc[:, 0] = rng.normal(0, 1e-5, len(returns)) - returns.iloc[:, -1]


def untouched(returns, best, rng):
    pass


def assert_matches_naive(returns, loss, test, alpha=0.05):
    count = returns.shape[1]
    best, expected = naive.statistics(returns, loss, test, naive.selections(count))
    scs, recording = swept(returns, loss, test, alpha=alpha)
    assert columns(scs.optimum) == best
    assert recording.statistics == pytest.approx(expected, abs=1e-8, rel=0)

    members = naive.members(expected, alpha)
    assert set(map(columns, scs)) == members
    assert scs.size == len(members)
    assert set(map(columns, scs.lower_boundary)) == naive.lower_boundary(members)
    both = naive.pair_counts(members, count)
    either = np.add.outer(both.diagonal(), both.diagonal()) - both
    assert scs.inclusion.to_numpy() == pytest.approx(both.diagonal() / len(members))
    assert scs.co_inclusion.to_numpy() == pytest.approx(np.where(either, both / either.clip(1), 1))
    losses = [float(naive.loss_terms(naive.series(returns, held), loss)[0]) for held in members]
    assert scs.loss_interval == pytest.approx((min(losses), max(losses)), rel=1e-10)
    for held in list(expected)[:: 1 + len(expected) // 5]:
        assert scs.statistic(names(held)) == pytest.approx(expected[held], abs=1e-8)


@pytest.mark.parametrize(
    "twist", [untouched, duplicated, nearly_duplicated, volatilities_apart, nearly_hedged]
)
@settings(max_examples=14)
@given(
    case=st.sampled_from(CASES),
    shape=st.sampled_from([(60, 9), (6, 9), (130, 8), (40, 3), (25, 10), (9, 5)]),
    arrangement=st.sampled_from(LAYOUTS),
    seed=st.integers(0, 10_000),
)
def test_statistics_and_summaries(twist, case, shape, arrangement, seed):
    returns = market(*shape, seed)
    (best,) = naive.optimum(returns, case[0], naive.selections(shape[1], most=1))
    twist(returns, best, np.random.default_rng(seed))
    with layout(**arrangement):
        assert_matches_naive(returns, *case)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_two_share_classes_of_the_optimum(case, compiled):
    returns = market(80, 8, seed=3)
    returns["2"] = returns["2"] / 10 + 0.0003
    returns.iloc[:, [0, 1, 3, 4, 5, 6]] -= 0.02
    returns["7"] = returns["2"] + np.random.default_rng(0).normal(0, 1e-7, 80)
    assert set(scs_bt.confidence_set(returns, case[0]).optimum) <= {"2", "7"}
    with layout(compiled=compiled):
        assert_matches_naive(returns, *case)


@pytest.mark.parametrize("case", CASES)
def test_one_asset(case):
    scs = scs_bt.confidence_set(market(30, 1), *case)
    assert (scs.size, scs.feasible_count, scs.rmi, scs.spread) == (1, 1, 1.0, 0.0)
    assert scs.optimum == ("0",)
    assert scs.lower_boundary == [("0",)]


@pytest.mark.parametrize("test", ["wald", "wald:cov=hac"])
def test_long_windows_are_added_up_in_parts(test):
    with layout():
        assert_matches_naive(market(12_000, 8, signal=0.0002), "sharpe", test)


@pytest.mark.parametrize("arrangement", LAYOUTS)
@pytest.mark.parametrize("loss", naive.LOSSES)
def test_identical_assets_all_tie_and_the_first_wins(loss, arrangement):
    returns = market(50, 10).apply(lambda _: market(50, 1)["0"])
    with layout(**arrangement):
        scs, recording = swept(returns, loss, "wald")
    assert (scs.optimum, scs.size, scs.spread) == (("0",), 1023, 0.0)
    assert set(recording.statistics.values()) == {0.0}


def test_a_tie_goes_to_fewer_assets_before_earlier_columns():
    returns = market(50, 9, signal=0) - 0.01
    returns["0"] += 0.05
    returns["1"] += 0.05
    returns["8"] = (returns["0"] + returns["1"]) / 2
    feasible = scs_bt.Constraints(candidates=[("0", "1"), ("8",), ("2",)])
    assert scs_bt.confidence_set(returns, constraints=feasible).optimum == ("8",)


@pytest.mark.parametrize(
    "test", ["wald", "wald:cov=gaussian", "wald:cov=hac", "ledoit-wolf", "selection-adjusted"]
)
def test_a_certain_shortfall_is_rejected(test):
    returns = market(60, 2)
    returns["1"] = returns["0"] - 1e-6
    scs = scs_bt.confidence_set(returns, "mean-variance", test)
    assert list(scs) == [("0",)]
    assert scs.statistic(["1"]) == np.inf


def test_a_levered_copy_has_the_same_sharpe_ratio():
    returns = market(60, 2)
    returns["1"] = 3 * returns["0"]
    scs = scs_bt.confidence_set(returns)
    assert (scs.optimum, scs.size, scs.statistic(["1"])) == (("0",), 3, 0.0)


@pytest.mark.parametrize("count", [3, 9, 13])
def test_cash_is_a_riskless_asset_where_the_loss_allows(count):
    returns = market(60, count)
    returns["1"] = 0.0001
    scs = scs_bt.confidence_set(returns, "expected-shortfall")
    assert scs.optimum == ("1",)
    assert scs.loss_interval[0] == pytest.approx(-0.0001)
    risky = returns["0"].to_numpy()
    gap = naive.loss_terms(risky, "expected-shortfall")[0] + 0.0001
    error = np.sqrt(np.mean(naive.influence(risky, "expected-shortfall") ** 2) / 60)
    assert scs.statistic(["0"]) == pytest.approx(gap / error)


def test_high_bits_of_a_large_lattice():
    returns = market(300, 19, signal=0.0005)
    scs, recording = swept(returns, "sharpe", "wald")
    reference = naive.series(returns, columns(scs.optimum))
    for held in list(recording.statistics)[::1999]:
        expected = naive.statistic(naive.series(returns, held), reference, "sharpe", "wald")
        assert recording.statistics[held] == pytest.approx(expected, abs=1e-8)
    members = naive.members(recording.statistics, 0.05)
    assert min(recording.statistics.values()) == 0
    assert 100 < scs.size == len(members) < scs.feasible_count
    assert (scs._outcome.pair_counts == naive.pair_counts(members, 19)).all()


def test_any_thread_count_gives_the_same_bits():
    returns, found = market(800, 17, signal=0.0005), []
    for threads in (1, 2, 5):
        with thread_limit(threads):
            scs = scs_bt.confidence_set(returns)
        found.append((scs._outcome.members.tobytes(), scs.loss_interval, scs.optimum))
    assert found[0] == found[1] == found[2]


def test_a_loss_without_a_gradient_gets_the_fast_path():
    class Ratio:
        def value(self, mean, variance):
            return -mean / variance**0.5

    returns = market(120, 9)
    _, expected = naive.statistics(returns, "sharpe", "wald", naive.selections(9))
    assert swept(returns, Ratio(), "wald")[1].statistics == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("arrangement", LAYOUTS)
def test_the_long_run_variance_of_a_block(arrangement):
    returns, seen = market(61, 9), {}
    returns["3"] = returns["4"]

    class Looking(scs_bt.BlockTest):
        def prepare(self, window):
            for block in window.sweep(lambda block: block):
                variances = block.long_run_variance(block_length=4)
                seen.update(zip(block._listed(), variances, strict=True))
            return scs_bt.Screen(scs_bt.Block.statistic)

    with layout(**arrangement):
        best = naive.series(
            returns, columns(scs_bt.confidence_set(returns, test=Looking()).optimum)
        )
    expected = {held: block_tau2(naive.series(returns, held), best, "sharpe", 4) for held in seen}
    assert len(seen) == 511
    assert seen == pytest.approx(expected, rel=1e-9, abs=1e-25)
