"""The runs in format_2/ must open in every release. Never write them again: mend the reader.

They are of invented data, and expected.json holds what their results showed before being saved.
Those in format_2_resumable/ were started by release 1.1.0 with ``out``, and are kept likewise.
"""

import json
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest

import scs_bt
from scs_bt._storage import fingerprint
from tests.scs_bt.storage.runs import assert_holds, assert_same, contents, daily, notices

KEPT = Path(__file__).with_name("format_2")
EXPECTED = json.loads((KEPT / "expected.json").read_text())
RESUMABLE = KEPT.with_name("format_2_resumable")
RESUMED = {
    "window": 40,
    "rebalance": 10,
    "loss": "mean-variance:gamma=2",
    "strategies": ["sticky", "inclusion", "lower-boundary", "equal-weight"],
}


@pytest.mark.parametrize("kind", EXPECTED)
def test_it_opens_with_the_same_numbers_and_is_left_as_it_was(kind):
    before = contents(KEPT / kind)
    assert_holds(scs_bt.load(KEPT / kind).to_dict(), EXPECTED[kind])
    assert contents(KEPT / kind) == before


def test_it_has_closures_sampled_sets_and_fees_by_asset_and_reports_them(tmp_path):
    result = scs_bt.load(KEPT / "backtest")
    history = result.history
    assert {"closed", "trade-delayed", "prices-resumed"} <= set(result.events["kind"])
    assert not history["exact"].any()
    assert (history["size_low"] <= history["size"]).all()
    assert history["feasible_count"].max() > 2**64
    assert (result.inclusion_error > 0).any(axis=None)
    assert len(set(result.settings.fees.values())) == 70
    assert result.compare()["pvalue"].between(0, 1).all()
    assert "sampled" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_saved_again_it_is_the_same_run_in_the_current_format(folder):
    swept = scs_bt.load(KEPT / "sweep")
    swept.save(folder)
    assert json.loads((folder / "manifest.json").read_text())["format_version"] == 3
    assert_same(scs_bt.load(folder), swept)


def longer_returns():
    """Begins with the very numbers that the resumable runs were given."""
    returns = daily(130)
    (saved,) = (RESUMABLE / "finished").glob("returns-*.parquet")
    returns.iloc[:100] = pd.read_parquet(saved).to_numpy()
    return returns


@pytest.mark.parametrize(("state", "reused"), [("finished", 6), ("unfinished", 3)])
def test_a_later_release_resumes_it(state, reused, folder):
    shutil.copytree(RESUMABLE / state, folder)
    with notices() as heard:
        resumed = scs_bt.backtest(longer_returns(), out=folder, **RESUMED)
    assert f"Reusing {reused} of 9 windows" in heard[0]
    assert_holds(resumed.to_dict(), scs_bt.backtest(longer_returns(), **RESUMED).to_dict())
    assert_same(scs_bt.load(folder), resumed)


def test_it_is_not_resumed_with_other_options_or_other_code(folder):
    shutil.copytree(RESUMABLE / "finished", folder)

    def sticky(context):
        return context.weights_of("optimum")

    for change, difference in (
        ({"loss": "mean-variance:gamma=3"}, "loss was 'mean-variance:gamma=2'"),
        ({"strategies": [sticky, *RESUMED["strategies"][1:]]}, "strategy 'sticky' changed"),
    ):
        with pytest.raises(scs_bt.OptionError, match=difference):
            scs_bt.backtest(longer_returns(), out=folder, **RESUMED | change)


def test_a_users_strategy_that_calls_scs_bt_outlasts_an_upgrade(monkeypatch):
    def strategy(context):
        return scs_bt.confidence_set(context.returns).inclusion / 4

    def installed_as(version):
        package = ModuleType("scs_bt")
        vars(package).update(__file__="/site-packages/scs_bt/__init__.py", **version)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "scs_bt", package)
            fingerprint._release.cache_clear()
            found = fingerprint.fingerprint(strategy)
        fingerprint._release.cache_clear()
        return found

    assert installed_as({}) == installed_as({"__version__": "1.2.0"})
