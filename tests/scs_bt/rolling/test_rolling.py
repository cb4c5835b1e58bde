from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._base.progress import listening, notice
from tests.backtests import daily_returns


@pytest.mark.parametrize("expanding", [False, True])
def test_each_set_is_that_of_its_window(expanding):
    returns = daily_returns()
    options = {"loss": "mean-variance", "alpha": 0.3, "log_returns": True, "risk_free": 0.03}
    sets = dict(scs_bt.rolling(returns, 60, "quarterly", expanding, **options))
    assert [str(date.date()) for date in sets] == ["2020-03-31", "2020-06-30", "2020-09-30"]
    for date, scs in sets.items():
        window = returns.loc[:date] if expanding else returns.loc[:date].tail(60)
        assert scs.to_dict() == scs_bt.confidence_set(window, **options).to_dict()


@pytest.mark.parametrize(("freq", "rows"), [("B", 756), ("D", 1095), ("W", 156), ("ME", 36)])
def test_the_default_window_is_three_years(freq, rows):
    _, scs = next(scs_bt.rolling(daily_returns(rows + 40, 2, freq=freq)))
    assert scs.rows == rows


def test_an_array_needs_no_dates_and_no_frequency():
    found = list(scs_bt.rolling(daily_returns(100).to_numpy(), 40, 30))
    assert [row for row, _ in found] == [39, 69, 99]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 261}, "longer than the data"),
        ({"window": 2}, "at least 3"),
        ({"window": 250, "rebalance": "yearly"}, "No rebalance date"),
        ({"test": "memmel", "loss": "variance"}, "only with the loss"),
        ({"test": "ledoit-wolf:block=30"}, "too short"),
        ({"max_portfolios": 10}, "15"),
        ({"max_missing": 5}, "0.05 is 5%"),
        ({"expanding": "no"}, "True or False"),
        ({"progress": "no"}, "True or False"),
        ({"executor": 4}, "executor"),
        ({"constraints": scs_bt.Constraints(required=["Z"])}, "'Z'"),
    ],
)
def test_bad_input_fails_at_the_call(options, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        scs_bt.rolling(daily_returns(), **{"window": 60, **options})


def test_later_changes_to_the_table_do_not_reach_the_sets():
    returns = daily_returns()
    sets = scs_bt.rolling(returns, 60)
    returns.iloc[:] = np.nan
    expected = scs_bt.rolling(daily_returns(), 60)
    assert [scs.to_dict() for _, scs in sets] == [scs.to_dict() for _, scs in expected]


def test_a_date_without_a_set_is_skipped_with_a_warning():
    returns = daily_returns()
    returns.loc["2020-06-30"] = np.nan
    with pytest.warns(scs_bt.ScsWarning, match="'2020-06-30'.*No asset is eligible"):
        sets = scs_bt.rolling(returns, 60, "quarterly", max_gap=0)
    assert [date.month for date, _ in sets] == [3, 9]


def test_weekends_of_coins_are_compounded_into_the_stocks_days():
    returns = daily_returns(200, 3, freq="D")
    returns.loc[returns.index.day_of_week >= 5, ["A", "B"]] = np.nan
    date, scs = next(scs_bt.rolling(returns, 40, loss="variance"))
    prices = (1 + returns.fillna(0)).cumprod()[returns.index.day_of_week < 5]
    expected = scs_bt.confidence_set(prices.pct_change().loc[:date].tail(40), "variance")
    assert scs.assets == ("A", "B", "C")
    assert scs.loss_interval == pytest.approx(expected.loss_interval, rel=1e-9)


@pytest.mark.parametrize(("freq", "days_to_monday"), [("D", 3), ("B", 1)])
def test_a_risk_free_series_keeps_what_it_accrues_on_merged_dates(freq, days_to_monday):
    returns = daily_returns(100, 2, freq="D")
    returns.loc[returns.index.day_of_week >= 5, "A"] = np.nan
    rates = pd.Series(1e-4, pd.date_range("2020-01-01", "2020-12-31", freq=freq))
    seen = []

    def look(context):
        seen.append(context.risk_free)

    scs_bt.latest_weights(returns, 60, strategies=look, risk_free=rates)
    days = np.where(seen[-1].index.day_of_week == 0, days_to_monday, 1)
    np.testing.assert_allclose(seen[-1], 1.0001**days - 1)


@pytest.mark.parametrize("threads", [0, 2])
def test_an_error_in_a_window_names_its_date(threads):
    class Failing:
        def pvalue(self, candidate, reference, loss, rng):
            raise RuntimeError("no luck")

    with ThreadPoolExecutor(2) as pool:
        sets = scs_bt.rolling(
            daily_returns(), 60, test=Failing(), executor=(threads and pool) or None
        )
        with pytest.raises(scs_bt.PluginError, match=r"ends at 2020-03-31.*'Failing'.*no luck"):
            next(sets)


def test_progress_counts_windows_and_stays_out_of_the_callers_loop():
    class Listener:
        def __init__(self):
            self.steps, self.notices = [], []

        @contextmanager
        def task(self, description, total):
            if description == "Windows":
                self.total = total
            yield self.steps.append if description == "Windows" else lambda steps: None

        def notice(self, message):
            self.notices.append(message)

    with listening(listener := Listener()):
        list(scs_bt.rolling(daily_returns(), 60))
        for _ in scs_bt.rolling(daily_returns(), 60, progress=False):
            notice("in the loop")
    assert sum(listener.steps) == listener.total == listener.notices.count("in the loop") == 9


def test_dates_are_timestamps():
    date, scs = next(scs_bt.rolling(daily_returns(), 60))
    assert date == scs.end == pd.Timestamp("2020-03-31")
