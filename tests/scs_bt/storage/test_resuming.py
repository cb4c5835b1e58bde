import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import scs_bt
from scs_bt._storage import resuming
from scs_bt._storage.folder import JOURNAL, seal, unseal
from tests.backtests import daily_returns
from tests.markets import market
from tests.scs_bt.storage.runs import assert_same, contents, daily, notices, run, usual

GRID = {"driver": scs_bt.sweep, "alpha": [0.05, 0.3], "window": [40, 30]}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and fork")
def test_a_killed_run_resumes_to_an_identical_result(folder, sets_computed):
    # The forked child stands for a pool's worker: it outlives the run, until its input closes.
    script = """
import os, sys
from scs_bt._storage.resuming import Journal
from tests.backtests import daily_returns
from tests.markets import market
from tests.scs_bt.storage.runs import run

def add(self, variant, record, add=Journal.add):
    if record["row"] == 39 and os.fork() == 0:
        os.read(0, 1)
        os._exit(0)
    add(self, variant, record)

Journal.add = add
run(out=sys.argv[1])
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, folder],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"AT_8": "kill"},
        stdin=subprocess.PIPE,
    ) as process:
        assert process.wait() == -signal.SIGKILL
        assert sets_computed() == 8
        with pytest.raises(scs_bt.DataError, match="is unfinished"):
            scs_bt.load(folder)
        with notices() as heard:
            resumed = run(out=folder)
    assert sets_computed() == 16 - 7
    assert f"Reusing 7 of 16 windows from {str(folder)!r}." in heard
    assert_same(resumed, usual())
    assert_same(scs_bt.load(folder), resumed)
    assert not (folder / JOURNAL).exists()


def test_a_run_may_stop_again_and_again_and_end_on_workers(folder, interrupted, sets_computed):
    interrupted(3, out=folder)
    interrupted(0, out=folder)
    interrupted(4, out=folder, force=True)
    with ThreadPoolExecutor(2) as pool:
        resumed = run(out=folder, executor=pool, progress=False, max_portfolios=100)
    assert sets_computed() == 16 - 7
    assert_same(resumed, usual())


@pytest.mark.parametrize(
    ("tear", "kept"),
    [
        (lambda log: log[:-1], 5),
        (lambda log: log[:-20], 4),
        (lambda log: log + bytes(4096), 5),
        (lambda log: log.replace(b'"row":59', b'"row":58', 1), 2),
    ],
    ids=["no line end", "half a line", "zeros", "garbled"],
)
def test_a_torn_write_costs_only_the_windows_from_it_on(
    tear, kept, folder, interrupted, sets_computed
):
    interrupted(5, out=folder)
    (folder / JOURNAL).write_bytes(tear((folder / JOURNAL).read_bytes()))
    interrupted(2, out=folder)
    resumed = run(out=folder)
    assert sets_computed() == 16 - kept - 2
    assert_same(resumed, usual())


def test_a_full_disk_is_a_clear_error_and_loses_nothing(folder, interrupted, sets_computed):
    resource = pytest.importorskip("resource")
    expected = usual()
    interrupted(8, out=folder)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The system then writes a part of the ninth line, and refuses the rest.
    resource.setrlimit(resource.RLIMIT_FSIZE, ((folder / JOURNAL).stat().st_size + 99, limits[1]))
    try:
        with pytest.raises(scs_bt.ScsError) as refusal:
            run(out=folder)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert refusal.match(r"Cannot write to.*Make room on the disk")
    assert sets_computed() == 1
    assert_same(run(out=folder), expected)
    assert sets_computed() == 8


def test_slow_windows_are_each_synced_and_fast_ones_together(tmp_path, monkeypatch):
    def syncs(seconds_per_look):
        calls, clock = [], (seconds_per_look * tick for tick in range(1000))
        monkeypatch.setattr(resuming, "time", type("Clock", (), {"monotonic": clock.__next__}))
        monkeypatch.setattr(os, "fsync", calls.append)
        run(out=tmp_path / str(seconds_per_look))
        return len(calls)

    assert syncs(1.0) - syncs(0.001) == 16


@pytest.mark.parametrize("rebalance", [10, "monthly"])
def test_appended_rows_cost_only_their_windows(rebalance, folder, sets_computed):
    windows = 0
    for rows in (121, 121, 131, 200):
        returns = daily(rows)
        returns.attrs["source"] = f"{rows}.csv"
        options = {"rebalance": rebalance, "risk_free": pd.Series(1e-5, returns.index)}
        result = run(returns, out=folder, **options)
        assert sets_computed() == len(result.history) - windows
        windows = len(result.history)
    assert_same(result, run(returns, **options))
    assert_same(scs_bt.load(folder), result)
    assert len(list(folder.glob("*.parquet"))) == 7


def test_rows_may_be_appended_to_a_market_whose_year_is_measured(folder, sets_computed):
    days = pd.bdate_range("2018-01-01", periods=1000, freq="C", weekmask="1111110")
    returns = daily_returns(1000).set_axis(days).drop(days[5::37])
    first = run(returns.iloc[:700], out=folder, rebalance=100, risk_free=0.03)
    sets_computed()
    result = run(returns, out=folder, rebalance=100, risk_free=0.03)
    assert sets_computed() == len(result.history) - len(first.history)
    assert_same(result, run(returns, rebalance=100, risk_free=0.03))


def test_the_saved_run_stands_until_its_update_ends(folder, interrupted, sets_computed):
    first = run(daily(100), out=folder)
    interrupted(3, out=folder)
    assert_same(scs_bt.load(folder), first)
    updated = run(out=folder)
    assert sets_computed() == 16 - 6 - 3
    assert_same(updated, usual())


def revised(row, column):
    returns = daily()
    returns.iloc[row, column] = 0.0123
    return returns


OTHER_RUNS = [
    ({"seed": 1}, "seed was 0 and is now 1"),
    ({"alpha": 0.1}, "alpha was 0.05 and is now 0.1"),
    ({"fees": 0}, "fees was 0.001 and is now 0.0"),
    ({"max_gap": 0}, "max_gap was 14 and is now 0"),
    ({"search": "auto"}, "search was 'exact' and is now 'auto'"),
    ({"window": 41}, "window was 40 and is now 41"),
    ({"loss": "mean-variance"}, "loss was 'sharpe' and is now 'mean-variance'"),
    ({"strategies": ["sticky"]}, "strategies was"),
    ({"constraints": scs_bt.Constraints(max_assets=2)}, "max_assets was None and is now 2"),
    ({"risk_free": 0.02}, "risk_free was 0.0 and is now 0.02"),
    ({"universe": daily().notna()}, "universe was False and is now True"),
    ({"returns": revised(0, 2)}, "the return of '2' at 2020-01-01 was .* and is now 0.0123"),
    ({"returns": revised(0, 3)}, "the return of '3' at 2020-01-01 was nan"),
    ({"returns": daily().iloc[1:]}, "has 2020-01-01 where this has 2020-01-02"),
    ({"returns": daily().iloc[:, ::-1]}, "assets are in another order"),
    ({"returns": daily().iloc[:, :3]}, "assets differ in '3'"),
]


@pytest.mark.parametrize("finished", [True, False])
def test_another_run_needs_force_and_reuses_nothing(finished, folder, tmp_path, interrupted):
    run(out=folder) if finished else interrupted(5, out=folder)
    before = contents(folder)
    for number, (options, difference) in enumerate(OTHER_RUNS):
        with pytest.raises(scs_bt.OptionError, match=f"{difference}.*force=True"):
            run(out=folder, **options)
        assert contents(folder) == before
        copy = shutil.copytree(folder, tmp_path / str(number))
        interrupted(0, out=copy, force=True, **options)
        assert (copy / JOURNAL).read_bytes().count(b"\n") == 1


def test_windows_from_a_revised_row_on_are_computed_again(tmp_path, sets_computed):
    first = tmp_path / "first"
    rates, members = pd.Series(1e-5, daily().index), daily().notna() | True
    other_rates, other_members = rates.copy(), members.copy()
    other_rates.iloc[99], other_members.iloc[99, 0] = 2e-5, False
    original = {"risk_free": rates, "universe": members}
    run(out=first, **original)
    for number, (change, difference, computed) in enumerate(
        (
            ({"returns": revised(99, 0)}, "return of '0' at 2020-05-19", 10),
            ({"returns": revised(100, 0)}, "return of '0' at 2020-05-20", 9),
            ({"risk_free": other_rates}, "risk-free return at 2020-05-19", 10),
            ({"universe": other_members}, "'0' is in the universe at 2020-05-19", 10),
            ({"returns": daily(150)}, "goes on to 2020-10-06", 0),
        )
    ):
        folder = shutil.copytree(first, tmp_path / str(number))
        sets_computed()
        with pytest.raises(scs_bt.OptionError, match=difference):
            run(out=folder, **original | change)
        result = run(out=folder, force=True, **original | change)
        assert sets_computed() == computed
        assert_same(result, run(**original | change))


def test_another_release_reuses_nothing(folder):
    version = run(out=folder).settings.version
    manifest = folder / "manifest.json"
    content = unseal(manifest.read_bytes(), manifest)
    manifest.write_bytes(seal(json.loads(json.dumps(content).replace(f'"{version}"', '"0.9"'))))
    with pytest.raises(
        scs_bt.OptionError, match=f"scs_bt_version was '0.9' and is now '{version}'"
    ):
        run(out=folder)


def test_a_run_that_finished_no_window_is_not_in_the_way(folder, interrupted):
    interrupted(0, out=folder)
    assert_same(run(daily(150), seed=1, out=folder), scs_bt.load(folder))
    assert len(list(folder.glob("*.parquet"))) == 7


def test_save_and_out_do_not_replace_each_other_unasked(tmp_path, interrupted):
    result = usual()
    result.save(tmp_path / "saved")
    with pytest.raises(scs_bt.OptionError, match="written by save"):
        run(out=tmp_path / "saved")
    assert_same(run(out=tmp_path / "saved", force=True), result)
    interrupted(2, out=tmp_path / "begun")
    with pytest.raises(scs_bt.OptionError, match="holds an unfinished run"):
        result.save(tmp_path / "begun")


def test_a_second_run_on_a_folder_in_use_is_refused(folder):
    result = usual()

    class Meddler:
        path_dependent = False

        def weights(self, context):
            with pytest.raises(scs_bt.ScsError, match="Another run is writing"):
                run(out=folder, force=True)
            with pytest.raises(scs_bt.ScsError, match="Another run is writing"):
                result.save(folder, force=True)
            return context.scs.inclusion / 4

    assert_same(run(daily(45), strategies=Meddler(), out=folder), scs_bt.load(folder))


def test_a_sweep_is_resumed_extended_and_loaded(folder, interrupted, sets_computed):
    interrupted(11 + 3, daily(150), out=folder, **GRID)
    # Cut between the two alphas of one window.
    (folder / JOURNAL).write_bytes((folder / JOURNAL).read_bytes()[:-20])
    run(daily(150), out=folder, **GRID)
    assert sets_computed() == 11 - 2
    result = run(out=folder, **GRID)
    assert sets_computed() == 2 * 5
    assert_same(result, run(**GRID))
    assert_same(scs_bt.load(folder), result)


def test_a_wider_grid_needs_force_and_keeps_the_variants_it_shares(folder, sets_computed):
    run(out=folder, **GRID)
    wider = GRID | {"window": [20, 40, 30]}
    with pytest.raises(
        scs_bt.OptionError, match=r"window was \[40, 30\] and is now \[20, 40, 30\]"
    ):
        run(out=folder, **wider)
    sets_computed()
    result = run(out=folder, force=True, **wider)
    assert sets_computed() == 16
    assert_same(result, run(**wider))


def test_sampled_sets_resume_to_the_same_result_and_give_way_to_exact_ones(folder):
    def stopping(context):
        if context.date == daily().index[59] and os.environ.get("STOP"):
            raise KeyboardInterrupt
        return context.scs.inclusion / context.scs.inclusion.sum()

    returns = market(75, 14).set_axis(daily(75).index)
    options = {"test": "wald", "search": "auto", "strategies": stopping}
    with patch.dict(os.environ, STOP="1"), pytest.raises(KeyboardInterrupt):
        run(returns, out=folder, max_portfolios=100, **options)
    with notices() as heard:
        resumed = run(returns, out=folder, max_portfolios=100, **options)
    assert "Reusing 2 of 4" in heard[0]
    assert not resumed.history["exact"].any()
    assert_same(resumed, run(returns, max_portfolios=100, **options))
    assert run(returns, out=folder, **options).history["exact"].all()
