import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scs_bt

from .running import as_json, write_returns


def test_the_document_holds_the_set(cli, returns):
    printed = cli("set r.csv --json --window 100 --alpha 0.1 --loss variance --limit 2").json
    scs = scs_bt.confidence_set(returns[-100:], "variance", alpha=0.1)
    assert as_json(scs.to_dict()).items() <= printed.items()
    best = scs.to_frame(2)
    best["figure"] = np.sqrt(252 * best["loss"])
    assert printed["members"] == as_json(best.to_dict("records"))
    assert printed["gain"] == scs.gain().to_dict()


def test_the_page_has_summaries_members_and_inclusion(cli, returns):
    text, scs = cli("set r.csv").text, scs_bt.confidence_set(returns)
    best = scs.to_frame(1).iloc[0]
    assert f"Members {scs.size} of 15 portfolios RMI {scs.rmi:.3f}" in text
    mean, risk = 252 * best["mean"], 252**0.5 * best["volatility"]
    assert text.startswith(" ".join(scs.gain().verdict))
    assert f"In sample Sharpe ratio {mean / risk:.2f} for the optimum" in text
    assert f"1 {', '.join(scs.optimum)} {mean:.1%} {risk:.1%} {mean / risk:.2f}" in text
    assert all(f"{asset} {share:.1%}" in text for asset, share in scs.inclusion.items())


@pytest.mark.parametrize(("selection", "member"), [("B,A", True), ("D,C", False)])
def test_check(cli, returns, selection, member):
    scs, names = scs_bt.confidence_set(returns), sorted(selection.split(","))
    assert cli("set r.csv --json --check", selection).json["check"] == {
        "selection": names,
        "feasible": True,
        "member": member,
        "statistic": scs.statistic(names),
        "pvalue": scs.pvalue(names),
        "nearest": list(scs.nearest(names)),
        "weights": None,
        "rejected": not member,
        "gain": scs.gain(names).to_dict(),
        "gain_refusal": None,
    }
    assert ("Verdict a member" in cli("set r.csv --check", selection).text) == member


@pytest.mark.parametrize("given", ["D=0.7,C=0.2,A=0", "D=70%, C=20%", "held.csv"])
def test_check_and_over_take_weights(cli, returns, given):
    Path("held.csv").write_text("Ticker,Weight\nD,70%\nC,20%\n")
    scs, weights = scs_bt.confidence_set(returns), {"D": 0.7, "C": 0.2}
    printed = cli("set r.csv --json --dependent --check", given, "--over", given).json
    assert printed["check"]["pvalue"] == scs.pvalue(weights)
    assert printed["check"]["gain"] == printed["gain"] == scs.gain(weights, True).to_dict()
    assert (printed["check"]["member"], printed["check"]["rejected"]) == (None, True)
    text = cli("set r.csv --max-assets 1 --check", given).text
    assert "C 20.0%, D 70.0%, cash 10.0% Verdict significantly worse" in text
    assert "its assets break the constraints" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--check A=0.5,B", "gives 'B' no weight"),
        ("--check A=half", "not 'half'"),
        ("--check A=60,B=40", "sum to 100"),
        ("--over A=0.5,A=0.5", "twice"),
        (f"--check {'A=0.1,' * 60} --report s.html", "twice"),
        ("--over E", "--over: Unknown asset 'E'"),
        ("--over A --excluded A", "--over cannot be the base"),
        ("--over A --window 20", "too short for the gain"),
        ("--over A --no-gain", "Leave out --no-gain"),
    ],
)
def test_a_wrong_portfolio_is_explained(cli, returns, flags, message):
    assert message in cli(f"set r.csv {flags}").mistake


def test_a_portfolio_with_an_asset_that_is_left_out_is_refused(cli, returns):
    returns.iloc[:50, 0] = np.nan
    returns.to_csv("late.csv")
    assert (
        "--check holds 'A', which this window leaves out" in cli("set late.csv --check A").mistake
    )


def test_a_set_is_shown_without_its_gain(cli, returns):
    short, spared = (
        cli(f"set r.csv --json {flags}").json for flags in ("--window 20", "--no-gain")
    )
    assert short["gain"] is spared["gain"] is spared["gain_refusal"] is None
    assert cli("set r.csv --window 20").text.startswith(short["gain_refusal"])


def test_an_infeasible_portfolio_gets_no_pvalue(cli, returns):
    returns.iloc[:50, 0] = np.nan
    returns.to_csv("late.csv")
    line = "set late.csv --excluded A --check A,B"
    check = cli(line, "--json").json["check"]
    assert (check["feasible"], check["member"], check["pvalue"]) == (False, False, None)
    assert "it is infeasible" in cli(line).text


