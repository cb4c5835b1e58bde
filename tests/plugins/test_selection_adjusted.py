import numpy as np
import pytest

import scs_bt
from tests.markets import columns, layout, market, swept
from tests.naive import resampling, sets


@pytest.mark.parametrize(
    ("loss", "count", "most", "arrangement"),
    [
        ("sharpe", 9, None, {"block_bits": 8}),
        ("mean-variance", 8, None, {}),
        ("expected-shortfall", 12, 3, {"block_bits": 6, "lattice": False}),
        ("sharpe", 12, 2, {"block_bits": 6, "lattice": False}),
        ("variance", 3, None, {}),
    ],
)
def test_equals_the_definition_on_the_same_draws(loss, count, most, arrangement):
    returns, test = market(70, count, signal=0.003), "selection-adjusted:resamples=99"
    draws = np.random.default_rng(2).standard_normal((99, 70))
    expected = resampling.selection_adjusted(returns, loss, sets.selections(count, most), draws)
    options = {"seed": 2, "constraints": scs_bt.Constraints(max_assets=most)}
    with layout(**arrangement):
        assert swept(returns, loss, test, **options)[1].pvalues == pytest.approx(expected)
        for alpha in (0.01, 0.05, 0.123, 0.5):
            members = set(
                map(columns, scs_bt.confidence_set(returns, loss, test, alpha, **options))
            )
            assert members == {held for held, pvalue in expected.items() if pvalue > alpha}


def test_it_holds_the_wald_set_and_more():
    returns = market(200, 9, signal=0.001)
    wald, adjusted = (
        set(scs_bt.confidence_set(returns, test=t)) for t in ("wald", "selection-adjusted")
    )
    assert wald < adjusted


def test_few_draws_never_put_the_critical_value_below_the_normal_one():
    returns = market(100, 2)
    returns -= returns.mean()
    rules = scs_bt.Constraints(max_assets=1)
    returns["0"] += 1.6 * (returns["0"] - returns["1"]).std() / 10
    wald = scs_bt.confidence_set(returns, "mean-variance:gamma=1000", constraints=rules)
    assert 1.5 < wald.statistic(["1"]) < 1.64
    for seed in range(10):
        options = {"test": "selection-adjusted:resamples=19", "constraints": rules, "seed": seed}
        assert scs_bt.confidence_set(returns, "mean-variance:gamma=1000", **options).size == 2
