"""Warnings are errors in these tests, so a run that only returns was quiet."""

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._data.jumps import find_jumps, warn_of_wrong_prices
from scs_bt._data.spacing import warn_of_uneven_rows
from tests.backtests import daily_returns


def run(returns, **options):
    defaults = {"window": 20, "rebalance": 3, "lag": 1, "strategies": "equal-weight"}
    return scs_bt.backtest(returns, **defaults | options)


def on_dates(*stretches):
    dates = [pd.date_range(start, end, freq=step) for start, end, step in stretches]
    index = dates[0].append(dates[1:])
    return daily_returns(len(index)).set_axis(index)


def prices(rows=120):
    return (1 + daily_returns(rows)).cumprod()


@pytest.mark.parametrize(
    ("stretches", "message"),
    [
        ([("2018", "2020", "ME"), ("2020", "2021", "B")], "31 day.*1 from about 2019-12"),
        ([("2019", "2020", "W-FRI"), ("2020", "2021", "B")], "7 day.*1 from about 2020-01"),
        ([("2019", "2020", "B"), ("2020-01-31", "2021", "ME")], "1 day.*from about 2020-0"),
        ([("2000", "2005", "QE"), ("2005", "2012", "ME")], "9. day.*31 from about 2004-12"),
        ([("2015", "2015-12-31", "B"), ("2019", "2020", "B")], "2015-12-31 to 2019-01-01"),
        ([("2010", "2014", "ME"), ("2015", "2019", "ME")], "2013-12-31 to 2015-01-31"),
        ([("2019", "2019-12-31", "D"), ("2020", "2020-01-20", "h")], "1 row.*24 from about"),
    ],
)
def test_rows_that_stand_for_different_times_are_named(stretches, message):
    with pytest.warns(scs_bt.ScsWarning, match=message):
        run(on_dates(*stretches), rebalance=50, periods_per_year="calendar")


@pytest.mark.parametrize("step", ["B", "D", "W-FRI", "2W", "SME", "BME", "MS", "QE", "YE", "bh"])
def test_even_rows_pass(step):
    warn_of_uneven_rows(pd.date_range("1900", periods=150, freq=step))


def test_one_set_may_skip_returns_but_not_prices():
    kept = np.r_[:100, 400:500]
    scs_bt.confidence_set(prices(500).pct_change().iloc[kept[1:]])
    with pytest.warns(scs_bt.ScsWarning, match="no row for the 421 days"):
        scs_bt.confidence_set(prices(500).iloc[kept].pct_change()[1:])


def test_long_holidays_and_an_extra_last_row_pass():
    days = pd.bdate_range("2019", "2021")
    warn_of_uneven_rows(days[(days.month != 2) | (days.day > 19)])
    warn_of_uneven_rows(pd.date_range("2019", periods=30, freq="ME").insert(30, "2021-07-09"))


@pytest.mark.parametrize(
    ("rows", "factor"),
    [(slice(60, 61), 0.01), (slice(60, 63), 4), (slice(60, None), 0.1), (slice(60, None), 25)],
)
def test_a_wrong_price_is_named_with_its_date(rows, factor):
    wrong = prices()
    wrong.iloc[rows, 1] *= factor
    with pytest.warns(scs_bt.ScsWarning, match=r"wrong price.*'B' \S+% at 2020-03-25"):
        run(wrong.pct_change())
    with pytest.warns(scs_bt.ScsWarning, match=r"'the benchmark' \S+% at 2020-03-25"):
        run(wrong.pct_change(), relative_to="B")


def test_a_split_is_an_event_and_a_wrong_price_warns_in_every_study():
    split = prices()
    split.iloc[110:, 1] /= 2
    events = run(split.pct_change()).events
    assert events[["date", "asset", "kind"]].to_numpy().tolist() == [
        [split.index[110], "B", "price-jump"]
    ]
    (latest,) = scs_bt.latest_weights(split.pct_change(), 20).attrs["events"]
    assert (latest["asset"], latest["kind"]) == ("B", "price-jump")
    split.iloc[115, 2] *= 100
    for study in (scs_bt.rolling, scs_bt.latest_weights, scs_bt.sweep):
        with pytest.warns(scs_bt.ScsWarning, match="'C' .* at 2020-06-10"):
            study(split.pct_change(), 20)


def test_a_jump_is_judged_by_the_rows_before_it():
    returns = daily_returns(400, 2).to_numpy(copy=True)
    returns[50:, 0] *= 15
    returns[[40, 390], 0] = returns[0, 1] = -0.5
    returns[45, 1] = -1
    found = [jump[:2] for jump in find_jumps(returns.clip(-1), "AB")]
    assert found == [(0, "B"), (40, "A")]
    assert found == [jump[:2] for jump in find_jumps(returns[:41], "AB")]


def padded_weekends():
    return prices().asfreq("D").ffill().pct_change()


def padded_holidays():
    return prices().drop(prices().index[[21, 63]]).asfreq("B").ffill().pct_change()


def padded_stock_beside_coins():
    returns = daily_returns(120, freq="D")
    returns.loc[returns.index.day_of_week >= 5, "C"] = 0.0
    return returns


@pytest.mark.parametrize("table", [padded_weekends, padded_holidays, padded_stock_beside_coins])
def test_a_trade_at_its_own_decisions_close_is_named_and_the_remedy_works(table):
    returns = table()
    with pytest.warns(scs_bt.ScsWarning, match="weekend or holiday that repeats.*'C'"):
        run(returns)
    run(returns, lag=0)
    run(returns, lag=3)
    trades = run(returns.mask(returns == 0)).turnover["equal-weight"]
    assert (returns.loc[trades[trades > 0].index] != 0).all(axis=None)


def test_a_price_that_is_often_unchanged_is_not_taken_for_padding():
    returns = daily_returns()
    run(returns.assign(A=returns["A"].mask(np.random.default_rng(0).random(260) < 0.4, 0.0)))


@pytest.mark.parametrize(
    "name", ["crypto14_listings.csv", "currencies/prices.csv", "industries17_daily_ew.csv"]
)
def test_real_crashes_and_closures_pass(real_data, name):
    returns = scs_bt.read_returns(real_data / name)
    warn_of_uneven_rows(returns.index)
    warn_of_wrong_prices(find_jumps(returns.to_numpy(), returns.columns), returns.index)
