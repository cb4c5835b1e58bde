import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scs_bt
from tests.backtests import daily_returns, eligible_columns, events_of, ragged_returns


def run(returns, **options):
    return scs_bt.backtest(returns, **{"window": 40, "rebalance": 20, **options})


def kinds(result, asset):
    """By decision row, the kind of event that ``asset`` had."""
    events = result.events.query("asset == @asset and strategy.isna()")
    return dict(zip(daily_returns().index.get_indexer(events["date"]), events["kind"], strict=True))


@given(
    st.integers(0, 10**6),
    st.sampled_from([0.0, 0.05, 0.2]),
    st.booleans(),
    st.sampled_from([0, 3, 14]),
)
def test_eligible_assets_are_those_of_the_plain_rules(seed, max_missing, expanding, max_gap):
    returns, rules = ragged_returns(seed), {"max_missing": max_missing, "max_gap": max_gap}
    returns.iloc[:, 3] = returns.iloc[:, 3].mask(np.random.default_rng(seed).random(200) < 0.25)
    for date, scs in scs_bt.rolling(returns, 40, 23, expanding, **rules):
        row = returns.index.get_loc(date)
        columns = eligible_columns(returns, None if expanding else 40, row, **rules)
        assert scs.assets == tuple(returns.columns[columns])


def test_nothing_is_invented_before_a_listing():
    returns = daily_returns()
    returns.iloc[:41, 0] = returns.iloc[:40, 1] = np.nan
    result = run(returns, max_missing=0.9)
    assert kinds(result, "A") == {39: "no-price", 59: "short-history", 79: "short-history"}
    assert kinds(result, "B") == {39: "no-price", 59: "short-history"}


@pytest.mark.parametrize("expanding", [False, True])
def test_the_empty_first_row_of_pct_change_is_no_late_listing(expanding):
    returns = (1 + daily_returns()).cumprod().pct_change()
    options = {"expanding": expanding, "universe": np.ones(returns.shape, dtype=bool)}
    result = run(returns, **options)
    assert result.events.empty
    assert result.value.equals(run(returns.iloc[1:], expanding=expanding).value)


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    returns = daily_returns()
    returns.iloc[50:52, 0] = returns.iloc[50:53, 1] = np.nan
    result = run(returns, max_gap=0)
    assert kinds(result, "A") == {59: "gap-bridged", 79: "gap-bridged"}
    assert kinds(result, "B") == {59: "too-many-gaps", 79: "too-many-gaps"}
    expected = scs_bt.confidence_set(returns.iloc[20:60].drop(columns="B").fillna(0))
    assert result.inclusion.iloc[1].dropna().to_dict() == expected.inclusion.to_dict()


@pytest.mark.parametrize("log_returns", [False, True])
def test_a_dead_asset_padded_with_zeros_never_becomes_the_safest(log_returns):
    returns = daily_returns(160)
    returns.iloc[50, 0], returns.iloc[51:, 0] = -1, 0
    result = run(returns, loss="variance", log_returns=log_returns)
    assert list(kinds(result, "A").values()) == ["wiped-out"] * 2 + ["no-price"] * 3


def test_a_constant_asset_is_left_out_only_where_the_loss_is_undefined():
    returns = daily_returns().assign(A=0.0001)
    sharpe, variance = run(returns), run(returns, loss="variance")
    assert sharpe.event_counts.to_dict() == {"constant": len(sharpe.history)}
    assert sharpe.inclusion["A"].isna().all()
    assert variance.events.empty
    assert set(variance.history["optimum"]) == {("A",)}


def test_a_row_of_the_mask_holds_from_its_date_until_the_next():
    returns = daily_returns()
    dates = [returns.index[50], returns.index[99], returns.index[139] + pd.Timedelta(hours=1)]
    mask = pd.DataFrame({"D": 1, "C": 1, "B": 1, "A": [1, 0, 1], "Gone": 1}, dates)
    result = run(returns, universe=mask)
    assert list(kinds(result, "A")) == [39, 99, 119, 139]
    assert result.history["eligible"].tolist()[:7] == [0, 4, 4, 3, 3, 3, 4]
    assert "'Gone'" in result.settings.data.notes[-1]


def test_a_mask_may_be_an_array_of_the_same_shape():
    returns = daily_returns()
    mask = np.ones(returns.shape, dtype=bool)
    mask[59, 0] = False
    assert kinds(run(returns, universe=mask), "A") == {59: "outside-universe"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mask: mask.add_suffix(".N"), "'A.N'.*none of the assets"),
        (lambda mask: mask.assign(B=np.nan), "empty cell"),
        (lambda mask: mask.astype("boolean").shift(), "empty cell"),
        (lambda mask: mask.assign(B="no"), "holds 'no' for 'B'"),
        (lambda mask: mask.assign(B=0.3), "0.3"),
        (lambda mask: mask[::-1], "out of order"),
        (lambda mask: mask.reset_index(drop=True), "both have dates"),
        (lambda mask: mask.to_numpy()[1:], "shape"),
        (lambda mask: ["A"], "cannot be a list"),
        (lambda mask: ~mask, "No asset is eligible in any window.*not in the universe"),
    ],
)
def test_a_bad_mask_is_refused(change, message):
    returns = daily_returns()
    with pytest.raises(scs_bt.DataError, match=message):
        run(returns, universe=change(returns.notna()))


def test_a_window_without_a_feasible_portfolio_holds_cash_and_stays_visible():
    returns = daily_returns()
    returns.iloc[99, 0] = np.nan
    result = run(returns, constraints=scs_bt.Constraints(required=["A"]), max_gap=0)
    assert result.history.loc[returns.index[99], ["eligible", "size"]].tolist() == [3, 0]
    assert events_of(result, "no-set")["date"].tolist() == [returns.index[99]]
    assert (result.returns.iloc[61:80] == 0).all(axis=None)
    assert (result.returns.iloc[81:] != 0).all(axis=None)


def test_a_run_without_any_set_says_why():
    with pytest.raises(scs_bt.DataError, match=r"'A', 'B', 'C', 'D'.*constant"):
        run(daily_returns() * 0)
    with pytest.raises(scs_bt.OptionError, match=r"No portfolio is feasible.*'A'.*constant"):
        run(daily_returns().assign(A=0.0), constraints=scs_bt.Constraints(required=["A"]))


def test_merged_dates_are_events():
    returns = daily_returns(199, 3, freq="D")
    weekend = returns.index.day_of_week >= 5
    returns.loc[weekend, "A"] = np.nan
    result = run(returns, universe=np.ones(returns.shape, dtype=bool))
    assert events_of(result, "merged-date")["date"].tolist() == returns.index[weekend].tolist()
    assert result.events["detail"][0].endswith("compounded into 2020-01-06")
    assert result.settings.periods_per_year == 252


def test_a_total_loss_counts_from_the_first_row_of_the_window():
    returns = daily_returns()
    returns.iloc[20, 0] = returns.iloc[19, 1] = -1
    result = run(returns)
    assert kinds(result, "A") == {39: "wiped-out", 59: "wiped-out"}
    assert kinds(result, "B") == {39: "wiped-out"}


def test_a_move_after_the_decision_does_not_make_a_constant_asset_eligible():
    returns = daily_returns()
    returns.iloc[:60, 0] = 0.0
    assert kinds(run(returns), "A") == {39: "constant", 59: "constant"}
