"""Spans, calendars and drawdowns, each against a computation from the run's returns alone."""

import pickle
import statistics

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import scs_bt
from tests.backtests import Rule, daily_returns, holding, ragged_returns


def sharpe(returns, rates):
    excess = returns.sub(rates[returns.index], axis=0)
    return excess.mean() / excess.std() * 252**0.5


def held(result):
    """The cost of entering joins the first period."""
    returns = result.returns
    returns.iloc[1] = result.value.iloc[1] - 1
    return returns.iloc[1:]


def test_a_span_keeps_its_rows_and_starts_from_1(run, rates):
    part, returns = run.between("2019-02-04", "2020-03"), run.returns["2019-02-04":"2020-03-31"]
    value, years = (1 + returns).cumprod(), len(returns) / 252
    assert_frame_equal(part.returns, returns, rtol=1e-9)
    assert_frame_equal(part.value, value)
    trades = run.turnover["2019-02-04":"2020-03-31"]
    assert len(trades) == 4
    assert_frame_equal(part.turnover, trades)
    assert_frame_equal(part.weights["optimum"], run.weights["optimum"].loc[trades.index])
    assert part.history["trade_date"].tolist() == trades.index.tolist()
    assert_frame_equal(part.inclusion, run.inclusion.loc[part.history.index])
    costs = 0.002 * 2 * trades
    expected = {
        "yearly_return": value.iloc[-1] ** (1 / years) - 1,
        "volatility": returns.std() * 252**0.5,
        "sharpe": sharpe(returns, rates),
        "max_drawdown": (1 - value / value.cummax().clip(lower=1)).max(),
        "turnover": trades.sum() / years,
        "yearly_costs": costs.sum() / years,
        "costs_paid": (costs * value.loc[trades.index] / (1 - costs)).sum(),
        "mean_holdings": {
            k: (w.loc[trades.index] > 0).sum(axis=1).mean() for k, w in run.weights.items()
        },
    }
    assert_frame_equal(part.stats()[list(expected)], pd.DataFrame(expected), check_names=False)


def test_a_span_is_compared_on_its_own_rows(run, rates):
    part = run.between("2019", "2019")
    own, other = part.returns[["optimum", "1/N"]].sub(rates["2019"], axis=0).to_numpy().T
    test = scs_bt.compare(own, other, "sharpe", "ledoit-wolf:sides=2,resamples=199")
    assert part.compare(resamples=199)["pvalue"]["optimum"] == test.pvalue


@pytest.mark.parametrize("start", [None, "2020-02-27", "2020-06"])
def test_a_span_breaks_even_at_its_own_cost(start):
    def part(fees):
        restless = Rule(lambda context: {"A": 0.5, "CD"[context.date.day % 2]: 0.5})
        returns = daily_returns(300) + np.array([0.004, -0.004, 0, 0])
        whole = scs_bt.backtest(returns, 40, 20, 1, fees, [restless, "equal-weight"])
        return whole.between(start, "2020-12")

    cost = part(0.001).compare(resamples=19)["break_even_cost"]["rule"]
    assert np.ptp(part(cost).stats()["sharpe"]) < 1e-9


def test_spans_nest_pickle_and_may_be_the_whole_run(run):
    part = run.between("2019", "2020").between(end="2019-06")
    assert_frame_equal(part.stats(), run.between("2019-01-01", "2019-06-30").stats())
    assert_frame_equal(pickle.loads(pickle.dumps(part)).stats(), part.stats())
    assert run.between("1990").to_dict() == run.to_dict()


def test_a_span_without_a_trade_has_the_holdings_that_it_inherits(run):
    part = run.between("2019-02", "2019-02")
    assert part.history.empty
    assert part.history.dtypes.equals(run.history.dtypes)
    assert part.stats().loc["mine", ["turnover", "mean_holdings"]].tolist() == [0, 2]
    assert part.to_dict()["weights"]["mine"] == {}
    assert "0 rebalances" in repr(part)


def test_a_span_has_only_its_own_events():
    result = scs_bt.backtest(ragged_returns(7), 40, 10, max_gap=0)
    events = result.events
    expected = events[events["date"].between("2020-05-01", "2020-07-31")].reset_index(drop=True)
    assert 0 < len(expected) < len(events)
    assert_frame_equal(result.between("2020-05", "2020-07").events, expected)


