import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scs_bt import read_returns
from scs_bt._data.calendars import align_calendars
from tests.tables import assert_same, invented_prices, returns_of, write

HOLIDAYS = pd.DatetimeIndex(["2024-01-01", "2024-01-15", "2024-03-29", "2024-04-01"])


def mixed(start="2024-01-02", stocks=2, rows=130):
    """Every-day prices, of which the first ``stocks`` columns are closed as a market is."""
    prices = invented_prices(rows, start=start, freq="D", levels=(90, 40, 300, 25))
    prices.iloc[(prices.index.day_of_week >= 5) | prices.index.isin(HOLIDAYS), :stocks] = np.nan
    return prices


@pytest.mark.parametrize(
    "start", ["2023-12-29", "2023-12-30", "2024-01-01", "2024-01-02", "2024-01-12"]
)
@pytest.mark.parametrize("stocks", [1, 3])
def test_coins_are_compounded_across_closed_days(start, stocks):
    prices = mixed(start, stocks)
    common = prices.dropna()
    read = read_returns(prices)
    assert_same(read, returns_of(common))
    assert read.attrs["merged_dates"] == list(
        prices.index.difference(common.index).strftime("%Y-%m-%d")
    )
    assert "merged" in read.attrs["notes"][0]


def test_files_in_different_zones_meet_on_their_local_dates(tmp_path):
    prices = mixed()
    for name, zone in zip(prices, ["America/New_York", "Asia/Tokyo", "UTC", "UTC"], strict=True):
        write(
            tmp_path,
            prices[name].dropna().rename("Close").tz_localize(zone).to_csv(),
            f"{name}.csv",
        )
    assert_same(read_returns(tmp_path), returns_of(prices.dropna()))


def test_only_the_chosen_assets_set_the_calendar():
    prices = mixed()
    assert_same(read_returns(prices, assets=["MIKE"]), returns_of(prices[["MIKE"]]))
    assert_same(read_returns(prices, assets=["KILO"]), returns_of(prices[["KILO"]].dropna()))


@pytest.mark.parametrize("offset", range(7))
def test_gaps_listings_and_delistings_of_coins_are_no_calendar(offset):
    returns = returns_of(mixed(stocks=0))
    returns.iloc[: 30 + offset, 0] = returns.iloc[20 + offset : 90, 1] = np.nan
    returns.iloc[: 50 + offset, 2] = returns.iloc[53 + offset :, 2] = np.nan
    aligned, merged = align_calendars(returns)
    assert aligned is returns
    assert merged.empty


@pytest.mark.parametrize("freq", ["B", "ME", "W-SUN", "h"])
def test_one_calendar_with_holes_is_left_alone(freq):
    returns = returns_of(invented_prices(200, freq=freq))
    returns.iloc[40:43, :2] = returns.iloc[:60, 0] = np.nan
    assert align_calendars(returns)[0] is returns


def test_a_suspended_stock_keeps_its_gap():
    prices = mixed()
    prices.loc["2024-02-06":"2024-02-20", "KILO"] = np.nan
    assert_same(read_returns(prices), returns_of(prices.dropna(subset="LIMA")))


def test_the_gap_of_a_lone_stock_costs_at_most_two_weekdays():
    prices = mixed(stocks=1)
    prices.loc["2024-02-06":"2024-02-20", "KILO"] = np.nan
    gap = read_returns(prices).loc["2024-02-06":"2024-02-20"]
    assert list(gap.index) == list(pd.bdate_range("2024-02-08", "2024-02-20"))


def test_a_coin_that_dies_at_a_weekend_keeps_its_loss():
    prices = mixed()
    prices.loc["2024-02-10", "MIKE"] = 0
    prices.loc["2024-02-11":, "MIKE"] = np.nan
    coin = read_returns(prices)["MIKE"]
    assert coin["2024-02-12"] == -1
    assert coin["2024-02-13":].isna().all()


def test_a_late_stock_changes_no_earlier_row_and_says_so():
    prices = mixed()
    prices.loc[:"2024-02-13", ["KILO", "LIMA"]] = np.nan
    read = read_returns(prices)
    assert_same(read.loc[:"2024-02-19"], returns_of(prices).loc[:"2024-02-19"])
    assert (read.loc["2024-02-19":].index.day_of_week < 5).all()
    assert any("Weekends up to 2024-02-18" in note for note in read.attrs["notes"])


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 120), st.integers(1, 40)), max_size=5),
    st.integers(1, 3),
    st.integers(15, 125),
)
def test_alignment_is_idempotent_keeps_growth_and_does_not_look_ahead(holes, stocks, cut):
    prices = mixed(stocks=stocks)
    for column, first, length in holes:
        prices.iloc[first : first + length, column] = np.nan
    returns = returns_of(prices)
    aligned, merged = align_calendars(returns)
    assert list(aligned.index.union(merged)) == list(returns.index)
    assert align_calendars(aligned)[0] is aligned
    np.testing.assert_allclose((1 + aligned).prod(), (1 + returns.loc[: aligned.index[-1]]).prod())
    assert_same(
        align_calendars(returns.iloc[:cut])[0], aligned.loc[: returns.index[cut - 1]], atol=0
    )
