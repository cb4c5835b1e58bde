"""Ways to keep to a mandate on real stocks, and the time and memory that paths add to a run.

    python benchmarks/mandates.py FOLDER [--rebalance quarterly] [CASE ...]

FOLDER holds stocks/prices.csv.gz and stocks/membership.csv, the adjusted closes of past members of
the S&P 500 and the index by date; and Kenneth French's daily equal-weighted 17 industries as
industries17_daily_ew.csv. The tables are those of docs/mandates.md and docs/comparing.md.
"""

import argparse
import os
import platform
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from measuring import traced_memory

import scs_bt

PATHS = 200
# The most that paths may add to the time of a run.
MOST_ADDED = 0.5
OPTIONS = ("", ":limits=true", ":limits=true,buffer=0.25", ":limits=true,buffer=1")
STRATEGIES = [
    "optimum",
    "sticky",
    *(name + options for name in ("inclusion", "lower-boundary") for options in OPTIONS),
    "equal-weight",
]
COLUMNS = {
    "sharpe": ("Sharpe", ".2f"),
    "volatility": ("Volatility", ".1%"),
    "turnover": ("Turnover", ".2f"),
    "mean_holdings": ("Holdings", ".0f"),
    "breaches": ("Breaches", ".0%"),
}


def stocks(data: Path, start: str | None = None) -> Callable[..., scs_bt.BacktestResult]:
    """A backtest of 20 to 30 of the index's members, on windows of three years."""
    returns = scs_bt.read_returns(data / "stocks" / "prices.csv.gz", start=start)
    members = pd.read_csv(data / "stocks" / "membership.csv", index_col=0, parse_dates=True)
    return partial(
        scs_bt.backtest,
        returns,
        window=756,
        universe=members.astype(bool),
        constraints=scs_bt.Constraints(min_assets=20, max_assets=30),
        search="sampled",
        progress=False,
    )


def industries(data: Path) -> Callable[..., scs_bt.BacktestResult]:
    returns = scs_bt.read_returns(data / "industries17_daily_ew.csv", start="1990-01-01")
    return partial(scs_bt.backtest, returns, window=756, progress=False)


def strategy_table(loss: str, data: Path, rebalance: str) -> None:
    result = stocks(data)(rebalance=rebalance, loss=loss, strategies=STRATEGIES, paths=PATHS)
    first, last = result.value.index[[0, -1]]
    print(f"\nLoss {loss}, {rebalance}, {first:%Y-%m} to {last:%Y-%m}, at 10 basis points\n")
    print(f"| Strategy | {' | '.join(heading for heading, _ in COLUMNS.values())} |")
    print("| --- " * (1 + len(COLUMNS)) + "|")
    for label, row in result.stats().iterrows():
        cells = [format(row[name], form) for name, (_, form) in COLUMNS.items()]
        print(f"| `{str(label).replace('True', 'true')}` | {' | '.join(cells)} |")
    for table in (result.compare("sticky", loss="own"), result.promised()):
        print(f"\n{table.round(3).to_string()}")
    print(f"\n{result.finding()}", flush=True)


def judged(run: Callable[..., scs_bt.BacktestResult], **options: Any) -> scs_bt.BacktestResult:
    """Paths are traded when they are first asked for, which counts as their time."""
    result = run(**options)
    result.promised()
    return result


def added_time(what: str, run: Callable[..., scs_bt.BacktestResult], repeats: int) -> None:
    """The runs take turns, so that both meet the same load. The first pair warms up."""
    timings: dict[int, list[float]] = {0: [], PATHS: []}
    for _ in range(1 + repeats):
        for paths, own in timings.items():
            start = time.perf_counter()
            windows = len(judged(run, paths=paths).history)
            own.append(time.perf_counter() - start)
    plain, drawn = (min(own[1:]) for own in timings.values())
    added = drawn / plain - 1
    verdict = "" if added <= MOST_ADDED else f" Beyond the limit of {MOST_ADDED:.0%}."
    print(f"{what}, {windows} windows: {drawn:.2f} s against {plain:.2f} s, {added:+.0%}.{verdict}")


def industry_time(data: Path, rebalance: str) -> None:
    added_time(f"{PATHS} paths, 17 industries", industries(data), repeats=5)


def stock_time(data: Path, rebalance: str) -> None:
    run = partial(stocks(data, start="2013-01-01"), rebalance=rebalance)
    added_time(f"{PATHS} paths, the stocks", run, repeats=1)


def memory(data: Path, rebalance: str) -> None:
    run = industries(data)
    judged(run, paths=1)
    for every, paths in ((40, 0), (40, PATHS), (4, 0), (4, PATHS), (40, 10 * PATHS)):
        held, extra = traced_memory(partial(judged, run, rebalance=every, paths=paths))
        print(
            f"{paths:,} paths, 17 industries every {every} rows: the result holds "
            f"{held / 1e6:.0f} MB, and the peak is {extra / 1e6:.0f} MB above that."
        )


CASES: dict[str, Callable[[Path, str], None]] = {
    "sharpe": partial(strategy_table, "sharpe"),
    "variance": partial(strategy_table, "variance"),
    **{case.__name__: case for case in (industry_time, stock_time, memory)},
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--rebalance", default="quarterly", help="for the stocks")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(CASES)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in arguments.cases or CASES:
        CASES[name](arguments.data, arguments.rebalance)


if __name__ == "__main__":
    main()