def test_constraints_from_flags_and_files(cli, returns):
    Path("g.csv").write_text("Ticker,sector\nA,Tech\nB,Tech\n\nC,Oil\n")
    Path("c.csv").write_text("A,C,\nA,B,C\nA,D\n")
    line = (
        "set r.csv --min-assets 2 --max-assets 3 --required A --excluded D --candidates c.csv "
        "--groups g.csv --group Oil=D --group Any=A,D --group-limit 1 --group-limit Tech=1:2,Any=1:"
    )
    constraints = scs_bt.Constraints(
        2,
        3,
        ["A"],
        ["D"],
        groups={"Tech": ["A", "B"], "Oil": ["C", "D"], "Any": ["A", "D"]},
        group_limits={"Tech": (1, 2), "Oil": 1, "Any": (1, None)},
        candidates=[("A", "C"), ("A", "B", "C"), ("A", "D")],
    )
    assert cli(line, "--json").json["constraints"] == constraints.to_dict()
    assert (
        "2 to 3 assets; required A; excluded D; 1 to 2 from Tech; at most 1 from Oil; "
        "at least 1 from Any; 3 candidates"
    ) in cli(line).text


def test_a_name_may_hold_a_comma(cli):
    write_returns("r.csv", ["Smith, Inc.", "B", "C"])
    both = ["Smith, Inc.", "B"]
    for values in (['"Smith, Inc.",B'], both):
        assets = [word for value in values for word in ("--assets", value)]
        required = [word for value in values for word in ("--required", value)]
        assert cli("set r.csv --json", *assets).json["assets"] == both
        assert cli("set r.csv --json", *required).json["constraints"]["required"] == both
    assert """'"Smith, Inc."'""" in cli("set r.csv --check", "B,Smith, Inc.").mistake


def test_the_risk_free_return_from_a_file(cli, returns):
    dates = pd.bdate_range("2019-12-02", "2020-12-31", name="date")
    pd.DataFrame({"Bill": np.linspace(2, 5, len(dates)), "Bond": 6.0}, dates).to_csv("y.csv")
    line = "set r.csv --json --risk-free y.csv"
    assert "--risk-free-column" in cli(line).mistake
    assert "--risk-free-units decimal" in cli(line, "--risk-free-column", "Bill").mistake
    printed = cli(f"{line} --risk-free-column Bill --risk-free-units yearly-percent").json
    rates = scs_bt.read_risk_free("y.csv", "Bill", "yearly-percent")
    expected = scs_bt.confidence_set(returns, risk_free=rates)
    assert printed["loss_interval"] == list(expected.loss_interval)


def test_the_report_carries_the_notes_on_the_data(cli):
    assert cli("set sample:synthetic --assets FakeOil,FakeFood --report set.html").code == 0
    assert "These data are invented" in Path("set.html").read_text(encoding="utf-8")


def test_a_sampled_set_prints_estimates_as_estimates(cli):
    returns = write_returns("many.csv", [f"S{number}" for number in range(70)], rows=60)
    scs = scs_bt.confidence_set(returns, search="auto", effort=0.2)
    line = "set many.csv --search auto --effort 0.2 --check S0,S1"
    printed, text = cli(line, "--json").json, cli(line).text
    assert (printed["exact"], printed["size"]) == (False, scs.size)
    assert printed["feasible_count"] == 2**70 - 1
    assert printed["check"]["pvalue"] == scs.pvalue(["S0", "S1"])
    assert re.search(r"Members about \S+ \(95% interval \S+ to \S+\) of 1.18e21 portfolios", text)
    assert f"S3 {scs.inclusion['S3']:.1%} {scs.inclusion_error['S3']:.1%}" in text
    rolled = "many.csv --search auto --effort 0.2 --window 50"
    assert "Members about" in cli(f"weights {rolled}").text
    assert re.search("all sampled.* Members about", cli(f"backtest {rolled} --rebalance 5").text)


def test_an_estimated_boundary_is_not_told_as_a_count(cli):
    write_returns("many.csv", [f"S{number}" for number in range(40)], rows=60)
    text = cli(
        "set many.csv --search auto --effort 0.2 --min-assets 10 --max-assets 10 --no-gain"
    ).text
    assert re.search(r"Lower boundary about \S+ members.* and about \S+ more", text)


def test_the_advice_for_too_many_assets_works(cli):
    write_returns("many.csv", [f"S{number}" for number in range(12)], rows=60)
    line = "backtest many.csv --window 50 --rebalance 5 --max-portfolios 100"
    remedies = re.findall(r"--search auto|--max-assets \d+", cli(line).mistake)
    assert [cli(f"{line} {remedy}").code for remedy in remedies] == [0, 0]
    assert "Sets none: no strategy reads them" in cli(f"{line} --strategy equal-weight").text
