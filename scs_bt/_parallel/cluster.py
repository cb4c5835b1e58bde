"""Tasks on a Dask cluster. Dask is optional, so it is imported only once it is asked for."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from scs_bt._base.errors import OptionError, ScsError, missing_extra
from scs_bt._base.progress import notice

from .pickling import open_reply, pack, pack_job, version_clash, versions

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 10.0
REPLACEMENT_SECONDS = 60.0
_POLL_SECONDS = 1.0


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at ``address``."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    remedy = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
    try:
        # A client that fails on a malformed address holds up the exit for 20 s.
        get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError) as error:
        raise OptionError(f"{address!r} is no scheduler's address: {error}. {remedy}") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise OptionError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. {remedy}"
        ) from error
    with client:
        yield client


def check_cluster(client: Any) -> None:
    """Refuse a closed client, a cluster without workers, or a worker with other software."""
    if client.asynchronous:
        raise OptionError("The Dask client is asynchronous. Pass one made without that option.")
    if client.status != "running":
        raise ScsError("The Dask client is closed. Do the work inside its `with` block.")
    with _connected():
        _await_worker(client, FIRST_WORKER_SECONDS)
        answers = client.run(_version_probe(), on_error="ignore")
    for worker, found in answers.items():
        if found != versions():
            raise version_clash(worker, found, versions())


class _Cluster:
    def __init__(self, client: Any, name: str) -> None:
        self.count: int = max(1, sum(client.nthreads().values()))
        self._client = client
        self._name = name
        self._task = _task()

    def submit(self, item: object) -> Any:
        packed = pack(item)
        with _connected(self._client):
            key = f"scs_bt-{uuid.uuid4().hex}"
            return self._client.submit(self._task, self._name, packed, key=key)

    def collect(self, future: Any) -> Any:
        # A time-out in Dask would start the download again, and none could wait for ever on a
        # cluster without workers. So a thread waits and fetches once, while this one watches.
        fetched: Future[Any] = Future()
        threading.Thread(target=_fetch, args=(future, fetched), daemon=True).start()
        with _connected(self._client):
            while not wait([fetched], _POLL_SECONDS).done:
                self.count = _await_worker(self._client, REPLACEMENT_SECONDS)
            reply = fetched.result()
        if isinstance(reply, str):
            raise ScsError(f"{reply}. Install {versions()} on every worker, and restart them.")
        return open_reply(reply)

    def cancel(self, futures: list[Any]) -> None:
        if futures:
            with suppress(ScsError), _connected(self._client):
                self._client.cancel(futures)


@contextmanager
def cluster_workers(
    client: Any, function: Callable[..., Any], shared: object
) -> Iterator[_Cluster]:
    """The workers of ``client``, set to run ``function(shared, item)``.

    The job is a worker plugin. Scattered data would die with the workers that hold it, whereas
    the scheduler keeps a plugin, and gives it to every worker that joins later.
    """
    name = f"scs_bt-job-{uuid.uuid4().hex}"
    plugin = _job_plugin(pack_job(function, shared))
    try:
        with _connected(client):
            # A worker that dies meanwhile fails the call, but the others have the job by then.
            with suppress(OSError):
                client.register_plugin(plugin, name=name)
            cluster = _Cluster(client, name)
        yield cluster
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unregister_worker_plugin(name)


def _fetch(task: Any, reply: Future[Any]) -> None:
    from distributed import KilledWorker

    try:
        reply.set_result(task.result())
    except KilledWorker:
        message = (
            "One task ended several Dask workers in a row. They may have run out of memory: give "
            "each more, or fewer threads. Their logs have the cause."
        )
        reply.set_exception(ScsError(message))
    except BaseException as error:
        reply.set_exception(error)


def _await_worker(client: Any, seconds: float) -> int:
    """The cluster's thread count, once it has any."""
    deadline = time.monotonic() + seconds
    while not (threads := client.nthreads()):
        if time.monotonic() > deadline:
            raise ScsError(
                f"The Dask cluster has had no workers for {seconds:g} s. Start one with "
                "`dask worker ADDRESS`; give an adaptive cluster a minimum of one."
            )
        notice("Waiting for the Dask cluster to have a worker.")
        time.sleep(0.1)
    return int(sum(threads.values()))


@contextmanager
def _connected(client: Any = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        closed = client is not None and client.status != "running"
        if isinstance(error, ScsError) or not (
            closed or isinstance(error, OSError | CancelledError)
        ):
            raise
        raise ScsError(
            f"The Dask scheduler was lost, or cancelled the work: {error!r}. "
            "Check the cluster, and run again."
        ) from error


# What follows is defined inside functions so that it is pickled by value: the scheduler then
# needs no scs_bt, and a worker without it can say so.


def _version_probe() -> Callable[[], str]:
    def probe() -> str:
        try:
            from .pickling import versions
        except ImportError as error:
            return f"no module {error.name!r}"
        return versions()

    return probe


def _job_plugin(packed: bytes) -> object:
    from distributed import WorkerPlugin

    class JobPlugin(WorkerPlugin):  # type: ignore[misc]
        def __init__(self, packed: bytes) -> None:
            self.packed = packed

        def setup(self, worker: object) -> None:
            self.lock = threading.Lock()
            self.job = None

    return JobPlugin(packed)


def _task() -> Callable[[str, bytes], bytes | str]:
    def task(name: str, item: bytes) -> bytes | str:
        from distributed import get_worker

        worker = get_worker()
        try:
            from .pickling import Job
        except ImportError as error:
            return f"The worker {worker.address!r} has no module {error.name!r}"
        if (plugin := worker.plugins.get(name)) is None:
            return f"The worker {worker.address!r} did not receive the job"
        with plugin.lock:
            if plugin.job is None:
                plugin.job = Job(plugin.packed)
                plugin.packed = b""
        return bytes(plugin.job.run(item))

    return task
