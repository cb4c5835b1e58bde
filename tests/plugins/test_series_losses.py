"""``sortino`` and ``cvar``, under every test, against their definitions."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt_plugins import Cvar, Sharpe, Sortino
from tests.markets import columns, layout, market, names, swept
from tests.naive import series as naive
from tests.naive import sets
from tests.scs_bt.plugins.helpers import PairwiseWald

LOSSES = ["sortino", "cvar", "cvar:tail=0.07"]
SHARPE = scs_bt.Loss(resolve("loss", Sharpe()))
SHARPE_OF_SERIES = SimpleNamespace(value_of=SHARPE.value_of, influence_of=SHARPE.influence_of)


def assert_equals_the_definition(returns, loss, test, lags, feasible, **options):
    scs, recording = swept(
        returns.set_axis(names(range(returns.shape[1])), axis=1), loss, test, **options
    )
    best = naive.optimum(returns.to_numpy(), loss, feasible)
    reference, values = sets.series(returns, best), returns.to_numpy()
    expected = {
        held: naive.wald(sets.series(values, held), reference, loss, lags) for held in feasible
    }
    assert columns(scs.optimum) == best
    assert recording.statistics == pytest.approx(expected, abs=1e-9)
    assert set(map(columns, scs)) == sets.members(expected, 0.05)
    assert 1 < scs.size < len(feasible)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("test", "lags"), [("wald", 0), ("wald:cov=hac", 4)])
@pytest.mark.parametrize("most", [None, 3])
def test_a_set_equals_the_definition(loss, test, lags, most):
    constraints = scs_bt.Constraints(max_assets=most)
    with layout(block_bits=8):
        assert_equals_the_definition(
            market(100, 8),
            loss,
            test,
            lags,
            sets.selections(8, most),
            constraints=constraints,
        )


@pytest.mark.parametrize("loss", ["sortino", "cvar"])
def test_a_set_of_real_industries_equals_the_definition(real_data, loss):
    returns = scs_bt.read_returns(real_data / "industries17_daily_ew.csv").iloc[-585:, 8:]
    assert_equals_the_definition(returns, loss, "wald", 0, sets.selections(9))


@pytest.mark.parametrize("loss", ["sortino", "cvar"])
def test_a_job_large_enough_to_compile_equals_the_definition(loss):
    returns = market(400, 15, signal=0.0005)
    scs, recording = swept(returns, loss, "wald")
    reference = sets.series(returns, columns(scs.optimum))
    for held in sets.selections(15)[::331]:
        expected = naive.wald(sets.series(returns, held), reference, loss)
        assert recording.statistics[held] == pytest.approx(expected, abs=1e-9)
    assert min(recording.statistics.values()) == 0
    assert "scs_bt_plugins._loops" in sys.modules


@pytest.mark.parametrize("loss", [Sortino(), Cvar(), Cvar(0.001), Cvar(0.5), Cvar(0.999)], ids=str)
def test_the_compiled_loops_equal_numpy_on_ties_and_jumps_in_scale(loss):
    rng = np.random.default_rng(0)
    y = rng.standard_t(2, (300, 250)) * 10.0 ** rng.integers(-6, 2, (300, 1))
    y[::3] = y[::3].round(1)
    y[0], y[7], y[8] = 0.0, -0.01, abs(y[8])
    checked = scs_bt.Loss(resolve("loss", loss))
    for method in (checked.value_of, checked.influence_of):
        halves = np.concatenate([method(y[:150]), method(y[150:])])
        np.testing.assert_allclose(method(y), halves, rtol=1e-9, atol=1e-11)


def test_cvar_of_a_very_long_series_equals_the_definition():
    y = np.random.default_rng(0).standard_t(3, (3, 200_000)) * [[1e-2], [1e-5], [1.0]]
    y[0] = abs(y[0])
    expected = [naive.terms(series, "cvar")[0] for series in y]
    assert scs_bt.Loss(resolve("loss", "cvar")).value_of(y) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("loss", ["sortino", "cvar:tail=0.1"])
def test_the_bootstrap_equals_the_definition_for_sets_and_pairs(loss):
    returns, test = market(62, 5, seed=1, signal=0.001), "ledoit-wolf:resamples=19"
    scs, recording = swept(returns, loss, test, seed=5)
    reference = sets.series(returns, columns(scs.optimum))
    starts = np.random.default_rng(5).integers(62, size=(19, 15))
    for held in sets.selections(5)[::2]:
        candidate = sets.series(returns, held)
        expected = naive.ledoit_wolf(candidate, reference, loss, starts, 4)
        pair = scs_bt.compare(candidate.astype(float), reference.astype(float), loss, test, seed=5)
        assert recording.pvalues[held] == pair.pvalue == expected
    assert len(set(recording.pvalues.values())) > 3


@pytest.mark.parametrize(
    "test",
    ["wald:cov=hac", "ledoit-wolf:resamples=19", "selection-adjusted:resamples=39", "challenger"],
)
def test_a_loss_of_moments_gives_the_same_set_when_written_on_the_series(test):
    returns = market(90, 8, signal=0.004)
    moments, series = (
        scs_bt.confidence_set(returns, loss, test).to_frame(None)
        for loss in ("sharpe", SHARPE_OF_SERIES)
    )
    assert 1 < len(moments) < 255
    pd.testing.assert_frame_equal(series, moments, rtol=1e-8)


def test_prewhitening_the_influence_series_finds_their_long_run_variance():
    noise = np.random.default_rng(0).normal([[0.0], [0.0002]], 0.01, (2, 20_000))
    pair = lfilter([1.0], [1.0, -0.4], noise)
    plain, prewhitened = (
        scs_bt.compare(*pair, "sortino", test).statistic
        for test in ("wald", "ledoit-wolf:se=prewhitened,resamples=1")
    )
    assert (plain / prewhitened) ** 2 == pytest.approx(1.4 / 0.6, rel=0.05)


@pytest.mark.parametrize("loss", LOSSES)
def test_compare_equals_the_definition(loss):
    pair = market(100, 2).to_numpy().T
    assert scs_bt.compare(*pair, loss).pvalue == pytest.approx(norm.sf(naive.wald(*pair, loss)))


@pytest.mark.parametrize("loss", ["sortino", "cvar"])
def test_duplicated_assets_tie(loss):
    returns = market(100, 1).iloc[:, [0] * 9].set_axis(names(range(9)), axis=1)
    scs = scs_bt.confidence_set(returns, loss)
    assert (scs.size, scs.optimum, scs.spread) == (511, ("0",), 0)


@pytest.mark.parametrize("name", ["memmel", "wald:cov=gaussian", "PairwiseWald"])
def test_a_test_that_needs_moments_refuses_by_name(name):
    test = PairwiseWald() if name == "PairwiseWald" else name
    with pytest.raises(scs_bt.OptionError, match=f"The test '{name}'.*'sortino'.*such as 'wald'"):
        scs_bt.confidence_set(market(100, 3), "sortino", test)


def test_cvar_refuses_rows_that_leave_it_no_standard_error():
    with pytest.raises(scs_bt.OptionError, match=r"'cvar'.*20 rows.*more than 20 rows"):
        scs_bt.confidence_set(market(20, 3), "cvar")
    assert scs_bt.confidence_set(market(21, 3), "cvar").size >= 1
    with pytest.raises(
        scs_bt.OptionError, match=r"18 rows.*'challenger' takes these rows out of 36"
    ):
        scs_bt.confidence_set(market(36, 3), "cvar", "challenger")


def test_a_portfolio_that_never_loses_has_no_sortino_ratio():
    returns = market(100, 3)
    with pytest.raises(scs_bt.DataError, match=r"'0'.*'sortino'"):
        scs_bt.confidence_set(returns.assign(**{"0": returns["0"].clip(lower=0)}), "sortino")
    hedged = returns.assign(**{"1": returns["2"].abs() / 10 - returns["0"]})
    with pytest.raises(scs_bt.DataError, match="'0', '1' never loses in these 100 rows"):
        scs_bt.confidence_set(hedged, "sortino")


def test_a_backtest_leaves_out_an_asset_that_never_loses():
    returns = market(130, 3).set_axis(pd.bdate_range("2021", periods=130))
    returns["0"] = returns["0"].clip(lower=0)
    sets_by_date = list(scs_bt.rolling(returns, window=60, loss="sortino"))
    assert {scs.assets for _, scs in sets_by_date} == {("1", "2")}


def test_a_comparison_loads_no_compiler_and_a_small_set_compiles_nothing():
    script = """
import sys, numpy as np, scs_bt, scs_bt_plugins
from scs_bt._plugins.component import resolve
rng = np.random.default_rng(0)
for loss in ("sharpe", "sortino", "cvar"):
    pair = *rng.normal(0, 0.01, (2, 2000)), scs_bt.Loss(resolve("loss", loss))
    scs_bt_plugins.LedoitWolf().interval(*pair, rng)
loaded = {"numba", "scipy.stats"} & sys.modules.keys()
assert not loaded, loaded

from numba.core import event
from scs_bt import confidence_set
with event.install_recorder("numba:compiler_lock") as recorder:
    for loss in ("sortino", "cvar"):
        for test in ("wald", "challenger", "selection-adjusted:resamples=19"):
            confidence_set(rng.normal(0, 0.01, (300, 8)), loss, test).to_frame()
assert not recorder.buffer and "scs_bt_plugins._loops" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
