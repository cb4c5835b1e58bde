import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._data.dates import Bars
from scs_bt._data.excess import aligned_returns
from tests.backtests import daily_returns

TABLE = daily_returns(130, 4)
ASSETS, INDEX = TABLE.drop(columns="D"), TABLE["D"]


def test_the_sets_are_those_of_the_active_returns_and_the_trades_are_not():
    result = scs_bt.backtest(ASSETS, 40, loss="variance", relative_to=INDEX, risk_free=0.05)
    active = scs_bt.backtest(ASSETS.sub(INDEX, axis=0), 40, loss="variance")
    plain = scs_bt.backtest(ASSETS, 40, loss="variance", risk_free=0.05)
    pd.testing.assert_frame_equal(result.history, active.history)
    assert result.stats().loc["equal-weight"].equals(plain.stats().loc["equal-weight"])
    assert result.settings.relative_to == "D"


@pytest.mark.parametrize(
    "run",
    [
        lambda *a, **k: scs_bt.backtest(*a, 40, **k).history,
        lambda *a, **k: scs_bt.sweep(*a, [40, 50], **k).stats(),
        lambda *a, **k: next(scs_bt.rolling(*a, 40, **k))[1].to_frame(),
        lambda *a, **k: scs_bt.latest_weights(*a, 40, loss="variance", **k),
    ],
)
def test_a_series_a_column_and_a_file_are_the_same(run, tmp_path):
    INDEX.rename_axis("date").to_csv(path := tmp_path / "index.csv")
    expected = run(ASSETS, relative_to=INDEX)
    pd.testing.assert_frame_equal(run(TABLE, relative_to="D"), expected)
    pd.testing.assert_frame_equal(run(ASSETS, relative_to=path), expected)
    assert not expected.equals(run(ASSETS))


@pytest.mark.parametrize(
    ("relative_to", "message"),
    [
        (INDEX[5:], "relative_to has no value on 5 of"),
        (INDEX * 100, "'relative_to' look like percent"),
        (100 * (1 + INDEX).cumprod(), "'relative_to' look like prices"),
        (INDEX.resample("W").sum(), "relative_to has a value every 7"),
        ("a", "relative_to='a' is no column.*Did you mean 'A'"),
        ("sample:synthetic", "relative_to holds several assets"),
        (TABLE, "relative_to must be a Series"),
    ],
)
def test_a_benchmark_that_does_not_fit_is_refused(relative_to, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        scs_bt.rolling(ASSETS, 40, relative_to=relative_to)


def test_what_a_benchmark_earns_between_two_rows_is_kept():
    coin = daily_returns(190, 1, freq="D")["A"]
    found = aligned_returns("benchmark", coin, Bars(TABLE.index))
    np.testing.assert_allclose(np.cumprod(1 + found), (1 + coin).cumprod()[TABLE.index])


def test_month_ends_that_differ_by_a_weekend_are_one_row_but_a_months_start_is_not():
    months = daily_returns(36, 1, freq="BME")["A"]
    bars = Bars(pd.date_range("2020", periods=36, freq="ME"))
    assert aligned_returns("benchmark", months, bars).tolist() == months.tolist()
    with pytest.raises(scs_bt.DataError, match="no value on 36"):
        aligned_returns("benchmark", months.set_axis(bars.index + pd.Timedelta(days=1)), bars)


def test_months_that_are_dated_otherwise_meet_by_the_advice():
    returns, index = daily_returns(36, 2, freq="MS"), daily_returns(36, 1, 1, freq="ME")["A"]
    with pytest.raises(scs_bt.DataError, match=r"\.to_period\('M'\) on both"):
        scs_bt.confidence_set(returns, relative_to=index)
    scs = scs_bt.confidence_set(returns.to_period("M"), relative_to=index.to_period("M"))
    active = returns.sub(index.to_numpy(), axis=0)
    assert scs.loss_interval == scs_bt.confidence_set(active).loss_interval
