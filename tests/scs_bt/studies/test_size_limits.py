"""An absurd size is refused at once with its limit, unless the data make it harmless."""

import pytest

import scs_bt
from scs_bt._sets import confidence_set, presenting
from scs_bt._sets.feasible.bitset import empty_bits
from scs_bt.testing import check_test
from tests.backtests import daily_returns

HUGE = 10**10
RETURNS = daily_returns(100)


@pytest.fixture(scope="module")
def scs():
    return scs_bt.confidence_set(RETURNS)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda scs: scs.sample(HUGE), "10,000,000"),
        (lambda scs: scs.inclusion_profile(0.05 for _ in range(HUGE)), "10,000"),
        (lambda scs: scs_bt.sweep(RETURNS, window=range(50, HUGE)), "10,000"),
        (lambda scs: scs_bt.simulate(rows=range(50, HUGE)), "10,000"),
        (lambda scs: scs_bt.simulate(rows=HUGE, assets=4), "25,000,000"),
        (lambda scs: scs_bt.simulate(runs=HUGE), "1,000,000"),
        (lambda scs: scs_bt.simulate(assets=HUGE), "5,000"),
        (lambda scs: check_test("wald", rows=HUGE), "1,000,000"),
    ],
)
def test_the_error_states_the_limit(call, limit, scs):
    with pytest.raises(scs_bt.OptionError, match=f"at most {limit}[^,0]|at most {limit}, not"):
        call(scs)


def test_a_limit_counts_only_as_far_as_the_set_goes(scs, monkeypatch):
    assert len(scs.to_frame(HUGE)) == scs.size > 2
    assert scs.plot_members(HUGE).data
    monkeypatch.setattr(confidence_set, "_MOST_LISTED_NAMES", 40)
    monkeypatch.setattr(presenting, "_MOST_POINTS", 2)
    for listing in (scs.to_frame, scs.plot_members):
        with pytest.raises(scs_bt.OptionError, match="at most 2,"):
            listing(HUGE)


def test_an_exact_set_beyond_memory_names_the_ways_out():
    with pytest.raises(scs_bt.OptionError, match=r"not fit in memory.*sampled"):
        empty_bits(2**62)
