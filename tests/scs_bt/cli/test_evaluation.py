"""Benchmarks, factors, spans, costs by asset and exported tables, from the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scs_bt

from .running import as_json, write_plugin

BACKTEST = "backtest r.csv --window 60 --strategy optimum,equal-weight"
STRATEGIES = ["optimum", "equal-weight"]


def backtest(returns, **options):
    return scs_bt.backtest(returns, window=60, strategies=STRATEGIES, **options)


@pytest.fixture
def index(returns):
    """The returns of the prices in ``index.csv``."""
    dates = pd.bdate_range(end=returns.index[-1], periods=len(returns) + 1, name="date")
    prices = 100 * np.random.default_rng(1).normal(1.001, 0.01, len(dates)).cumprod()
    pd.DataFrame({"Index": prices}, dates).to_csv("index.csv")
    return scs_bt.read_returns("index.csv")["Index"]


@pytest.mark.parametrize("more", ["", "--assets A,B,C"])
def test_a_column_as_the_benchmark_is_no_asset(cli, returns, more):
    result = backtest(returns.drop(columns="D"))
    printed = cli(f"{BACKTEST} --benchmark D --json {more}").json
    assert printed["stats"] == result.stats(benchmark=returns["D"]).to_dict("index")
    assert (printed["benchmark"], printed["finding"]) == ("D", result.finding(returns["D"]))


def test_a_file_as_the_benchmark_of_a_run_and_of_a_saved_one(cli, returns, index):
    expected = backtest(returns).compare(index)
    for line in (f"{BACKTEST} --out run", "report run --force"):
        printed = cli(f"{line} --benchmark index.csv --json").json
        assert [row["pvalue"] for row in printed["compare"].values()] == list(expected["pvalue"])
    assert (
        "optimum equal-weight Index Yearly return" in cli(f"{BACKTEST} --benchmark index.csv").text
    )
    assert cli("report run --force --benchmark D --json").json["benchmark"] == "D"


@pytest.mark.parametrize("flag", ["--benchmark", "--relative-to"])
def test_the_remedy_for_a_second_file_works(cli, returns, index, flag):
    prices = pd.read_csv("index.csv", index_col=0, dtype=str)
    prices.assign(Other=prices["Index"].to_numpy()[::-1]).to_csv("two.csv")
    line = f"{BACKTEST} --json {flag}"
    message = cli(line, "two.csv").mistake
    advice = shlex.split(re.search(rf"{flag}-option column=\w+", message)[0])
    followed, plain = cli(line, "two.csv", *advice).json, cli(line, "index.csv").json
    assert (followed["stats"], followed["compare"]) == (plain["stats"], plain["compare"])


def test_relative_to_a_column_or_a_file(cli, returns, index):
    for text, table, series in [
        ("D", returns.drop(columns="D"), returns["D"]),
        ("index.csv", returns, index),
    ]:
        scs = scs_bt.confidence_set(table.iloc[-100:], relative_to=series)
        printed = cli(f"set r.csv --window 100 --relative-to {text} --json").json
        assert printed["inclusion"] == scs.inclusion.to_dict()
        weights = scs_bt.latest_weights(table, 60, relative_to=series)
        printed = cli(f"weights r.csv --window 60 --relative-to {text} --json").json
        assert printed["weights"] == weights.to_dict()
    assert "relative to Index" in cli(f"{BACKTEST} --relative-to index.csv").text


@pytest.mark.parametrize("fees", ["0.001,B=0.004", "A=0.001,B=0.004,C=0.001,D=0.001", "fees.csv"])
def test_costs_by_asset_and_interest_on_cash(cli, returns, fees):
    Path("fees.csv").write_text("ticker,fee\nD,0.001\nA,0.001\nB,0.004\nC,0.001\nZ,0.1\n")
    rates = dict.fromkeys("ABCD", 0.001) | {"B": 0.004}
    result = backtest(returns, fees=rates, cash_return="risk-free", risk_free=0.03)
    line = f"{BACKTEST} --fees {fees} --cash-return risk-free --risk-free 0.03"
    assert cli(line, "--json").json["value"] == as_json(result.to_dict())["value"]
    assert "fees 0.1% to 0.4% by asset, slippage 0%, cash earns" in cli(line).text


@pytest.mark.parametrize("more", ["", "--alpha 0.05,0.2"])
def test_a_span_with_its_months_and_its_regression(cli, returns, index, more):
    span = backtest(returns).between("2020-05-10", "2020-07")
    months, alphas = span.calendar_returns("monthly"), span.regress(index.to_frame())["alpha"]
    line = (
        f"{BACKTEST} --from 2020-05-10 --to 2020-07 --calendar monthly --factors index.csv {more}"
    )
    printed, text = cli(line, "--json").json, cli(line).text
    first = printed["calendar_returns"][0]
    assert (first["period"], first["partial"]) == ("2020-05", True)
    assert (first["strategy"], first["return"]) == ("optimum", months.iloc[0, 0])
    estimates = printed["regress"][0]["estimates"] if more else printed["regress"]["optimum"]
    assert estimates["alpha"] == alphas["optimum"]
    assert "2020-05-11 to 2020-07-31 out of sample" in text
    assert f"2020-05 (part) {months.iloc[0, 0]:.1%}" in text
    assert f"optimum {alphas['optimum']:+.2%}" in text


def test_the_advice_on_idle_cash_works(cli, returns):
    write_plugin()
    line = f"{BACKTEST} --plugin mine.py --strategy mine --risk-free 0.05"
    advice = re.search(r"run again with (--cash-return [\w-]+)", cli(line).text)[1]
    assert "in cash on average" not in cli(f"{line} {advice}").text


def test_a_span_without_a_trade(cli, returns):
    assert "none in this span" in cli(f"{BACKTEST} --from 2020-05-12 --to 2020-05-20").text


def test_tables_are_exported_and_not_overwritten(cli, returns):
    assert "tables to 'tables'" in cli(f"{BACKTEST} --csv tables").err
    value = pd.read_csv("tables/value.csv", index_col=0)
    assert np.allclose(value, backtest(returns).value, rtol=1e-12, atol=0)
    again = cli(f"{BACKTEST} --csv tables")
    assert (again.code, "--force" in again.err) == (2, True)
    assert cli(f"{BACKTEST} --csv tables --force").code == 0
