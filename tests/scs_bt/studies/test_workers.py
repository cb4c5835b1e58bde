"""The drivers on real worker processes give exactly what they give in this process."""

import os

import pandas as pd
import pytest

import scs_bt
from scs_bt._parallel.executors import open_executor
from scs_bt._plugins.registry import registry
from tests.scs_bt.storage.runs import notices
from tests.workers import dask_client

PLUGIN = """
import multiprocessing
import os
import signal
from pathlib import Path

import scs_bt
from scipy.special import ndtr

HERE = Path(__file__).parent


class Cautious:
    def value(self, mean, variance):
        with (HERE / "calls").open("a") as log:
            print(os.getpid(), file=log)
        if multiprocessing.parent_process() and len((HERE / "calls").read_text().split()) > 12:
            try:
                (HERE / "fuse").unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return variance**0.5 - 10 * mean

    def gradient(self, mean, variance):
        return -10.0, 0.5 * variance**-0.5


class Noisy:
    def pvalue(self, candidate, reference, loss, rng):
        gap = reference - candidate
        return ndtr(rng.normal(0, 0.1) - gap.mean() / gap.std() * len(gap) ** 0.5)


class Broken:
    def pvalue(self, candidate, reference, loss, rng):
        return 1 / 0


@scs_bt.hookimpl
def scs_register_losses(register):
    register("cautious", Cautious)


@scs_bt.hookimpl
def scs_register_tests(register):
    register("noisy", Noisy)
    register("broken", Broken)
"""


@pytest.fixture(scope="module")
def returns():
    return scs_bt.read_returns("sample:synthetic").iloc[:500, :5]


@pytest.fixture(scope="module")
def cluster():
    with dask_client() as client:
        yield client


@pytest.fixture(scope="module")
def pool():
    with open_executor(2, None) as executor:
        yield executor


@pytest.fixture(params=["pool", "cluster"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def plugin_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(registry(), "plugins", dict(registry().plugins))
    (tmp_path / "mine.py").write_text(PLUGIN)
    scs_bt.load_plugin(tmp_path / "mine.py")
    return tmp_path


def sets(returns, **options):
    found = scs_bt.rolling(returns, window=100, **options)
    return [(date, scs.to_dict(), list(scs)) for date, scs in found]


def assert_same_backtest(first, second):
    for name in ("value", "history", "inclusion"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_a_backtest_with_a_seeded_test_equals_the_serial_one(returns, executor):
    options = {"window": 100, "test": "selection-adjusted:resamples=99", "alpha": 0.4, "seed": 5}
    serial = scs_bt.backtest(returns, **options)
    assert serial.history["size"].nunique() > 3
    assert_same_backtest(scs_bt.backtest(returns, **options, executor=executor), serial)


def test_a_kept_run_goes_on_from_the_windows_that_workers_finished(returns, executor, tmp_path):
    options = {"window": 100, "rebalance": 20, "strategies": ["sticky", "inclusion"]}
    scs_bt.backtest(returns.iloc[:290], **options, executor=executor, out=tmp_path)
    with notices() as heard:
        longer = scs_bt.backtest(returns, **options, executor=executor, out=tmp_path)
    assert f"Reusing 10 of 20 windows from {str(tmp_path)!r}." in heard
    assert_same_backtest(longer, scs_bt.backtest(returns, **options))
    assert_same_backtest(scs_bt.load(tmp_path), longer)


def test_a_plugin_from_a_file_runs_on_workers(returns, executor, plugin_folder):
    options = {"loss": "cautious", "test": "noisy", "alpha": 0.3}
    spread = sets(returns, **options, executor=executor)
    assert set((plugin_folder / "calls").read_text().split()) - {str(os.getpid())}
    assert spread == sets(returns, **options)


@pytest.mark.usefixtures("plugin_folder")
def test_a_plugins_fault_on_a_worker_names_the_plugin(returns, executor):
    with pytest.raises(scs_bt.PluginError, match=r"test 'broken'.*mine\.py.*ZeroDivisionError"):
        sets(returns, test="broken", executor=executor)


@pytest.mark.usefixtures("plugin_folder")
def test_a_simulation_equals_the_serial_one(executor):
    options = {"assets": 4, "rows": 50, "test": ["selection-adjusted", "noisy"], "runs": 45}
    serial = scs_bt.simulate(**options).to_dict()
    assert scs_bt.simulate(**options, executor=executor).to_dict() == serial


def test_a_backtest_survives_a_worker_killed_midway(returns, cluster, plugin_folder):
    serial = scs_bt.backtest(returns, window=100, loss="cautious")
    (plugin_folder / "calls").unlink()
    (plugin_folder / "fuse").touch()
    before = set(cluster.run(os.getpid).values())
    spread = scs_bt.backtest(returns, window=100, loss="cautious", executor=cluster)
    assert not (plugin_folder / "fuse").exists()
    assert len(before - set(cluster.run(os.getpid).values())) == 1
    assert_same_backtest(spread, serial)
