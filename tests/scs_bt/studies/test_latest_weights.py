import json

import numpy as np
import pytest

import scs_bt
from tests.backtests import CountingPool, daily_returns, ragged_returns

STRATEGIES = ["optimum", "inclusion", "sticky"]


@pytest.mark.parametrize("rows", [150, 147])
def test_the_targets_are_those_a_backtest_would_trade(rows):
    returns, options = ragged_returns(2), {"strategies": STRATEGIES, "alpha": 0.01}
    weights = scs_bt.latest_weights(returns.iloc[:rows], 40, 10, **options)
    dates = [*returns.index[39:rows:10], returns.index[rows - 1]]
    result = scs_bt.backtest(returns, 40, dates, lag=0, **options)
    for label in STRATEGIES:
        assert weights[label].tolist() == pytest.approx(result.weights[label].iloc[-1].tolist())
    assert not weights["sticky"].equals(weights["optimum"])
    attrs = json.loads(json.dumps(weights.attrs, allow_nan=False))
    assert attrs["date"] == str(dates[-1].date())
    assert attrs["set"]["size"] == result.history["size"].iloc[-1]
    left_out = {event["asset"] for event in attrs["events"] if event["kind"] != "gap-bridged"}
    assert left_out == set(result.inclusion.columns[result.inclusion.iloc[-1].isna()])


def test_strategies_without_a_path_need_only_the_last_window():
    returns = daily_returns()
    with CountingPool(1) as pool:
        weights = scs_bt.latest_weights(returns, 60, executor=pool)
    assert pool.submitted == 1
    assert weights.attrs["set"]["size"] == scs_bt.confidence_set(returns.iloc[-60:]).size


def test_one_window_of_data_is_enough():
    weights = scs_bt.latest_weights(daily_returns(50), 50, strategies=STRATEGIES)
    assert weights["sticky"].equals(weights["optimum"])
    with pytest.raises(scs_bt.OptionError, match="longer than the data"):
        scs_bt.latest_weights(daily_returns(50), 51)


@pytest.mark.parametrize("strategy", ["optimum", "sticky"])
def test_a_last_row_without_prices_is_an_error_and_no_advice_to_sell(strategy):
    returns = daily_returns()
    returns.iloc[-12:] = np.nan
    with pytest.raises(scs_bt.DataError, match="no price on the decision date"):
        scs_bt.latest_weights(returns, 60, strategies=strategy)


class OnlyIn:
    """Equal weights in one month of the year, and otherwise no trade."""

    def __init__(self, month, path_dependent):
        self.month, self.path_dependent = month, path_dependent

    def weights(self, context):
        return context.weights_of("equal-weight") if context.date.month == self.month else None


@pytest.mark.parametrize("path_dependent", [False, True])
@pytest.mark.parametrize("delisted", [False, True])
def test_an_answer_of_none_leaves_what_the_backtest_holds_after_that_trade(
    path_dependent, delisted
):
    returns = daily_returns(200)
    if delisted:
        returns.loc["2020-08-10":, "B"] = np.nan
    options = {"strategies": {"rare": OnlyIn(4, path_dependent)}, "lag": 0, "delisting_loss": 0.3}
    weights = scs_bt.latest_weights(returns[:"2020-08-31"], 40, **options)["rare"]
    traded = scs_bt.backtest(returns, 40, **options).weights["rare"].loc["2020-08-31"]
    assert weights.tolist() == pytest.approx(traded.tolist())
    assert (weights > 0).sum() == 4 - delisted


def test_an_answer_of_none_leaves_an_order_that_is_yet_to_fill():
    options = {"strategies": {"rare": OnlyIn(4, True)}, "lag": 3}
    weights = scs_bt.latest_weights(daily_returns()[:"2020-05-01"], 40, **options)
    assert weights["rare"].tolist() == [0.25] * 4
