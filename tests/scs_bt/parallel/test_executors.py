import concurrent.futures
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import pytest
from threadpoolctl import threadpool_info

from scs_bt import DataError, OptionError, PluginError, ScsError, ScsWarning
from scs_bt._base import progress
from scs_bt._parallel import cluster, executors, pickling
from scs_bt._parallel.executors import check_executor, map_tasks, open_executor
from scs_bt._parallel.threads import thread_count
from scs_bt._plugins.component import Component
from scs_bt._plugins.hooks import Origin
from tests.workers import dask_client, process_pool


@pytest.fixture(scope="module", autouse=True)
def _tasks_travel_by_value():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    yield
    cloudpickle.unregister_pickle_by_value(sys.modules[__name__])


@pytest.fixture(scope="module")
def dask():
    with dask_client() as client:
        yield client


@pytest.fixture(scope="module")
def processes():
    with process_pool() as pool:
        yield pool


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture
def serial():
    return None


@pytest.fixture
def executor(request):
    return request.getfixturevalue(request.param)


def on(*names):
    return pytest.mark.parametrize("executor", names, indirect=True)


def scale(factor, item):
    time.sleep(0.02 * (item % 3 == 0))
    return factor * item


@on("serial", "threads", "processes", "dask")
def test_results_come_in_order(executor):
    assert list(map_tasks(scale, 3, range(14), executor)) == [3 * item for item in range(14)]
    assert list(map_tasks(scale, 5, [2], executor)) == [10]
    assert list(map_tasks(scale, 5, [], executor)) == []
    assert list(map_tasks(lambda shared, item: None, 5, [2], executor)) == [None]


def note_arrival(log):
    with log.open("a") as file:
        print(os.getpid(), file=file)


class Traveller:
    def __init__(self, log):
        self.log = log

    def __reduce__(self):
        return note_arrival, (self.log,)


@on("processes", "dask")
def test_shared_data_is_unpacked_once_by_each_worker(executor, tmp_path):
    def task(shared, item):
        time.sleep(0.02)
        return os.getpid()

    workers = set(map_tasks(task, Traveller(tmp_path / "log"), range(20), executor))
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == sorted(workers)


def test_tasks_do_not_carry_the_shared_data(processes, monkeypatch):
    sizes, submit = [], processes.submit

    def measuring(*arguments):
        sizes.append(len(cloudpickle.dumps(arguments)))
        return submit(*arguments)

    monkeypatch.setattr(processes, "submit", measuring)
    results = map_tasks(lambda data, item: len(data), bytes(10**6), range(9), processes)
    assert list(results) == [10**6] * 9
    assert max(sizes) < 1000


def test_a_worker_that_cannot_see_the_file_is_sent_the_data(processes, monkeypatch):
    monkeypatch.setattr(Path, "rename", lambda self, target: None)
    assert list(map_tasks(scale, 2, range(9), processes)) == [2 * item for item in range(9)]


@on("serial", "threads", "processes", "dask")
def test_few_items_are_out_at_a_time(executor):
    items = iter(range(1000))
    with closing(map_tasks(scale, 1, items, executor)) as results:
        assert [next(results), next(results)] == [0, 1]
    assert next(items) <= 6


def test_closing_cancels_what_has_not_started():
    started, release = [], threading.Event()

    def task(shared, item):
        started.append(item)
        return item == 0 or release.wait()

    with ThreadPoolExecutor(1) as pool:
        with closing(map_tasks(task, None, range(50), pool)) as results:
            next(results)
        release.set()
    assert started in ([0], [0, 1])


def test_nothing_stays_on_the_cluster(dask):
    with closing(map_tasks(scale, 1, range(50), dask)) as results:
        next(results)
        assert any("scs_bt" in name for name in dask.cluster.scheduler.worker_plugins)
    held = dask.run(lambda dask_worker: [name for name in dask_worker.plugins if "scs_bt" in name])
    assert list(held.values()) == [[], []]
    assert not any("scs_bt" in name for name in dask.cluster.scheduler.worker_plugins)


@on("threads", "processes", "dask")
def test_a_task_has_one_thread(executor):
    def task(shared, item):
        blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return thread_count(), min(blas)

    assert list(map_tasks(task, None, [0], executor)) == [(1, 1)]


