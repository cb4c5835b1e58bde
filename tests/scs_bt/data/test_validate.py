import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError
from scs_bt._data.frequency import periods_per_year
from scs_bt._data.validate import check_returns
from tests.tables import invented_prices, returns_of

PRICES = invented_prices(rows=300)
DAILY = returns_of(PRICES)


def normal(scale, freq="B", mean=0.0, rows=250):
    values = np.random.default_rng(0).normal(mean, scale, (rows, 8))
    return pd.DataFrame(values, pd.date_range("1900", periods=rows, freq=freq))


def with_cell(value):
    changed = DAILY.copy()
    changed.iloc[7, 1] = value
    return changed


FINE = {
    "a coin's boom": with_cell(3.0),
    "a coin's crash": with_cell(-0.997),
    "a total loss": with_cell(-1.0),
    "missing": with_cell(np.nan).assign(EMPTY=np.nan),
    "sd 0.17": normal(0.17),
    "sd 0.17, few rows": normal(0.17, rows=12),
    "sd 0.17, no dates": normal(0.17).to_numpy(),
    "monthly coins": np.expm1(normal(0.4, "ME")),
    "yearly": np.expm1(normal(0.5, "YE", 0.2, 60)),
    "cash": DAILY.assign(CASH=np.linspace(1e-4, 2e-4, 299)),
    "yearly cash": normal(0.15, "YE", rows=60).assign(CASH=np.linspace(0.01, 0.15, 60)),
    "noisy cash": normal(0.001, mean=0.02),
    "constants": DAILY.assign(ZERO=0.0, SOME=0.01, MUCH=0.25),
    "volatilities far apart": DAILY * [1e-2, 1, 10],
    "three rows": np.array([[0.9, 0.01], [3.0, 0.02], [0.6, 0.03]]),
    "objects": DAILY.astype(object),
    "nullable": with_cell(np.nan).astype("Float64"),
    "float32": DAILY.astype("float32"),
}


@pytest.mark.parametrize("name", FINE)
def test_real_decimals_pass_unchanged(name):
    expected = pd.DataFrame(FINE[name]).astype("float64")
    checked = check_returns(FINE[name])
    pd.testing.assert_frame_equal(checked, expected.rename(columns=str), check_exact=True)


WRONG = {
    "look like prices": [
        PRICES,
        DAILY.assign(LIMA=PRICES["LIMA"]),
        DAILY.assign(LIMA=PRICES["LIMA"] / 600),
        PRICES.iloc[:2],
        PRICES.to_numpy(),
    ],
    "subtract 1": [1 + DAILY],
    "percent": [
        100 * DAILY,
        DAILY * [1, 100, 1],
        (100 * DAILY).clip(lower=-0.9),
        (100 * DAILY).to_numpy(),
    ],
    "below -100%: 'LIMA' has -1.2 at 2023-11-30": [with_cell(-1.2)],
    "infinite value: 'LIMA'": [with_cell(np.inf), with_cell(-np.inf)],
    "not numeric": [DAILY.reset_index(), DAILY.assign(X="a"), DAILY > 0, DAILY.astype(complex)],
    "Duplicate dates": [DAILY.iloc[[0, 1, 1]]],
    "sort_index": [DAILY.iloc[::-1]],
    "NaT": [DAILY.iloc[:2].set_axis(pd.DatetimeIndex([None, "2020-01-01"]))],
    "Duplicate asset names": [DAILY.set_axis([1, "1", 2], axis=1)],
    "no rows": [DAILY.iloc[:0]],
    "no columns": [DAILY[[]]],
    "two dimensions": [np.zeros(4)],
    "read_returns first": ["prices.csv", pd.concat({"Close": DAILY}, axis=1)],
}


@pytest.mark.parametrize("message", WRONG)
def test_bad_input_is_refused_with_its_cause(message):
    for returns in WRONG[message]:
        with pytest.raises(DataError, match=message):
            check_returns(returns)


@pytest.mark.parametrize(
    "index",
    [
        DAILY.index.to_period("D"),
        DAILY.index.date,
        DAILY.index.strftime("%Y-%m-%d"),
        DAILY.index.tz_localize("Asia/Tokyo"),
    ],
)
def test_dates_of_any_type_become_local_datetimes(index):
    checked = check_returns(DAILY.set_axis(index), dates_needed=True)
    assert isinstance(checked.index, pd.DatetimeIndex)
    assert list(checked.index) == list(DAILY.index)


def test_dates_can_be_required():
    with pytest.raises(DataError, match="no dates"):
        check_returns(DAILY.to_numpy(), dates_needed=True)


def test_the_result_is_a_copy_with_the_attrs():
    original = DAILY["KILO"].copy()
    original.attrs = {"notes": ["Invented."]}
    checked = check_returns(original)
    assert checked.attrs == original.attrs
    assert not np.shares_memory(checked.to_numpy(), original.to_numpy())
    checked.attrs["notes"].append("More.")
    checked.index.name = "day"
    assert original.attrs == {"notes": ["Invented."]}
    assert original.index.name == "date"


def test_checking_does_not_import_the_readers():
    code = (
        "import sys, scs_bt._data.validate, scs_bt._data.calendars;"
        "print([m for m in sys.modules if m.startswith(('requests', 'scs_bt._reading'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def days(mask):
    return pd.bdate_range("1940", periods=300, freq="C", weekmask=mask)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        *(
            (pd.date_range("2000", periods=rows, freq=freq), expected)
            for rows in (8, 60)
            for freq, expected in {
                "B": 252,
                "D": 365,
                "W-FRI": 52,
                "2W": 26,
                "BME": 12,
                "MS": 12,
                "QE": 4,
                "YE": 1,
            }.items()
        ),
        (days("Mon Tue Wed Thu Fri Sat"), 313),
        (days("Sun Mon Tue Wed Thu"), 252),
        (pd.date_range("2020", periods=400).delete(range(100, 170)), 365),
        (pd.DatetimeIndex(["2024-01-05", "2024-01-08"]), 252),
        (pd.date_range("2020", periods=500, freq="h"), 24 * 365),
        (pd.date_range("2020", periods=200, freq="bh"), 8 * 252),
    ],
)
def test_periods_per_year(index, expected):
    assert periods_per_year(index) == expected


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(9),
        DAILY.index[:1],
        days("Mon Wed Fri"),
        pd.date_range("2000", periods=100, freq="ME").union(DAILY.index),
    ],
)
def test_an_unknown_frequency_names_the_option(index):
    with pytest.raises(DataError, match="periods_per_year="):
        periods_per_year(index)
