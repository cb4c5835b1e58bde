"""The processor time of a review of about 400 stocks, beside that of one whole set.

    SCS_BT_THREADS=1 python benchmarks/review.py --data FOLDER

FOLDER holds stocks/, as for the tests on real data. The figures are those of docs/review.md.
"""

import argparse
import time
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from measuring import best_time

import scs_bt

processor_time = partial(best_time, repeats=1, clock=time.process_time)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    folder = parser.parse_args().data / "stocks"
    data = scs_bt.inspect_source(folder / "prices.csv.gz")
    sectors = pd.read_csv(folder / "sectors.csv", index_col=0).iloc[:, 0]
    sectors = sectors[sectors.index.isin(data.returns.columns)]
    options: dict[str, Any] = {
        "universe": pd.read_csv(folder / "membership_spells.csv"),
        "constraints": scs_bt.Constraints(20, 30, groups=sectors, group_limits=5),
        "search": "auto",
    }
    held = dict.fromkeys(data.returns.iloc[-756:].dropna(axis=1).columns[::15], 500)
    for loss in ("variance", "sharpe"):
        review = partial(scs_bt.review, data.returns, held, prices=data.last_prices)
        reviewing = processor_time(partial(review, loss=loss, **options))
        whole = processor_time(partial(scs_bt.latest_set, data.returns, loss=loss, **options))
        print(f"{loss}: review {reviewing:.1f} s, set {whole:.1f} s, ratio {reviewing / whole:.2f}")


if __name__ == "__main__":
    main()
