"""``summaries=False``: the same weights, without the figures that nobody read."""

import json
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import pandas as pd
import pytest

import scs_bt
from tests.backtests import Rule, daily_returns
from tests.scs_bt.storage.runs import assert_same, notices

RETURNS = daily_returns(130, 7)
OPTIONS = {"window": 60, "rebalance": 25, "search": "sampled", "effort": 0.2, "loss": "variance"}
UNREAD = ["optimum", "sticky", "equal-weight"]
ESTIMATES = ["size", "size_low", "size_high", "rmi", "worst_loss", "spread", "lower_boundary_size"]
KNOWN = ["feasible_count", "optimum", "optimum_loss", "exact"]

pytestmark = pytest.mark.filterwarnings("ignore::scs_bt.ScsWarning")


def run(summaries, **options):
    options = OPTIONS | {"strategies": UNREAD} | options
    return scs_bt.backtest(RETURNS, summaries=summaries, **options)


usual = cache(run)


def test_weights_are_the_same_and_only_the_estimates_are_missing():
    whole, quick = usual(True), usual(False)
    pd.testing.assert_frame_equal(quick.value, whole.value, check_exact=True)
    pd.testing.assert_frame_equal(quick.history[KNOWN], whole.history[KNOWN])
    assert whole.history[ESTIMATES].notna().all(axis=None)
    assert quick.history[ESTIMATES].isna().all(axis=None)
    assert quick.inclusion.isna().all(axis=None)
    assert quick.inclusion_error.isna().all(axis=None)
    document = json.loads(json.dumps(quick.to_dict(), allow_nan=False))
    assert document["settings"]["summaries"] is False
    assert document["history"][0]["size"] is None


@pytest.mark.parametrize(
    "options",
    [
        {"strategies": "inclusion"},
        {"strategies": Rule(lambda context: context.scs.lower_boundary.mean_weights)},
        {"search": "exact"},
        {"paths": 3},
    ],
    ids=["declared", "undeclared", "exact", "paths"],
)
def test_summaries_that_are_read_or_exact_are_all_there(options):
    whole, quick = run(True, **options), run(False, **options)
    for name in ("value", "history", "inclusion", "inclusion_error", "events"):
        pd.testing.assert_frame_equal(getattr(quick, name), getattr(whole, name), check_exact=True)


def test_a_strategy_may_read_some_windows_alone(tmp_path):
    second = usual(True).history.index[1]
    sometimes = Rule(
        lambda context: context.scs.inclusion / 7 if context.date == second else {"A": 1}
    )
    result = run(False, strategies=[sometimes, "equal-weight"])
    assert result.history["size"].notna().tolist() == [False, True, False]
    assert result.inclusion.loc[second].equals(usual(True).inclusion.loc[second])
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert "2 sampled sets without summaries" in page
    assert "had no set, and left a gap" not in page
    result.save(tmp_path / "run")
    assert_same(scs_bt.load(tmp_path / "run"), result)


def test_reports_say_why_the_figures_are_missing(tmp_path):
    options = OPTIONS | {"alpha": [0.05, 0.2], "strategies": UNREAD}
    swept = scs_bt.sweep(RETURNS, summaries=False, **options)
    assert swept["variance", "wald", 0.05, 60].value.equals(usual(False).value)
    for result in (swept, usual(False)):
        page = result.report(tmp_path / "report.html").read_text("utf-8")
        assert "sampled, at a nominal" in page
        assert result.to_csv(tmp_path / "tables", force=True)
    assert "without their summaries" in page
    assert "without their summaries" in usual(False).plot_set_size().to_json()


def test_a_saved_run_resumes_and_gains_its_summaries_when_they_are_wanted(tmp_path):
    scs_bt.backtest(RETURNS[:100], strategies=UNREAD, summaries=False, out=tmp_path, **OPTIONS)
    with notices() as heard:
        assert_same(run(False, out=tmp_path), usual(False))
    assert "Reusing 2 of 3" in heard[0]
    assert_same(scs_bt.load(tmp_path), usual(False))
    assert_same(run(True, out=tmp_path), usual(True))
    # What has been computed is not thrown away.
    assert run(False, out=tmp_path).history.equals(usual(True).history)


def test_rolling_sets_compute_theirs_when_read():
    whole = dict(scs_bt.rolling(RETURNS, **OPTIONS))
    quick = dict(scs_bt.rolling(RETURNS, summaries=False, **OPTIONS))
    assert not any(scs._summarised for scs in quick.values())
    assert [scs.to_dict() for scs in quick.values()] == [scs.to_dict() for scs in whole.values()]


def test_latest_weights():
    whole = scs_bt.latest_weights(RETURNS, strategies=UNREAD, **OPTIONS)
    quick = scs_bt.latest_weights(RETURNS, strategies=UNREAD, summaries=False, **OPTIONS)
    assert quick.equals(whole)
    assert quick.attrs["set"]["size"] is None
    assert quick.attrs["set"]["optimum"] == whole.attrs["set"]["optimum"]


def test_workers_change_nothing():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_same(run(False, executor=pool), usual(False))


def test_it_is_true_or_false():
    with pytest.raises(scs_bt.OptionError, match="summaries must be True or False"):
        run("no")
