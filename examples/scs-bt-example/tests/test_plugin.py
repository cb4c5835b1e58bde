from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import scs_bt
from scs_bt.testing import check_loss, check_strategy, check_test

from scs_bt_example import BestMembers


@pytest.fixture(scope="module")
def returns():
    return scs_bt.read_returns("sample:synthetic").iloc[:300, :4]


@pytest.mark.parametrize(
    "loss", ["log-growth", "log-growth:leverage=3", "omega", "omega:threshold=0.002"]
)
def test_the_loss_keeps_the_contract(loss):
    check_loss(loss)


@pytest.mark.parametrize("loss", ["log-growth", "omega"])
def test_the_test_keeps_the_contract(loss):
    check_test("parzen-wald", loss)


@pytest.mark.parametrize("strategy", ["best-members", "best-members:count=3,speed=0.5"])
def test_the_strategy_keeps_the_contract(strategy):
    check_strategy(strategy)


def test_the_pvalue_is_that_of_the_formula(returns):
    pair = returns.to_numpy().T[:2]
    centred = pair - pair.mean(axis=1, keepdims=True)
    losses = pair.var(axis=1, ddof=1) / 2 - pair.mean(axis=1)
    gap = np.subtract(*(centred**2 / 2 - centred))
    gap -= gap.mean()
    parzen = {1: 23 / 32, 2: 1 / 4, 3: 1 / 32}
    total = gap @ gap + 2 * sum(weight * gap[lag:] @ gap[:-lag] for lag, weight in parzen.items())
    statistic = (losses[0] - losses[1]) * len(gap) / np.sqrt(total)

    found = scs_bt.compare(*pair, loss="log-growth", test="parzen-wald:bandwidth=4")
    assert found.pvalue == pytest.approx(NormalDist().cdf(-statistic))


def test_the_optimum_has_the_largest_omega_ratio(returns):
    ratios = returns.clip(lower=0).mean() / -returns.clip(upper=0).mean()
    scs = scs_bt.confidence_set(returns, "omega", constraints=scs_bt.Constraints(max_assets=1))
    assert scs.optimum == (ratios.idxmax(),)
    assert scs.loss_interval[0] == pytest.approx(-ratios.max())


def test_half_speed_moves_half_way(returns):
    scs = scs_bt.confidence_set(returns)
    previous = pd.Series(0.25, returns.columns)
    context = scs_bt.StrategyContext(scs, returns.index[-1], returns, previous)
    optimum = returns.columns.isin(scs.optimum) / len(scs.optimum)
    weights = BestMembers(count=1, speed=0.5).weights(context)
    assert weights.to_numpy() == pytest.approx((optimum + 0.25) / 2)


def test_a_bandwidth_longer_than_the_window_is_refused(returns):
    with pytest.raises(scs_bt.OptionError, match="exceeds the window's 300 rows"):
        scs_bt.confidence_set(returns, test="parzen-wald:bandwidth=301")
