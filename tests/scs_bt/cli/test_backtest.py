import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scs_bt

from .running import as_json

BACKTEST = "backtest r.csv --window 60"


def test_every_flag_reaches_the_library(cli, returns):
    Path("u.csv").write_text("date;A;B;C;D\n2020-06-01;1;1;true;FALSE\n2020-01-01;1;1;1;1\n")
    printed = cli(
        "backtest r.csv --json --start 2020-01-06 --end 2020-08-05 --window 50 --expanding "
        "--rebalance 15 --strategy sticky,optimum --strategy equal-weight --max-missing 0.1 "
        "--universe u.csv --seed 4 --loss mean-variance:gamma=2 --test wald:cov=hac,lags=2 "
        "--alpha 0.2 --log-returns --periods-per-year 250 --risk-free 0.03 --max-assets 3 "
        "--lag 2 --fees 0.002 --slippage 0.001 --delisting-loss 0.3 --benchmark optimum"
    ).json
    dates = pd.to_datetime(["2020-01-01", "2020-06-01"])
    result = scs_bt.backtest(
        returns["2020-01-06":"2020-08-05"],
        window=50,
        expanding=True,
        rebalance=15,
        strategies=["sticky", "optimum", "equal-weight"],
        max_missing=0.1,
        universe=pd.DataFrame([[1, 1, 1, 1], [1, 1, 1, 0]], dates, list("ABCD")),
        seed=4,
        loss="mean-variance:gamma=2",
        test="wald:cov=hac,lags=2",
        alpha=0.2,
        log_returns=True,
        periods_per_year=250,
        risk_free=0.03,
        constraints=scs_bt.Constraints(max_assets=3),
        lag=2,
        fees=0.002,
        slippage=0.001,
        delisting_loss=0.3,
    )
    assert printed.pop("benchmark") == "optimum"
    assert printed.pop("finding") == result.finding("optimum")
    assert (
        printed.pop("compare")["sticky"]["pvalue"] == result.compare("optimum")["pvalue"]["sticky"]
    )
    assert printed.pop("figure") == "certainty-equivalent return"
    assert printed.pop("promised") == result.promised().to_dict("index")
    assert list(printed.pop("compare_loss")) == ["sticky", "equal-weight"]
    assert "beta" in printed["stats"]["sticky"]
    for row in printed["stats"].values():
        del row["tracking_error"], row["information_ratio"], row["beta"]
    assert printed == as_json(result.to_dict())
    assert printed["event_counts"]["outside-universe"] > 0


def test_without_flags_it_is_the_library_default(cli):
    printed = cli("backtest sample:synthetic --assets FakeOil,FakeFood --end 2019-06 --json").json
    returns = scs_bt.read_returns("sample:synthetic", assets=["FakeOil", "FakeFood"], end="2019-06")
    assert printed["settings"] == as_json(scs_bt.backtest(returns).settings.to_dict())


@pytest.mark.parametrize("command", ["set", "backtest --window 120"])
def test_the_page_qualifies_its_coverage_by_the_loss(cli, command):
    line = f"{command} sample:synthetic --start 2023 --max-assets 2 --test challenger"
    assert "few worst rows" not in cli(line).text
    assert "so is the level of the set, under any test" in cli(line, "--loss", "cvar").text


def test_a_benchmark_replaces_the_risk_free_rate_in_the_sets_alone(cli):
    options = "sample:synthetic --start 2023 --relative-to FakeBank --risk-free 0.03"
    estimates = "Estimates on returns relative to FakeBank, seed 0"
    one_set, run = cli(f"set {options}").text, cli(f"backtest {options} --window 120").text
    assert estimates in one_set
    assert "3% a year" not in one_set
    assert f"{estimates} Ratios of returns in excess of 3% a year" in run


def test_the_page_says_what_was_run_and_found(cli):
    run = cli("backtest sample:synthetic --start 2023 --window 120")
    result = scs_bt.backtest(scs_bt.read_returns("sample:synthetic", start="2023"), window=120)
    for phrase in (
        "Source sample:synthetic Note These data are invented",
        "10: FakeBank, FakeBuild",
        "2023-07-03 to 2023-12-29 out of sample, 252 periods a year",
        "rolling, 120 rows, rebalanced monthly",
        "6 windows of 1,023 portfolios",
        "loss sharpe, test wald, alpha 0.05",
        "lag 1 row, fees 0.1%, slippage 0%",
        "Sharpe ratio " + " ".join(f"{each:.2f}" for each in result.stats()["sharpe"]),
        "Yearly return " + " ".join(f"{each:.2%}" for each in result.stats()["yearly_return"]),
        "optimum {difference:+.2f} {low:+.2f} to {high:+.2f} "
        "{pvalue:.3f} {adjusted_pvalue:.3f}".format_map(result.compare().loc["optimum"]),
        result.finding(),
        "True coverage can be far below",
    ):
        assert phrase in run.text
    assert max(map(len, run.out.splitlines())) <= 80


def test_events_are_counted(cli, returns):
    returns.iloc[:70, 3] = np.nan
    returns.to_csv("late.csv")
    counts = scs_bt.backtest(scs_bt.read_returns("late.csv"), window=60).event_counts
    assert counts["short-history"] > 1
    for more in ("", "--alpha 0.05,0.1"):
        text = cli(f"backtest late.csv --window 60 {more}").text
        assert all(f" {count} {kind} " in text for kind, count in counts.items())


