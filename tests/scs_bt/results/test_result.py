import dataclasses
import json
import pickle
import statistics

import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import Rule, daily_returns, holding, ragged_returns
from tests.naive.ledger import run_ledger


@pytest.fixture(scope="module")
def result():
    returns = ragged_returns(7)
    returns.iloc[99] = np.nan
    constraints = scs_bt.Constraints(max_assets=3, groups={"g": ["A", "B"]}, group_limits={"g": 1})
    return scs_bt.backtest(returns, 40, returns.index[39::20], constraints=constraints, max_gap=0)


def test_statistics_follow_their_definitions():
    returns = daily_returns(60, 2, freq="ME") * 4
    rates = pd.Series(np.linspace(0, 0.004, 60), returns.index)
    result = scs_bt.backtest(
        returns, 12, 6, fees=0.01, risk_free=rates, strategies=holding(A=0.3, B=0.6)
    )
    targets = dict.fromkeys(range(11, 59, 6), np.array([0.3, 0.6]))
    value, turnover, paid = run_ledger(returns.to_numpy(), targets, 0.01)[:3]
    held = value[1:] / [1, *value[1:-1]] - 1
    excess = held - rates.to_numpy()[12:]
    deepest = max(1 - value[i] / max([1, *value[: i + 1]]) for i in range(49))
    assert result.stats().loc["rule"].to_dict() == pytest.approx(
        {
            "yearly_return": value[-1] ** (1 / 4) - 1,
            "volatility": statistics.stdev(held) * 12**0.5,
            "sharpe": excess.mean() / statistics.stdev(excess) * 12**0.5,
            "sortino": excess.mean() / (sum(excess[excess < 0] ** 2) / 48) ** 0.5 * 12**0.5,
            "max_drawdown": deepest,
            "turnover": turnover.sum() / 4,
            "costs_paid": paid.sum(),
            "mean_holdings": 2,
            "final_value": value[-1],
            "yearly_costs": 0.01 * 2 * turnover.sum() / 4,
            "cagr": value[-1] ** (365.25 / (returns.index[-1] - returns.index[11]).days) - 1,
            "calmar": (value[-1] ** (1 / 4) - 1) / deepest,
            "cvar": -(sorted(held)[0] + sorted(held)[1] + 0.4 * sorted(held)[2]) / 2.4,
            "breaches": 0,
        },
        rel=1e-11,
    )


def test_the_cost_of_entering_is_a_drawdown():
    returns = pd.DataFrame({"A": [0.01, -0.02, 0.03, 0.01, 0.02]})
    result = scs_bt.backtest(returns, 3, 5, fees=0.01, periods_per_year=12)
    assert result.stats()["max_drawdown"].tolist() == pytest.approx([1 - 1 / 1.01] * 4)


def test_cash_ruin_and_a_single_period_have_statistics_without_warnings():
    returns = daily_returns(80)
    returns.iloc[60, 0] = -1
    strategies = {"cash": Rule(), "ruined": holding(A=1)}
    stats = scs_bt.backtest(returns, 40, 10, strategies=strategies, risk_free=0.05).stats()
    assert stats.loc["cash", ["sharpe", "sortino"]].isna().all()
    assert stats.loc["ruined", ["yearly_return", "max_drawdown"]].tolist() == [-1, 1]
    assert scs_bt.backtest(daily_returns(42), 40, 10).stats()["volatility"].isna().all()


def test_returns_compound_to_value(result):
    pd.testing.assert_frame_equal((1 + result.returns).cumprod(), result.value, rtol=1e-12)


def test_the_portfolio_is_vectorbts_and_knows_the_length_of_a_year(result):
    import vectorbt

    portfolio = result.portfolio
    assert isinstance(portfolio, vectorbt.Portfolio)
    pd.testing.assert_frame_equal(portfolio.value(), result.value)
    stats, returns = portfolio.stats(agg_func=None), result.returns
    expected = returns.mean() / returns.std() * 252**0.5
    assert stats["Sharpe Ratio"].to_dict() == pytest.approx(expected.to_dict())
    assert stats["Total Fees Paid"].tolist() == pytest.approx(result.stats()["costs_paid"].tolist())
    np.testing.assert_allclose(portfolio["optimum"].value(), result.value["optimum"], rtol=1e-12)


def test_changing_what_a_result_returns_does_not_change_it(result):
    before = result.to_dict()
    tables = [result.value, result.returns, result.turnover, result.inclusion, result.stats()]
    for table in [*tables, result.weights["optimum"], result.history, result.events]:
        table.iloc[0] = table.iloc[-1]
        table.index.name = table.columns.name = "mine"
    result.weights.clear()
    result.settings.strategies.clear()
    result.settings.constraints["groups"].clear()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.settings.fees = 0
    with pytest.raises(AttributeError):
        result.value = None
    assert result.to_dict() == before


def test_the_dictionary_is_strict_json(result):
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert plain == result.to_dict()
    assert plain["history"][3]["date"] == "2020-05-19"
    assert (plain["history"][3]["size"], plain["history"][3]["rmi"]) == (0, None)
    assert plain["value"]["optimum"]["2020-05-19"] == result.value.loc["2020-05-19", "optimum"]
    assert sum(plain["event_counts"].values()) == len(plain["events"])
    assert plain["settings"]["constraints"]["max_assets"] == 3
    assert plain["settings"]["test"]["distribution"] == "scs-bt"


def test_a_result_pickles_without_its_plugins():
    result = scs_bt.backtest(daily_returns(), 60, strategies=holding(A=0.5))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_loaded_sweep_replays_a_variant_on_prices(tmp_path):
    returns = daily_returns()
    scs_bt.sweep(returns, [40, 60], fees=0.003).save(tmp_path)
    swept, prices, key = (
        scs_bt.load(tmp_path),
        50 * (1 + returns).cumprod(),
        ("sharpe", "wald", 0.05, 40),
    )
    portfolio = swept.to_portfolio(prices, "inclusion", variant=key, init_cash=1000)
    np.testing.assert_allclose(portfolio.value(), 1000 * swept[key].value["inclusion"])
    with pytest.raises(scs_bt.OptionError, match=r"variant=\('sharpe', 'wald', 0.05, 40\)"):
        swept.to_portfolio(prices, "inclusion")
    with pytest.raises(scs_bt.OptionError, match="no variant"):
        swept[list(key)]


def test_names_stay_text():
    returns = daily_returns()
    returns.attrs["notes"] = ["<i>note</i>\x1b[2J"]
    result = scs_bt.backtest(returns, 60, strategies={"<b>bold</b>\x1b[2J": "optimum"})
    assert "&lt;b&gt;bold" in result._repr_html_()
    assert not any(tag in result._repr_html_() for tag in ("<b>", "<i>"))
    assert "<b>bold</b>" in repr(result)
    assert "\x1b" not in repr(result)


def test_the_text_says_what_was_run(result):
    for part in ("6 assets", "8 rebalances", "window of 40 rows", "lag 1", "1 no-set", "sharpe"):
        assert part in repr(result)