def test_what_needs_the_whole_run_is_refused_for_a_span(run, tmp_path):
    part = run.between("2019")
    for attempt in (lambda: part.portfolio, lambda: part.save(tmp_path / "run")):
        with pytest.raises(scs_bt.OptionError, match="needs the whole run"):
            attempt()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.between("2030"), "No row lies between"),
        (lambda run: run.between(end="2018-01-02"), "Nothing is held"),
        (lambda run: run.between("2020", "2019"), "is after end"),
        (lambda run: run.between([1]), "start"),
        (lambda run: run.between(end=0.5), "end"),
        (lambda run: run.calendar_returns(["yearly"]), "period"),
        (lambda run: run.rolling_sharpe("1y"), "window"),
        (lambda run: run.rolling_sharpe(5000), "window is 5000"),
        (lambda run: run.drawdowns(0), "count"),
        (lambda run: run.sub_periods(2.5), "parts"),
        (lambda run: run.sub_periods(5000), "parts is 5000"),
        (lambda run: run.compare(None), "benchmark"),
        (lambda run: run.compare(np.zeros(3)), "benchmark"),
        (lambda run: run.relative_value({}), "benchmark"),
        (lambda run: run.finding(alpha="5%"), "alpha"),
        (lambda run: run.regress("factors.csv"), "factors"),
        (lambda run: run.regress(run.returns, lags=1.5), "lags"),
        (lambda run: run.to_csv(3), "folder"),
        (lambda run: run.to_csv("tables", force="no"), "force"),
    ],
)
def test_a_bad_argument_is_named(run, call, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        call(run)


@pytest.mark.parametrize(("period", "form"), [("yearly", "%Y"), ("monthly", "%Y-%m")])
def test_calendar_returns_compound_to_the_final_value(run, period, form):
    table, growth = run.calendar_returns(period), {}
    for date, row in run.returns.iterrows():
        growth[f"{date:{form}}"] = growth.get(f"{date:{form}}", 1) * (1 + row.to_numpy())
    assert table.index.astype(str).tolist() == list(growth)
    np.testing.assert_allclose(1 + table, list(growth.values()))
    np.testing.assert_allclose((1 + table).prod(), run.stats()["final_value"])
    assert table.attrs["partial"] == [min(growth), max(growth)]


@pytest.mark.parametrize(
    ("start", "end", "partial"),
    [("2019", "2020", []), ("2019-01-02", "2020", ["2019"]), ("2019", "2020-12-30", ["2020"])],
)
def test_a_year_is_partial_only_if_rows_of_it_are_left_out(run, start, end, partial):
    assert run.between(start, end).calendar_returns().attrs["partial"] == partial


def test_a_year_whose_data_ends_on_its_last_weekday_is_whole():
    returns = daily_returns(520).set_axis(pd.bdate_range(end="2023-12-29", periods=520))
    assert scs_bt.backtest(returns, 40, 200).calendar_returns().attrs["partial"] == ["2022"]


def test_sub_periods_are_the_statistics_of_their_spans(run):
    table = run.sub_periods()
    assert table.index.unique("period").tolist() == ["2018", "2019", "2020", "2021"]
    for year in table.index.unique("period"):
        assert_frame_equal(table.loc[year].iloc[:, 2:], run.between(year, year).stats())
    halves = run.sub_periods(2)
    assert halves.index.unique("period")[0] == "2018-01-03 to 2019-09-24"
    final = halves["final_value"].groupby("strategy", sort=False).prod()
    np.testing.assert_allclose(final, run.value.iloc[-1])


def test_a_long_run_is_cut_into_decades_and_an_undated_one_into_thirds():
    returns = daily_returns(900, 2, start="1948-01-01", freq="ME")
    periods = scs_bt.backtest(returns, 24, 300).sub_periods().index.unique("period")
    assert periods[[0, 1, -1]].tolist() == ["1950 to 1959", "1960 to 1969", "2020 to 2022"]
    undated = scs_bt.backtest(returns.to_numpy(), 300, 300, periods_per_year=12)
    assert undated.sub_periods()["start"].unique().tolist() == [300, 500, 700]
    assert undated.drawdowns(1)["trough"].between(299, 899).all()
    with pytest.raises(scs_bt.DataError, match="sub_periods"):
        undated.calendar_returns()


def test_the_rolling_sharpe_ratio_looks_only_back(run, rates):
    table, excess = run.rolling_sharpe(100), held(run)["optimum"] - rates[run.value.index[1:]]
    windows = [excess.iloc[end - 100 : end].tolist() for end in range(100, len(excess) + 1, 50)]
    expected = [statistics.fmean(each) / statistics.stdev(each) * 252**0.5 for each in windows]
    np.testing.assert_allclose(table["optimum"].iloc[100::50], expected)
    assert table.iloc[:100].isna().all(axis=None)
    assert run.rolling_sharpe().attrs["window"] == 252


def naive_drawdowns(value, before):
    found, peak, high, lowest = [], before, 1.0, None
    for date, level in [*value.items(), (pd.NaT, np.inf)]:
        if level >= high:
            if lowest is not None:
                found.append((1 - value[lowest] / high, peak, lowest, date))
            peak, high, lowest = date, level, None
        elif lowest is None or level < value[lowest]:
            lowest = date
    return sorted(found, key=lambda spell: -spell[0])


@pytest.mark.parametrize("span", [("2018-01-02", None), ("2019-03-05", "2020-02-14")])
def test_the_worst_drawdowns_have_their_dates(run, span):
    part, dates = run.between(*span), run.value.index
    before = dates[max(0, dates.get_loc(span[0]) - 1)]
    for label, value in part.value.items():
        table, expected = part.drawdowns(999).loc[label], naive_drawdowns(value, before)
        expected = pd.DataFrame(expected, table.index, ["depth", "peak", "trough", "recovery"])
        assert_frame_equal(table.iloc[:, :4], expected, check_dtype=False)
        ends = table["recovery"].fillna(value.index[-1])
        assert table["rows"].tolist() == [
            *dates.get_indexer(ends) - dates.get_indexer(table["peak"])
        ]
    assert part.drawdowns(1)["depth"].tolist() == part.stats()["max_drawdown"].tolist()


def test_the_latest_holdings_have_drifted(run, returns):
    for result in (run, run.between(end="2019-02-14")):
        bought = result.weights["mine"].index[-1]
        grown = (1 + returns[bought : result.value.index[-1]].iloc[1:]).prod() * [0.3, 0.7, 0, 0]
        np.testing.assert_allclose(result.holdings["mine"], grown / grown.sum())


def test_cash_and_ruin_give_no_false_figures_and_no_warnings():
    returns = daily_returns(120)
    returns.iloc[60, 0] = -1
    strategies = {"cash": Rule(), "ruined": holding(A=1)}
    result = scs_bt.backtest(returns, 40, 10, strategies=strategies, risk_free=0.05)
    assert result.rolling_sharpe(10).iloc[-1].isna().all()
    assert result.drawdowns(1)["depth"].to_dict() == {("ruined", 1): 1}
    assert np.isnan(result.relative_value("ruined")["cash"].iloc[-1])
    after = result.between("2020-05")
    assert (after.returns == 0).all(axis=None)
    assert after.drawdowns().empty


def test_a_loaded_sweep_has_each_table_of_each_variant(returns, index, tmp_path):
    scs_bt.sweep(returns, [40, 60], "yearly", alpha=[0.2, 0.05]).save(tmp_path)
    swept, key = scs_bt.load(tmp_path).between("2019"), ("sharpe", "wald", 0.05, 60)
    alone = scs_bt.backtest(returns, 60, "yearly").between("2019")
    for table_of in (
        lambda result: result.holdings.T,
        lambda result: result.calendar_returns("monthly").T,
        lambda result: result.rolling_sharpe().T,
        lambda result: result.relative_value(index).T,
        lambda result: result.stats(),
        lambda result: result.drawdowns(),
        lambda result: result.sub_periods(),
        lambda result: result.regress(index),
        lambda result: result.compare(index, 0.5, resamples=39)[["difference", "pvalue"]],
    ):
        table, expected = table_of(swept), table_of(alone)
        assert table.index.names[:4] == ["loss", "test", "alpha", "window"]
        assert_frame_equal(table.sort_index().loc[key], expected.sort_index())
        assert table.attrs == expected.attrs
    assert len(repr(swept).splitlines()) == 7


def test_a_span_of_rows_without_dates_goes_by_their_labels():
    returns = daily_returns(150, 3).set_axis(range(1000, 1150))
    run = scs_bt.backtest(returns, 60, 20, periods_per_year=252)
    expected = (1 + run.returns.loc[1090:1120]).cumprod()
    assert_frame_equal(run.between(1090, 1120).value, expected)
    assert run.between(1100).value.index[[0, -1]].tolist() == [1100, 1149]
    for span in ((1120, 1090), (5000, None), ("1100", None), ([1], None), (None, object())):
        with pytest.raises(scs_bt.OptionError, match=r"start and end must be .* 1060 to row 1149"):
            run.between(*span)


def test_a_span_too_short_to_test_does_not_say_that_none_beat_the_benchmark():
    returns = daily_returns(100, 3)
    returns.iloc[-5:, 0] = [0.02, 0.021, 0.02, 0.022, 0.02]
    strategies = {"a": lambda _: {"A": 1}, "twin": "equal-weight", "equal-weight": "equal-weight"}
    part = scs_bt.backtest(returns, 60, strategies=strategies).between(returns.index[-5])
    comparison = part.compare()
    assert comparison["difference"]["a"] > comparison["difference"]["twin"] == 0
    assert comparison["pvalue"].isna().all()
    assert part.finding().startswith("'a', 'twin' could not be tested")
