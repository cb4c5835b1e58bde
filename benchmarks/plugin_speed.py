"""Time the losses of the whole series and the challenger test, as ratios within one run.

    python benchmarks/plugin_speed.py [--returns FILE] [--cpu]

By default the returns are invented. --cpu counts processor time on one thread, which other work
on the machine disturbs less than it does the clock.
"""

import argparse
import math
import os
import time
from statistics import NormalDist

import numpy as np
import pandas as pd
from baseline import all_weights
from measuring import traced_memory

import scs_bt

ROWS = 755


def sortino(y, with_influence):
    squares = np.minimum(y, 0) ** 2
    mean = y.mean(axis=1)
    downside = squares.mean(axis=1)
    if with_influence:
        squares *= (mean / (2 * downside**1.5))[:, None]
        squares -= y / np.sqrt(downside)[:, None]
    return -mean / np.sqrt(downside), squares


def cvar(y, with_influence, tail=0.05):
    place = math.ceil(tail * y.shape[1]) - 1
    quantile = np.partition(y, place, axis=1)[:, place]
    beyond = np.maximum(quantile[:, None] - y, 0)
    value = beyond.mean(axis=1) / tail - quantile
    return value, beyond / tail if with_influence else None


def numpy_size(returns, terms):
    """The size of the 95% Wald set, 256 portfolios at a time: one pass to find the optimum."""
    series = np.ascontiguousarray(returns.to_numpy().T)
    least = np.inf
    optimum = None
    for weights in all_weights(len(series)):
        values = terms(weights @ series, False)[0]
        if values.min() < least:
            least = values.min()
            optimum = weights[[values.argmin()]]
    reference = terms(optimum @ series, True)[1]
    size = 0
    for weights in all_weights(len(series)):
        values, influence = terms(weights @ series, True)
        influence -= reference
        influence -= influence.mean(axis=1, keepdims=True)
        error = np.sqrt(np.vecdot(influence, influence)) / series.shape[1]
        size += np.count_nonzero(values - least <= NormalDist().inv_cdf(0.95) * error + 1e-15)
    return size


def market(assets):
    rng = np.random.default_rng(0)
    moves = 0.008 * rng.standard_t(5, (ROWS, 1)) * rng.uniform(0.7, 1.3, assets)
    return pd.DataFrame(0.0004 + moves + 0.006 * rng.standard_t(5, (ROWS, assets)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--returns", help="a file of at least 20 assets; its last rows are used")
    parser.add_argument("--cpu", action="store_true", help="processor time, on one thread")
    given = parser.parse_args()
    if given.cpu:
        os.environ["SCS_BT_THREADS"] = "1"
    clock = time.thread_time if given.cpu else time.perf_counter
    returns = scs_bt.read_returns(given.returns).iloc[-ROWS:] if given.returns else market(20)

    def run(assets, loss="sharpe", test="wald", **options):
        table = returns.iloc[:, :assets]
        return lambda: scs_bt.confidence_set(table, loss, test, progress=False, **options).size

    def timed(work, repeats):
        """The least time and the result. The first of several runs may compile."""
        timings = []
        for _ in range(repeats):
            start = clock()
            result = work()
            timings.append(clock() - start)
        return min(timings), result

    for name, terms in {"sortino": sortino, "cvar": cvar}.items():
        ours, size = timed(run(17, name), 4)
        plain, expected = timed(lambda terms=terms: numpy_size(returns.iloc[:, :17], terms), 2)
        assert size == expected, (size, expected)
        peaks = [f"{traced_memory(run(assets, name))[1] / 1e6:.0f}" for assets in (18, 20)]
        print(
            f"{name}, N=17: {ours:.2f} s, {plain / ours:.1f} times faster than NumPy; "
            f"working memory {peaks[0]} MB at N=18 and {peaks[1]} MB at N=20"
        )
    for loss in ("sharpe", "mean-variance", "expected-shortfall"):
        wald, challenger = (timed(run(20, loss, test), 6)[0] for test in ("wald", "challenger"))
        print(f"challenger, {loss}, N=20: {challenger:.3f} s, {challenger / wald:.1f} Wald sets")
    returns = market(100)
    for assets in (50, 100):
        wald, challenger = (
            timed(run(assets, test=test, search="sampled"), 2)[0] for test in ("wald", "challenger")
        )
        print(f"challenger, sampled, N={assets}: {challenger:.2f} s; wald {wald:.2f} s")


if __name__ == "__main__":
    main()
