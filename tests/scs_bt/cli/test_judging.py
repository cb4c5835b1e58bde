"""A run's own loss, its promise and a walk forward, from the command line."""

from pathlib import Path

import pytest

import scs_bt
from scs_bt._plugins.registry import registry
from tests.backtests import daily_returns

from .running import as_json

STRATEGIES = ["optimum", "equal-weight"]
BACKTEST = "backtest r.csv --window 60 --strategy optimum,equal-weight"
SWEEP = "backtest long.csv --window 12,24 --rebalance quarterly --strategy optimum"
PLUGIN = """
import scs_bt

@scs_bt.hookimpl
def scs_register_losses(register):
    register("shy", lambda mean, variance: variance - 0.01 * mean)
"""


@pytest.fixture
def swept():
    daily_returns(100, freq="ME").rename_axis("date").to_csv("long.csv")
    returns = scs_bt.read_returns("long.csv")
    return scs_bt.sweep(returns, [12, 24], "quarterly", strategies="optimum")


def test_a_tracking_run_is_judged_by_its_tracking_error(cli, returns):
    options = {"strategies": STRATEGIES, "loss": "variance", "relative_to": "D"}
    result = scs_bt.backtest(returns, 60, **options)
    line = f"{BACKTEST} --loss variance --relative-to D"
    printed, text = cli(line, "--json").json, cli(line).text
    compared, promised = result.compare(loss="own"), result.promised()
    assert printed["figure"] == "tracking error"
    assert printed["compare_loss"] == compared.assign(benchmark="equal-weight").to_dict("index")
    assert printed["promised"] == promised.to_dict("index")
    assert printed["contributions"] == result.contributions().to_dict()
    assert printed["stats"] == result.stats(benchmark=returns["D"]).to_dict("index")
    assert "optimum equal-weight D Yearly return" in text
    assert "Tracking error against equal-weight" in text
    assert "optimum {:.1%} {:.1%}".format(*promised.loc["optimum"]) in text
    assert result.finding() in text


def test_a_named_benchmark_adds_its_figures_and_contributions_are_printed(cli, returns):
    result = scs_bt.backtest(returns.drop(columns="D"), 60, strategies=STRATEGIES)
    stats, earned = result.stats(benchmark=returns["D"]), result.contributions()
    text = cli(f"{BACKTEST} --benchmark D --contributions").text
    assert "Beta {:.2f} {:.2f}".format(*stats["beta"]) in text
    assert "A {:+.1%} {:+.1%}".format(*earned.loc["A"]) in text
    assert "Beta" not in cli(BACKTEST).text


def test_another_loss_can_judge_a_run_and_a_saved_one(cli, returns):
    expected = scs_bt.backtest(returns, 60, strategies=STRATEGIES).finding(loss="cvar")
    for line in (f"{BACKTEST} --out run --compare-loss cvar", "report run --loss cvar"):
        assert cli(line, "--json").json["finding"] == expected


def test_a_saved_run_says_that_its_loss_is_missing_until_the_plugin_is_named(cli, returns):
    Path("shy.py").write_text(PLUGIN)
    before = dict(registry().plugins)
    finding = cli(f"{BACKTEST} --plugin shy.py --loss shy --out run --json").json["finding"]
    registry().plugins = before
    assert "'shy', is not available" in cli("report run").text
    assert cli("report run --plugin shy.py --json").json["finding"] == finding


def test_a_sweep_is_walked_forward_when_run_and_when_saved(cli, swept):
    walked = swept.walk_forward(loss="variance", years=2)
    flags = "--walk-forward --years 2 --compare-loss variance"
    for line in (f"{SWEEP} --out run {flags}", f"report run {flags}"):
        printed = cli(line, "--json").json
        assert printed["stats"] == as_json(walked.to_dict())["stats"]
        assert printed["finding"] == walked.finding()
        assert [row["window"] for row in printed["choices"]] == walked.choices["window"].tolist()
    date, first = next(swept.walk_forward().choices.iterrows())
    chosen = f"{date:%Y-%m-%d} optimum sharpe wald 0.05 {first['window']}"
    assert chosen in cli("report run --walk-forward").text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare-loss varience", "Unknown loss"),
        ("--years 2", "--years is for --walk-forward"),
        ("--walk-forward", "this is one backtest"),
        ("--walk-forward --alpha 0.1,0.2 --benchmark optimum", "holds no strategy 'optimum'"),
        ("--walk-forward --loss sharpe,variance --compare-loss own", "different losses"),
        ("--walk-forward --alpha 0.1,0.2 --years -1", "years must be"),
    ],
)
def test_a_mistake_is_refused_before_the_run(cli, returns, flags, message):
    assert message in cli(f"{BACKTEST} --out run {flags}").mistake
    assert not Path("run").exists()
