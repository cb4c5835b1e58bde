"""Rules that decide only at an edge, which random data seldom reaches."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._sets.exact import optimum
from tests.markets import layout, market
from tests.naive import sets as naive


def test_an_exact_pvalue_equal_to_alpha_does_not_reject():
    class Level:
        def pvalue(self, candidate, reference, loss, rng):
            return 0.05

    sizes = [scs_bt.confidence_set(market(30, 3), test=Level(), alpha=a).size for a in (0.05, 0.06)]
    assert sizes == [7, 1]


def test_a_tie_between_blocks_goes_to_fewer_assets():
    returns = market(50, 9)
    returns[["0", "1"]] = returns[["0", "1"]] - returns[["0", "1"]].mean() + 0.05
    returns["8"] = (returns["0"] + returns["1"]) / 2
    with layout(block_bits=8):
        assert scs_bt.confidence_set(returns).optimum == ("8",)


def test_a_guess_does_not_win_a_tie_by_rounding():
    returns = market(60, 9) - 0.02
    returns["0"] += 0.03
    returns["8"] = returns["0"] + 1e-16
    rules = scs_bt.Constraints(groups={"twins": ["0", "8"]}, group_limits=1)
    with layout(), patch.object(optimum, "FEWEST_WORTH_GUESSING", (1, 1, 1)):
        assert scs_bt.confidence_set(returns, constraints=rules).optimum == ("0",)


@pytest.mark.parametrize("arrangement", [{}, {"lattice": False}, {"compiled": False}])
def test_a_near_hedge_keeps_the_precision_of_its_variance(arrangement):
    returns = market(60, 8)
    returns["7"] = np.random.default_rng(0).normal(-1e-7, 1e-7, 60) - returns["0"]
    seen = {}

    class Looking(scs_bt.BlockTest):
        def prepare(self, window):
            for block in window.sweep(lambda block: block):
                seen.update(zip(block._listed(), block.variance, strict=True))
            return scs_bt.Screen(scs_bt.Block.statistic)

    with layout(**arrangement):
        scs_bt.confidence_set(returns, test=Looking())
    expected = float(naive.series(returns, (0, 7)).var(ddof=1))
    assert seen[0, 7] == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_random_stream_follows_the_last_date_and_its_time():
    returns = market(40, 2).set_axis(pd.date_range("2020-01-01", periods=40, freq="min"))
    draws = []

    class Drawing(scs_bt.BlockTest):
        def prepare(self, window):
            draws.append(window.rng.random())
            return scs_bt.Screen(scs_bt.Block.statistic)

    for window in (returns, returns[10:], returns[:-1]):
        scs_bt.confidence_set(window, test=Drawing())
    whole, same_end, same_start = draws
    assert whole == same_end != same_start


@pytest.mark.parametrize("loss", ["expected-shortfall", "mean-variance", "variance"])
@pytest.mark.parametrize("seed", range(5))
def test_exact_hedges_tie_whatever_the_rounding_of_their_means(loss, seed):
    returns = market(250, 2, seed, signal=0) * 10
    returns["2"], returns["3"] = -returns["0"], -returns["1"]
    scs = scs_bt.confidence_set(returns - returns.mean(), loss)
    assert scs.optimum == ("0", "2")
    assert {("1", "3"), ("0", "1", "2", "3")} <= set(scs)


def test_cash_ties_with_the_same_cash_computed_from_prices():
    prices = 1.0001 ** np.arange(61)
    returns = market(60, 1).assign(given=1e-4, computed=prices[1:] / prices[:-1] - 1)
    scs = scs_bt.confidence_set(returns, "expected-shortfall")
    assert list(scs) == [("given",), ("given", "computed"), ("computed",)]


@pytest.mark.parametrize("loss", ["variance", "expected-shortfall"])
def test_a_hedged_replica_of_the_optimum_ties(loss):
    for seed in range(20):
        own, hedge = market(250, 2, seed, signal=0).to_numpy().T / [[40], [1]]
        returns = np.column_stack([own, own + hedge, own - hedge])
        rules = scs_bt.Constraints(candidates=[("0",), ("1", "2"), ("1",), ("2",), ("0", "1")])
        scs = scs_bt.confidence_set(returns, loss, constraints=rules)
        assert (scs.optimum, scs.size) == (("0",), 2)


def test_the_boundary_of_nearly_full_selections():
    rules = scs_bt.Constraints(min_assets=148)
    scs = scs_bt.confidence_set(market(20, 150, signal=0), alpha=1e-300, constraints=rules)
    assert (scs.size, len(scs.lower_boundary)) == (1 + 150 + 11_175, 11_175)