def test_a_serial_task_passes_on_its_notices_and_its_progress():
    heard = []
    listener = SimpleNamespace(
        notice=heard.append, task=lambda name, total: nullcontext(heard.append(name))
    )

    def task(shared, item):
        with progress.task("inner", 3):
            progress.notice("compiling")

    with progress.listening(listener):
        for _ in map_tasks(task, None, [0], None):
            with progress.task("outer", 1):
                pass
    assert heard == ["inner", "compiling", "outer"]


@on("serial", "threads", "processes", "dask")
def test_warnings_come_back_in_every_run(executor):
    def task(shared, item):
        warnings.warn(f"Careful with {item}.", ScsWarning, stacklevel=1)
        return 1 / item

    for _ in range(2):
        with pytest.warns(ScsWarning) as heard:
            assert list(map_tasks(task, None, [1, 2], executor)) == [1, 0.5]
        assert sorted(str(each.message) for each in heard) == ["Careful with 1.", "Careful with 2."]
    with pytest.warns(ScsWarning, match="with 0"), pytest.raises(ZeroDivisionError):
        list(map_tasks(task, None, [0], executor))


def test_a_reply_that_is_slow_to_fetch_is_fetched_once(dask, monkeypatch):
    from distributed import Future

    fetches = []
    looked_for_workers = threading.Event()
    result = Future.result
    nthreads = dask.nthreads

    def slowly(future, timeout=None):
        fetches.append(timeout)
        looked_for_workers.clear()
        assert looked_for_workers.wait(60)
        return result(future, timeout)

    monkeypatch.setattr(Future, "result", slowly)
    monkeypatch.setattr(dask, "nthreads", lambda: looked_for_workers.set() or nthreads())
    assert list(map_tasks(scale, 3, [2], dask)) == [6]
    # After a time-out, Dask would start the download again.
    assert fetches == [None]


@pytest.mark.skipif(sys.version_info < (3, 14), reason="Python 3.14 added this executor")
def test_subinterpreters_are_refused():
    with (
        concurrent.futures.InterpreterPoolExecutor(1) as pool,
        pytest.raises(OptionError, match="Pass a ProcessPoolExecutor"),
    ):
        map_tasks(scale, 1, [1], pool)


@pytest.mark.parametrize(("platform", "started"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_workers_than_it_allows(monkeypatch, platform, started):
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform=platform))
    with open_executor(64, None) as pool:
        assert pool._max_workers == started


class FussyError(DataError):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


@on("serial", "threads", "processes", "dask")
def test_errors_arrive_as_themselves(executor):
    def task(shared, item):
        raise (OptionError("Too few rows."), FussyError("a", "b"), KeyError("k"))[item]

    for item, kind, text in [(0, OptionError, "^Too few rows.$"), (1, DataError, "^a and b$")]:
        with pytest.raises(kind, match=text):
            list(map_tasks(task, None, [item], executor))
    with pytest.raises(KeyError):
        list(map_tasks(task, None, [2], executor))


