"""Speed and memory, each beside its baseline in the same run.

    python benchmarks/speed.py [--data FOLDER] [CASE ...]

FOLDER holds Kenneth French's 30_Industry_Portfolios_daily_CSV.zip, and his daily equal-weighted
17 industries as industries17_daily_ew.csv. Without it, invented returns of the same shape are used.
"""

import argparse
import os
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
from measuring import best_time, peak_memory, traced_memory

import scs_bt

ROWS = 755


@dataclass(frozen=True)
class Finding:
    """One measured figure. ``met`` is None where there is no target."""

    what: str
    figure: str
    target: str = ""
    met: bool | None = None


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
        return scs_bt.read_returns(data / "industries17_daily_ew.csv", start="1990-01-01")
    return scs_bt.read_returns(data / "30_Industry_Portfolios_daily_CSV.zip", section="equal")


def set_time(returns: pd.DataFrame, repeats: int, **options: object) -> float:
    return best_time(lambda: scs_bt.confidence_set(returns, progress=False, **options), repeats)


def baseline_time(returns: pd.DataFrame) -> float:
    """One whole Wald set in NumPy, which must agree with ours."""
    scs, values = scs_bt.confidence_set(returns), returns.to_numpy()
    optimum = returns.columns.isin(scs.optimum) / len(scs.optimum)

    def run() -> None:
        size = baseline.count_members(values, optimum, baseline.all_weights(returns.shape[1]))
        if size != scs.size:
            raise SystemExit(f"The baseline finds {size} members, and scs_bt {scs.size}.")

    return best_time(run, 2)


@cache
def twenty_assets() -> float:
    """Seconds per portfolio."""
    return set_time(invented(ROWS, 20), 100) / (2**20 - 1)


def default_test(data: Path | None) -> Iterator[Finding]:
    class PlainSharpe:
        def value(self, mean: baseline.Floats, variance: baseline.Floats) -> baseline.Floats:
            return -mean / np.sqrt(variance)

    returns = invented(ROWS, 20)
    slow, fast = baseline_time(returns) / (2**20 - 1), twenty_assets()
    figure = f"{fast * 1e9:.2f} ns against {slow * 1e9:,.0f} ns a portfolio: {slow / fast:,.0f}x"
    yield Finding("N=20, default test", figure, "400x", slow / fast >= 400)
    plugin = set_time(returns, 20, loss=PlainSharpe()) / (2**20 - 1)
    yield Finding(
        "N=20, a NumPy loss with no gradient", f"{plugin * 1e9:.2f} ns: {slow / plugin:,.0f}x"
    )


def every_summary(returns: pd.DataFrame, alpha: float = 0.05) -> int:
    return int(scs_bt.confidence_set(returns, alpha=alpha, progress=False).to_dict()["size"])


def billion(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 30).iloc[-ROWS:]
    for alpha in (0.05, 1e-6):
        run = partial(every_summary, returns, alpha)
        seconds, gigabytes = best_time(run, 2), peak_memory(run) / 1e9
        ratio = seconds / (2**30 - 1) / twenty_assets()
        figure = f"{seconds:.2f} s, {ratio:.2f}x N=20 a portfolio, {gigabytes:.2f} GB"
        what = f"N=30, alpha={alpha:g}, {run():,} members"
        yield Finding(what, figure, "1.5x, 1.5 GB", ratio <= 1.5 and gigabytes < 1.5)


def long_window(data: Path | None) -> Iterator[Finding]:
    short, long = (set_time(invented(rows, 24), 15) for rows in (ROWS, 10 * ROWS))
    figure = f"{long * 1e3:.0f} ms against {short * 1e3:.0f} ms: {long / short:.2f}x"
    yield Finding("N=24, T=7,550 against T=755", figure, "1.5x", long / short <= 1.5)


def constrained(data: Path | None) -> Iterator[Finding]:
    for assets, most in [(49, 5), (100, 4), (500, 2)]:
        returns, rules = invented(ROWS, assets), scs_bt.Constraints(max_assets=most)
        run = partial(scs_bt.confidence_set, returns, constraints=rules, progress=False)
        scs, batches = run(), baseline.small_weights(assets, most, 65_536)
        optimum = returns.columns.isin(scs.optimum) / len(scs.optimum)
        slow = best_time(partial(baseline.count_members, returns.to_numpy(), optimum, batches), 3)
        fast, gigabytes = best_time(run, 3) / scs.feasible_count, peak_memory(run) / 1e9
        ratio = slow / 65_536 / fast
        figure = f"{fast * 1e9:.0f} ns a portfolio: {ratio:.0f}x, {gigabytes:.2f} GB"
        what = f"N={assets}, max_assets={most}, {scs.feasible_count:,} portfolios"
        yield Finding(what, figure, "20x, 2 GB", ratio >= 20 and gigabytes < 2)


def other_tests(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 17).iloc[-ROWS:]
    slow = baseline_time(returns)
    for test, most in [("ledoit-wolf", 10), ("selection-adjusted", 5)]:
        seconds = set_time(returns, 3, test=test)
        figure = f"{seconds:.2f} s against {slow:.2f} s for a NumPy Wald set: {seconds / slow:.2f}x"
        yield Finding(f"N=17, {test}", figure, f"{most}x", seconds / slow <= most)


def backtest(data: Path | None) -> Iterator[Finding]:
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    returns = industries(data, 17)
    run = partial(scs_bt.backtest, returns, window=756, progress=False)
    windows = [returns.loc[:date].iloc[-756:] for date in run().history.index]
    model = MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO, raise_on_failure=False)
    slow = best_time(lambda: [model.fit(window) for window in windows], 1)
    fast = best_time(lambda: run().stats(), 3)
    figure = f"{fast:.2f} s against skfolio's {slow:.1f} s: {slow / fast:.1f}x"
    yield Finding(f"N=17 backtest, {len(windows)} windows", figure, "3x", slow / fast >= 3)


def more_dates(data: Path | None) -> Iterator[Finding]:
    returns = industries(data, 17)
    runs = [
        partial(scs_bt.backtest, returns, 756, rebalance, progress=False) for rebalance in (40, 4)
    ]
    few, many = (len(run().history) for run in runs)
    short, long = (best_time(run, 2) for run in runs)
    (few_held, few_extra), (held, extra) = (np.divide(traced_memory(run), 1e6) for run in runs)
    figure = f"{long:.2f} s against {short:.2f} s: {long / short:.1f}x; results {held:.0f} MB "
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
    for case in (default_test, billion, long_window, constrained, other_tests, backtest, more_dates)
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
    print("\n| Case | Measured | Target | Met |\n| --- | --- | --- | --- |")
    for name in arguments.cases or CASES:
        for found in CASES[name](arguments.data):
            met = {True: "yes", False: "NO", None: ""}[found.met]
            print(f"| {found.what} | {found.figure} | {found.target} | {met} |", flush=True)


if __name__ == "__main__":
    main()
