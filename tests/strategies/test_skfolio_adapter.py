import sys

import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.optimization import BaseOptimization, InverseVolatility, MeanRisk

import scs_bt
from scs_bt_strategies import Skfolio
from tests.backtests import daily_returns, ragged_returns


class Fixed(BaseOptimization):
    def __init__(self, answer=None):
        super().__init__()
        self.answer = answer

    def fit(self, returns, y=None):
        self.weights_ = np.array(self.answer)
        return self


def weights_of(strategy, returns=None):
    returns = daily_returns() if returns is None else returns
    result = scs_bt.backtest(returns, 60, "quarterly", lag=0, strategies=strategy)
    (weights,) = result.weights.values()
    return weights


def test_an_optimiser_is_fitted_to_each_window_and_itself_left_alone():
    returns, model = daily_returns(), MeanRisk(risk_measure=RiskMeasure.CVAR)
    by_object = weights_of(Skfolio(model))
    assert not hasattr(model, "weights_")
    assert by_object.equals(weights_of("skfolio:model=MeanRisk,risk_measure=cvar"))
    for date, weights in by_object.iterrows():
        np.testing.assert_allclose(weights, model.fit(returns[:date].tail(60)).weights_, atol=1e-6)


def test_it_follows_a_changing_universe():
    returns = ragged_returns(2)
    result = scs_bt.backtest(returns, 40, lag=0, strategies=Skfolio(InverseVolatility()))
    held = result.weights["skfolio:model=InverseVolatility()"] > 0
    assert held.equals(result.inclusion.notna())


def test_an_optimiser_that_limits_turnover_gets_its_last_targets():
    model = MeanRisk(max_turnover=0.01, previous_weights=0.25)
    weights = weights_of(Skfolio(model))
    assert weights.diff().abs().max(axis=None) <= 0.01 + 1e-6
    assert (weights - 0.25).abs().max(axis=None) > 0.015


def test_solver_noise_is_cleaned_and_a_budget_below_one_is_kept():
    assert weights_of(Skfolio(Fixed([1 + 3e-6, -1e-12, 1e-10, 0]))).iloc[0].tolist() == [1, 0, 0, 0]
    assert weights_of(Skfolio(Fixed([0.5, -1e-9, 0, 0]))).iloc[0].tolist() == [0.5, 0, 0, 0]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([1.1, -0.1, 0, 0], "short 'B' by 10.00%"),
        ([1, 1, 0, 0], "sum to 2"),
        ([1], "one portfolio"),
    ],
)
def test_shorts_and_leverage_are_refused(answer, message):
    with pytest.raises(scs_bt.PluginError, match=f"2020-03-31.*{message}"):
        weights_of(Skfolio(Fixed(answer)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("model=MinRisk", "nearest are 'MeanRisk'"),
        ("risk_mesure=cvar", "nearest are 'risk_measure'"),
        ("risk_measure=cvr", "nearest are 'CVAR'"),
        ("model=3", "must be a skfolio optimiser"),
    ],
)
def test_unknown_names_are_refused(options, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        weights_of(f"skfolio:{options}")


def test_without_skfolio_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfolio.optimization", None)
    with pytest.raises(scs_bt.ScsError, match="pip install skfolio"):
        weights_of("skfolio")
