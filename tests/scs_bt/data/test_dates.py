"""Dates from the user, in any form and any zone, land on the rows that they mean."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import scs_bt
from scs_bt._data.dates import Bars
from scs_bt._data.excess import aligned_returns
from scs_bt._data.frequency import periods_per_year
from scs_bt._data.validate import check_returns
from tests.backtests import daily_returns

NEW_YORK = "America/New_York"
DAILY = daily_returns(120, 3)


def hourly(start="2023-01-02", zone="UTC", rows=120):
    return DAILY[:rows].set_axis(pd.date_range(start, periods=rows, freq="h", tz=zone))


def closing(zone=None):
    return DAILY.set_axis((DAILY.index + pd.Timedelta(hours=16)).tz_localize(zone))


def decided(returns, *dates):
    return [str(date) for date, _ in scs_bt.rolling(returns, 10, list(dates))]


@pytest.mark.parametrize(
    "form",
    [
        *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y"),
        *("%d-%b-%y", "%m/%d/%y", "%a %d %b %Y", "%d.%m.%Y %H:%M"),
    ],
)
def test_dates_as_text_are_read_and_never_run_backwards(form):
    text = DAILY.set_axis(DAILY.index.strftime(form))
    assert check_returns(text).index.tolist() == DAILY.index.tolist()
    with pytest.raises(scs_bt.DataError, match=r"returns.iloc\[::-1\]"):
        scs_bt.latest_weights(text.iloc[::-1], 40)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%b %Y", "%m/%Y"])
def test_a_month_as_text_is_dated_at_its_end(form):
    months = daily_returns(30, freq="ME")
    assert check_returns(months.set_axis(months.index.strftime(form))).index.equals(months.index)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020", periods=9, freq="MS").strftime("%d/%m/%Y"),
        pd.date_range("2020", periods=9).strftime("%m/%d/%y"),
        [*DAILY.index[:8], "Total"],
        [f"2020-W{week:02}" for week in range(1, 10)],
    ],
)
def test_text_that_could_be_misread_is_refused(labels):
    with pytest.raises(scs_bt.DataError, match="dates as text"):
        check_returns(DAILY[:9].set_axis(labels))


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2020", periods=9, freq="Q").astype(str),
        [f"{day}. Okt 2020" for day in range(1, 10)],
        [f"2020年{month}月" for month in range(1, 10)],
    ],
)
def test_a_table_in_memory_has_the_dates_that_the_reader_gives_it(labels):
    table = DAILY[:9].set_axis(labels)
    dates = check_returns(table, dates_needed=True).index
    assert dates.tolist() == scs_bt.read_returns(table).index.tolist()


def test_in_memory_the_order_of_the_rows_tells_day_from_month():
    dates = pd.to_datetime(["2020-01-10", "2020-01-11", "2020-02-03", "2020-02-04"])
    assert check_returns(DAILY[:4].set_axis(dates.strftime("%d/%m/%Y"))).index.equals(dates)


@pytest.mark.parametrize("form", ["t{}", "row {}", "{}", "1.{}", "draw-{}"])
def test_other_text_is_no_date(form):
    labels = [form.format(row) for row in range(len(DAILY))]
    assert check_returns(DAILY.set_axis(labels)).index.tolist() == labels


@pytest.mark.parametrize(
    "labels",
    [
        DAILY.index.strftime("%Y%m%d").astype(int),
        pd.RangeIndex(1900, 2020).astype(str),
        DAILY.index - DAILY.index[0],
        pd.MultiIndex.from_arrays([DAILY.index.year, DAILY.index.day_of_year]),
    ],
)
def test_dates_as_numbers_never_run_backwards(labels):
    numbered = DAILY.set_axis(labels)
    with pytest.raises(scs_bt.DataError, match="look like dates"):
        scs_bt.latest_weights(numbered[::-1], 40)
    assert len(scs_bt.latest_weights(DAILY.reset_index(drop=True)[::-1], 40)) == 3


@pytest.mark.parametrize("start", ["2023-03-09", "2023-11-02"])
@pytest.mark.parametrize("as_text", [False, True])
def test_hourly_bars_cross_a_clock_change(start, as_text, tmp_path):
    local = hourly(start, NEW_YORK)
    rates = pd.Series(np.linspace(0, 1e-5, len(local)), local.index).tz_convert("Asia/Tokyo")
    options = {"risk_free": rates, "relative_to": rates * 9, "universe": local.notna()}
    given = local.set_axis(local.index.astype(str)) if as_text else local
    result = scs_bt.backtest(given, 30, local.index[40::3], out=tmp_path / "run", **options)
    expected = scs_bt.backtest(local.tz_convert("UTC"), 30, local.index[40::3], **options)
    assert result.value.index.is_unique
    assert np.array_equal(result.value, expected.value)
    assert result.stats().equals(expected.stats())
    assert scs_bt.load(tmp_path / "run").to_dict() == result.to_dict()
    span = local.index[[60, 90]].tz_convert("Asia/Tokyo")
    assert len(result.between(*span).returns) == len(expected.between(*span).returns)


@pytest.mark.parametrize("zone", [NEW_YORK, "Asia/Tokyo"])
@pytest.mark.parametrize(
    "returns", [hourly(), DAILY.tz_localize("UTC"), closing("Europe/Berlin")], ids=range(3)
)
def test_the_same_instant_in_another_zone_is_the_same_row(returns, zone):
    rows = returns.index[[0, 53]].tz_convert(zone)
    universe = pd.DataFrame({"A": [True, False], "B": True, "C": True}, rows)
    sets = scs_bt.rolling(returns[:56], 52, 1, universe=universe)
    assert ["A" in scs.assets for _, scs in sets] == [True, True, False, False, False]
    assert decided(returns, rows[1]) == [str(returns.index[53].tz_localize(None))]
    bars = Bars.of(check_returns(returns))
    assert bars.between(rows[1], rows[1]) == slice(53, 54)
    series = returns["A"].tz_convert(zone)
    assert aligned_returns("benchmark", series, bars).tolist() == series.tolist()


def test_daily_bars_stamped_at_each_vendors_midnight_meet_on_their_dates():
    returns = daily_returns(120, freq="D")
    bars = Bars.of(check_returns(returns.tz_localize(NEW_YORK)))
    for zone in ("UTC", "Asia/Tokyo", None):
        found = aligned_returns("benchmark", returns["A"].tz_localize(zone), bars)
        assert found.tolist() == returns["A"].tolist()


def test_a_zone_cannot_be_laid_on_hours_without_one():
    returns = hourly().tz_localize(None)
    with pytest.raises(scs_bt.DataError, match=r"universe has a time zone.*tz_localize"):
        scs_bt.rolling(returns, 40, 1, universe=hourly().notna())


@pytest.mark.parametrize(
    "date", ["2020-01-31", datetime.date(2020, 1, 31), pd.Timestamp("2020-01-31"), "2020-01"]
)
def test_a_date_means_that_days_bar(date):
    assert decided(closing(), date) == decided(closing(NEW_YORK), date) == ["2020-01-31 16:00:00"]


def test_a_date_means_the_last_bar_of_that_day_and_a_time_its_own():
    assert decided(hourly(), "2023-01-03") == ["2023-01-03 23:00:00"]
    assert decided(hourly(), pd.Timestamp("2023-01-03")) == ["2023-01-03 00:00:00"]
    assert decided(hourly(), "2023-01-03 05:30") == ["2023-01-03 05:00:00"]


def test_a_quarter_means_all_of_its_rows():
    assert Bars(DAILY.index).between("2020Q1", "2020-q1") == slice(0, len(DAILY.loc[:"2020-03"]))


def test_a_series_by_date_fits_bars_with_closing_times():
    rates = pd.Series(np.linspace(0, 1e-4, len(DAILY)), DAILY.index.strftime("%Y-%m-%d"))
    expected = scs_bt.confidence_set(DAILY.sub(rates.to_numpy(), axis=0)).loss_interval
    assert scs_bt.confidence_set(closing(), risk_free=rates).loss_interval == expected


@pytest.mark.parametrize(
    "window", ["90D", pd.Timedelta(days=90), np.timedelta64(90, "D"), "3 months"]
)
def test_a_window_as_a_time_span_is_refused_with_its_rows(window):
    with pytest.raises(scs_bt.OptionError, match=r"^window must.*about window=6[46]"):
        scs_bt.backtest(DAILY, window)


@pytest.mark.parametrize("holidays", [0, 0.05])
def test_the_yearly_return_of_a_six_day_market_compounds_to_its_value(holidays):
    days = pd.bdate_range("2015", "2020-12-31", freq="C", weekmask="1111110")
    days = days[np.random.default_rng(0).random(len(days)) >= holidays]
    returns = daily_returns(len(days), 2).set_axis(days) + 0.0005
    result = scs_bt.backtest(returns, 120, "quarterly", strategies="equal-weight")
    value = result.value.iloc[:, 0]
    right = value.iloc[-1] ** (365.25 / (value.index[-1] - value.index[0]).days) - 1
    assert result.stats()["yearly_return"].iloc[0] == pytest.approx(right, abs=0.001)


def test_the_sunday_evening_of_currency_markets_is_no_sixth_day():
    hours = pd.date_range("2023-01-01 17:00", periods=24 * 70, freq="h")
    week = (hours + pd.Timedelta(hours=7)).day_of_week < 5
    assert periods_per_year(hours[week]) == 24 * 252


@pytest.mark.parametrize("run", [scs_bt.backtest, scs_bt.rolling, scs_bt.latest_weights])
def test_periods_that_contradict_the_dates_warn(run):
    with pytest.warns(scs_bt.ScsWarning, match="periods_per_year=365 contradicts.*252"):
        run(DAILY, 40, periods_per_year=365)
    run(DAILY, 40, periods_per_year=260)


@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_polars_and_arrow_tables_are_converted(library):
    def converted(table):
        arrow = pa.Table.from_pandas(table.assign(day=table.index.date), preserve_index=False)
        return arrow if library == "arrow" else pytest.importorskip("polars").from_arrow(arrow)

    tables = {"returns": DAILY, "universe": DAILY > -0.01, "risk_free": DAILY[["A"]] / 100}
    result = scs_bt.backtest(window=40, **{name: converted(each) for name, each in tables.items()})
    assert result.to_dict() == scs_bt.backtest(window=40, **tables).to_dict()
