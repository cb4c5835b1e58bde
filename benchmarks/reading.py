"""How the cost of reading grows with a file's size and oddities, as ratios in one run."""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_time, peak_memory

import scs_bt


def invented_prices(dates: pd.Index, assets: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).normal(0, 0.001, (len(dates), assets))
    prices = (100 * np.exp(steps.cumsum(axis=0))).round(2)
    return pd.DataFrame(prices, dates.rename("date"), [f"A{column}" for column in range(assets)])


def timed_row(title: str, first: Path, second: Path) -> str:
    times = [
        best_time(partial(scs_bt.read_returns, path), 3, time.process_time)
        for path in (first, second)
    ]
    return f"| {title} | {times[0]:.2f} s | {times[1]:.2f} s | {times[1] / times[0]:.1f} |"


def minute_rows(folder: Path, date_format: str = "%Y-%m-%d %H:%M:%S") -> str:
    prices = invented_prices(pd.date_range("2020-01-01", periods=500_000, freq="min"), 3)
    prices[:50_000].to_csv(folder / "short.csv", date_format=date_format)
    prices.to_csv(folder / "long.csv", date_format=date_format)
    title = f"50,000 and 500,000 minute rows, as `{prices.index[-1]:{date_format}}`"
    return timed_row(title, folder / "short.csv", folder / "long.csv")


def three_decimals(folder: Path) -> str:
    """In 12.345 the point may set off thousands, so the other columns must tell."""
    prices = invented_prices(pd.bdate_range("2000-01-03", periods=5000), 300)
    prices.to_csv(folder / "two.csv")
    prices.assign(A0=prices["A0"].map("{:.3f}".format)).to_csv(folder / "three.csv")
    title = "300 assets by 5,000 rows, without and with one column of three decimals"
    return timed_row(title, folder / "two.csv", folder / "three.csv")


def read_or_refuse(path: Path) -> None:
    with suppress(scs_bt.DataError):
        scs_bt.read_returns(path)


def stray_cell(folder: Path) -> str:
    import openpyxl  # It comes with the extra "test".

    book = openpyxl.Workbook()
    prices = invented_prices(pd.bdate_range("2024-01-01", periods=40), 2)
    for row in [("date", *prices), *prices.itertuples()]:
        book.active.append(row)
    book.save(folder / "clean.xlsx")
    book.active["T1048576"] = "x"
    book.save(folder / "stray.xlsx")
    clean, stray = (
        peak_memory(partial(read_or_refuse, folder / name)) / 1e6
        for name in ("clean.xlsx", "stray.xlsx")
    )
    title = "peak memory for a workbook of 40 rows, without and with a stray cell at T1048576"
    return f"| {title} | {clean:.0f} MB | {stray:.0f} MB | {stray / clean:.1f} |"


CASES: dict[str, Callable[[Path], str]] = {
    "minutes": minute_rows,
    "local-minutes": partial(minute_rows, date_format="%d.%m.%Y %H:%M"),
    "three-decimals": three_decimals,
    "stray-cell": stray_cell,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="default: all")
    cases = parser.parse_args().cases
    print("| Case | First | Second | Ratio |\n| --- | --- | --- | --- |")
    for name in cases:
        with tempfile.TemporaryDirectory() as folder:
            print(CASES[name](Path(folder)), flush=True)


if __name__ == "__main__":
    main()
