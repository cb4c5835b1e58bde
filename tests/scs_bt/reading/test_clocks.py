"""Fractions of a year, time zones, changes of clock and exchanges with their own holidays."""

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, read_returns
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, lines, returns_of, write


def day_fraction(day, more=0):
    return day.year + (day.day_of_year - 1 + more) / (365 + day.is_leap_year)


@pytest.mark.parametrize(
    ("freq", "date"),
    [
        ("ME", lambda day: f"{day.year + (day.month - 1) / 12}"),
        ("ME", lambda day: f"{day.year + (day.month - 1) / 12:.2f}"),
        ("ME", lambda day: f"{day.year + (day.month - 1) / 12:.3f}".replace(".", ",")),
        ("ME", lambda day: f"{day.year + (day.month - 0.5) / 12:.2f}"),
        ("ME", lambda day: f"{day_fraction(day.replace(day=1)):.5f}"),
        ("QE", lambda day: f"{day.year + (day.quarter - 1) / 4:g}"),
        ("QE", "{0.year}.{0.quarter}".format),
        ("YE", "{0.year}.5".format),
        ("W-FRI", lambda day: f"{day_fraction(day):.4f}"),
        ("B", lambda day: f"{day_fraction(day):.3f}"),
        ("D", lambda day: f"{day_fraction(day, 0.5):.6f}"),
    ],
)
@pytest.mark.parametrize("corner", ["Date", "time", ""])
def test_fractions_of_a_year(tmp_path, freq, date, corner):
    prices = invented_prices(freq=freq, start="1991-12-01")
    path = write(tmp_path, lines(prices, date=date, corner=corner, separator=";"))
    assert_same(read_returns(path), returns_of(prices))


def test_a_fraction_beside_the_dates_is_no_asset():
    assert_same(read_returns(PRICES.assign(Fraction=list(map(day_fraction, PRICES.index)))))


@pytest.mark.parametrize(
    "dates", [2020 + np.arange(30) / 252, [2020 + month / 100 for month in range(1, 14)]]
)
def test_fractions_that_name_no_date(dates):
    with pytest.raises(DataError, match="YYYY-MM-DD"):
        read_returns(PRICES.iloc[: len(dates)].set_axis(pd.Index(dates, name="Date")))


def hourly(start):
    prices = invented_prices(freq="h", start=start)
    return prices.tz_localize("UTC"), returns_of(prices)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/New_York", "2023-11-04 20:00"),
        ("America/New_York", "2023-03-11 20:00"),
        ("Europe/Berlin", "2023-10-28 12:00"),
    ],
)
@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M%z", "%b %d %Y %H:%M %Z"])
@pytest.mark.parametrize("step", [1, -1])
def test_hourly_bars_across_a_change_of_clocks(tmp_path, zone, start, pattern, step):
    prices, expected = hourly(start)
    text = prices.tz_convert(zone)[::step].to_csv(date_format=pattern)
    read = read_returns(write(tmp_path, text))
    assert_same(read, expected)
    assert read.attrs["time_zone"] == "UTC"


@pytest.mark.parametrize(
    ("zone", "start", "winter"),
    [("America/Chicago", "2023-11-04 20:00", -6), ("Europe/Berlin", "2023-10-28 12:00", 1)],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_repeated_hour_without_a_zone_is_given_in_winter_time(zone, start, winter, step):
    prices, expected = hourly(start)
    local = prices.tz_convert(zone).tz_localize(None)[::step]
    for table in (local, local.reset_index().melt("date")):
        assert_same(read_returns(table), expected.shift(winter, freq="h"))


def test_an_hour_that_repeats_on_another_night_is_a_conflict():
    prices = invented_prices(freq="h", start="2023-11-11 20:00")
    with pytest.raises(DataError, match="conflicting"):
        read_returns(prices.set_axis(prices.index.insert(5, prices.index[5])[:-1]))


ZONES = {"KILO": "Asia/Tokyo", "LIMA": "Europe/Berlin", "MIKE": "America/New_York"}


def test_hourly_files_of_several_exchanges_share_one_clock(tmp_path):
    prices, expected = hourly("2023-11-20 09:00")
    for name, zone in ZONES.items():
        text = prices[[name]].tz_convert(zone).to_csv(date_format=f"%Y-%m-%d %H:%M {zone}")
        write(tmp_path, text, f"{name}.csv")
    assert_same(read_returns(tmp_path), expected)


def test_start_and_end_are_converted_to_the_zone_of_the_bars(tmp_path):
    prices, expected = hourly("2023-11-20 09:00")
    local = prices.tz_convert("Asia/Tokyo")
    expected = expected.shift(9, freq="h")
    for source in (local, write(tmp_path, local.to_csv()), read_returns(local)):
        read = read_returns(source, start="2023-11-20 09:00-05:00", end="2023-11-21")
        assert_same(read, expected.loc["2023-11-20 23:00":"2023-11-21"])


@pytest.mark.parametrize("clock", ["0h", "16h"])
@pytest.mark.parametrize("saved_in", [None, "UTC", "Asia/Tokyo", "America/New_York"])
def test_exchanges_keep_their_own_days_and_holidays(tmp_path, clock, saved_in):
    prices = PRICES.copy()
    prices.iloc[[3, 8, 9, 10], 0] = prices.iloc[[25, 26], 1] = prices.iloc[[3, 25], 2] = np.nan
    for name, zone in ZONES.items():
        closes = prices[[name]].dropna().shift(freq=clock).tz_localize(zone)
        write(tmp_path, closes.tz_convert(saved_in or zone).to_csv(), f"{name}.csv")
    read = read_returns(tmp_path, start="2023-11-21 12:00", end="2023-12-29 01:00")
    assert_same(read, returns_of(prices))
    np.testing.assert_allclose((1 + read).prod(), (1 + RETURNS).prod())


def test_a_market_that_opens_on_sunday_keeps_its_days():
    prices = PRICES.shift(-1, freq="D")
    assert_same(
        read_returns(prices.shift(freq="17h").tz_localize("Asia/Riyadh")), returns_of(prices)
    )
