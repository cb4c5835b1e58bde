"""Speed and memory, each beside its baseline in the same run.

    python benchmarks/speed.py [--data FOLDER] [CASE ...]

FOLDER holds Kenneth French's 30_Industry_Portfolios_daily_CSV.zip, and his daily equal-weighted
17 industries as industries17_daily_ew.csv. Without it, invented returns of the same shape are used.
The table is that of docs/performance.md. Below it stands each figure that misses its limit.
"""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
from measuring import best_time, command_time, peak_memory, traced_memory

import scs_bt

INDUSTRIES = "industries17_daily_ew.csv"
ROWS = 755
# The baseline is timed on this many portfolios of a set that is too large for it.
SAMPLED = 65_536


@dataclass(frozen=True)
class Finding:
    """One measured figure, the worst that it may be, and whether it is within that limit."""

    what: str
    figure: str
    limit: str = ""
    met: bool = True


def invented(rows: int, assets: int) -> pd.DataFrame:
    """A one-factor daily market."""
    rng = np.random.default_rng(0)
    factor = rng.normal(0.0004, 0.01, (rows, 1)) * rng.uniform(0.7, 1.3, assets)
    values = factor + rng.normal(0, rng.uniform(0.0055, 0.01, assets), (rows, assets))
    dates = pd.bdate_range(end="2024-02-29", periods=rows)
    return pd.DataFrame(values, dates, [f"A{column}" for column in range(assets)])


def industries(data: Path | None, count: int) -> pd.DataFrame:
    if data is None:
        return invented(8_607, count)
    if count == 17:
        return scs_bt.read_returns(data / INDUSTRIES, start="1990-01-01")
    return scs_bt.read_returns(data / "30_Industry_Portfolios_daily_CSV.zip", section="equal")


def set_time(returns: pd.DataFrame, repeats: int, **options: object) -> float:
    return best_time(lambda: scs_bt.confidence_set(returns, progress=False, **options), repeats)


def baseline_time(returns: pd.DataFrame) -> float:
    """One whole Wald set in NumPy, which must agree with ours."""
    scs = scs_bt.confidence_set(returns)
    values = returns.to_numpy()
    optimum = returns.columns.isin(scs.optimum) / len(scs.optimum)

    def run() -> None:
        size = baseline.count_members(values, optimum, baseline.all_weights(returns.shape[1]))
        if size != scs.size:
            raise SystemExit(f"The baseline finds {size} members, and scs_bt {scs.size}.")

    return best_time(run, 2)


