"""A test that offers only ``pvalue`` works everywhere, and gives what its block twin gives."""

from contextlib import contextmanager

import pandas as pd
import pytest

import scs_bt
from scs_bt._base.progress import listening

from .helpers import PairwiseWald, market, register

CONSTRAINTS = [
    None,
    scs_bt.Constraints(min_assets=2, max_assets=3),
    scs_bt.Constraints(required=["A"], excluded=["B"]),
    scs_bt.Constraints(groups={"late": ["F", "G", "H"]}, group_limits={"late": 1}),
    scs_bt.Constraints(candidates=[("A",), ("G", "H"), ("F", "G", "H")]),
]


class Recorder:
    def __init__(self):
        self.tasks = []

    @contextmanager
    def task(self, description, total):
        self.tasks.append((description, total, steps := []))
        yield steps.append

    def notice(self, message): ...

    def pairwise(self):
        return [(total, steps) for text, total, steps in self.tasks if "PairwiseWald" in text]


@pytest.mark.parametrize("constraints", CONSTRAINTS)
def test_a_set_is_the_same_and_reports_each_pair(constraints):
    returns = market(assets=8)
    with listening(recorder := Recorder()):
        slow = scs_bt.confidence_set(returns, test=PairwiseWald(), constraints=constraints)
    fast = scs_bt.confidence_set(returns, constraints=constraints)
    assert 1 < fast.size < fast.feasible_count
    assert recorder.pairwise() == [(fast.feasible_count, [1] * fast.feasible_count)]
    assert list(slow) == list(fast)
    assert list(slow.lower_boundary) == list(fast.lower_boundary)
    pd.testing.assert_frame_equal(slow.to_frame(None), fast.to_frame(None))


def test_a_profile_is_the_same():
    slow, fast = (scs_bt.confidence_set(market(), test=test) for test in (PairwiseWald(), "wald"))
    levels = [0.01, 0.2, 0.5]
    pd.testing.assert_frame_equal(slow.inclusion_profile(levels), fast.inclusion_profile(levels))


def test_compare_is_the_same():
    a, b = market()["B"], market()["D"]
    slow, fast = scs_bt.compare(a, b, test=PairwiseWald()), scs_bt.compare(a, b)
    assert vars(slow) == pytest.approx(vars(fast))


def test_rolling_is_the_same():
    slow, fast = (
        [(date, list(scs)) for date, scs in scs_bt.rolling(market(), 60, test=test)]
        for test in (PairwiseWald(), "wald")
    )
    assert len(fast) > 2
    assert slow == fast


def test_a_backtest_is_the_same_and_reports_each_window_and_pair():
    register("test", "PairwiseWald", PairwiseWald)
    options = {"window": 60, "constraints": scs_bt.Constraints(max_assets=2)}
    with listening(recorder := Recorder()):
        slow = scs_bt.backtest(market(), test="PairwiseWald", **options)
    fast = scs_bt.backtest(market(), **options)
    pd.testing.assert_frame_equal(slow.value, fast.value)
    windows = [(total, sum(steps)) for text, total, steps in recorder.tasks if text == "Windows"]
    assert windows == [(len(fast.history), len(fast.history))]
    assert [sum(steps) for _, steps in recorder.pairwise()] == list(fast.history["feasible_count"])


def test_supported_losses_must_be_names():
    test = PairwiseWald()
    test.supported_losses = lambda: ["sharpe"]
    with pytest.raises(scs_bt.PluginError, match=r"PairwiseWald.*must list names"):
        scs_bt.confidence_set(market(), test=test)


def test_all_pairs_of_a_window_share_a_stream_that_follows_the_seed_and_the_date():
    def draws(returns, seed):
        class Drawing:
            def pvalue(self, candidate, reference, loss, rng):
                seen.add(rng.random())
                return 0.5

        seen = set()
        scs_bt.confidence_set(returns, test=Drawing(), seed=seed)
        assert len(seen) == 1
        return seen

    assert draws(market(), 0) == draws(market()[5:], 0) != draws(market(), 1)
    assert draws(market(), 0) != draws(market()[:-1], 0)


def test_a_duplicate_of_the_optimum_is_kept_without_asking():
    returns = market()[["A", "D"]].assign(Twin=market()["D"])
    scs = scs_bt.confidence_set(returns, test=PairwiseWald())
    assert scs.optimum == ("D",)
    assert ("Twin",) in scs
    assert ("D", "Twin") in scs
