import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import scs_bt
from tests.markets import columns, market
from tests.naive import series as naive
from tests.naive import sets

RETURNS = market(125, 4).set_axis(list("0123"), axis=1)
WEIGHTS = {"0": 0.5, "2": 0.3, "3": 0.2}
OWN = RETURNS.to_numpy() @ [0.5, 0, 0.3, 0.2]


def optimum_of(scs):
    return sets.series(RETURNS, columns(scs.optimum))


@pytest.mark.parametrize("search", ["exact", "sampled"])
@pytest.mark.parametrize("loss", [*sets.LOSSES, "sortino", "cvar"])
def test_wald_equals_the_definition(loss, search):
    scs = scs_bt.confidence_set(RETURNS, loss, search=search, effort=0.1)
    expected = naive.wald(OWN, optimum_of(scs), loss)
    assert scs.statistic(WEIGHTS) == pytest.approx(expected)
    assert scs.pvalue(pd.Series(WEIGHTS)) == pytest.approx(norm.sf(expected))


@pytest.mark.parametrize("test", ["wald:cov=hac", "wald:cov=gaussian", "memmel"])
def test_other_variances_equal_the_definition(test):
    scs = scs_bt.confidence_set(RETURNS, test=test)
    expected = sets.statistic(OWN, optimum_of(scs), "sharpe", test)
    assert scs.statistic(WEIGHTS) == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["sharpe", "sortino"])
def test_the_challengers_stay_feasible_selections(loss):
    values, edges = RETURNS.to_numpy(), [0, 31, 62, 93, 125]
    rivals = [
        sets.series(values, naive.optimum(values[:edge], loss, sets.selections(4)))
        for edge in edges[1:-1]
    ]
    scs = scs_bt.confidence_set(RETURNS, loss, "challenger:dependent=true")
    expected = naive.dependent_challenger(OWN, rivals, edges, loss)
    assert scs.statistic(WEIGHTS) == pytest.approx(expected)


def pairwise(candidate, reference, loss, rng):
    return float(norm.sf(naive.wald(candidate, reference, loss.name)))


@pytest.mark.parametrize(
    "test",
    [
        "challenger",
        "wald:clip=true",
        "selection-adjusted:resamples=99",
        "ledoit-wolf:resamples=99",
        "ledoit-wolf:resamples=99,se=prewhitened",
        pairwise,
    ],
)
def test_weights_are_judged_as_an_infeasible_asset_with_their_returns(test):
    feasible = scs_bt.Constraints(
        candidates=[[str(c) for c in held] for held in sets.selections(4)]
    )
    beside = scs_bt.confidence_set(RETURNS.assign(own=OWN), test=test, constraints=feasible)
    scs = scs_bt.confidence_set(RETURNS, test=test)
    assert scs.statistic(WEIGHTS) == pytest.approx(beside.statistic("own"))
    assert scs.pvalue(WEIGHTS) == pytest.approx(beside.pvalue("own"))


def test_a_test_that_reads_the_holdings_refuses_weights_by_name():
    class BySize(scs_bt.BlockTest):
        def prepare(self, window):
            return scs_bt.Screen(lambda block: block.take([0]).sizes[0] * block.statistic())

    scs = scs_bt.confidence_set(RETURNS, test=BySize())
    assert scs.pvalue({"0": 0.5, "1": 0.5, "2": 0}) == scs.pvalue(["0", "1"])
    with pytest.raises(scs_bt.OptionError, match=r"'BySize'.*no unequal weights"):
        scs.pvalue(WEIGHTS)


def test_a_faulty_test_is_blamed_for_the_weights_and_not_for_an_asset():
    class FailsAlone(scs_bt.BlockTest):
        def prepare(self, window):
            return scs_bt.Screen(
                lambda block: block.statistic() * (np.nan if len(block) == 1 else 1)
            )

    scs = scs_bt.confidence_set(RETURNS, test=FailsAlone())
    with pytest.raises(scs_bt.PluginError, match="statistic nan for these weights"):
        scs.pvalue(WEIGHTS)


def test_a_series_of_names_is_still_a_selection():
    scs = scs_bt.confidence_set(RETURNS)
    for listed in (pd.Series(["0", "2"]), pd.Series([0, 2])):
        assert scs.pvalue(listed) == scs.pvalue(["0", "2"])


def test_rounded_weights_are_scaled_and_nearest_takes_a_dict():
    scs = scs_bt.confidence_set(RETURNS, "variance")
    rounded = {name: 1.002 * weight for name, weight in WEIGHTS.items()} | {"sold": 0}
    assert scs.statistic(rounded) == pytest.approx(scs.statistic(WEIGHTS))
    assert scs.nearest(WEIGHTS) == scs.nearest(pd.Series(WEIGHTS))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"0": 60, "1": 40}, "sum to 100"),
        ({"0": 1.2, "1": -0.2}, "'1' must be a number of at least 0"),
        ({"0": np.nan}, "at least 0, not nan"),
        ({"0": "half"}, "not half"),
        ({"0": np.inf}, "sum to inf"),
        ({"0": 0.5, "X": 0.5}, "Unknown asset 'X'"),
        ({"0": 0.5, 0: 0.5}, "twice"),
        ({}, "hold no asset"),
        ({"0": 0.5, "2": 0.5}, "exclude '2'"),
        ({"0": 0.5, "1": 0.3}, "no return for the cash"),
    ],
)
def test_bad_weights_are_explained(weights, message):
    limits = scs_bt.Constraints(excluded=["2"])
    scs = scs_bt.confidence_set(RETURNS, constraints=limits, relative_to="3")
    for ask in (scs.pvalue, scs.statistic, scs.gain):
        with pytest.raises(scs_bt.OptionError, match=message):
            ask(weights)


def test_riskless_weights_have_no_sharpe_ratio():
    returns = RETURNS.assign(hedge=0.001 - 3 * RETURNS["0"])
    with pytest.raises(scs_bt.DataError, match="undefined for these weights"):
        scs_bt.confidence_set(returns).pvalue({"0": 0.75, "hedge": 0.25})


def test_a_series_of_fractions_that_name_assets_is_a_selection():
    maturities = [0.25, 0.5, 1.0, 2.0]
    scs = scs_bt.confidence_set(RETURNS.set_axis(maturities, axis=1))
    assert scs.pvalue(pd.Series(maturities[:2])) == scs.pvalue(["0.25", "0.5"])
