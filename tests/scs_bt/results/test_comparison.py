import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scs_bt
from scs_bt._results.comparison import holm
from scs_bt._results.finding import headline
from tests.backtests import Rule, daily_returns, holding


def known_winner(strategies, rows=500, **options):
    """A is far better than the rest, and B far worse."""
    returns = daily_returns(rows) + np.array([0.004, -0.004, 0, 0])
    return scs_bt.backtest(returns, 40, 20, strategies=strategies, **options)


@given(st.lists(st.sampled_from([0.001, 0.02, 0.02, 0.3, 0.9, np.nan]), max_size=8))
def test_holm_matches_its_definition(pvalues):
    known = sorted(p for p in pvalues if not np.isnan(p))
    steps = [(q, min(1, (len(known) - rank) * q)) for rank, q in enumerate(known)]
    expected = [max((step for q, step in steps if q <= p), default=np.nan) for p in pvalues]
    np.testing.assert_allclose(holm(np.array(pvalues)), expected)


def test_a_real_difference_is_found_in_either_direction():
    strategies = {"good": holding(A=1), "bad": holding(B=1), "same": holding(C=0.5, D=0.5)}
    result = known_winner({**strategies, "equal-weight": "equal-weight"}, risk_free=0.04)
    table, sharpe = result.compare(), result.stats()["sharpe"]
    assert table["significant"].to_dict() == {"good": True, "bad": True, "same": False}
    np.testing.assert_allclose(table["difference"], sharpe[:3] - sharpe["equal-weight"])
    np.testing.assert_allclose((table["low"] + table["high"]) / 2, table["difference"])
    assert table["low"]["good"] > 0 > table["high"]["bad"]
    assert result.finding().startswith(
        "'good' had a higher Sharpe ratio than 'equal-weight' (1/N), significant at the 5% level, "
        "allowing for 3 comparisons. 'bad' had a lower Sharpe ratio than 'equal-weight' (1/N), "
        "significant at the 5% level, allowing for 3 comparisons. 'same' is not distinguishable "
        "from it."
    )


def test_the_pvalue_is_the_two_sided_ledoit_wolf_test_and_the_interval_agrees():
    result = scs_bt.backtest(daily_returns(500, seed=2), 40, fees=0, seed=3)
    own, benchmark = result.returns[["optimum", "equal-weight"]].to_numpy()[1:].T
    pvalue = scs_bt.compare(
        own, benchmark, "sharpe", "ledoit-wolf:sides=2,resamples=1999", 3
    ).pvalue
    assert 0.01 < result.compare()["pvalue"]["optimum"] == pvalue < 0.5
    for alpha, holds_zero in ((pvalue, False), (pvalue - 0.001, True)):
        row = result.compare(alpha=alpha, resamples=1999).loc["optimum"]
        assert (row["low"] <= 0 <= row["high"]) == holds_zero
    assert result.finding().startswith("No strategy's Sharpe ratio is distinguishable from")


def test_there_are_enough_resamples_for_holm_to_reject():
    result = known_winner({"good": holding(A=1), "bad": holding(B=1), "1/N": "equal-weight"}, 250)
    assert result.compare(alpha=0.0009)["significant"].all()
    with pytest.raises(scs_bt.OptionError, match="at least 39"):
        result.compare(resamples=38)


def test_at_the_break_even_cost_the_sharpe_ratios_are_equal():
    def lead(fees, slippage=0.0):
        sharpe = known_winner(strategies, fees=fees, slippage=slippage).stats()["sharpe"]
        return sharpe["restless"] - sharpe["equal-weight"]

    restless = Rule(lambda context: {"A": 0.5, "CD"[context.date.day % 2]: 0.5}, "restless")
    strategies = [restless, "equal-weight"]
    cost = known_winner(strategies).compare()["break_even_cost"]["restless"]
    assert lead(cost) == pytest.approx(0, abs=1e-9)
    assert lead(cost / 3, 2 * cost / 3) == pytest.approx(0, abs=1e-9)
    assert lead(0.9 * cost) > 0 > lead(1.1 * cost)


def test_a_strategy_that_trails_at_every_cost_never_breaks_even():
    table = known_winner([holding(B=1), "equal-weight"]).compare()
    assert np.isnan(table["break_even_cost"]["rule"])


def test_a_twin_of_the_benchmark_and_cash_are_no_findings():
    result = known_winner({"twin": "equal-weight", "cash": Rule(), "equal-weight": "equal-weight"})
    table = result.compare()
    assert table.loc["twin", ["difference", "low", "high", "pvalue"]].tolist() == [0, 0, 0, 1]
    assert table.loc["cash"].drop("significant").isna().all()
    assert not table["significant"].any()
    assert "'cash' could not be tested" in result.finding()


@pytest.mark.parametrize("periods", [1, 11, 12, 15, 16])
def test_too_short_a_run_is_not_tested(periods):
    result = known_winner([holding(A=1), "equal-weight"], 41 + periods)
    assert np.isnan(result.compare()["pvalue"]["rule"]) == (periods < 12)
    assert ("could not be tested" in result.finding()) == (periods < 12)


