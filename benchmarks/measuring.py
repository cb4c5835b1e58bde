"""Clocks and memory gauges for the benchmarks."""

import gc
import multiprocessing
import os
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def best_time(
    run: Callable[[], object], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The least of ``repeats`` timings, after one run that warms up."""
    run()
    timings = []
    for _ in range(repeats):
        start = clock()
        run()
        timings.append(clock() - start)
    return min(timings)


def command_time(command: list[str], cache: Path) -> float:
    """One run of ``command``, with compiled code kept in ``cache`` and looked for nowhere else."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def peak_memory(run: Callable[[], object]) -> int:
    """The peak resident bytes of a new process that calls ``run``, imports included. Linux only."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, run).result()


def traced_memory(run: Callable[[], object]) -> tuple[int, int]:
    """The bytes that the result of ``run`` holds, and the most allocated beyond those."""
    tracemalloc.start()
    try:
        result = run()
        gc.collect()
        held, peak = tracemalloc.get_traced_memory()
        del result
        return held, peak - held
    finally:
        tracemalloc.stop()


def _peak_after(run: Callable[[], object]) -> int:
    run()
    # getrusage would report the parent's peak, which a new process inherits.
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])
