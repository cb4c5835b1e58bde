import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import daily_returns, eligible_columns, ragged_returns

LAST_ROWS = daily_returns().index[-100:]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"loss": "variance", "log_returns": True, "alpha": 0.2, "relative_to": "B"},
        {"risk_free": 0.04, "periods_per_year": "calendar", "test": "challenger"},
        {"risk_free": pd.Series(np.linspace(0, 2e-4, 100), LAST_ROWS)},
        {"relative_to": daily_returns(seed=1).loc[LAST_ROWS, "A"]},
        {"constraints": scs_bt.Constraints(max_assets=2, excluded="C")},
    ],
)
def test_on_a_complete_table_it_is_the_set_of_the_last_rows(options):
    returns = daily_returns()
    expected = scs_bt.confidence_set(returns[-100:], **options)
    assert scs_bt.latest_set(returns, 100, **options).to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("returns", "rows"),
    [(daily_returns(50, freq="ME"), 36), (daily_returns(), 260), (daily_returns().to_numpy(), 260)],
)
def test_the_default_window_is_three_years_or_all_that_there_is(returns, rows):
    assert scs_bt.latest_set(returns).rows == rows


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_set_that_a_backtest_has_on_that_row(seed):
    returns = ragged_returns(seed)
    options = {"universe": pd.DataFrame(True, returns.index[:1], list("BCDEF")), "risk_free": 0.02}
    for date, rolled in scs_bt.rolling(returns, 40, 53, **options):
        scs = scs_bt.latest_set(returns[:date], 40, **options)
        columns = eligible_columns(returns, 40, returns.index.get_loc(date))
        assert scs.assets == tuple(returns.columns[columns].drop("A"))
        assert {*scs.assets, *scs.left_out} == {*returns.columns}
        assert (scs.left_out, scs.loss_interval) == (rolled.left_out, rolled.loss_interval)
        assert list(scs) == list(rolled)


def with_every_reason():
    returns = daily_returns(120, 8)
    returns.iloc[100, 1] = -1
    returns.iloc[-20:, 2] = returns.iloc[:80, 3] = returns.iloc[70:100, 4] = np.nan
    returns.iloc[:, 5] = 0.0001
    returns.iloc[[90, -1], 6] = np.nan
    return returns, pd.DataFrame(True, returns.index[:1], returns.columns[1:])


def test_it_says_which_assets_were_left_out_and_why():
    returns, universe = with_every_reason()
    scs = scs_bt.latest_set(returns, 60, universe=universe)
    assert scs.left_out == {
        "A": "outside-universe",
        "B": "wiped-out",
        "C": "no-price",
        "D": "short-history",
        "E": "too-many-gaps",
        "F": "constant",
    }
    notes = scs.to_dict()["notes"]
    assert "Left out, as the window starts before the first price: 'D'." in notes
    assert "Closed on some rows, where the last price stands: 'G'." in notes
    assert "Left out: 6 assets" in repr(scs)
    plain = scs_bt.confidence_set(returns[["G", "H"]][-60:].fillna(0))
    assert scs.loss_interval == plain.loss_interval
    with pytest.raises(scs_bt.OptionError, match=r"'C' was left out of this window \(no-price\)"):
        scs.pvalue(["C", "G"])


def test_a_required_asset_that_is_left_out_is_an_error_with_the_reason():
    returns, _ = with_every_reason()
    with pytest.raises(scs_bt.OptionError, match="'C' left out: no price on the decision date"):
        scs_bt.latest_set(returns, 60, constraints=scs_bt.Constraints(required="C"))


def test_a_single_set_names_a_wrong_price_and_notes_a_split():
    prices = (1 + daily_returns(120)).cumprod()
    prices.iloc[60:, 1] /= 2
    for compute in (scs_bt.confidence_set, scs_bt.latest_set):
        assert "'B' -50% at 2020-03-25" in compute(prices.pct_change()[1:]).to_dict()["notes"][0]
        with pytest.warns(scs_bt.ScsWarning, match="'B' -99% at 2020-03-25"):
            compute(prices.mask(prices.lt(0.7), prices / 50).pct_change()[1:])


def test_real_stocks_of_several_exchanges_are_all_kept(real_data):
    returns = scs_bt.read_returns(real_data / "currencies/prices.csv")
    scs = scs_bt.latest_set(returns, constraints=scs_bt.Constraints(max_assets=2))
    assert returns[-756:].isna().any().all()
    assert (scs.assets, scs.rows) == (tuple(returns.columns), 756)