def test_any_strategy_can_be_the_benchmark_and_a_missing_one_says_how():
    result = known_winner(["optimum", "inclusion"], 150)
    assert result.compare("optimum").index.tolist() == ["inclusion"]
    with pytest.raises(scs_bt.OptionError, match="add it to the strategies"):
        result.compare()
    assert known_winner("equal-weight", 150).finding().startswith("There is no other strategy")


def test_the_test_and_the_break_even_cost_are_in_excess_of_the_risk_free_return():
    restless = Rule(lambda context: {"A": 0.5, "CD"[context.date.day % 2]: 0.5}, "restless")
    strategies = [restless, "equal-weight"]
    result = known_winner(strategies, fees=0, risk_free=0.02)
    row = result.compare().loc["restless"]
    assert (row["low"] + row["high"]) / 2 == pytest.approx(row["difference"])
    level = known_winner(strategies, fees=row["break_even_cost"], risk_free=0.02).stats()
    assert level["sharpe"]["restless"] == pytest.approx(level["sharpe"]["equal-weight"])


def test_an_outside_benchmark_is_tested_as_a_strategy_that_holds_it_would_be():
    returns = daily_returns(300, seed=4)
    result = scs_bt.backtest(returns, 40, 20, 1, 0, ["optimum", holding(A=1)], risk_free=0.03)
    # The row of the first trade takes no time, and so needs no return.
    outside = result.compare(returns["A"].iloc[41:], resamples=199)
    inside = result.compare("rule", resamples=199)
    assert (outside.attrs["benchmark"], outside.attrs["outside"]) == ("A", True)
    np.testing.assert_allclose(outside.iloc[0, :5].tolist(), inside.iloc[0, :5].tolist())
    assert outside.loc["rule", "pvalue"] == 1
    expected = result.value["optimum"] / (1 + returns["A"].iloc[41:]).cumprod()
    np.testing.assert_allclose(result.relative_value(returns["A"])["optimum"][1:], expected[1:])
    np.testing.assert_allclose(result.relative_value("rule")["optimum"][1:], expected[1:])


def test_an_outside_benchmark_pays_no_costs():
    index = daily_returns(500)["C"].rename("rule")
    rule = Rule(lambda context: {"A": 0.5, "CD"[context.date.day % 2]: 0.5})
    table = known_winner(rule).compare(index, resamples=19)
    assert table.attrs["benchmark"] == "rule (benchmark)"
    level = known_winner(rule, fees=table["break_even_cost"]["rule"]).stats()["sharpe"]["rule"]
    assert level == pytest.approx(index[41:].mean() / index[41:].std() * 252**0.5)


def test_an_outside_benchmark_must_be_returns_on_every_row_but_its_holidays(run, index):
    closed, still = index.drop("2019-05-06"), index.mask(index.index == "2019-05-06", 0.0)
    assert run.relative_value(closed).equals(run.relative_value(still))
    with pytest.raises(scs_bt.DataError, match=r"benchmark has no value on 1 of .* 2019-05-20"):
        run.compare(index.drop(index["2019-05-06":"2019-05-20"].index))
    with pytest.raises(scs_bt.DataError, match="prices"):
        run.compare(100 * (1 + index).cumprod())


@pytest.mark.parametrize("benchmark", ["optimum", "mine", "1/N"])
def test_the_finding_names_the_same_winner_whichever_is_the_benchmark(run, benchmark):
    sharpe = run.stats()["sharpe"].sort_values(ascending=False)
    winner = sharpe.index[0]
    loser = sharpe.index[1] if benchmark == winner else benchmark
    lead = sharpe[winner] - sharpe[loser]
    said = f"{winner!r} did best: its Sharpe ratio led that of {loser!r} by {lead:.2f}"
    if benchmark == winner:
        said = f"{winner!r} did best: the Sharpe ratio of {loser!r} differed from it by {-lead:.2f}"
    assert said in run.finding(benchmark)
    row = run.compare(benchmark).sort_values("difference").iloc[-1]
    assert f"from {row['low']:+.2f} to {row['high']:+.2f}" in run.finding(benchmark)
    assert headline(run.compare(benchmark)).startswith(f"{winner!r} had the best Sharpe")


def test_the_finding_warns_when_idle_cash_matters():
    def halved(**options):
        half = holding(A=0.125, B=0.125, C=0.125, D=0.125)
        return known_winner([half, "equal-weight"], 200, **options)

    idle, earning = halved(risk_free=0.05), halved(risk_free=0.05, cash_return="risk-free")
    gain = (earning.stats() - idle.stats())["sharpe"]["rule"]
    found = idle.compare().attrs["idle_cash"]
    assert found == {"rule": pytest.approx({"share": 0.5, "sharpe": gain}, abs=0.005)}
    assert "'rule' kept 50% in cash" in idle.finding()
    assert "cash_return='risk-free'" in idle.finding()
    assert "cash" not in earning.finding() + halved().finding() + halved(risk_free=1e-4).finding()
