"""Paths and breaches, from the command line."""

import pytest

import scs_bt

BACKTEST = "backtest r.csv --window 60 --max-assets 2 --paths 20"


def backtest(returns, driver=scs_bt.backtest, **options):
    return driver(returns, 60, constraints=scs_bt.Constraints(max_assets=2), paths=20, **options)


def test_a_run_and_its_saved_copy_print_what_python_gives(cli, returns):
    result = backtest(returns)
    for line in (f"{BACKTEST} --out run", "report run"):
        printed = cli(f"{line} --json").json
        assert printed["paths"] == {"figure": "Sharpe ratio", **result.paths().to_dict("list")}
        assert printed["promised"] == result.promised().to_dict("index")
        assert printed["finding"] == result.finding()
        assert printed["stats"]["inclusion"]["breaches"] > 0
    text = cli("report run").text
    low, median, high = result.paths()["random"].quantile([0.05, 0.5, 0.95])
    assert f"random {low:.2f} {median:.2f} {high:.2f}" in text
    assert " ".join(["Breaches", *(f"{each:.0%}" for each in result.stats()["breaches"])]) in text
    assert result.finding() in text


def test_without_a_benchmark_the_fans_and_breaches_are_still_told(cli, returns):
    text = cli(f"{BACKTEST} --strategy inclusion,inclusion:limits=true,buffer=0.5").text
    assert "middle 90% of 20 paths" in text
    assert "broken by 'inclusion' in" in text
    assert "'inclusion:limits=True,buffer=0.5' in" not in text


def test_each_variant_of_a_sweep_has_its_own_figure(cli, returns):
    swept = backtest(returns, scs_bt.sweep, loss=["sharpe", "variance"])
    line = f"{BACKTEST} --loss sharpe,variance"
    paths = [variant["paths"] for variant in cli(f"{line} --json").json["variants"]]
    assert [each["figure"] for each in paths] == ["Sharpe ratio", "volatility"]
    assert paths[1]["member"] == pytest.approx(swept.paths().loc["variance", "member"].tolist())
    assert f"2 member volatility {swept.paths().loc['variance', 'member'].quantile(0.05):.1%}" in (
        cli(line).text
    )
