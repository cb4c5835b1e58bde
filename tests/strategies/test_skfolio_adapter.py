import sys

import numpy as np
import pandas as pd
import pytest
from skfolio import ExtraRiskMeasure, RiskMeasure
from skfolio.moments import EquilibriumMu
from skfolio.optimization import (
    BaseOptimization,
    BenchmarkTracker,
    HierarchicalRiskParity,
    InverseVolatility,
    MaximumDiversification,
    MeanRisk,
    ObjectiveFunction,
    StackingOptimization,
)
from skfolio.prior import BlackLitterman, EmpiricalPrior, TimeSeriesFactorModel

import scs_bt
from scs_bt_strategies import Skfolio
from tests.backtests import daily_returns, ragged_returns
from tests.markets import market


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


@pytest.mark.parametrize("start", [None, 0.25, {"A": 0.4, "B": 0.2, "C": 0.2, "D": 0.2}])
def test_a_cap_on_turnover_holds_against_the_drifted_holdings(start):
    returns = 3 * daily_returns() * [1, 1, 1, 2]
    weights = weights_of(Skfolio(MeanRisk(max_turnover=0.01, previous_weights=start)), returns)
    level = (1 + returns).cumprod().loc[weights.index]
    held = weights.shift() * level / level.shift()
    trades = weights - held.div(held.sum(axis=1), axis=0)
    assert trades.abs().max(axis=None) == pytest.approx(0.01, abs=1e-6)
    if start is None:
        start = MeanRisk().fit(returns[: weights.index[0]].tail(60)).weights_
    assert (weights.iloc[0] - pd.Series(start, weights.columns)).abs().max() <= 0.01 + 1e-6


def test_a_cap_on_turnover_lets_the_money_from_a_delisting_be_invested():
    returns = daily_returns()
    returns.iloc[80:, 0] = np.nan
    weights = weights_of(Skfolio(MeanRisk(max_turnover=0.01)), returns)
    assert weights["A"].iloc[0] > 0.1
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_the_runs_risk_free_return_is_passed_on_unless_the_optimiser_has_one():
    def best(rate=0.0):
        return MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, risk_free_rate=rate)

    returns = daily_returns(100) + 0.004
    strategies = {
        1e-3: Skfolio(best()),
        2e-3: Skfolio(best(2e-3)),
        0.0: Skfolio(best(), risk_free_rate=0.0),
    }
    labelled = {str(rate): strategy for rate, strategy in strategies.items()}
    rates = pd.Series(1e-3, returns.index)
    weights = scs_bt.backtest(returns, 60, 60, strategies=labelled, risk_free=rates).weights
    for rate in strategies:
        expected = best(rate).fit(returns.iloc[:60]).weights_
        np.testing.assert_allclose(weights[str(rate)].iloc[0], expected, atol=1e-5)


RATE = 1e-3
VIEWS = ["A - B == 0.0001"]


def best_ratio(prior, rate=0.0):
    return MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, prior_estimator=prior, risk_free_rate=rate)


@pytest.mark.parametrize(
    ("model", "direct"),
    [
        (MaximumDiversification(), None),
        (best_ratio(EmpiricalPrior(EquilibriumMu())), None),
        (best_ratio(BlackLitterman(VIEWS)), None),
        (StackingOptimization([("views", best_ratio(BlackLitterman(VIEWS)))], cv="ignore"), None),
        *(
            (best_ratio(prior), best_ratio(prior, RATE))
            for prior in (
                BlackLitterman(VIEWS, risk_free_rate=RATE),
                BlackLitterman(VIEWS, prior_estimator=EmpiricalPrior()),
            )
        ),
    ],
)
def test_the_risk_free_return_is_subtracted_once_and_only_from_returns(model, direct):
    returns = daily_returns(100) * [0.3, 1, 1, 2] + 0.004
    rates = pd.Series(RATE, returns.index)
    weights = scs_bt.latest_weights(returns, 100, strategies=Skfolio(model), risk_free=rates)
    expected = (model if direct is None else direct).fit(returns).weights_
    np.testing.assert_allclose(weights.iloc[:, 0], expected, atol=2e-4)


@pytest.mark.parametrize("model", [BenchmarkTracker(), MeanRisk(max_tracking_error=0.002)])
def test_a_model_that_tracks_gets_the_windows_benchmark(model):
    returns = daily_returns(130)
    index = returns @ [0.6, 0.3, 0.1, 0.0] + np.random.default_rng(1).normal(0, 1e-3, 130)
    options = {"strategies": Skfolio(model), "loss": "variance"}
    (weights,) = scs_bt.backtest(returns, 60, 40, 0, relative_to=index, **options).weights.values()
    for date, held in weights.iterrows():
        direct = model.fit(returns[:date].tail(60), index[:date].tail(60))
        np.testing.assert_allclose(held, direct.weights_, atol=2e-4)
    with pytest.raises(scs_bt.ScsError, match=r"tracks a benchmark.*relative_to"):
        scs_bt.latest_weights(returns, 60, **options)


def test_a_solvers_dust_is_no_holding_but_a_small_weight_by_formula_is():
    returns = market(100, 12) / 5
    direct = MeanRisk().fit(returns).weights_
    weights = scs_bt.latest_weights(returns, 100, strategies="skfolio").iloc[:, 0]
    assert (weights > 0).sum() == (direct > 1e-3).sum() < (direct > 1e-7).sum()
    np.testing.assert_allclose(weights, direct, atol=1e-4)
    assert weights_of(Skfolio(Fixed([0.5, 1e-5, 0, 0]))).iloc[0, 1] == 1e-5


def test_a_factor_model_is_refused_and_not_left_to_its_fallback():
    with pytest.raises(scs_bt.OptionError, match="TimeSeriesFactorModel needs factors"):
        Skfolio(MeanRisk(prior_estimator=TimeSeriesFactorModel(), fallback=InverseVolatility()))


def test_a_further_risk_measure_is_known_by_name():
    model = HierarchicalRiskParity(risk_measure=ExtraRiskMeasure.VALUE_AT_RISK)
    by_name = weights_of("skfolio:model=HierarchicalRiskParity,risk_measure=value_at_risk")
    assert by_name.equals(weights_of(Skfolio(model)))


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
        ("model=3", "has no model '3'"),
    ],
)
def test_unknown_names_are_refused(options, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        weights_of(f"skfolio:{options}")


def test_without_skfolio_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfolio.optimization", None)
    with pytest.raises(scs_bt.ScsError, match="pip install skfolio"):
        weights_of("skfolio")


def test_a_model_that_is_no_optimiser_is_refused():
    with pytest.raises(scs_bt.OptionError, match="must be a skfolio optimiser"):
        Skfolio(3)
