import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import daily_returns, holding


def short_years():
    """About 240 rows a year, with three long holidays."""
    days = pd.bdate_range("2018", "2021")
    days = days[~days.month.isin([2, 5, 10]) | (days.day > 10)]
    return daily_returns(len(days)).set_axis(days)


def run(returns, **options):
    strategies = {"all": "equal-weight", "cash": holding()}
    options = {"strategies": strategies, "risk_free": 0.05, "cash_return": "risk-free"} | options
    return scs_bt.backtest(returns, 60, "quarterly", **options)


def test_by_the_calendar_both_yearly_returns_agree_and_cash_earns_its_rate():
    usual, counted = run(short_years()), run(short_years(), periods_per_year="calendar")
    assert usual.settings.periods_per_year == 252
    assert usual.stats().loc["cash", "cagr"] < 0.048
    stats = counted.stats()
    assert stats["yearly_return"].tolist() == pytest.approx(stats["cagr"].tolist(), rel=1e-12)
    assert stats.loc["cash", "cagr"] == pytest.approx(0.05, rel=1e-10)


def test_the_output_says_when_the_two_yearly_returns_differ(tmp_path):
    usual = run(short_years())
    by_rows, by_days = usual.stats().loc["all", ["yearly_return", "cagr"]]
    said = f"returned {by_days:.2%} a year, not {by_rows:.2%}"
    rows_a_year = (len(usual.value) - 1) * 365.25 / np.ptp(usual.value.index).days
    assert f"{1 - rows_a_year / 252:.0%} fewer in a year" in repr(usual)
    assert said in repr(usual)
    assert said in usual.report(tmp_path / "run.html").read_text(encoding="utf-8")
    assert "cagr" not in repr(run(short_years(), periods_per_year="calendar"))


def test_later_dates_change_no_decision_by_the_calendar():
    options = {"periods_per_year": "calendar", "strategies": "inclusion"}
    whole, cut = run(short_years(), **options), run(short_years()[:400], **options)
    assert cut.value.equals(whole.value[: len(cut.value)])


def test_the_cagr_of_a_span_starts_at_the_close_before_it():
    result = run(short_years())
    value = result.value["all"]
    growth = value["2019-12-31"] / value["2018-12-31"]
    cagr = result.between("2019", "2019").stats().loc["all", "cagr"]
    assert cagr == pytest.approx(growth ** (365.25 / 365) - 1)


def test_rows_without_dates_have_no_calendar():
    returns = daily_returns().to_numpy()
    assert scs_bt.backtest(returns, 60, 50, periods_per_year=252).stats()["cagr"].isna().all()
    with pytest.raises(scs_bt.OptionError, match="needs rows with dates"):
        scs_bt.backtest(returns, 60, 50, periods_per_year="calendar")


@pytest.mark.parametrize("form", ["column", "empty cells", "absent dates"])
def test_a_benchmarks_holiday_is_a_closed_market(form):
    returns = daily_returns(200)
    returns.iloc[[70, 71, 130], 0] = np.nan
    benchmark = {"column": "A", "empty cells": returns["A"], "absent dates": returns["A"].dropna()}
    assets = returns if form == "column" else returns.drop(columns="A")
    closed = scs_bt.backtest(assets, 60, relative_to=benchmark[form])
    assert closed.value.equals(scs_bt.backtest(returns.fillna(0), 60, relative_to="A").value)
    assert "closed on 3 of 200 rows, first on 2020-04-08" in closed.settings.data.notes[0]


def test_what_a_benchmark_earns_on_the_assets_holiday_outlasts_its_own():
    returns = daily_returns(100)
    benchmark = returns.pop("A")
    expected = benchmark.copy()
    expected.iloc[51] = benchmark.iloc[50]
    assets = returns.drop(returns.index[50])
    found = scs_bt.confidence_set(assets, relative_to=benchmark.drop(returns.index[51]))
    plain = scs_bt.confidence_set(assets.sub(expected[assets.index], axis=0))
    assert found.loss_interval == pytest.approx(plain.loss_interval, rel=1e-12)


@pytest.mark.parametrize(
    ("rows", "max_gap"), [(slice(70, 82), None), (slice(70, 71), 0), (slice(1, None, 2), None)]
)
def test_a_benchmark_that_is_gone_or_sparse_is_refused(rows, max_gap):
    returns = daily_returns(200)
    returns.iloc[rows, 0] = np.nan
    with pytest.raises(scs_bt.DataError, match="relative_to has no value"):
        scs_bt.backtest(returns, 60, relative_to="A", max_gap=max_gap)
