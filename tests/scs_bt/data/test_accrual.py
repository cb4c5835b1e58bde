import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._data.dates import Bars
from scs_bt._data.excess import period_risk_free

WEEKDAYS = pd.bdate_range("2015-01-01", "2020-12-31")


def daily_rates(days=WEEKDAYS):
    return pd.Series(np.random.default_rng(0).uniform(0, 2e-4, len(days)), days)


def on_rows(rates, rows):
    return period_risk_free(rates, Bars(rows), None)


def month_ends(start="2016", end="2020"):
    return pd.date_range(start, end, freq="ME")


@pytest.mark.parametrize("days", [WEEKDAYS, pd.date_range("2015", "2021")], ids=["five", "seven"])
@pytest.mark.parametrize(
    ("dated", "period"), [("W-FRI", "W"), ("ME", "M"), ("BME", "M"), ("BQE", "Q"), ("YE", "Y")]
)
def test_a_row_earns_the_days_since_the_row_before(days, dated, period):
    rates, rows = daily_rates(days), pd.date_range("2016", "2020", freq=dated)
    expected, before = [], rows[0].to_period(period).start_time - pd.Timedelta(days=1)
    for row in rows:
        expected.append((1 + rates[(days > before) & (days <= row)]).prod() - 1)
        before = row
    assert on_rows(rates, rows) == pytest.approx(expected, rel=1e-12)


def test_a_last_row_in_mid_month_earns_no_later_day():
    rates, rows = daily_rates(), month_ends().append(pd.DatetimeIndex(["2020-01-15"]))
    expected = (1 + rates["2020-01-01":"2020-01-15"]).prod() - 1
    assert on_rows(rates, rows)[-1] == pytest.approx(expected, rel=1e-12)


def test_the_rates_may_begin_and_end_on_the_weekdays_next_to_the_rows():
    rates, rows = daily_rates(), month_ends("2016-10", "2019-12")
    cut = on_rows(rates["2016-10-03":"2019-11-29"], rows)
    assert cut.tolist() == on_rows(rates, rows).tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rates: rates["2016-01-05":], "on 1 of the 48 rows, the first being 2016-01-31"),
        (lambda rates: rates[:"2019-12-30"], "on 1 of the 48 rows, the first being 2019-12-31"),
        (lambda rates: rates.drop(rates["2017-03-20":"2017-04-10"].index), "on 2 of .*2017-03-31"),
        (lambda rates: rates.drop(rates["2017-03":"2017-03"].index), "on 1 of .*2017-03-31"),
        (lambda rates: rates.mask(rates.index == "2018-06-12"), "on 1 of .*2018-06-30"),
    ],
)
def test_a_month_that_is_covered_in_part_is_refused(change, message):
    with pytest.raises(scs_bt.DataError, match=message):
        on_rows(change(daily_rates()), month_ends())


@pytest.mark.parametrize(
    "rows",
    [
        *(pd.date_range("2016", "2020", freq=dated) for dated in ("MS", "W-MON", "W-SUN")),
        month_ends().delete(7),
    ],
)
def test_rows_that_do_not_show_which_days_they_cover_are_refused(rows):
    with pytest.raises(scs_bt.DataError, match="dated at the end of each week"):
        on_rows(daily_rates(), rows)


def test_a_monthly_backtest_takes_daily_rates():
    rates, rows = daily_rates(), month_ends()
    returns = pd.DataFrame(np.random.default_rng(1).normal(0.01, 0.04, (48, 3)), rows)
    monthly = (1 + rates).resample("ME").prod() - 1
    from_daily, expected = (
        scs_bt.backtest(returns, window=36, risk_free=series) for series in (rates, monthly)
    )
    pd.testing.assert_frame_equal(from_daily.stats(), expected.stats(), rtol=1e-12)


def test_a_yearly_rate_follows_a_calendar_that_changes_a_year_behind():
    rows = pd.bdate_range("2010", "2014", freq="C", weekmask="1111110").union(
        pd.bdate_range("2014", "2018")
    )
    rates = pd.Series(on_rows(0.05, rows), rows)
    yearly = np.log(1.05) / np.log1p(rates)
    assert yearly[:"2013"].to_numpy() == pytest.approx(313)
    assert yearly["2015":].to_numpy() == pytest.approx(252)
    with pytest.raises(scs_bt.DataError, match="periods_per_year="):
        on_rows(0.05, month_ends("2000", "2015").union(WEEKDAYS[:300]))
