"""The runs in format_1/ must open in every release. Never write them again: mend the reader.

They are of invented data, and expected.json holds what their results showed before being saved.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import scs_bt
from tests.scs_bt.storage.runs import assert_holds, assert_same, contents, daily, run

KEPT = Path(__file__).with_name("format_1")
EXPECTED = json.loads((KEPT / "expected.json").read_text())


@pytest.fixture(scope="module")
def result():
    return scs_bt.load(KEPT / "backtest")


@pytest.mark.parametrize("kind", EXPECTED)
def test_it_opens_with_the_same_numbers_and_is_left_as_it_was(kind):
    before = contents(KEPT / kind)
    assert_holds(scs_bt.load(KEPT / kind).to_dict(), EXPECTED[kind])
    assert contents(KEPT / kind) == before


def test_its_settings_name_a_plugin_that_is_not_installed(result):
    settings = result.settings
    mine = settings.strategies["mine"]
    assert (mine.label, mine.distribution) == ("cautious:invested=0.8", "scs-bt-cautious")
    assert "cautious" not in {plugin.name for plugin in scs_bt.list_plugins()}
    assert (settings.seed, settings.alpha, settings.risk_free) == (11, 0.1, None)
    assert settings.data.notes == ("Invented data.",)
    assert scs_bt.Constraints(**settings.constraints) == scs_bt.Constraints(
        max_assets=3, groups={"early": ["Alder", "Birch"]}, group_limits=1
    )


def test_it_has_a_portfolio_a_comparison_and_a_report(result, tmp_path):
    final = {name: row["final_value"] for name, row in EXPECTED["backtest"]["stats"].items()}
    portfolio = result.portfolio
    assert (portfolio.final_value() / portfolio.init_cash).to_dict() == pytest.approx(final)
    assert result.compare()["pvalue"].between(0, 1).to_dict() == {"sticky": True, "mine": True}
    result.report(tmp_path / "report.html")
    assert "cautious:invested=0.8" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_keeps_the_rules_that_it_was_made_under_when_saved_again(result, folder):
    assert (result.settings.max_gap, result.settings.search) == (0, "exact")
    result.save(folder)
    assert_same(scs_bt.load(folder), result)


def test_a_run_of_the_first_release_gains_no_kind_of_event():
    returns = daily()
    returns.iloc[100:125, 0] = None
    now = run(returns, max_gap=0, strategies="equal-weight")
    then = scs_bt.BacktestResult(replace(now.settings, version="1.0.0"), now._market, now._records)
    assert {*now.events["kind"]} - {*then.events["kind"]} == {"prices-resumed"}