@on("processes", "dask")
def test_a_module_that_a_worker_lacks_is_named(executor, tmp_path, monkeypatch):
    list(map_tasks(scale, 1, range(6), executor))
    (tmp_path / "only_here.py").write_text("class Loss:\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    loss = importlib.import_module("only_here").Loss()
    with pytest.raises(PluginError, match="lacks the module 'only_here'"):
        list(map_tasks(scale, loss, [1], executor))
    del sys.modules["only_here"]


@on("processes", "dask")
def test_a_plugin_that_cannot_be_pickled_is_named(executor):
    locked = Component("loss", "locked", "locked", threading.Lock(), Origin("mine"))
    shared = {"data": [1.0], "settings": SimpleNamespace(loss=locked)}
    with pytest.raises(PluginError, match=r"loss 'locked'.* cannot be sent.*lock"):
        list(map_tasks(scale, shared, [1], executor))


def test_another_version_on_a_worker_is_refused(processes, dask, monkeypatch):
    for module in (pickling, cluster):
        monkeypatch.setattr(module, "versions", lambda: "scs-bt 0.1 on Python 3.11")
    with pytest.raises(ScsError, match=r"has scs-bt [1-9].*needs scs-bt 0\.1"):
        list(map_tasks(scale, 1, [1], processes))
    with pytest.raises(ScsError, match=r"'tcp://127.*has scs-bt [1-9].*needs scs-bt 0\.1"):
        check_executor(dask)


def test_a_dask_worker_without_the_package_is_refused(dask):
    dask.run(lambda: sys.modules.update({"scs_bt._parallel.pickling": None}))
    try:
        with pytest.raises(ScsError, match="has no module 'scs_bt"):
            check_executor(dask)
    finally:
        dask.run(lambda: sys.modules.pop("scs_bt._parallel.pickling"))


def test_the_data_survives_the_death_of_every_dask_worker(dask):
    doomed = dask.run(os.getpid).values()
    results = map_tasks(scale, 7, range(20), dask)
    first = [next(results) for _ in range(4)]
    for worker in doomed:
        os.kill(worker, signal.SIGKILL)
    assert first + list(results) == [7 * item for item in range(20)]


def test_a_broken_or_closed_pool_is_explained():
    with process_pool(1) as pool:
        with pytest.raises(ScsError, match="ended abruptly"):
            list(map_tasks(lambda shared, item: os._exit(1), None, range(4), pool))
        with pytest.raises(ScsError, match="ended abruptly"):
            check_executor(pool)
    with ThreadPoolExecutor(1) as pool:
        results = map_tasks(scale, 1, range(9), pool)
    for attempt in (lambda: check_executor(pool), lambda: list(results)):
        with pytest.raises(ScsError, match="shut down"):
            attempt()


def test_a_cluster_without_workers_and_a_closed_client_are_explained(monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0.1)
    with dask_client(0) as client, pytest.raises(ScsError, match="no workers"):
        check_executor(client)
    with pytest.raises(ScsError, match="client is closed"):
        check_executor(client)


def test_a_cluster_that_loses_its_last_worker_does_not_hang(monkeypatch):
    monkeypatch.setattr(cluster, "REPLACEMENT_SECONDS", 0.1)
    with dask_client(1, processes=False) as client:
        results = map_tasks(scale, 1, range(10_000), client)
        next(results)
        client.cluster.scale(0)
        with pytest.raises(ScsError, match="no workers"):
            list(results)


@pytest.mark.parametrize("value", [4, "dask", ThreadPoolExecutor, False])
def test_a_wrong_executor_is_refused_at_once(value):
    with pytest.raises(OptionError, match="executor must be None"):
        map_tasks(scale, 1, [1], value)


def test_open_executor_reads_the_flags(dask):
    for jobs in (None, 1):
        with open_executor(jobs, None) as executor:
            assert executor is None
    with open_executor(None, dask.scheduler.address) as executor:
        assert list(map_tasks(scale, 2, [1, 2], executor)) == [2, 4]
    with pytest.raises(OptionError, match="--jobs must be"):
        open_executor(0, None)
    with pytest.raises(OptionError, match="one of them"):
        open_executor(2, dask.scheduler.address)


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(OptionError, match="Cannot reach"), open_executor(None, address):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ScsError, match="'dask' extra"), open_executor(None, address):
            pass


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "foo://127.0.0.1:0"])
def test_a_malformed_address_is_refused_without_connecting(address, monkeypatch):
    monkeypatch.setattr("distributed.Client", None)
    with pytest.raises(OptionError, match="no scheduler's address"), open_executor(None, address):
        pass


INTERRUPTED = """
import os, sys, time
from scs_bt._parallel.executors import map_tasks, open_executor

def task(shared, item):
    os.write(1, b"started\\n")
    time.sleep(600)

if __name__ == "__main__":
    try:
        with open_executor(2, None) as pool:
            list(map_tasks(task, None, range(9), pool))
    except KeyboardInterrupt:
        sys.exit(130)
"""


@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_own_workers_end_with_the_run(ending, tmp_path):
    (tmp_path / "run.py").write_text(INTERRUPTED)
    with subprocess.Popen(
        [sys.executable, tmp_path / "run.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        assert [run.stdout.readline(), run.stdout.readline()] == [b"started\n"] * 2
        os.killpg(run.pid, signal.SIGINT) if ending == "ctrl-c" else run.kill()
        # The pipes close only when every worker has gone too.
        _, errors = run.communicate(timeout=60)
    assert ending == "kill" or (run.returncode, errors) == (130, b"")
