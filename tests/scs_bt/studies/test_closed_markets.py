"""Tables that mix exchanges, with holidays, suspensions, listings and delistings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scs_bt
from tests.backtests import daily_returns, eligible_columns, events_of
from tests.naive.ledger import closed_table, run_ledger

EQUAL = "equal-weight"
# Some cases hold prices still, so that the right value is plain.
flat_prices = pytest.mark.filterwarnings("ignore:The price of:scs_bt.ScsWarning")


def three_years():
    return daily_returns(784, start="2019-01-01")


def exchanges(seed, rows=170, coin=False):
    """Three exchanges with their own holidays; a suspension, a delisting and a late listing."""
    rng = np.random.default_rng(seed)
    prices = (1 + daily_returns(rows, 7, seed, freq="D" if coin else "B")).cumprod()
    for columns in ([0, 1], [2, 3], [4, 5]):
        shut = (rng.random(rows) < 0.07) | (prices.index.day_of_week >= 5)
        prices.iloc[shut, columns] = np.nan
    suspension, delisting, listing, last_listing = rng.integers(1, rows - 20, 4)
    prices.iloc[suspension : suspension + rng.integers(3, 25), 1] = np.nan
    prices.iloc[delisting:, 3] = prices.iloc[: listing // 4, 5] = np.nan
    prices.iloc[:last_listing, 6] = np.nan
    return (prices / prices.ffill().shift() - 1).dropna(how="all")


def test_a_holiday_on_the_decision_date_drops_nothing():
    returns = three_years()
    returns.loc["2020-06-30", ["C", "D"]] = np.nan
    new, old = (scs_bt.backtest(returns, 120, strategies=EQUAL, max_gap=gap) for gap in (None, 0))
    assert new.weights[EQUAL].loc["2020-07-01"].tolist() == pytest.approx([0.25] * 4)
    assert old.weights[EQUAL].loc["2020-07-01"].tolist() == [0.5, 0.5, 0, 0]


@flat_prices
def test_a_holiday_on_the_trade_date_is_no_delisting():
    returns = daily_returns(261, start="2021-01-01")
    returns.loc["2021-06-01":] = 0.0
    prices = 100 * (1 + returns).cumprod()
    prices.loc["2021-07-01", ["C", "D"]] = np.nan
    options = {"loss": "variance", "strategies": EQUAL, "fees": 0, "delisting_loss": 0.3}
    dates = ["2021-06-22", "2021-06-30"]
    result = scs_bt.backtest(scs_bt.read_returns(prices), 120, dates, **options)
    assert result.value.iloc[-1, 0] == pytest.approx(1, abs=1e-9)


def test_many_holidays_keep_nothing_out_and_make_one_event_an_asset():
    prices = 100 * (1 + daily_returns(1566, start="2015-01-01")).cumprod()
    holidays = prices.index[(prices.index.day > 5) & (prices.index.day < 25)][::11]
    prices.loc[holidays, ["C", "D"]] = np.nan
    result = scs_bt.backtest(scs_bt.read_returns(prices), strategies=EQUAL)
    assert (result.weights[EQUAL] > 0).all(axis=None)
    assert result.events[["asset", "kind"]].to_numpy().tolist() == [
        ["C", "closed"],
        ["D", "closed"],
    ]


@flat_prices
def test_a_suspended_stock_cannot_dodge_its_fall():
    returns = daily_returns(235, start="2019-06-03")
    returns.loc["2020-03-02":] = 0.0
    returns.loc["2020-03-25":"2020-04-10", "A"] = np.nan
    returns.loc["2020-04-13", "A"] = -0.6
    result = scs_bt.backtest(returns, 120, fees=0, strategies=EQUAL)
    assert result.returns.loc["2020-04-13", EQUAL] == pytest.approx(-0.15, abs=1e-9)


@pytest.mark.parametrize(("last_price", "kept"), [("2020-06-16", True), ("2020-06-15", False)])
def test_an_asset_is_closed_for_max_gap_days_and_no_longer(last_price, kept):
    returns = three_years().loc[:"2020-06-30"]
    returns.loc[returns.index > last_price, "A"] = np.nan
    weights = scs_bt.latest_weights(returns, 120, strategies=EQUAL)
    assert weights.loc["A", EQUAL] == kept / 4
    assert any("'A'" in note for note in weights.attrs["notes"]) == kept


@pytest.mark.parametrize(("freq", "days"), [("h", 14), ("B", 14), ("W", 0), ("ME", 0)])
def test_the_default_gap_follows_the_frequency(freq, days):
    result = scs_bt.backtest(daily_returns(100, 2, freq=freq), 40, 20, strategies=EQUAL)
    assert result.settings.max_gap == days


def test_rows_without_dates_have_no_gap_in_days():
    with pytest.raises(scs_bt.OptionError, match="max_gap counts calendar days"):
        scs_bt.rolling(daily_returns().to_numpy(), 40, 20, max_gap=5)


@pytest.mark.parametrize("freq", ["B", "ME"])
def test_a_late_listing_enters_an_expanding_window_once_it_lacks_few_rows(freq):
    returns = daily_returns(130, freq=freq)
    returns.iloc[:4, 0] = np.nan
    sets = scs_bt.rolling(returns, 40, 20, expanding=True)
    assert ["A" in scs.assets for _, scs in sets] == [False, False, True, True, True]
    assert not any("A" in scs.assets for _, scs in scs_bt.rolling(returns, 40, 20, True, max_gap=0))


def test_a_price_that_was_carried_forward_is_kept_with_one_warning():
    returns = three_years()
    returns.iloc[300:, 0] = 0.0
    with pytest.warns(scs_bt.ScsWarning, match="price of 'A' stops moving") as caught:
        swept = scs_bt.sweep(returns, [100, 120], loss="variance", strategies="optimum")
    assert [warning.filename for warning in caught] == [__file__]
    result = swept["variance", "wald", 0.05, 120]
    dates = result.history.index
    stale = dates[dates > returns.index[299] + pd.Timedelta(days=14)]
    assert events_of(result, "stale-price")["date"].tolist() == stale.tolist()
    assert result.weights["optimum"]["A"].iloc[-1] == 1


@pytest.mark.parametrize(("freq", "most"), [("D", 14), ("ME", 3)])
def test_how_long_a_price_may_stand_still(freq, most):
    returns = daily_returns(60, freq=freq)
    returns.iloc[-most:, 0] = returns.iloc[-most - 1 :, 1] = 0.0
    with pytest.warns(scs_bt.ScsWarning, match="price of 'B' stops"):
        scs_bt.latest_weights(returns, 40)
    assert scs_bt.latest_weights(returns, 40, max_gap=0).attrs["events"] == []


def test_a_cap_on_trades_holds_against_drifted_holdings():
    optimization = pytest.importorskip("skfolio.optimization")
    from scs_bt_strategies import Skfolio

    returns = 2.5 * daily_returns(400, 3)
    model = optimization.MeanRisk(max_turnover=0.02, previous_weights=np.full(3, 1 / 3))
    weights = scs_bt.backtest(returns, 120, "quarterly", 0, 0, {"m": Skfolio(model)}).weights["m"]
    level = (1 + returns).cumprod().loc[weights.index]
    held = weights.shift() * level / level.shift()
    assert 0.01 < (weights - held.div(held.sum(axis=1), axis=0)).abs().max().max() <= 0.0201


@pytest.mark.parametrize("seed", range(8))
def test_a_whole_backtest_agrees_with_plain_rules_and_a_plain_ledger(seed):
    returns, max_gap = exchanges(seed), (14, 14, 4, 0)[seed % 4]
    result = scs_bt.backtest(returns, 30, 7, strategies=EQUAL, delisting_loss=0.3, max_gap=max_gap)
    targets = {}
    for row in range(29, len(returns) - 2, 7):
        held = np.isin(range(7), eligible_columns(returns, 30, row, max_gap=max_gap))
        targets[row + 1] = held / max(1, held.sum())
    closed = closed_table(returns, max_gap)
    value, *_ = run_ledger(returns.to_numpy(), targets, 0.001, 0.3, closed)
    np.testing.assert_allclose(result.value[EQUAL], value, rtol=1e-11)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(62, 150), st.booleans(), st.booleans())
def test_cutting_the_data_changes_nothing_earlier(seed, rows, coin, expanding):
    returns = exchanges(seed, coin=coin)
    options = {"expanding": expanding, "delisting_loss": 0.3, "risk_free": 0.05, "alpha": 0.3}
    whole, cut = (
        scs_bt.backtest(table, 25, "weekly", strategies=["sticky", EQUAL], **options)
        for table in (returns, returns.iloc[:rows])
    )
    # No trade is made on the last row.
    last = cut.value.index[-2]
    pd.testing.assert_frame_equal(cut.value[:last], whole.value[:last], rtol=1e-11)
    pd.testing.assert_frame_equal(cut.history, whole.history[: cut.history.index[-1]])
    for label, weights in cut.weights.items():
        pd.testing.assert_frame_equal(weights[:last], whole.weights[label][:last], rtol=1e-11)
    last = cut.history.index[-1]
    assert cut.events[cut.events["date"] <= last].equals(whole.events[whole.events["date"] <= last])


def test_a_later_calendar_changes_no_default_and_no_earlier_row():
    weekdays = daily_returns(900, 2)
    weekdays.iloc[[100, 800]] = np.nan
    later = daily_returns(
        2000, 2, seed=1, start=weekdays.index[-1] + pd.Timedelta(days=1), freq="D"
    )
    whole, cut = (
        scs_bt.backtest(table, rebalance="quarterly", risk_free=0.05)
        for table in (pd.concat([weekdays, later]), weekdays)
    )
    assert whole.settings.window == cut.settings.window == 756
    pd.testing.assert_frame_equal(cut.history, whole.history.iloc[: len(cut.history)])
    pd.testing.assert_frame_equal(cut.value, whole.value.iloc[: len(cut.value)], check_freq=False)


def test_three_invented_calendars_cost_real_returns_next_to_nothing(real_data):
    returns = scs_bt.read_returns(real_data / "industries17_daily_ew.csv", start="2004")
    prices, rng = (1 + returns.iloc[:, :12]).cumprod(), np.random.default_rng(0)
    for first, holidays_a_year in enumerate((6, 10, 16)):
        shut = np.flatnonzero(rng.random(len(prices) - 5) < holidays_a_year / 252) + 5
        prices.iloc[shut, first::3] = np.nan
    mixed, carried = (
        scs_bt.backtest(scs_bt.read_returns(table), strategies=EQUAL, delisting_loss=0.3).stats()
        for table in (prices, prices.ffill())
    )
    assert mixed["final_value"][EQUAL] == pytest.approx(carried["final_value"][EQUAL], rel=0.01)
    assert mixed["turnover"][EQUAL] == pytest.approx(carried["turnover"][EQUAL], rel=0.05)