def baseline_rate(
    returns: pd.DataFrame, optimum: tuple[str, ...], most: int | None = None
) -> float:
    """The baseline's seconds per portfolio, on a part of the feasible set."""
    assets = returns.shape[1]
    weights = returns.columns.isin(optimum) / len(optimum)
    if most is None:
        batches = list(islice(baseline.all_weights(assets), SAMPLED // baseline.BATCH))
    else:
        batches = baseline.small_weights(assets, most, SAMPLED)
    run = partial(baseline.count_members, returns.to_numpy(), weights, batches)
    return best_time(run, 3) / sum(map(len, batches))


def first_run(data: Path | None) -> Iterator[Finding]:
    """Whole commands, each in a new process, in units of a warm ``import vectorbt``."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        backtest = [sys.executable, "-m", "scs_bt", "backtest"]
        if data is None:
            industries(data, 17).to_csv(folder / INDUSTRIES)
        real = [*backtest, str((data or folder) / INDUSTRIES), "--start", "1990-01-01"]
        importing = [sys.executable, "-c", "import vectorbt"]
        unit = min(command_time(importing, folder / "import") for _ in range(4))
        yield Finding("A warm `import vectorbt`, in a new process", f"{unit:.1f} s")
        for what, command, cache, repeats, most in [
            (
                "`backtest sample:synthetic`, empty caches",
                [*backtest, "sample:synthetic"],
                "a",
                1,
                3,
            ),
            ("`backtest` of the 17 industries, empty caches", real, "b", 1, 7),
            ("the same, warm", real, "b", 3, 1.6),
        ]:
            seconds = min(command_time(command, folder / cache) for _ in range(repeats))
            figure = f"{seconds:.1f} s: {seconds / unit:.2f} imports of vectorbt"
            yield Finding(what, figure, f"{most} imports", seconds / unit <= most)


def small_set(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 17).iloc[-ROWS:, :10]
    slow = baseline_time(returns)
    fast = set_time(returns, 100)
    yield Finding("N=10, nothing compiled", f"{fast * 1e3:.1f} ms against {slow * 1e3:.1f} ms")


def default_test(data: Path | None) -> Iterator[Finding]:
    class PlainSharpe:
        def value(self, mean: baseline.Floats, variance: baseline.Floats) -> baseline.Floats:
            return -mean / np.sqrt(variance)

    returns = invented(ROWS, 20)
    slow = baseline_time(returns)
    fast = set_time(returns, 100)
    figure = f"{fast * 1e3:.1f} ms against {slow:.1f} s: {slow / fast:,.0f} times faster"
    yield Finding("N=20, invented", figure, "400 times", slow / fast >= 400)
    plugin = set_time(returns, 20, loss=PlainSharpe())
    figure = f"{plugin * 1e3:.1f} ms: {slow / plugin:,.0f} times faster"
    yield Finding("the same, a plugin's loss with no gradient", figure)


def every_summary(returns: pd.DataFrame, alpha: float = 0.05) -> int:
    return int(scs_bt.confidence_set(returns, alpha=alpha, progress=False).to_dict()["size"])


def few_members(data: Path | None) -> Iterator[Finding]:
    """The latest twelve windows that do not overlap, less those with 1% or more as members."""
    table = industries(data, 30)
    gains = []
    for number in range(min(12, len(table) // ROWS)):
        returns = table.iloc[: len(table) - number * ROWS, : 30 - number % 3].iloc[-ROWS:]
        scs = scs_bt.confidence_set(returns, progress=False)
        if scs.size < 0.01 * scs.feasible_count:
            fast = best_time(partial(every_summary, returns), 1) / scs.feasible_count
            gains.append(baseline_rate(returns, scs.optimum) / fast)
    if gains:
        what = f"N=28 to 30, {len(gains)} windows with under 1% of portfolios as members"
        figure = (
            f"{np.median(gains):,.0f} times faster; from {min(gains):,.0f} to {max(gains):,.0f}"
        )
        yield Finding(what, figure, "1,500 times in each", min(gains) >= 1500)


def billion(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 30).iloc[-ROWS:]
    slow = baseline_rate(returns, scs_bt.confidence_set(returns, progress=False).optimum)
    for alpha in (0.05, 1e-6):
        run = partial(every_summary, returns, alpha)
        seconds = best_time(run, 2)
        gigabytes = peak_memory(run) / 1e9
        ratio = slow * (2**30 - 1) / seconds
        figure = f"{seconds:.2f} s, {gigabytes:.2f} GB: {ratio:,.0f} times faster"
        what = f"N=30, the latest window at alpha={alpha:g}: {run():,} members"
        yield Finding(what, figure, "650 times, 1.5 GB", ratio >= 650 and gigabytes < 1.5)


def long_window(data: Path | None) -> Iterator[Finding]:
    """At a level that rejects nothing, so that neither window skips any work."""
    short, long = (set_time(invented(rows, 24), 15, alpha=1e-12) for rows in (ROWS, 10 * ROWS))
    figure = f"{long * 1e3:.0f} ms against {short * 1e3:.0f} ms: {long / short:.2f} times as long"
    yield Finding(
        "N=24, invented, all as members: T=7,550 against T=755",
        figure,
        "1.5 times",
        long / short <= 1.5,
    )


def constrained(data: Path | None) -> Iterator[Finding]:
    for assets, most, least in [(49, 5, 120), (100, 4, 120), (500, 2, 20)]:
        returns = invented(ROWS, assets)
        rules = scs_bt.Constraints(max_assets=most)
        run = partial(scs_bt.confidence_set, returns, constraints=rules, progress=False)
        scs = run()
        seconds = best_time(run, 5)
        gigabytes = peak_memory(run) / 1e9
        ratio = baseline_rate(returns, scs.optimum, most) * scs.feasible_count / seconds
        figure = f"{seconds * 1e3:.0f} ms, {gigabytes:.2f} GB: {ratio:.0f} times faster"
        what = f"N={assets}, invented, `max_assets={most}`: {scs.feasible_count:,} portfolios"
        yield Finding(what, figure, f"{least} times, 2 GB", ratio >= least and gigabytes < 2)


def other_tests(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 17).iloc[-ROWS:]
    slow = baseline_time(returns)
    for test, most in [("ledoit-wolf", 10), ("selection-adjusted", 5)]:
        seconds = set_time(returns, 3, test=test)
        figure = f"{seconds:.2f} s: {seconds / slow:.2f} times the baseline's Wald set"
        yield Finding(f"N=17, `{test}`", figure, f"{most} times", seconds / slow <= most)


def backtest(data: Path | None) -> Iterator[Finding]:
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    returns = industries(data, 17)
    run = partial(scs_bt.backtest, returns, window=756, progress=False)
    windows = [returns.loc[:date].iloc[-756:] for date in run().history.index]
    model = MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO, raise_on_failure=False)
    slow = best_time(lambda: [model.fit(window) for window in windows], 1)
    fast = best_time(lambda: run().stats(), 5)
    figure = f"{fast:.2f} s against skfolio's {slow:.1f} s: {slow / fast:.1f} times faster"
    what = f"`backtest` in Python, {len(windows)} windows"
    yield Finding(what, figure, "8 times", slow / fast >= 8)


def more_dates(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 17)
    runs = [
        partial(scs_bt.backtest, returns, 756, rebalance, progress=False) for rebalance in (40, 4)
    ]
    few, many = (len(run().history) for run in runs)
    short, long = (best_time(run, 2) for run in runs)
    (few_held, few_extra), (held, extra) = (np.divide(traced_memory(run), 1e6) for run in runs)
    figure = f"{long:.2f} s against {short:.2f} s; results {held:.0f} MB "
    figure += f"against {few_held:.0f}, and beyond them {extra:.0f} MB against {few_extra:.0f}"
    met = long / short <= 1.1 * many / few and extra / few_extra < 1.5
    yield Finding(f"{many:,} dates against {few}", figure, "time in proportion, memory flat", met)

    def roll(rebalance: int) -> int:
        return sum(scs.size for _, scs in scs_bt.rolling(returns, 756, rebalance, progress=False))

    small, large = (traced_memory(partial(roll, rebalance))[1] / 1e6 for rebalance in (40, 4))
    figure = f"{large:.0f} MB against {small:.0f}"
    yield Finding("the same, sets alone", figure, "memory flat", large / small < 1.5)


CASES: dict[str, Callable[[Path | None], Iterator[Finding]]] = {
    case.__name__: case
    for case in (
        *(first_run, backtest, more_dates, small_set, default_test, few_members, billion),
        *(long_window, constrained, other_tests),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(CASES)}")
    kind = "French's industries" if arguments.data else "invented returns throughout"
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; {kind}"
    )
    print("\n| Case | Measured |\n| --- | --- |")
    missed = []
    for name in arguments.cases or CASES:
        for found in CASES[name](arguments.data):
            print(f"| {found.what} | {found.figure} |", flush=True)
            missed += [f"Beyond its limit of {found.limit}: {found.what}"] * (not found.met)
    print("", *missed or ["Every figure is within its limit."], sep="\n")


if __name__ == "__main__":
    main()
