"""How processor time and memory grow: each case at one and at ten times its invented input."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_time, peak_memory

import scs_bt

Work = Callable[[], object]


def invented_returns(rows: int, assets: int) -> pd.DataFrame:
    """One factor, and each asset's own noise. Built in place, so that it sets no peak of memory."""
    rng = np.random.default_rng(0)
    values = rng.normal(4e-4, 0.01, (rows, assets))
    values += rng.normal(0, 0.008, (rows, 1))
    dates = pd.bdate_range("2000-01-03", periods=rows)
    return pd.DataFrame(values, dates, [f"A{column}" for column in range(assets)], copy=False)


def sweep_compare(scale: int, folder: Path, *, lead: float = 0.0) -> Work:
    """Four rows for each unit of scale. A benchmark with a ``lead`` makes them all significant."""
    returns = invented_returns(2500, 5)
    windows = [250 + 10 * step for step in range(2 * scale)]
    strategies = ["optimum", "inclusion"]
    swept = scs_bt.sweep(
        returns, window=windows, rebalance="quarterly", strategies=strategies, progress=False
    )
    return partial(swept.compare, returns.mean(axis=1) + lead)


def to_csv(scale: int, folder: Path) -> Work:
    """Daily trades make the tables long as well as wide."""
    returns = invented_returns(1250, 100 * scale)
    result = scs_bt.backtest(returns, 250, 1, strategies=["equal-weight"], progress=False)
    return partial(result.to_csv, folder, force=True)


def save_and_load(assets: int) -> None:
    returns = invented_returns(5000, assets)
    result = scs_bt.backtest(returns, 250, strategies=["equal-weight"], progress=False)
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        scs_bt.load(folder).stats()


# Each builds its input at a scale, with a folder for files, and returns the work to be timed.
TIMED: dict[str, tuple[str, Callable[[int, Path], Work]]] = {
    "compare": ("a sweep's `compare`, 4 and 40 rows", sweep_compare),
    "compare-significant": ("the same, every row significant", partial(sweep_compare, lead=0.004)),
    "to-csv": ("`to_csv`, 1,000 daily trades in 100 and 1,000 assets", to_csv),
}


def time_row(name: str) -> str:
    title, build = TIMED[name]
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            best_time(build(scale, Path(folder)), 2, time.process_time) for scale in (1, 10)
        )
    return f"| {title} | {small:.3f} s | {large:.3f} s | {large / small:.1f} |"


def memory_row() -> str:
    small, large = (peak_memory(partial(save_and_load, assets)) / 1e9 for assets in (300, 3000))
    title = "peak memory of 1/N, saved and loaded, 300 and 3,000 assets by 5,000 rows"
    return f"| {title} | {small:.2f} GB | {large:.2f} GB | {large / small:.1f} |"


def main() -> None:
    names = [*TIMED, "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names, help="default: all")
    cases = parser.parse_args().cases
    warnings.simplefilter("ignore", scs_bt.ScsWarning)
    print("| Case | Once | Ten times | Ratio |\n| --- | --- | --- | --- |")
    for name in cases:
        print(memory_row() if name == "memory" else time_row(name), flush=True)


if __name__ == "__main__":
    main()