def test_several_values_make_a_sweep(cli, returns):
    line = f"{BACKTEST} --window 40 --loss sharpe,variance --strategy optimum,equal-weight"
    sweep = scs_bt.sweep(
        returns, [60, 40], loss=["sharpe", "variance"], strategies=["optimum", "equal-weight"]
    )
    printed, comparison = cli(line, "--json").json, sweep.compare()
    assert printed["stats"] == sweep.to_dict()["stats"]
    assert [row["adjusted_pvalue"] for row in printed["compare"]] == list(
        comparison["adjusted_pvalue"]
    )
    text = cli(line).text
    for number, (variant, row) in enumerate(comparison.iterrows(), 1):
        assert f"{number} {variant[0]} wald 0.05 {variant[3]}" in text
        assert f"{number} optimum {row['difference']:+.2f} {row['low']:+.2f} to" in text


def test_a_named_benchmark_joins_the_strategies(cli, returns):
    alone = cli(BACKTEST, "--strategy", "optimum", "--json").json
    assert (list(alone["stats"]), alone["compare"]) == (["optimum"], None)
    assert "Name a --benchmark" in cli(BACKTEST, "--strategy", "optimum").text
    joined = cli(f"{BACKTEST} --strategy optimum --benchmark sticky --json").json
    assert (list(joined["stats"]), list(joined["compare"])) == (["optimum", "sticky"], ["optimum"])


@pytest.mark.parametrize("dates", ["2020-04-15,2020-06-01", "20200415 --rebalance 2020-06-01"])
def test_rebalancing_on_dates(cli, returns, dates):
    history = cli(f"{BACKTEST} --json --rebalance {dates}").json["history"]
    assert [row["date"] for row in history] == ["2020-04-15", "2020-06-01"]


def test_undefined_numbers_are_null_and_dashes(cli, returns):
    line = "backtest r.csv --window 158 --rebalance 1"
    assert cli(line, "--json").json["stats"]["optimum"]["sharpe"] is None
    assert "Sharpe ratio - - - -" in cli(line).text


@pytest.mark.parametrize("more", ["", "--alpha 0.05,0.2"])
def test_a_kept_run_is_reported_as_it_was_printed(cli, returns, more):
    line = f"{BACKTEST} --strategy optimum,equal-weight --out run {more}"
    first, restored = cli(line), cli("report run")
    assert restored.text == first.text
    assert "report.html" in restored.err
    assert Path("run/report.html").read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
    assert "Reusing" in cli(line).err
    assert cli(line, "--quiet").err == ""
    assert cli(line, "--fees", "0.01").mistake.endswith("replace it with --force.\n")
    assert "Unknown benchmark 'sticky'" in cli("report run --benchmark sticky").mistake
    assert "fees 1%" in cli(line, "--fees", "0.01", "--force").text


def test_the_report_uses_the_benchmark_and_force(cli, returns):
    Path("page.html").write_text("mine")
    line = f"{BACKTEST} --strategy optimum --benchmark sticky --report page.html --force --json"
    assert cli(line).json["benchmark"] == "sticky"
    page = Path("page.html").read_text(encoding="utf-8")
    assert re.search(r"Sharpe ratio[^<]{0,40} (of|than) [^<]{0,6}sticky", page)


def test_the_industries_from_1990(cli, real_data):
    text = cli("backtest --start 1990-01-01", real_data / "industries17_daily_ew.csv").text
    assert "374 windows of 131,071 portfolios" in text
    assert "Yearly turnover 1.90" in text


def test_next_months_file_may_revise_the_past(cli, returns):
    returns[:100].to_csv("old.csv")
    returns.iloc[50, 0] = 0.1
    returns.to_csv("new.csv")
    line = "--window 40 --out run"
    cli(f"backtest old.csv {line}")
    assert "--revisions keep, its history" in cli(f"backtest new.csv {line}").mistake
    text = cli(f"backtest new.csv {line} --revisions keep").text
    assert "The largest revision is of 'A'" in text
    assert "For calendar years throughout, pass --periods-per-year calendar" in text


def test_no_summaries(cli, returns):
    flags = "r.csv --window 120 --search sampled --effort 0.2 --strategy sticky"
    assert "all sampled, without summaries" in cli(f"backtest {flags} --no-summaries").text
    assert "not estimated, of 15 portfolios" in cli(f"weights {flags} --no-summaries").text
    whole, quick = (cli(f"backtest {flags} --json {more}").json for more in ("", "--no-summaries"))
    assert quick["weights"] == whole["weights"]
    assert quick["history"][0]["size"] is None is not whole["history"][0]["size"]


@pytest.mark.parametrize("command", ["backtest", "set", "weights"])
def test_a_note_on_the_data_names_flags(cli, returns, command):
    with pd.ExcelWriter("two.xlsx") as book:
        returns.to_excel(book, sheet_name="Returns")
        returns.to_excel(book, sheet_name="More returns")
    assert "--section" in cli(command, "two.xlsx", "--window", 60).out
