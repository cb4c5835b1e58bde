import subprocess
import sys

import numpy as np
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import scs_bt
from scs_bt_strategies import ScsOptimization
from tests.backtests import daily_returns

RETURNS = daily_returns(180, 6) + np.linspace(-0.002, 0.002, 6)
FOLDS = WalkForward(test_size=20, train_size=60)


@pytest.mark.parametrize("strategy", ["inclusion", "sticky"])
def test_a_walk_forward_holds_the_weights_of_the_backtest(strategy):
    options = {"alpha": 0.3, "constraints": scs_bt.Constraints(max_assets=3)}
    model = clone(ScsOptimization(strategy, risk_free_rate=1e-3, **options))
    path = cross_val_predict(model, RETURNS, cv=FOLDS)
    rate = 1.001**252 - 1
    result = scs_bt.backtest(RETURNS, 60, 20, 0, strategies=strategy, risk_free=rate, **options)
    np.testing.assert_allclose([fold.weights for fold in path], result.weights[strategy])


def test_a_grid_search_tries_each_alpha():
    search = GridSearchCV(ScsOptimization(), {"alpha": [0.01, 0.5]}, cv=FOLDS).fit(RETURNS)
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    scs = scs_bt.confidence_set(RETURNS, alpha=search.best_params_["alpha"])
    assert search.best_estimator_.confidence_set_.size == scs.size
    np.testing.assert_allclose(search.best_estimator_.weights_, scs.inclusion / scs.inclusion.sum())


def test_it_takes_arrays_and_functions_and_none_keeps_the_previous_weights():
    assert ScsOptimization("equal-weight").fit(RETURNS.to_numpy()).weights_.tolist() == [1 / 6] * 6
    model = ScsOptimization(lambda context: None, previous_weights={"B": 0.4})
    assert model.fit(RETURNS).weights_.tolist() == [0, 0.4, 0, 0, 0, 0]


def test_the_other_strategies_need_no_skfolio():
    script = (
        "import sys; sys.modules['skfolio'] = None\n"
        "from scs_bt_strategies import *\n"
        "from scs_bt_strategies import ScsOptimization"
    )
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "ScsOptimization needs the 'skfolio' extra" in error


@pytest.mark.parametrize("name", ["strategy", "alpha", "risk_free_rate", "previous_weights"])
def test_a_parameter_of_the_wrong_type_is_named(name):
    with pytest.raises(scs_bt.OptionError, match=name):
        ScsOptimization(**{name: ["x"]}).fit(RETURNS)


def test_a_fallback_leaves_no_earlier_set_behind():
    model = ScsOptimization(fallback=EqualWeighted()).fit(RETURNS)
    model.fit(RETURNS.assign(cash=0.0))
    assert model.fallback_ is not None
    assert not hasattr(model, "confidence_set_")


def test_constraints_may_name_assets_that_a_pipeline_has_dropped():
    def fitted(**limits):
        model = ScsOptimization(constraints=scs_bt.Constraints(**limits))
        return model.fit(RETURNS[["A", "B", "C"]]).confidence_set_

    assert fitted(groups={"x": ["A", "B"], "y": ["C", "D"]}, group_limits=1).feasible_count == 5
    assert fitted(candidates=[("A", "B"), ("C",), ("C", "D")]).feasible_count == 2
    relaxed = {"groups": {"x": ["A", "B", "C"], "y": ["D"]}, "group_limits": (1, 3)}
    for limits in (relaxed, {"required": ["D"]}, {"excluded": ["a"]}):
        with pytest.warns(scs_bt.ScsWarning, match="which X lacks"):
            assert fitted(**limits).feasible_count == 7
