"""Rules that decide only at an edge, which random data seldom reaches."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._sets import guess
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
    with patch.object(guess, "FEWEST_WORTH_GUESSING", 1):
        assert scs_bt.confidence_set(returns, constraints=rules).optimum == ("0",)


@pytest.mark.parametrize("lattice", [True, False])
def test_a_near_hedge_keeps_the_precision_of_its_variance(lattice):
    returns = market(60, 8)
    returns["7"] = np.random.default_rng(0).normal(-1e-7, 1e-7, 60) - returns["0"]
    seen = {}

    class Looking(scs_bt.BlockTest):
        def prepare(self, window):
            for block in window.sweep(lambda block: block):
                seen.update(zip(block._listed(), block.variance, strict=True))
            return scs_bt.Screen(scs_bt.Block.statistic)

    with layout(lattice=lattice):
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
