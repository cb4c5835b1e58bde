import datetime

import numpy as np
import pandas as pd
import pytest

from scs_bt import ScsError
from scs_bt._data.dates import Bars
from scs_bt._rolling.schedule import check_rebalance, decision_rows

WEEKDAYS = pd.bdate_range("2019-11-04", "2021-03-17")


def dates(index, rebalance, first=0):
    rows = decision_rows(Bars(index), check_rebalance(rebalance, Bars(index)), first)
    return [str(date.date()) for date in index[rows]]


@pytest.mark.parametrize(
    ("rebalance", "period"),
    [
        ("weekly", lambda date: date.isocalendar()[:2]),
        ("monthly", lambda date: (date.year, date.month)),
        ("quarterly", lambda date: (date.year, date.quarter)),
        ("yearly", lambda date: date.year),
    ],
)
def test_decisions_fall_on_the_last_row_of_each_finished_period(rebalance, period):
    last_of = {period(date): str(date.date()) for date in WEEKDAYS}
    assert dates(WEEKDAYS, rebalance) == list(last_of.values())[:-1]


@pytest.mark.parametrize("rebalance", ["weekly", "monthly", 7, ["2020-01-11", "2020-02-19"]])
@pytest.mark.parametrize("freq", ["B", "D", "W-FRI", "ME", "MS"])
def test_cutting_off_the_data_invents_no_decision(rebalance, freq):
    index = pd.date_range("2019-06-01", "2020-09-30", freq=freq)
    whole = dates(index, rebalance)
    for rows in range(max(10, len(index) - 270), len(index), 1 + len(index) // 100):
        assert dates(index[:rows], rebalance) == [d for d in whole if d <= str(index[rows - 1])]


@pytest.mark.parametrize(
    ("freq", "end", "is_over"),
    [
        ("B", "2021-01-29", True),
        ("B", "2021-01-28", False),
        ("D", "2021-01-29", False),
        ("D", "2021-01-31", True),
        ("MS", "2021-01-01", True),
        ("h", "2021-01-31 12:00", False),
    ],
)
def test_the_last_row_ends_a_month_only_if_no_other_row_could_follow_in_it(freq, end, is_over):
    index = pd.date_range(end=end, periods=100, freq=freq)
    assert (99 in decision_rows(Bars(index), "monthly", 0)) == is_over


def test_a_number_counts_rows_from_the_first_full_window():
    assert decision_rows(Bars(pd.RangeIndex(20)), 5, 7).tolist() == [7, 12, 17]


def test_a_given_date_means_the_last_row_at_or_before_it():
    given = [
        "2020-03-08",
        datetime.date(2020, 3, 7),
        np.datetime64("2020-02-03"),
        pd.Timestamp("2020-06-01", tz="Asia/Tokyo"),
        "2019-11-05",
        "1990-01-01",
        "2030-01-01",
    ]
    assert dates(WEEKDAYS, given, first=10) == ["2020-02-03", "2020-03-06", "2020-06-01"]


@pytest.mark.parametrize(
    ("rebalance", "message"),
    [
        ("montly", "Did you mean 'monthly'"),
        (0, "at least 1"),
        (2.5, "whole number"),
        (True, "whole number"),
        (None, "a list of dates"),
        ([], "empty"),
        ([5, 10], "no date"),
        (["03/04/2020"], "no date"),
        ([pd.NaT], "no date"),
    ],
)
def test_bad_schedules_are_refused(rebalance, message):
    with pytest.raises(ScsError, match=message):
        check_rebalance(rebalance, Bars(WEEKDAYS))
