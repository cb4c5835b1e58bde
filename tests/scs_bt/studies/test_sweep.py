import json

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._results.comparison import holm
from scs_bt_plugins import Wald
from tests.backtests import CountingPool, daily_returns, ragged_returns

STRATEGIES = ["inclusion", "sticky", "equal-weight"]
GRID = {"loss": ["sharpe", "variance"], "alpha": [0.05, 0.3], "window": [40, 90]}


@pytest.fixture(scope="module")
def swept():
    return scs_bt.sweep(ragged_returns(2), rebalance=15, strategies=STRATEGIES, **GRID)


def test_each_variant_is_the_backtest_on_the_common_dates(swept):
    returns = ragged_returns(2)
    assert len(swept) == 8
    for (loss, test, alpha, window), result in swept.items():
        options = {"loss": loss, "test": test, "alpha": alpha, "strategies": STRATEGIES}
        alone = scs_bt.backtest(returns, window, returns.index[89::15], **options)
        pd.testing.assert_frame_equal(result.value, alone.value)
        pd.testing.assert_frame_equal(result.history, alone.history)
        assert (result.settings.alpha, result.settings.warm_up) == (alpha, 90)


def test_holm_counts_every_distinct_row_of_the_sweep(swept):
    table, single = swept.compare(), swept["variance", "wald", 0.3, 40]
    assert len(table) == 16
    distinct = table.drop_duplicates("difference")
    np.testing.assert_array_equal(distinct["adjusted_pvalue"], holm(distinct["pvalue"].to_numpy()))
    row = ("variance", "wald", 0.3, 40, "sticky")
    # A large p-value stops at the resamples of a single backtest, unless their number is given.
    assert table.loc[row, "pvalue"] == single.compare()["pvalue"]["sticky"]
    full, own = (each.compare(resamples=table.attrs["resamples"]) for each in (swept, single))
    assert full.loc[row, "pvalue"] == own["pvalue"]["sticky"] != table.loc[row, "pvalue"]
    assert f"allowing for {len(distinct)} comparisons" in swept.finding()


@pytest.mark.parametrize("options", [{"resamples": 10**9}, {"alpha": 1e-9}, {"alpha": 5e-324}])
def test_a_comparison_beyond_the_limit_on_resamples_is_refused(swept, options):
    with pytest.raises(scs_bt.OptionError, match="10,000,000"):
        swept.compare(**options)


def test_tables_of_a_sweep(swept):
    stats = swept.stats()
    assert stats.index.names == ["loss", "test", "alpha", "window", "strategy"]
    expected = swept["sharpe", "wald", 0.3, 90].stats().loc["sticky"]
    assert stats.loc[("sharpe", "wald", 0.3, 90, "sticky")].equals(expected)
    plain = json.loads(json.dumps(swept.to_dict(), allow_nan=False))
    assert (len(plain["stats"]), len(plain["variants"])) == (24, 8)
    assert "Sweep of 8 variants" in repr(swept)
    assert "<table" in swept._repr_html_()


def test_one_computation_serves_all_alphas():
    class Counting(Wald):
        def prepare(self, window):
            prepared.append(window)
            return super().prepare(window)

    counts = []
    for alpha in (0.01, np.array([0.01, 0.1, 0.2])):
        prepared = []
        scs_bt.sweep(daily_returns(), 60, "quarterly", alpha=alpha, test=Counting())
        counts.append(len(prepared))
    assert counts == [3, 3]


def test_a_strategy_carries_no_state_between_variants():
    class Ramp:
        calls = 0

        def weights(self, context):
            self.calls += 1
            return {"A": self.calls / 100}

    swept = scs_bt.sweep(
        daily_returns(), [50, 60], "quarterly", strategies=Ramp(), alpha=[0.1, 0.2]
    )
    assert [each.weights["Ramp"]["A"].tolist() for each in swept.values()] == [
        [0.01, 0.02, 0.03]
    ] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": []}, "empty"),
        ({"alpha": [0.1, 0.1]}, "alpha 0.1 twice"),
        ({"alpha": [0.1, 0.9]}, "at most 0.5"),
        ({"alpha": [0.1, 0.001], "test": "ledoit-wolf"}, "reject nothing"),
        ({"window": [60, 60]}, "window 60 twice"),
        ({"window": [60, 600]}, "longer than the data"),
        ({"window": [60, 70], "expanding": True}, "are the same"),
        ({"loss": ["sharpe", "variance"], "test": ["wald", "memmel"]}, "only with the loss"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(options, message):
    with CountingPool(1) as pool, pytest.raises(scs_bt.ScsError, match=message):
        scs_bt.sweep(daily_returns(), executor=pool, **{"window": 60, **options})
    assert pool.submitted == 0
