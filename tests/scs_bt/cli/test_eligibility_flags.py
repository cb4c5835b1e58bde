from pathlib import Path

import numpy as np
import pytest


def test_assets_that_are_not_eligible_are_left_out_and_named(cli, returns):
    returns.iloc[30, 0] = returns.iloc[:50, 1] = np.nan
    returns.to_csv("gaps.csv")
    Path("u.csv").write_text("date,A,B,C\n2000-01-03,1,1,1\n")
    line = "set gaps.csv --universe u.csv"
    printed = cli(line, "--json").json
    assert printed["left_out"] == {"D": "outside-universe", "B": "short-history"}
    assert (printed["assets"], printed["rows"]) == (["A", "C"], len(returns))
    assert "Left out, as not in the universe on the last date: 'D'" in cli(line).text
    assert "'B', which this window leaves out" in cli(line, "--check", "A,B").mistake
    assert cli(line, "--window", "60", "--json").json["assets"] == ["A", "B", "C"]


def test_a_year_may_go_by_the_calendar(cli, returns):
    periods = cli("set r.csv --json --periods-per-year calendar").json["periods_per_year"]
    days = (returns.index[-1] - returns.index[0]).days
    assert periods == pytest.approx((len(returns) - 1) * 365.25 / days)
    assert "or the word calendar" in cli("set r.csv --periods-per-year daily").mistake


def test_spells_and_spellings_of_a_group_from_files(cli, returns):
    Path("u.csv").write_text(
        "ticker,start,end\nA,2000-01-03,\nB,2000-01-03,\nC,2000-01-03,2001-01-03\n"
    )
    Path("g.csv").write_text("A,Tech\nB,TECH\n")
    line = "set r.csv --json --universe u.csv --groups g.csv --group-limit 2 --group-limit tech=1"
    printed = cli(line).json
    assert (printed["assets"], printed["feasible_count"]) == (["A", "B"], 2)
